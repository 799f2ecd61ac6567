package send

import (
	"cmp"
	"slices"
	"time"

	"sidecast/internal/airtime"
	"sidecast/media/transport/internal/wire"
)

const (
	// meanBackoff is about what the shortest gaps in a train lack of the usual ones.
	meanBackoff = 150 * time.Microsecond
	// maxCost bounds what a receiver can make a datagram cost.
	maxCost = time.Second
	// maxStretch bounds how far a path's own cost exceeds its shortest gap. It is that of an access
	// point, which sends each datagram a second time.
	maxStretch = 2
	// Trains that take contendedStretch times their cost show that others are on the same air.
	contendedStretch = 1.4
	// A cost is smoothed over costSmoothing, and its minimum remembered for one to two times costLife.
	costSmoothing = 800 * time.Millisecond
	costLife      = 4 * time.Second
	// A short train shows only about two thirds of a stretch: its first datagram is delayed as well.
	stretchGain = 1.5
	// claimDelay is how long another sender may stretch trains before its claim is heard.
	claimDelay = 500 * time.Millisecond
	// Until sureAfter packets have gone by a path, a cost of up to maxInflation times what the other
	// senders have measured is put down to their frames. Multicast costs all senders much the same.
	sureAfter             = 400
	maxInflation          = 4
	maxMulticastInflation = 16
)

// estimate is the cost of one path to one receiver. Retries and an access point always stretch a
// train, and other senders only at times. So while those send, the cost is the shortest gap times the
// stretch that was seen on a quiet channel, or the least stretch seen lately if that is less.
type estimate struct {
	// cost is the estimate, least what it could be at best, and usual what was last measured. All are
	// zero until then.
	cost, least, usual airtime.Cost
	// own is the cost without regard to what other senders say. Only it is passed on, or two senders
	// would keep each other's mistake alive.
	own airtime.Cost
	// quiet is what was seen on a quiet channel. A sender's frames come ahead of its claim, so earlier holds
	// what that was one and two claimDelays ago.
	quiet     quietMeasure
	earlier   [2]quietMeasure
	earlierAt time.Duration
	// borrowed is the stretch that another sender has seen on a quiet channel, or zero.
	borrowed float64

	recentLeast, recentStretch recentMinimum
	notedAt                    time.Duration
}

// quietMeasure is the least that whole trains have cost since the channel was last quiet, and their stretch
// then. Both are zero if it never was.
type quietMeasure struct{ cost, stretch float64 }

func (e *estimate) note(now time.Duration, path wire.Path, contended, queued bool, known airtime.Measure) {
	if path.Cost == 0 {
		return
	}
	usual := float64(min(path.Cost, maxCost))
	least := min(usual, float64(path.LeastCost+meanBackoff))
	ratio := min(usual/least, maxStretch)
	weight := min(now-e.notedAt, reviewInterval).Seconds() / costSmoothing.Seconds()
	e.notedAt = now
	// A shortest gap that has more than doubled shows a slower link, and not contention.
	least = max(e.recentLeast.note(now, least, weight), least/maxStretch)
	e.recentStretch.smoothed = cmp.Or(e.recentStretch.smoothed, maxStretch)
	if contended && e.earlier[0].cost > 0 {
		e.quiet = quietMeasure{min(e.quiet.cost, e.earlier[0].cost), min(e.quiet.stretch, e.earlier[0].stretch)}
	}
	if known.Stretch > 0 {
		e.borrowed = min(max(1, float64(known.Stretch)/100), maxStretch)
	}
	// The channel may only have seemed quiet, so a stretch gives way to less that lasts.
	stretchWeight := weight
	if queued {
		stretchWeight = 0 // an access point that has a backlog sends it without a stretch
	}
	stretch := e.recentStretch.note(now, ratio, stretchWeight)
	cost := least * min(maxStretch, 1+(min(cmp.Or(e.quiet.stretch, e.borrowed, maxStretch), stretch)-1)*stretchGain)
	if !contended {
		cost, e.quiet = usual, quietMeasure{usual, cmp.Or(e.quiet.stretch, ratio)*(1-weight) + ratio*weight}
		if now-e.earlierAt >= claimDelay {
			e.earlier, e.earlierAt = [2]quietMeasure{cmp.Or(e.earlier[1], e.quiet), e.quiet}, now
		}
	}
	// Jitter shortens the shortest gaps. A link has become faster only if whole trains say so.
	e.quiet.cost = min(e.quiet.cost, usual)
	cost = max(cost, min(e.quiet.cost, least*maxStretch))
	e.cost, e.least, e.usual = airtime.Cost(cost), airtime.Cost(min(cost, least)), airtime.Cost(usual)
	e.own = e.cost
}

