package link

import (
	"net/netip"
	"time"

	"sidecast/internal/airtime"
	"sidecast/internal/bearer/seal"
	"sidecast/internal/mesh"
	"sidecast/internal/reach"
	"sidecast/internal/team"
	"sidecast/media"
)

const (
	// hopDelay is allowed for each relay's queue and processor.
	hopDelay = 3 * time.Millisecond
	// maxNames has room for a full team, and for members that were replaced.
	maxNames = 4 * team.MaxMembers
)

// Relay is the node's part in relaying.
func (l *Link) Relay() *Relay { return l.relay }

// Relaying describes the node's routes, and what it carries for others.
func (l *Link) Relaying() (view mesh.View) {
	r := l.relay
	r.look(func(now time.Duration) { view = r.node.View(now, func(id reach.ID) string { return r.names[id] }) })
	return view
}

// Digest implements mesh.Listener.
func (r *Relay) Digest() (digest uint32) {
	r.look(func(time.Duration) { digest = r.node.Digest() })
	return digest
}

// Heard implements mesh.Listener.
func (r *Relay) Heard(h mesh.Hearing) {
	h.Interface = r.link.sockets.InterfaceFor(h.Address)
	r.do(func(now time.Duration) { r.node.Heard(now, h) })
}

// Signalled takes a message of kind seal.Routing, which discovery has found to be fresh.
func (r *Relay) Signalled(e *seal.Envelope) {
	r.do(func(now time.Duration) { r.node.Signalled(now, e.Sender, e.From, e.Payload) })
}

// Name notes what a verified member is called.
func (r *Relay) Name(key team.Key, name string) {
	r.look(func(time.Duration) {
		if len(r.names) < maxNames {
			r.names[reach.IDOf(key)] = name
		}
	})
}

// Restamp tells those who are out of range that this node's profile has changed.
func (r *Relay) Restamp() { r.do(func(time.Duration) { r.node.Restamp() }) }

// Receiving takes the figures of a call from a member, which may show that a path through relays would be better.
func (r *Relay) Receiving(from team.Key, stats *media.Stats) {
	slow := stats.Air.Yield == airtime.SlowLink || stats.Air.Lowered == airtime.SlowLink
	r.do(func(now time.Duration) { r.node.Receiving(now, reach.IDOf(from), stats.LossBefore, slow) })
}

func (r *Relay) measured(handle netip.AddrPort, cost airtime.Cost) {
	r.do(func(now time.Duration) { r.node.Measured(now, reach.IDAt(handle), time.Duration(cost)) })
}

// Routed lists the members that are reached through relays. The slice never changes.
func (r *Relay) Routed() (routes []reach.Route) {
	r.look(func(time.Duration) { routes = r.node.Routed() })
	return routes
}

// Linked is mesh.Node.Linked.
func (r *Relay) Linked() (linked []reach.ID) {
	r.look(func(time.Duration) { linked = r.node.Linked() })
	return linked
}

// Path is the way to a member through relays.
type Path struct {
	// Via names the first of them.
	Via  string
	Hops int
	// Delay is about how long a full datagram takes.
	Delay time.Duration
}

// PathTo returns the zero path for a member that needs no relay, or has none.
func (r *Relay) PathTo(id reach.ID) (path Path) {
	r.look(func(time.Duration) {
		if route, ok := r.node.Route(id); ok && route.Relayed() {
			path = Path{r.names[route.Via], route.Hops, route.Metric + time.Duration(route.Hops)*hopDelay}
		}
	})
	return path
}

// PathEnd says where the lost path to a member now ends: at the member that is still reached, which may be
// this node, and before the one that is lost. A name is empty if it was never learnt.
func (r *Relay) PathEnd(member string) (reached, lost string, ok bool) {
	r.look(func(time.Duration) {
		for id, name := range r.names {
			if name != member {
				continue
			}
			if last, next, ends := r.node.End(id); ends {
				reached, lost, ok = r.names[last], r.names[next], true
			}
		}
	})
	return reached, lost, ok
}

// sendToAll sends to the members at some reach.Relayed addresses.
func (r *Relay) sendToAll(datagrams [][]byte, to []netip.AddrPort) {
	ids := make([]reach.ID, len(to))
	for i, address := range to {
		ids[i] = reach.IDAt(address)
	}
	r.do(func(now time.Duration) { r.node.SendToAll(now, datagrams, ids) })
}
