package mesh

import (
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/mesh/route"
	"sidecast/internal/reach"
	"sidecast/internal/team"
	"sidecast/internal/udp"
)

const (
	// A packet waits for a route for up to routeWait, among maxUnrouted. The oldest goes first.
	routeWait   = time.Second
	maxUnrouted = 512
	// maxSequences bounds the streams whose numbering is remembered.
	maxSequences = 4 * team.MaxMembers
)

// Send takes datagrams for a handle, a reach.Relayed address or a reach.Tree address, and keeps none of them.
// It reports false if they are for the handle of a member that needs no relay, or has none. They should then
// go to that member's own address.
func (n *Node) Send(now time.Duration, datagrams [][]byte, to netip.AddrPort, priority Priority) bool {
	id := reach.IDAt(to)
	if reach.IsTree(to) {
		n.sendDownTree(now, datagrams, uint32(id), priority)
		return true
	}
	if priority.isVideo() || priority == Feedback {
		n.table.Use(now, id)
	}
	r, routed := n.table.Lookup(id)
	nb := n.byID[id]
	switch {
	case reach.IsRelayed(to), routed && r.Relayed(), priority == Feedback && n.joinsTreeOf(id):
	case !routed && nb == nil && n.lostPathTo(id): // it has no address, and another route may be near
	case nb != nil && priority.isVideo() && n.guardsVideo(now, nb):
	default:
		if nb != nil && len(datagrams) > 0 {
			n.sentPlain(now, nb, priority, datagrams[0])
		}
		return false
	}
	if priority == Feedback && !n.mayReport(now, id) {
		return true
	}
	for _, datagram := range datagrams {
		p := newPacket(toMember, priority, n.config.Self, uint32(id), datagram)
		if priority.isVideo() {
			p.setSequence(n.nextSequence(streamID{id, priority}))
		}
		n.dispatch(now, queued{p, now})
	}
	return true
}

func (n *Node) lostPathTo(id reach.ID) bool {
	_, _, lost := n.table.End(id)
	return lost
}

func (n *Node) nextSequence(id streamID) uint16 {
	seq, known := n.sequences[id]
	if !known {
		if len(n.sequences) == maxSequences {
			clear(n.sequences)
		}
		seq = uint16(n.config.Random.Uint32())
	}
	n.sequences[id] = seq + 1
	return seq
}

// SendToAll sends call control to one or more members, with one copy on each link on the way (explicit multicast,
// as in RFC 5058).
func (n *Node) SendToAll(now time.Duration, datagrams [][]byte, to []reach.ID) {
	to = slices.Compact(slices.Sorted(slices.Values(to)))
	for _, datagram := range datagrams {
		p := newPacket(toMember, Control, n.config.Self, uint32(to[0]), datagram)
		if len(to) > 1 {
			p = newPacket(toList, Control, n.config.Self, 0, datagram).withList(to[:min(len(to), team.MaxMembers)])
		}
		n.dispatch(now, queued{p, now})
	}
}

// accept takes a packet from a link.
func (n *Node) accept(now time.Duration, from *neighbour, q queued) {
	self := n.config.Self
	switch {
	case q.kind() == toNeighbour:
		n.told(now, from, q.payload())
	case q.kind() == toTree:
		n.acceptFromTree(now, from, q)
	case q.kind() == toList:
		if slices.Contains(q.list(), self) {
			n.deliver(now, q)
		}
		if slices.ContainsFunc(q.list(), func(id reach.ID) bool { return id != self }) && n.mayForward(q.packet) {
			n.dispatch(now, q)
		}
	case reach.ID(q.target()) == self:
		n.arrive(now, from, q)
	case n.mayForward(q.packet):
		if r, ok := n.table.Lookup(reach.ID(q.target())); !ok || r.Via == from.id {
			n.correct(now, from)
		}
		n.dispatch(now, q)
	}
}

// mayForward counts this node as one of a packet's relays, if it may be one.
func (n *Node) mayForward(p packet) bool {
	if !n.config.Forward || p.relays() == route.MaxHops-1 {
		n.tally.dropped++
		return false
	}
	p.addRelay()
	return true
}

