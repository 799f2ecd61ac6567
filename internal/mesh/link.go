package mesh

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/mesh/hop"
	"sidecast/internal/mesh/route"
	"sidecast/internal/reach"
	"sidecast/internal/team"
	"sidecast/internal/udp"
)

const (
	// A handshake is repeated after offerGap, and once it has failed, after half of the time so far,
	// up to maxOfferGap. It fails after offerTime without an answer, or confirmTime without a confirmed link.
	offerGap    = 50 * time.Millisecond
	maxOfferGap = 1500 * time.Millisecond
	offerTime   = 220 * time.Millisecond
	confirmTime = 2 * time.Second
	// Where many links fail at once the channel is probably full, so a crowd repeats more slowly.
	offerGapPerSquare = 4 * time.Millisecond
	// keepAlive is how long a link may go unproved while there are relays. In a crowd it grows with the
	// square of the neighbours, as the number of links does.
	keepAlive          = 2 * time.Second
	keepAlivePerSquare = 25 * time.Millisecond
	// These are the shares of the air that all in range give to trains: for links that a route is waiting for,
	// for spare ones, for those that are in doubt or not settled, and for idle ones that are worse than they could be.
	wantedShare, spareShare, doubtShare, idleShare = 0.3, 0.05, 0.08, 0.02
	minProbeGap                                    = 150 * time.Millisecond
	// Among more than maxSpares neighbours, only the links that are wanted are confirmed.
	maxSpares = 12
)

// pairing is the state of the link to one neighbour. Its zero value has none, and seeks none.
type pairing struct {
	// secret is set from the first offer on, and link once the other's key, theirs, is known.
	secret      *hop.Secret
	theirs      hop.Public
	link        *hop.Link
	linkAddress netip.AddrPort
	// keyed is set once the other end is known to have the link too.
	keyed bool

	beganAt, openedAt, retryAt, probedAt time.Duration
}

// failsAt is when a link that is not confirmed by then has failed. That is soon only if nothing at all comes.
func (nb *neighbour) failsAt() time.Duration {
	if nb.link != nil || nb.plainAt > nb.beganAt {
		return nb.beganAt + confirmTime
	}
	return nb.beganAt + min(time.Duration(float64(offerTime)/math.Pow(nb.usual(), 3)), confirmTime)
}

// giveUp counts an untried link as failed, though its handshake goes on.
func (n *Node) giveUp(now time.Duration, nb *neighbour) {
	n.setUnconfirmed(nb, route.Failed)
	n.evacuate(now, nb, nil)
}

// tendLinks sets up the links that are needed, and keeps them alive. While all hear all, only a doubt or a
// packet calls for one.
func (n *Node) tendLinks(now time.Duration, wanted []reach.ID) time.Duration {
	next, square := Never, time.Duration(len(n.neighbours)*len(n.neighbours))
	n.meshed = len(n.routed) > 0 || slices.ContainsFunc(n.neighbours, func(nb *neighbour) bool { return nb.relays })
	var spare *neighbour
	for _, nb := range n.neighbours {
		urgent := len(nb.lanes) > 0 || nb.doubted(now)
		switch {
		case nb.quality.State == route.Confirmed:
			next = min(next, n.watch(now, nb))
			if n.meshed {
				next = min(next, n.keepAlive(now, nb, max(keepAlive, square*keepAlivePerSquare)))
			}
		case nb.secret != nil || urgent || nb.quality.State == route.Failed:
			next = min(next, n.offer(now, nb))
		case slices.Contains(wanted, nb.id), n.meshed && spare == nil && len(n.neighbours) <= maxSpares:
			spare = nb
		}
	}
	if spare == nil {
		return next
	}
	if now >= n.confirmAt {
		share := spareShare
		if slices.Contains(wanted, spare.id) {
			share = wantedShare
		}
		n.confirmAt = now + n.vary(2*n.trainGap(max(n.leastAirtime(), route.HopCost/2), share))
		next = min(next, n.offer(now, spare))
	}
	return min(next, n.confirmAt)
}

