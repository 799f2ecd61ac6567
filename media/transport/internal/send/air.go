package send

import (
	"net/netip"
	"time"

	"sidecast/internal/airtime"
	"sidecast/media/transport/internal/wire"
)

const (
	// reviewInterval is how often the delivery and the claim are looked at again, and minReviewGap how
	// soon after a report that brings news.
	reviewInterval = 200 * time.Millisecond
	minReviewGap   = 10 * time.Millisecond
	// A backlog of standingBacklog that has lasted for standingTime shows a link slower than the video.
	standingBacklog = 60 * time.Millisecond
	standingTime    = 150 * time.Millisecond
	// calmAfterCrowd is how long other senders' frames and collisions stay in the measures.
	calmAfterCrowd = 800 * time.Millisecond
	// pauseHold is how long a video keeps its air after its last receiver has fallen silent.
	pauseHold = time.Second
	// From a load of scarceLoad, air is dearer than delay: NACKs are preferred to FEC sent in case.
	scarceLoad = 0.65
)

// air is how a transmission uses its channel.
type air struct {
	flow  *airtime.Flow
	rank  int
	grant airtime.Grant
	// yieldingSince is when the grant last changed from whole to yielding.
	yieldingSince time.Duration

	// multicast and unicast are the costs that are typical of the receivers, or zero.
	multicast, unicast airtime.Cost
	// ownMulticast and ownUnicast are the same, but never taken from other senders.
	ownMulticast, ownUnicast airtime.Measure
	// contention is the factor by which other stations' frames stretch its trains.
	contention float64
	// stretch is the factor by which the cost in use may be too high because of other senders.
	stretch float64
	// measured is the cost of one datagram of the stream on all its paths together, and extra what
	// congestion control adds to that on each path.
	measured, extra airtime.Cost
	paths           int
	// demand is the share of the air that the whole video takes, and perByte its seconds for each byte.
	demand, perByte float64
	// perDatagram and perWireByte are the seconds that each adds on all paths together.
	perDatagram, perWireByte float64
	// alone is the demand without what other senders may be causing: congestion, and FEC for collisions.
	alone float64
	// ownDoubt is the part of that doubt which remained when the others were last all but silent, since crowdedAt.
	ownDoubt     float64
	crowdedAt    time.Duration
	backlogSince time.Duration
	// heldDemand is claimed until heldTo if no path carries the video.
	heldDemand float64
	heldTo     time.Duration

	reviewedAt, reviewAt time.Duration
	estimates            []estimate
}

// SetRank orders the transmission among those that share a channel, the highest first.
func (s *Sender) SetRank(rank int) { s.air.rank, s.air.reviewAt = rank, 0 }

// Yield says why the video gets less air than it needs.
func (s *Sender) Yield() airtime.Yield { return s.air.grant.Yield }

func (s *Sender) yielding() bool { return s.Yield() != airtime.NotYielding }

// shedding reports whether the video has been yielding for longer than a passing overload lasts.
func (s *Sender) shedding(now time.Duration) bool {
	grace := yieldGrace
	if s.air.grant.Others > 0 && s.air.alone < airtime.Usable {
		grace = fittingGrace
	}
	return s.yielding() && now-s.air.yieldingSince >= grace
}

func (s *Sender) receiver() netip.AddrPort {
	switch {
	case !s.group:
		return s.main.to
	case len(s.peers) > 0:
		return s.peers[0].path.to
	}
	return netip.AddrPort{}
}

// reviewSoon has the next Flush look at the delivery and the claim.
func (s *Sender) reviewSoon() { s.air.reviewAt = min(s.air.reviewAt, s.air.reviewedAt+minReviewGap) }

// review takes in what the receivers have measured, chooses the delivery and renews the claim.
func (s *Sender) review(now time.Duration) {
	a := &s.air
	elapsed := now - a.reviewedAt
	a.reviewedAt, a.reviewAt = now, now+reviewInterval
	if a.grant.Share == 0 {
		a.grant = a.flow.Update(airtime.Need{Rank: a.rank, Receiver: s.receiver()})
	}
	if a.grant.Crowded {
		a.crowdedAt = now
	}
	s.steering.readLadder()
	s.budget.fadeParity(elapsed)
	s.measureCosts(now)
	if s.group {
		s.chooseDelivery(now)
	}
	before := a.measured
	s.priceStream(now)
	if a.measured > 2*before {
		s.endSlowStart(now)
	}
	if before > 0 && 2*a.measured > 3*before && !s.congestion.policed {
		s.congestion.restart(now) // the slower link explains the queue
		s.window.since = now
		s.priceStream(now)
	}
	s.budgetControl(now)

	need := airtime.Need{
		Rank: a.rank, Demand: a.demand + s.control.load, Alone: a.alone, Throttled: a.extra > 0,
		Congested: s.congested(now), Contended: a.contention > contendedStretch,
		Receiver: s.receiver(), Unicast: a.ownUnicast, Multicast: a.ownMulticast,
	}
	s.claimSteps(now, &need)
	a.holdDemand(now, &need)
	if s.started && s.Unheard(now) {
		need.Rank = airtime.IdleRank // a video that nobody is known to watch displaces no other
	}
	was := s.Yield()
	a.grant = a.flow.Update(need)
	if s.isLower {
		a.grant.Unicast = airtime.Measure{} // what others pay says nothing of its members
	}
	s.steer(now, need.Congested)
	switch yield := s.Yield(); yield {
	case was:
	case airtime.NotYielding:
		s.Log.Info().Msg("the link has room for the whole video again")
	default:
		if was == airtime.NotYielding {
			a.yieldingSince = now
		}
		s.Log.Info().Stringer("cause", yield).Int("kbit_per_second", int(s.pace()*8/1000)).
			Msg("the link is full; pictures that do not fit will be shed")
	}
}

