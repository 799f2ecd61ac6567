package mesh

import (
	"math"
	"time"

	"sidecast/internal/mesh/route"
)

// A link's cost is its expected transmission time (ETT): the airtime of a full datagram, over the share of tries
// that succeed. Wi-Fi hides loss behind its own retries, so at the edge of range a link is dear long before it
// loses much. Hellos show that (fade.go). So do slow answers, but delay grows with load too, and a cost that follows
// load makes routes oscillate.

const (
	// A link is good enough up to goodAirtime for a datagram, which is about 5 Mbit/s, unless it is fading or its
	// delivery is below goodDelivery times what is usual.
	goodAirtime  = 2500 * time.Microsecond
	goodDelivery = 0.4
	// A link's cost changes only once its measure has moved by costChange, so that noise moves no route.
	costChange = 0.25
	// maxStretch bounds the factor by which a radio's retries are taken to lengthen each frame.
	maxStretch = 30

	// A link is sluggish once each frame waits for sluggishWait times its airtime, until that has been below
	// promptWait times for promptTime.
	sluggishWait, promptWait = 3, 1.5
	promptTime               = 2 * time.Second
	// A loss of bareLoss with prompt answers shows a radio that has no retries. For bareLife after that, slow
	// answers on its channel mean only a queue.
	bareLoss = 0.08
	bareLife = time.Minute
	// A sluggish link that has carried no video for idleAfter may have no hellos to show a fade, and costs idlePenalty
	// more. That is less than a hop, so that a spare route of the same length stays feasible. In a team of more than
	// crowd, a group's video alone makes every link sluggish.
	idleAfter   = 2 * time.Second
	idlePenalty = route.HopCost * 3 / 4
	crowd       = 16
)

// signs are what a link's cost is judged by, besides its own measures.
type signs struct {
	// videoAt is when it last carried video, and slowAt when its answers were last not prompt.
	videoAt, slowAt time.Duration
	sluggish        bool
}

// usual is the share of datagrams that arrive from any neighbour.
func (nb *neighbour) usual() float64 { return max(1-nb.Loss, 0.3) }

// airtime is that of one try of a full datagram, as routes count it.
func (nb *neighbour) airtime() time.Duration {
	if !nb.link.Settled() {
		return max(nb.link.Airtime()/2, route.HopCost)
	}
	return max(nb.link.Airtime(), route.HopCost)
}

// surprises reports whether the last answer of a link that is not sluggish was slow, which is worth another poll.
func (nb *neighbour) surprises() bool {
	return nb.link.Wait() <= sluggishWait*nb.airtime() && nb.link.LastWait() > sluggishWait*nb.airtime()
}

func (nb *neighbour) measure(now time.Duration, c *channel, crowded bool) route.Link {
	wait := float64(nb.link.Wait()) / float64(nb.airtime())
	if wait > promptWait {
		nb.slowAt = now
	}
	prompt := now-nb.slowAt >= promptTime
	if prompt && nb.link.Loss() > bareLoss && nb.link.LastWait() < nb.airtime() {
		c.bareAt = now
	}
	nb.sluggish = (wait > sluggishWait || nb.sluggish && !prompt) && now-c.bareAt > bareLife

	delivery, fading := max(nb.link.Delivery(), 0.01), nb.fade > 0
	// Each further try of a radio's also waits for twice as long.
	cost := float64(nb.airtime()) * max(1/delivery, min(math.Pow(1-nb.fade, -2), maxStretch))
	if nb.sluggish && !crowded && now-nb.videoAt > idleAfter {
		cost += float64(idlePenalty)
	}
	return route.Link{
		State: route.Confirmed, Tentative: !nb.link.Settled(), Fading: fading, Delivery: delivery, Cost: time.Duration(cost),
		Good: !fading && delivery >= goodDelivery*nb.usual()*nb.usual() &&
			(nb.airtime() <= goodAirtime || !nb.link.Settled()),
	}
}

// remeasure passes on a link's confirmation, or a clear change of its cost.
func (n *Node) remeasure(now time.Duration, nb *neighbour) {
	if !nb.link.Confirmed() {
		return
	}
	n.followFade(now, nb)
	was, is := nb.quality, nb.measure(now, n.channel(nb), len(n.neighbours)+len(n.routed) > crowd)
	if r, ok := n.table.Lookup(nb.id); was.State != route.Confirmed && ok && r.Relayed() {
		nb.doubtedAt = now // it is probably at the edge of range, and is measured well before it is used
	}
	moved := float64((is.Cost - was.Cost).Abs()) > costChange*float64(min(is.Cost, was.Cost))
	switch {
	case was.State != route.Confirmed, moved, is.Tentative != was.Tentative, is.Fading != was.Fading,
		is.Good && !was.Good && !nb.link.Lossy():
		n.setQuality(nb, is)
	case is.Delivery != was.Delivery:
		nb.quality.Delivery = is.Delivery
		n.table.SetLink(nb.id, nb.quality)
	}
}

func (n *Node) setQuality(nb *neighbour, quality route.Link) {
	nb.quality, n.tendAt = quality, 0
	n.table.SetLink(nb.id, quality)
}

// setUnconfirmed takes a link that has not been measured to be like the best that has.
func (n *Node) setUnconfirmed(nb *neighbour, state route.LinkState) {
	n.setQuality(nb, route.Link{State: state, Cost: max(n.leastAirtime(), route.HopCost), Delivery: 1, Good: true})
}
