package service

import (
	"context"

	"sidecast/agent/control"
	"sidecast/agent/internal/core"
	"sidecast/agent/internal/fault"
	"sidecast/internal/geo"
	"sidecast/internal/mbtiles"
)

// Geo is the part of the service that deals in positions and maps.
type Geo struct {
	service *Service
	// source is the kind of the node's own position source, if it has one.
	source string
	maps   []*mbtiles.File
}

// SetGeo completes the service, before it is used.
func (s *Service) SetGeo(source string, maps []*mbtiles.File) { s.Geo = &Geo{s, source, maps} }

// SetPosition gives the node its position, unless it has a source: a drone must not be placed where its pilot stands.
func (g *Geo) SetPosition(_ context.Context, r control.PositionRequest) (control.Status, error) {
	fix := geo.Fix{Alt: r.Alt, Heading: r.Heading, Speed: r.Speed, Accuracy: r.Accuracy}
	if r.Lat != nil && r.Lon != nil {
		fix.Point = geo.Point{Lat: *r.Lat, Lon: *r.Lon}
	}
	fix, placed := fix.Clean()
	switch {
	case g.source != "":
		return control.Status{}, fault.Invalid("this node has a position source of its own (%s)", g.source).
			WithRemedy("start it without --position")
	case !placed && !r.Clear:
		return control.Status{}, fault.Invalid("that is not a position").
			WithRemedy("give lat from -90 to 90 and lon from -180 to 180, not both 0, or else clear")
	}
	return core.Attempt(g.service.core, func(state *core.State) (control.Status, error) {
		if r.Clear {
			state.Positions.ClearOwn()
		} else {
			state.Positions.SetOwn(fix, false)
		}
		return g.service.status(state), nil
	})
}

// Positions returns each last known position, this node's included, by the member's name.
func (g *Geo) Positions(context.Context) (map[string]*control.Position, error) {
	return core.Ask(g.service.core, func(state *core.State) map[string]*control.Position {
		all := map[string]*control.Position{}
		for _, name := range state.Positions.Names() {
			all[name] = state.Positions.Of(name)
		}
		return all
	})
}

// Map describes the map files and the members' trails.
func (g *Geo) Map(context.Context) (control.Map, error) {
	view := control.Map{Source: g.source, Layers: []control.Layer{}, Trails: []control.Trail{}}
	for _, file := range g.maps {
		view.Layers = append(view.Layers, control.Layer{
			Name: file.Name, Attribution: file.Attribution, MinZoom: file.MinZoom, MaxZoom: file.MaxZoom,
			Bounds: file.Bounds[:],
		})
	}
	return core.Ask(g.service.core, func(state *core.State) control.Map {
		for _, name := range state.Positions.Names() {
			trail := control.Trail{Name: name, Position: *state.Positions.Of(name)}
			for _, point := range state.Positions.Trail(name) {
				trail.Points = append(trail.Points, []float64{point.Lat, point.Lon})
			}
			view.Trails = append(view.Trails, trail)
		}
		return view
	})
}

// Tile returns an image of one layer and its media type, or mbtiles.ErrNoTile.
func (g *Geo) Tile(ctx context.Context, layer, zoom, column, row int) ([]byte, string, error) {
	if layer < 0 || layer >= len(g.maps) {
		return nil, "", fault.Invalid("the node has no map number %d", layer).
			WithRemedy("count from 0 in the layers that /map lists")
	}
	return g.maps[layer].Tile(ctx, zoom, column, row)
}
