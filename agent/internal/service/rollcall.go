package service

import (
	"context"
	"slices"

	"sidecast/agent/control"
	"sidecast/agent/internal/core"
	"sidecast/discovery"
)

// RollCall lists every member that the node has heard, by name.
func (s *Service) RollCall(context.Context) ([]control.Member, error) {
	return core.Ask(s.core, s.rollCall)
}

// Forget takes a member that is not heard off the roll call.
func (s *Service) Forget(_ context.Context, r control.ForgetRequest) ([]control.Member, error) {
	return core.Attempt(s.core, func(state *core.State) ([]control.Member, error) {
		if err := state.RollCall.Forget(state.Now(), s.core.Names.Short(r.Name)); err != nil {
			return nil, err
		}
		return s.rollCall(state), nil
	})
}

func (s *Service) rollCall(state *core.State) []control.Member {
	members, peers, routes := state.RollCall.Members(state.Now()), state.Discovery.Peers(), s.link.Relaying().Routes
	for i := range members {
		m := &members[i]
		j := slices.IndexFunc(peers, func(p discovery.Peer) bool { return p.Name == m.Name })
		if j < 0 || m.Presence != control.PresenceInRange {
			continue
		}
		var path control.Peer
		addPath(&path, peers[j], routes)
		m.Hops, m.Via, m.LastHeard = path.Hops, path.Via, milliseconds(state.Now()-peers[j].Heard)
		if path.Hops != 1 {
			m.Presence = control.PresenceRelayed
		}
	}
	return members
}
