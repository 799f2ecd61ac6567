package mesh

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/mesh/hop"
	"sidecast/internal/mesh/route"
	"sidecast/internal/reach"
	"sidecast/internal/team"
)

const (
	// A link is good enough up to goodAirtime for a datagram, which is about 5 Mbit/s, and from goodDelivery.
	goodAirtime  = 2500 * time.Microsecond
	goodDelivery = 0.4
	// A link's cost changes only once its measure has moved by costChange, so that noise moves no route.
	costChange = 0.25

	// A sender that a receiver has not heard for silentTime, or a member that has ignored doubtAfter
	// unicasts for answerTime and sent none for unicastLife, is in doubt. Its link is then tried.
	silentTime  = 280 * time.Millisecond
	doubtAfter  = 4
	answerTime  = 400 * time.Millisecond
	unicastLife = 4500 * time.Millisecond
	// doubtLife is how long a link that is not good is then reason to look for a better path.
	doubtLife = 10 * time.Second

	// reverifyTime is how long a neighbour keeps its link, after a change of epoch, without a new certificate.
	reverifyTime = 4 * time.Second
)

// Hearing says that a verified member's fresh message has come straight from it.
type Hearing struct {
	Key     team.Key
	Session uint64
	Address netip.AddrPort
	// Interface leads to that address.
	Interface string
	// Hold is how long it counts as in range if no more is heard.
	Hold time.Duration
	// Digest is its Node.Digest, or zero if the message had none.
	Digest uint32
	// WantsCopies is set if multicast does not reach it.
	WantsCopies bool
}

// Listener is what discovery needs of a node's mesh.
type Listener interface {
	Digest() uint32
	Heard(Hearing)
}

// neighbour is a member in radio range that takes part in relaying.
type neighbour struct {
	Hearing
	id reach.ID
	// heardAt is when it was last heard for certain. It is dropped at expelAt, whatever its link carries.
	heardAt, expelAt time.Duration
	digestAt         time.Duration
	version          uint32 // of its latest update
	// relays is set if that update had a route through relays.
	relays bool
	// answeredAt is when it was last sent an update of its own.
	answeredAt time.Duration

	quality route.Link
	pairing
	lanes []*lane
	shed  map[shedID]bool

	// These follow the datagrams that pass between the two without a link. Nothing vouches for them.
	plainAt, unicastAt, askedAt time.Duration
	unanswered                  int
	doubtedAt                   time.Duration
}

// Heard takes news of a member in range.
func (n *Node) Heard(now time.Duration, h Hearing) {
	id := reach.IDOf(h.Key)
	nb := n.byID[id]
	if nb != nil && nb.Key == h.Key && nb.Session != h.Session {
		n.Forget(now, h.Key)
		nb = nil
	}
	if nb == nil && h.Digest != 0 && id != n.config.Self && len(n.neighbours) < team.MaxMembers {
		nb = &neighbour{Hearing: h, id: id, plainAt: now, unicastAt: -Never, doubtedAt: -Never, answeredAt: -Never}
		n.neighbours, n.byID[id] = append(n.neighbours, nb), nb
		n.setState(nb, route.Untried)
	}
	if nb == nil || nb.Key != h.Key {
		return
	}
	if now-nb.heardAt > nb.Hold/3 && nb.quality.State == route.Failed { // it may be back in range
		nb.retryAt, n.tendAt = now, 0
	}
	digest := h.Digest
	h.Digest = nb.Digest
	nb.Hearing, nb.heardAt, nb.expelAt = h, now, Never
	if digest != 0 {
		n.hearDigest(now, nb, digest)
	}
}

// Forget drops a neighbour that has left, restarted or been expelled.
func (n *Node) Forget(now time.Duration, key team.Key) {
	if nb := n.byID[reach.IDOf(key)]; nb != nil && nb.Key == key {
		n.closeLink(now, nb)
		n.table.RemoveLink(now, nb.id)
		delete(n.byID, nb.id)
		n.neighbours = slices.DeleteFunc(n.neighbours, func(other *neighbour) bool { return other == nb })
	}
}

// Rekey says that the team has a new epoch. Each neighbour must be heard in it soon.
func (n *Node) Rekey(now time.Duration) {
	for _, nb := range n.neighbours {
		nb.expelAt = min(nb.expelAt, now+reverifyTime)
	}
	n.Restamp()
}

func (nb *neighbour) linkHeardAt() time.Duration {
	if nb.link == nil {
		return 0
	}
	return nb.link.HeardAt
}