// keepAlive polls a link that has been idle.
func (n *Node) keepAlive(now time.Duration, nb *neighbour, interval time.Duration) time.Duration {
	if nb.surprises() {
		interval /= 8
	}
	if at := nb.link.ProvedAt + interval; now < at {
		return at
	}
	suspect := !nb.quality.Fading && (nb.link.Lossy() || nb.link.Airtime() > route.HopCost || nb.sluggish)
	if suspect && now >= nb.probedAt+n.trainGap(nb.link.Airtime(), idleShare/float64(len(n.neighbours))) {
		nb.probe(now)
	} else {
		nb.link.Poll()
	}
	return now + interval
}

// watch measures a link again and again while it is in doubt or not settled, and returns when it next will.
func (n *Node) watch(now time.Duration, nb *neighbour) time.Duration {
	if !nb.doubted(now) && nb.link.Settled() || nb.quality.Fading { // its trains would take many tries
		return Never
	}
	gap := max(minProbeGap, n.trainGap(nb.link.Airtime(), doubtShare))
	if n.config.Self > nb.id { // so that the two ends' trains do not meet
		gap += gap / 3
	}
	if now >= nb.probedAt+gap {
		nb.probe(now)
	}
	return nb.probedAt + gap
}

// trainGap is the time between this node's trains at which all in range keep to a share of the air.
func (n *Node) trainGap(airtime time.Duration, share float64) time.Duration {
	return time.Duration(float64(time.Duration(len(n.neighbours)*hop.ProbeTrain)*airtime) / share)
}

func (nb *neighbour) probe(now time.Duration) {
	nb.probedAt = now
	nb.link.Probe()
}

// offer begins or repeats a handshake, and returns when it next needs attention.
func (n *Node) offer(now time.Duration, nb *neighbour) time.Duration {
	if nb.secret == nil {
		nb.secret, nb.beganAt = hop.NewSecret(), now
	}
	next := Never
	if nb.quality.State == route.Untried {
		next = nb.failsAt()
	}
	if nb.keyed { // the link itself now asks, until it is confirmed or fails
		return next
	}
	if now >= nb.retryAt {
		to := nb.Address
		if nb.link != nil {
			to = nb.linkAddress
		}
		n.sendHandshake(nb, to)
		gap := offerGap
		if nb.quality.State == route.Failed {
			crowd := time.Duration(len(n.neighbours)*len(n.neighbours)) * offerGapPerSquare
			gap = min(max(gap, (now-nb.beganAt)/2), maxOfferGap)
			if now-nb.videoAt < callLife {
				gap = min(gap, maxOfferGap/3)
			}
			gap = max(gap, crowd)
		}
		nb.retryAt = now + n.vary(max(gap, 4*n.leastAirtime()))
	}
	return min(next, nb.retryAt)
}

func (n *Node) sendHandshake(nb *neighbour, to netip.AddrPort) {
	h := handshake{to: nb.id, ours: nb.secret.Public(), theirs: nb.theirs}
	n.config.Signal(h.marshal(), false, []netip.AddrPort{to})
}

// Signalled takes a message that Config.Signal sent, once it is known to be fresh and a verified member's.
func (n *Node) Signalled(now time.Duration, sender team.Key, from netip.AddrPort, message []byte) {
	nb := n.byID[reach.IDOf(sender)]
	if nb == nil || nb.Key != sender {
		return
	}
	if h, ok := parseHandshake(message); ok && h.to == n.config.Self {
		n.shakeHands(now, nb, from, &h)
	} else if u, ok := parseUpdate(message, nb.id); ok {
		n.hearUpdate(now, nb, &u)
	}
}

// shakeHands takes an offer or an answer. Offers that cross open one link.
func (n *Node) shakeHands(now time.Duration, nb *neighbour, from netip.AddrPort, h *handshake) {
	answers := h.theirs != hop.Public{}
	if answers && (nb.secret == nil || h.theirs != nb.secret.Public() || nb.link != nil && h.ours != nb.theirs) {
		return // it belongs to an earlier link
	}
	if nb.link != nil && h.ours != nb.theirs { // the other end has given up this one
		n.failLink(now, nb)
	}
	if nb.secret == nil {
		nb.secret, nb.beganAt = hop.NewSecret(), now
	}
	if nb.link == nil {
		link, ok := nb.secret.Open(h.ours)
		if !ok {
			return
		}
		if other := n.byAddress[from]; other != nil { // the address has passed to another member
			n.failLink(now, other)
		}
		if !answers && nb.quality.State == route.Untried {
			nb.troubledAt = now
		}
		nb.link, nb.theirs, nb.linkAddress, nb.openedAt, n.byAddress[from] = link, h.ours, from, now, nb
	}
	if answers && !nb.keyed {
		nb.keyed = true
		nb.probe(now)
	} else if !answers {
		n.sendHandshake(nb, from)
		nb.retryAt = now + 2*offerGap
	}
	n.tendAt = 0
}

