package agent

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"sidecast/agent/internal/atak"
	"sidecast/agent/internal/core"
	"sidecast/agent/internal/locate"
	"sidecast/agent/internal/service"
	"sidecast/agent/internal/videos"
	"sidecast/internal/cot"
	"sidecast/internal/geo"
	"sidecast/internal/mbtiles"
)

const maxMaps = 16

// parseGeo checks the settings of positions and maps.
func (c Config) parseGeo() (locate.Source, error) {
	source, err := locate.Parse(c.Position)
	switch {
	case err != nil:
		return source, err
	case source.Kind == locate.KLV && len(c.Sources) == 0:
		return source, errors.New("position klv is read from the node's own video, and it has none; add --source URI")
	case len(c.Maps) > maxMaps:
		return source, fmt.Errorf("%d maps are over the limit of %d; remove some", len(c.Maps), maxMaps)
	case c.CoT != "":
		return source, cot.CheckAddress(c.CoT)
	}
	return source, nil
}

func (n *Node) openMaps() (maps []*mbtiles.File, err error) {
	for _, path := range n.config.Maps {
		file, err := mbtiles.Open(path)
		if err != nil {
			return nil, err
		}
		n.onClose(file.Close)
		maps = append(maps, file)
	}
	return maps, nil
}

// startGeo follows the position's source, and feeds ATAK, until the node stops.
func (n *Node) startGeo(source locate.Source) {
	ctx := n.core.Context()
	own, _ := core.Ask(n.core, func(s *core.State) []videos.Video { return s.Videos.All() })
	n.core.Go(func() {
		source.Follow(ctx, own, locate.Listener{
			Fix: func(fix geo.Fix) {
				n.core.Run(func(s *core.State) { s.Positions.SetOwn(fix, source.Kind == locate.Fixed) })
			},
			Trouble: func(err error) { n.core.Run(func(s *core.State) { s.Positions.SourceFailed(err) }) },
		})
	})
	if n.config.CoT != "" {
		feed := &atak.Feed{To: n.config.CoT, From: boundAddress(n.config.RTSP), Node: struct {
			*service.Service
			*service.Geo
		}{n.service, n.service.Geo}}
		n.core.Go(func() { feed.Run(ctx) })
	}
}

// boundAddress returns the one IP address at which a server listens, or nil.
func boundAddress(address string) net.IP {
	if bound, err := netip.ParseAddrPort(address); err == nil && !bound.Addr().IsUnspecified() {
		return bound.Addr().AsSlice()
	}
	return nil
}
