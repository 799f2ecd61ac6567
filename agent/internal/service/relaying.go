package service

import (
	"math"
	"slices"

	"sidecast/agent/control"
	"sidecast/agent/internal/calls"
	"sidecast/discovery"
	"sidecast/internal/mesh"
	"sidecast/internal/reach"
)

// addPath says how a peer is reached.
func addPath(view *control.Peer, peer discovery.Peer, routes []mesh.Route) {
	heard := !reach.IsHandle(peer.Address)
	if heard {
		view.Address = peer.Address.String()
	}
	if i := slices.IndexFunc(routes, func(r mesh.Route) bool { return r.To == peer.Name }); i >= 0 {
		view.Hops, view.Via, view.Quality = routes[i].Hops, routes[i].Via, math.Round(1000*routes[i].Quality)/1000
	} else if heard {
		view.Hops, view.Quality = 1, peer.Quality
	}
}

func forwardingView(v mesh.View) control.Forwarding {
	view := control.Forwarding{
		On: v.Forwarding, Carried: []control.Carried{},
		Datagrams: v.Forwarded, Bytes: v.ForwardedBytes, Repeated: v.Repeated, Dropped: v.Dropped,
	}
	for _, c := range v.Carried {
		view.Carried = append(view.Carried, control.Carried{
			From: c.From, To: c.To, Bitrate: math.Round(c.Bitrate), Air: calls.ShareOfAir(c.Air), Shedding: c.Shedding,
		})
	}
	return view
}