// Receive takes a datagram for which hop.IsFrame holds.
func (n *Node) Receive(now time.Duration, p udp.Packet) {
	switch {
	case hop.IsHello(p.Data):
		n.receiveHello(now, p)
	case hop.IsFanOut(p.Data):
		n.receiveFanOut(now, p)
	default:
		n.receiveOnLink(now, p)
	}
}

func (n *Node) receiveOnLink(now time.Duration, p udp.Packet) {
	nb := n.byAddress[p.From]
	if nb == nil {
		return
	}
	message, late := nb.link.Receive(now, p.Waited, p.Data)
	if nb.link.HeardAt != now {
		return
	}
	if !nb.keyed {
		nb.keyed, nb.probedAt = true, now
	}
	n.remeasure(now, nb)
	if nb.surprises() {
		n.tendAt = min(n.tendAt, now+keepAlive/8)
	}
	if received, ok := parsePacket(message); ok {
		if late {
			received.markRepaired()
		}
		if received.priority().isVideo() {
			nb.videoAt = now
			n.PassedVideo(now, len(received))
		}
		waiting := n.queued
		n.accept(now, nb, queued{received, now - p.Waited})
		if n.queued > waiting && received.priority().isVideo() {
			nb.noteCarried(now)
		}
	}
}

func (n *Node) flushLink(now time.Duration, nb *neighbour) time.Duration {
	if nb.link == nil {
		return Never
	}
	// A link whose other end has different keys, or sends no probes, has nothing in flight to fail by.
	giveUpAt := Never
	if nb.quality.State != route.Confirmed {
		giveUpAt = nb.openedAt + confirmTime
	}
	if nb.link.Failed(now, nb.plainAt) || now >= giveUpAt {
		n.failLink(now, nb)
		return Never
	}
	repeated := nb.link.Repeated
	n.batch.Reset()
	next := nb.link.Flush(now, &n.batch)
	n.tally.repeated += nb.link.Repeated - repeated
	if len(n.batch.Frames) > 0 {
		n.config.Write(n.batch.Frames, nb.linkAddress)
	}
	return min(next, giveUpAt)
}

// failLink gives up a link, and tries for another. One that was never confirmed waits first, since it may
// carry nothing but short datagrams.
func (n *Node) failLink(now time.Duration, nb *neighbour) {
	worked := nb.quality.State == route.Confirmed
	n.closeLink(now, nb)
	if worked {
		nb.troubledAt = now
	} else {
		nb.retryAt = now + n.vary(maxOfferGap)
	}
}

func (n *Node) closeLink(now time.Duration, nb *neighbour) {
	var unacknowledged [][]byte
	if nb.link != nil {
		nb.heardAt, unacknowledged = max(nb.heardAt, nb.link.HeardAt), nb.link.Unacknowledged()
		delete(n.byAddress, nb.linkAddress)
	}
	nb.pairing = pairing{}
	n.setUnconfirmed(nb, route.Failed)
	n.evacuate(now, nb, unacknowledged)
}

// leastAirtime is that of a datagram on the fastest link that has been measured, or zero.
func (n *Node) leastAirtime() time.Duration {
	least := Never
	for _, nb := range n.busy {
		if nb.link != nil && nb.quality.State == route.Confirmed {
			least = min(least, nb.link.Airtime())
		}
	}
	if least == Never {
		return 0
	}
	return least
}

// vary adds or takes away up to a quarter, so that neighbours do not act in step.
func (n *Node) vary(d time.Duration) time.Duration {
	return d - d/4 + time.Duration(n.config.Random.Int64N(int64(d/2)+1))
}
