package core

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"sidecast/agent/internal/calls"
	"sidecast/agent/internal/fault"
	"sidecast/agent/internal/link"
	"sidecast/discovery"
	"sidecast/internal/reach"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

// Rerouted implements link.Handler. If the loop is behind, its next Tick looks instead.
func (c *Core) Rerouted() {
	c.loop.Offer(func(s *State) { s.Discovery.SetRouted(s.Now(), s.link.Relay().Routed()) })
}

// whereabouts says where a peer has been found.
func whereabouts(relay *link.Relay, peer discovery.Peer) string {
	switch path := relay.PathTo(reach.IDOf(peer.Key)); {
	case path.Hops > 0:
		return fmt.Sprintf("%s is %d hops away, via %s", peer.Name, path.Hops, path.Via)
	case reach.IsRelayed(peer.Address):
		return peer.Name + " is reached through a relay"
	}
	return peer.Name + " is in range, at " + peer.Address.String()
}

// pathEnd says where the lost path to a member ends, and what to do. Both are empty unless it had relays.
func pathEnd(relay *link.Relay, self, member string) (cause, remedy string) {
	reached, lost, ok := relay.PathEnd(member)
	if !ok {
		return "", ""
	}
	reached, lost = cmp.Or(reached, "a relay"), cmp.Or(lost, "the next relay")
	if reached == self {
		reached = "this node"
	}
	return fmt.Sprintf("the path to %s ends at %s, which has lost %s", member, reached, lost),
		fmt.Sprintf("check that %s is running, or put a member between the two", lost)
}

// farthest is about how long a message takes to the member that is most relays away.
func farthest(relay *link.Relay) (delay time.Duration) {
	for _, route := range relay.Routed() {
		delay = max(delay, relay.PathTo(route.To).Delay)
	}
	return delay
}

// explainLoss says where the path ends, for a call that has ended because its peer is out of reach.
func (s *State) explainLoss(call *signalling.Call) {
	if call.Detail != "" || call.Reason != monp.PeerLost && call.Reason != monp.Unreachable {
		return
	}
	if cause, remedy := pathEnd(s.link.Relay(), s.core.Names.Self(), call.By.Name()); cause != "" {
		s.Calls.Track(call.ID).LocalFault = fault.Refuse(call.Reason, "%s", cause).WithRemedy("%s", remedy)
	}
}

// reportReception tells the mesh how each video arrives.
func (s *State) reportReception() {
	for _, c := range s.Calls.Matching(func(c *calls.Call) bool { return c.Media.Receiving() }) {
		if sender, known := s.members.ByName(c.Peer(s.core.Names.SelfID()).Name()); known {
			s.link.Relay().Receiving(sender.Key, new(c.Media.ReceivedStats()))
		}
	}
}

// groupCopies lists where a group's call control goes besides its multicast. Among relays that is to each neighbour
// over its link too. It would else be the only member to miss a message, which the relays' own copies collide with.
func (s *State) groupCopies(group string) []netip.AddrPort {
	copies, linked := s.Discovery.Copies(s.Now(), group), s.link.Relay().Linked()
	if len(linked) == 0 {
		return copies
	}
	for _, p := range s.Discovery.Peers() {
		if id := reach.IDOf(p.Key); slices.Contains(linked, id) && slices.Contains(p.Affiliated, group) {
			copies = append(copies, reach.Relayed(id))
		}
	}
	return copies
}