func (nb *neighbour) expiresAt() time.Duration {
	return min(max(nb.heardAt, nb.linkHeardAt())+nb.Hold, nb.expelAt)
}

func (n *Node) tendNeighbours(now time.Duration) time.Duration {
	next := Never
	for _, nb := range slices.Clone(n.neighbours) {
		switch {
		case now >= nb.expiresAt():
			n.Forget(now, nb.Key)
			continue
		case nb.secret != nil && nb.quality.State == route.Untried && now >= nb.failsAt():
			n.setState(nb, route.Failed)
			n.evacuate(now, nb, nil)
		}
		next = min(next, nb.expiresAt())
	}
	return next
}

func (n *Node) setState(nb *neighbour, state route.LinkState) {
	nb.quality = route.Link{State: state, Cost: route.HopCost, Delivery: 1, Good: true}
	if state == route.Confirmed {
		nb.quality = measure(nb.link)
	}
	n.table.SetLink(nb.id, nb.quality)
	n.tendAt = 0
}

// measure costs a link by its expected transmission time (ETT).
func measure(link *hop.Link) route.Link {
	delivery := max(link.Delivery(), 0.01)
	return route.Link{
		State: route.Confirmed, Delivery: delivery, Good: delivery >= goodDelivery && link.Airtime() <= goodAirtime,
		Cost: time.Duration(float64(max(link.Airtime(), route.HopCost)) / delivery),
	}
}

// remeasure passes on a link's confirmation, or a clear change of its cost.
func (n *Node) remeasure(nb *neighbour) {
	if !nb.link.Confirmed() {
		return
	}
	measured := measure(nb.link)
	if nb.quality.State != route.Confirmed ||
		float64((measured.Cost-nb.quality.Cost).Abs()) > costChange*float64(min(measured.Cost, nb.quality.Cost)) {
		n.setState(nb, route.Confirmed)
	} else if measured.Delivery != nb.quality.Delivery {
		nb.quality.Delivery = measured.Delivery
		n.table.SetLink(nb.id, nb.quality)
	}
}

// HeardPlain says that a datagram has come from a member's own address, and not over a link.
func (n *Node) HeardPlain(now time.Duration, from reach.ID, multicast bool) {
	if nb := n.byID[from]; nb != nil {
		nb.plainAt = now
		if !multicast {
			nb.unicastAt, nb.unanswered = now, 0
		}
	}
}

// sentPlain follows what is sent to a neighbour without a link, for signs that it no longer arrives.
func (n *Node) sentPlain(now time.Duration, nb *neighbour, priority Priority) {
	if nb.unanswered == 0 {
		nb.askedAt = now
	}
	nb.unanswered++
	ignored := nb.unanswered >= doubtAfter && now-nb.askedAt >= answerTime && now-nb.unicastAt >= unicastLife
	if ignored || priority == Feedback && now-max(nb.plainAt, nb.linkHeardAt()) >= silentTime {
		n.Doubt(now, nb.id)
	}
}

// Doubt has the link to a neighbour tried, because a call over it does badly. Another path is then sought
// if it fails or is not good.
func (n *Node) Doubt(now time.Duration, id reach.ID) {
	nb := n.byID[id]
	if nb == nil || len(n.neighbours) < 2 || now-nb.doubtedAt < silentTime {
		return
	}
	nb.doubtedAt, nb.unanswered, n.tendAt = now, 0, 0
	if nb.quality.State == route.Confirmed {
		nb.check(now)
	}
}

func (nb *neighbour) doubted(now time.Duration) bool { return now-nb.doubtedAt < doubtLife }

// NextHop is the address on the link by which a handle, or a reach.Relayed or reach.Tree address, is reached
// through the mesh. It is zero if the mesh has no part in that.
func (n *Node) NextHop(to netip.AddrPort) netip.AddrPort {
	var nb *neighbour
	if reach.IsTree(to) {
		if t := n.tree(treeID{n.config.Self, uint32(reach.IDAt(to))}); t != nil && len(t.children) > 0 {
			nb = t.children[0].neighbour
		}
	} else if r, ok := n.table.Lookup(reach.IDAt(to)); ok && (r.Relayed() || reach.IsRelayed(to)) {
		nb = n.byID[r.Via]
	}
	if nb == nil {
		return netip.AddrPort{}
	}
	return cmp.Or(nb.linkAddress, nb.Address)
}