// holdDemand keeps the claim of a video that has just paused for want of reports. A queue delays those too, and
// other senders would add to it.
func (a *air) holdDemand(now time.Duration, need *airtime.Need) {
	if a.paths > 0 {
		a.heldDemand, a.heldTo = need.Demand, now+pauseHold
	} else if now < a.heldTo {
		need.Demand = a.heldDemand
	}
}

// priceStream works out what the whole video costs, delivered as it is now.
func (s *Sender) priceStream(now time.Duration) {
	a, before := &s.air, s.air.measured
	packets, bytes := s.wireRates()
	var alone time.Duration
	a.measured, a.paths, a.extra = 0, 0, 0
	s.eachPath(now, func(p *path) {
		a.measured += s.costOf(p)
		alone += s.costOf(p).Of(packets, bytes)
		a.paths++
	})
	a.estimateAlone(now, alone.Seconds(), s.expansion()*a.stretch)
	s.congestion.rescale(before, a.measured)
	if a.paths > 0 {
		a.extra = max(0, s.congestion.cost-a.measured) / airtime.Cost(a.paths)
	}
	const many = 1e6 // so that a byte's time is not rounded away
	a.perDatagram, a.perWireByte = 0, 0
	s.eachPath(now, func(p *path) {
		a.perDatagram += s.costOf(p).Of(1, 0).Seconds()
		a.perWireByte += s.costOf(p).Of(0, many).Seconds() / many
	})
	a.demand = packets*a.perDatagram + bytes*a.perWireByte
	a.perByte = a.demand / max(1, bytes/s.expansion())
}

// crowded reports whether other senders take more than a trickle of the air, or lately did.
func (a *air) crowded(now time.Duration) bool {
	return a.crowdedAt > 0 && now-a.crowdedAt <= calmAfterCrowd
}

// estimateAlone takes the demand as measured, which other senders may have raised by up to a factor of doubt.
func (a *air) estimateAlone(now time.Duration, measured, doubt float64) {
	if !a.crowded(now) {
		a.ownDoubt = doubt
	}
	a.alone = measured * min(1, max(1, a.ownDoubt)/doubt)
}

// wireRates are the datagrams and bytes a second of the whole video on one path, FEC included.
func (s *Sender) wireRates() (packets, bytes float64) {
	packets = s.source.packetRate()
	bytes = s.source.rate() + packets*wire.Overhead
	if s.steering.adapts() {
		packets, bytes = s.wireRatesAt(s.steering.rate()) // what it has been may no longer hold
	}
	return packets * s.expansion(), bytes * s.expansion()
}

// expansion is the bytes of media and parity that were lately sent for each byte of media.
func (s *Sender) expansion() float64 { return 1 + s.budget.parityShare() }

// costOf is the cost by which a path is paced.
func (s *Sender) costOf(p *path) airtime.Cost {
	if cost := p.cost + s.air.extra; cost >= airtime.Negligible {
		return cost
	}
	return 0
}

// scarce reports whether the channel has little air to spare.
func (s *Sender) scarce() bool {
	return s.air.demand+s.air.grant.Others > scarceLoad || s.catchingUp() > 0
}

// pace is the bytes of media a second that the grant allows, or zero for no limit.
func (s *Sender) pace() float64 {
	if s.air.perByte == 0 {
		return 0
	}
	share := min(1, s.air.grant.Share)
	return max(share/2, share-s.control.load/2) / s.air.perByte
}

// backlog is how long the packets not yet sent will take.
func (s *Sender) backlog() time.Duration {
	if pace := s.pace(); pace > 0 {
		return seconds(float64(s.queued) / pace)
	}
	return 0
}

// congested reports whether the video's packets stand in a queue, here or on the link.
func (s *Sender) congested(now time.Duration) bool {
	a := &s.air
	switch {
	case s.backlog() < standingBacklog:
		a.backlogSince = 0
	case a.backlogSince == 0:
		a.backlogSince = now
	}
	return s.catchingUp() > 0 || a.backlogSince != 0 && now-a.backlogSince >= standingTime ||
		s.window.lately(now) || s.standingQueue(now) > 0
}

func (s *Sender) airState() airtime.State {
	a := &s.air
	return airtime.State{
		Capacity: a.streamCost().Capacity(), Demand: a.demand,
		Delivery: s.delivery.summary, Reason: s.delivery.reason, Yield: a.grant.Yield, YieldsTo: a.grant.YieldsTo,
		Target: s.loweredTo(), Lowered: s.Lowered(),
	}
}