// recentMinimum is the least that a smoothed value has lately been.
type recentMinimum struct {
	smoothed, current, earlier float64
	since                      time.Duration
}

func (m *recentMinimum) note(now time.Duration, value, weight float64) float64 {
	if m.smoothed == 0 || value*maxStretch < m.smoothed {
		weight = 1
	}
	m.smoothed = m.smoothed*(1-weight) + value*weight
	if now-m.since > costLife {
		m.earlier, m.current, m.since = m.current, 0, now
	}
	m.current = min(cmp.Or(m.current, m.smoothed), m.smoothed)
	return m.least()
}

func (m *recentMinimum) least() float64 { return min(m.current, cmp.Or(m.earlier, m.current)) }

func (e estimate) measure() airtime.Measure {
	stretch := min(cmp.Or(e.quiet.stretch, e.borrowed), e.recentStretch.least())
	return airtime.Measure{Cost: e.own, Stretch: uint16(100 * stretch)}
}

// measureCosts gives each path its cost, and sets the latency budget.
func (s *Sender) measureCosts(now time.Duration) {
	a := &s.air
	longest := time.Duration(0)
	for _, p := range s.peers {
		s.estimate(now, &p.multicastCost, p.ByMulticast, a.grant.Multicast, s.main.count, maxMulticastInflation)
		s.estimate(now, &p.unicastCost, p.ByUnicast, a.grant.Unicast, s.directPath(p).count, maxInflation)
		if p.proven && !s.beyondRepair(p) {
			longest = max(longest, p.leastTrip)
		}
	}
	s.Latency = s.baseLatency
	s.Latency = s.Budget(longest)

	// A member that is itself the access point hears multicast at the speed of unicast.
	multicast := s.typicalEstimate(now, 0.67, func(p *peer) estimate { return p.multicastCost })
	unicast := s.typicalEstimate(now, 0.5, func(p *peer) estimate { return p.unicastCost })
	a.ownMulticast, a.ownUnicast = multicast.measure(), unicast.measure()
	a.multicast, a.unicast = multicast.cost, unicast.cost
	if a.grant.Others > 0 {
		// The senders that were here first have measured the channel already.
		a.multicast, a.unicast = cmp.Or(a.multicast, a.grant.Multicast.Cost), cmp.Or(a.unicast, a.grant.Unicast.Cost)
	}
	for _, p := range s.peers {
		p.path.cost = cmp.Or(p.unicastCost.cost, a.unicast)
		if p.behindRelays {
			p.path.cost = s.localCost(p)
		}
	}
	inUse := unicast
	s.main.cost = a.unicast
	if s.group {
		s.main.cost = cmp.Or(a.multicast, a.unicast) // multicast is never the faster
	}
	if s.delivery.multicasts {
		inUse = multicast
	}
	a.contention = float64(inUse.usual) / float64(max(1, inUse.cost))
	a.stretch = float64(max(1, inUse.cost)) / float64(max(1, inUse.least))
}

func (s *Sender) estimate(
	now time.Duration, e *estimate, path wire.Path, known airtime.Measure, sent int64, inflation airtime.Cost,
) {
	contended := s.air.crowded(now)
	e.note(now, path, contended, s.window.lately(now), known)
	if contended && sent < sureAfter && e.cost < inflation*known.Cost {
		e.cost, e.least = min(e.cost, known.Cost), min(e.least, known.Cost)
	}
}

// onCable reports whether multicast has been measured, and is faster than a radio's.
func (a *air) onCable() bool { return a.multicast > 0 && a.multicast < airtime.Radio }

// multicastForChoice is the cost by which multicast is compared with copies. All senders on a channel
// pay about the same for it, apart from an access point, so a higher measure is put down to their frames.
func (a *air) multicastForChoice() airtime.Cost {
	if known := a.grant.Multicast.Cost; known > 0 && a.grant.Others > 0 {
		return min(a.multicast, maxStretch*known)
	}
	return a.multicast
}

// typicalEstimate is a quantile among the live receivers that have measured a kind of path.
func (s *Sender) typicalEstimate(now time.Duration, quantile float64, of func(*peer) estimate) estimate {
	all := s.air.estimates[:0]
	for _, p := range s.peers {
		if e := of(p); e.cost > 0 && s.live(now, p) && !p.behindRelays {
			all = append(all, e)
		}
	}
	s.air.estimates = all
	if len(all) == 0 {
		return estimate{}
	}
	slices.SortFunc(all, func(a, b estimate) int { return cmp.Compare(a.cost, b.cost) })
	return all[int(quantile*float64(len(all)-1)+0.49)]
}
