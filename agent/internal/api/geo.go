package api

import (
	"context"
	"errors"
	"net/http"
	"strconv"

	"sidecast/agent/control"
	"sidecast/agent/internal/fault"
	"sidecast/agent/internal/service"
	"sidecast/internal/mbtiles"
)

// geoRoutes are those of positions and the map.
type geoRoutes struct{ node *service.Service }

func (g geoRoutes) describe(ctx context.Context) (control.Map, error) { return g.node.Geo.Map(ctx) }

func (g geoRoutes) setPosition(ctx context.Context, r control.PositionRequest) (control.Status, error) {
	return g.node.Geo.SetPosition(ctx, r)
}

// tile answers 204 where a map has none, which is usual and no failure.
func (g geoRoutes) tile(w http.ResponseWriter, r *http.Request) {
	var numbers []int
	for _, name := range []string{"layer", "z", "x", "y"} {
		n, err := strconv.Atoi(r.PathValue(name))
		if err != nil {
			Fail(w, fault.Invalid("a tile's %s cannot be %.20q", name, r.PathValue(name)).WithRemedy("give a whole number"))
			return
		}
		numbers = append(numbers, n)
	}
	switch image, mediaType, err := g.node.Geo.Tile(r.Context(), numbers[0], numbers[1], numbers[2], numbers[3]); {
	case errors.Is(err, mbtiles.ErrNoTile):
		w.WriteHeader(http.StatusNoContent)
	case err != nil:
		Fail(w, err)
	default:
		w.Header().Set("Content-Type", mediaType)
		_, _ = w.Write(image)
	}
}
