package mesh

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/mesh/route"
	"sidecast/internal/reach"
	"sidecast/internal/team"
)

const (
	// callLife is how long a link that failed under a video is sought, and more often than others.
	callLife = 15 * time.Second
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
	// Loss is the share of all neighbours' announcements that is lost. No relay helps against that.
	Loss float64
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
	outlet
	signs
	suspicion
	hellos
	fading
	bursts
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
		nb = &neighbour{Hearing: h, id: id, suspicion: suspicion{leastCost: Never}}
		nb.to = nb
		nb.videoAt, nb.troubledAt, nb.lateAt = -Never, -Never, -Never
		nb.unicastAt, nb.reportedAt, nb.doubtedAt, nb.complainedAt = -Never, -Never, -Never, -Never
		n.neighbours, n.byID[id] = append(n.neighbours, nb), nb
		n.setUnconfirmed(nb, route.Untried)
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
		n.rekeyFanOuts(now)
		n.table.RemoveLink(now, nb.id)
		delete(n.byID, nb.id)
		n.neighbours = slices.DeleteFunc(n.neighbours, func(other *neighbour) bool { return other == nb })
	}
}

// Rekey says that the team has a new epoch. Each neighbour must be heard in it soon.
func (n *Node) Rekey(now time.Duration, secret team.Secret) {
	n.config.Secret = secret
	n.greeter.multicast.Rekey(secret)
	n.rekeyFanOuts(now)
	for _, nb := range n.neighbours {
		nb.hellos = hellos{}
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
	heardAt := max(nb.heardAt, nb.linkHeardAt())
	if nb.quality.State == route.Failed {
		return min(max(heardAt+nb.Hold, nb.videoAt+callLife), nb.expelAt)
	}
	// One that is missed by chance would wake all the others, so it outlasts its place in discovery.
	return min(heardAt+2*nb.Hold, nb.expelAt)
}

func (n *Node) tendNeighbours(now time.Duration) time.Duration {
	next := Never
	for _, nb := range slices.Clone(n.neighbours) {
		switch {
		case now >= nb.expiresAt():
			n.Forget(now, nb.Key)
			continue
		case nb.secret != nil && nb.quality.State == route.Untried && now >= nb.failsAt():
			n.giveUp(now, nb)
		}
		next = min(next, nb.expiresAt(), n.watchSender(now, nb))
	}
	return next
}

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
