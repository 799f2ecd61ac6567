package mesh

import (
	"time"

	"sidecast/internal/mesh/route"
)

// A link's cost is its expected transmission time (ETT): the airtime of a full datagram, over the share of tries
// that succeed. Wi-Fi hides loss behind its own retries, so at the edge of range a link is dear long before it
// loses much, and only its slow answers show that. But delay grows with load too, and a cost that follows load
// makes routes oscillate. So slow answers never set a cost. They only say how to read the loss, and mark an idle link.

const (
	// A link is good enough up to goodAirtime for a datagram, which is about 5 Mbit/s, unless a radio's retries
	// have stretched that by goodStretch, or its delivery is below goodDelivery times what is usual.
	goodAirtime  = 2500 * time.Microsecond
	goodStretch  = 2
	goodDelivery = 0.4
	// A link's cost changes only once its measure has moved by costChange, so that noise moves no route.
	costChange = 0.25

	// A link is sluggish once each frame waits for sluggishWait times its airtime, until that has been below
	// promptWait times for promptTime.
	sluggishWait, promptWait = 3, 1.5
	promptTime               = 2 * time.Second
	// A loss of bareLoss with prompt answers shows a radio that has no retries. For bareLife after that, slow
	// answers on its channel mean only a queue.
	bareLoss = 0.08
	bareLife = time.Minute
	// On a sluggish link, each share of loss beyond collisionLoss adds retryCost times the airtime. With 802.11's
	// seven tries and doubling backoff, a loss of 8% takes about ten times as long as none.
	collisionLoss = 0.02
	retryCost     = 100
	maxStretch    = 30
	// In a team of more than crowd, a group's video alone can fill the air. Only crowdedCollisionLoss then shows a fade.
	crowd                = 16
	crowdedCollisionLoss = 0.08
	// One that waits for stalledWait times its airtime passes too few frames to count their loss. Any that is sure
	// stretches it by stalledStretch.
	stalledWait, stalledStretch = 8, 4
	// One that has carried no video for idleAfter has too few frames to show loss, and costs idlePenalty more.
	// That is less than a hop, so that a spare route of the same length stays feasible.
	idleAfter   = 2 * time.Second
	idlePenalty = route.HopCost * 3 / 4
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

// stretchOf is the factor by which a radio's retries have lengthened each frame, if a share is lost all the same.
func stretchOf(loss float64) float64 { return min(1+retryCost*max(0, loss), maxStretch) }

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

	delivery, stretch, penalty := max(nb.link.Delivery(), 0.01), 1.0, time.Duration(0)
	switch {
	case !nb.sluggish:
	case crowded:
		stretch = stretchOf(nb.link.Loss() - crowdedCollisionLoss)
	case wait > stalledWait && nb.link.Loss() > 0:
		stretch = max(stretchOf(nb.link.Loss()-collisionLoss), stalledStretch)
	default:
		stretch = stretchOf(nb.link.Loss() - collisionLoss)
	}
	if nb.sluggish && !crowded && now-nb.videoAt > idleAfter {
		penalty = idlePenalty
	}
	return route.Link{
		State: route.Confirmed, Tentative: !nb.link.Settled(), Delivery: delivery,
		Cost: time.Duration(float64(nb.airtime())*stretch/delivery) + penalty,
		Good: delivery >= goodDelivery*nb.usual()*nb.usual() && (nb.airtime() <= goodAirtime || !nb.link.Settled()) &&
			stretch <= goodStretch,
	}
}

// remeasure passes on a link's confirmation, or a clear change of its cost.
func (n *Node) remeasure(now time.Duration, nb *neighbour) {
	if !nb.link.Confirmed() {
		return
	}
	was, is := nb.quality, nb.measure(now, n.channel(nb), len(n.neighbours)+len(n.routed) > crowd)
	if r, ok := n.table.Lookup(nb.id); was.State != route.Confirmed && ok && r.Relayed() {
		nb.doubtedAt = now // it is probably at the edge of range, and is measured well before it is used
	}
	moved := float64((is.Cost - was.Cost).Abs()) > costChange*float64(min(is.Cost, was.Cost))
	switch {
	case was.State != route.Confirmed, moved, is.Tentative != was.Tentative, is.Good && !was.Good && !nb.link.Lossy():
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