// arrive takes a packet that is for this node alone.
func (n *Node) arrive(now time.Duration, from *neighbour, q queued) {
	if r, ok := n.table.Lookup(q.origin()); ok && !r.Relayed() && from.id != q.origin() {
		// It has found fault with the link. One that is untried here is given up until it proves to work.
		n.doubt(now, q.origin())
		nb := n.byID[q.origin()]
		if nb.quality.State == route.Untried && q.priority() == Feedback && now-nb.plainAt >= silentTime {
			n.giveUp(now, nb)
		}
	}
	if q.priority().isVideo() {
		n.resequence(now, streamID{q.origin(), q.priority()}, q)
	} else {
		n.deliver(now, q)
	}
}

func (n *Node) deliver(now time.Duration, q queued) {
	d := Delivery{Multicast: q.kind() == toTree}
	d.Data, d.From, d.Waited = q.payload(), reach.Relayed(q.origin()), now-q.at
	if q.repaired() {
		d.Waited = udp.Untimed
	}
	if q.kind() != toMember { // it may still be on its way to others, and its reader may change it
		d.Data = slices.Clone(d.Data)
	}
	n.deliveries = append(n.deliveries, d)
}

// nextHop returns nil if there is no route.
func (n *Node) nextHop(to reach.ID) *neighbour {
	r, ok := n.table.Lookup(to)
	if nb := n.byID[r.Via]; ok && nb != nil && nb.quality.State != route.Failed {
		return nb
	}
	return nil
}

// dispatch queues a packet for its next hop, or for each of them.
func (n *Node) dispatch(now time.Duration, q queued) {
	if q.kind() == toMember {
		if q.priority().isVideo() || q.priority() == Feedback {
			n.table.Use(now, reach.ID(q.target()))
		}
		n.enqueueOrHold(now, n.nextHop(reach.ID(q.target())), q)
		return
	}
	rest := slices.DeleteFunc(q.list(), func(id reach.ID) bool { return id == n.config.Self })
	for len(rest) > 0 {
		var branch []reach.ID
		nb := n.nextHop(rest[0])
		rest = slices.DeleteFunc(rest, func(id reach.ID) bool {
			same := n.nextHop(id) == nb
			if same {
				branch = append(branch, id)
			}
			return same
		})
		n.enqueueOrHold(now, nb, queued{q.withList(branch), q.at})
	}
}

func (n *Node) enqueueOrHold(now time.Duration, nb *neighbour, q queued) {
	if nb != nil {
		n.enqueue(now, &nb.outlet, q)
		return
	}
	n.hold(q)
	n.tendAt = min(n.tendAt, q.at+routeWait)
}

func (n *Node) hold(q queued) {
	if len(n.unrouted) == maxUnrouted {
		n.unrouted = n.unrouted[1:]
		n.tally.dropped++
	}
	n.unrouted = append(n.unrouted, q)
}

// retryUnrouted dispatches the packets that wait for a route, and returns when the first of the rest expires.
func (n *Node) retryUnrouted(now time.Duration) time.Duration {
	waiting := n.unrouted
	n.unrouted = nil
	for _, q := range waiting {
		if now-q.at < routeWait {
			n.dispatch(now, q)
		} else {
			n.tally.dropped++
		}
	}
	if len(n.unrouted) == 0 {
		return Never
	}
	return max(n.unrouted[0].at+routeWait, now+routeWait/10)
}

// evacuate takes back what was sent to a neighbour or queued for it, so that it can go another way. Its trees
// have caches for that.
func (n *Node) evacuate(now time.Duration, nb *neighbour, unacknowledged [][]byte) {
	var packets []queued
	for _, message := range unacknowledged {
		repeat := packet(slices.Clone(message))
		repeat.markRepaired()
		packets = append(packets, queued{repeat, now})
	}
	packets, nb.shed = append(packets, n.withdraw(&nb.outlet, func(packet) bool { return true })...), nil
	for _, q := range packets {
		if q.kind() == toMember || q.kind() == toList {
			n.hold(q)
		}
	}
	n.prune(nb)
}
