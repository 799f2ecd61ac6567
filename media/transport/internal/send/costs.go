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
	// maxStretch is that of an access point, which sends each datagram a second time.
	maxStretch = 2
	// Until sureAfter packets have gone, a cost of up to maxInflation times what the other senders have
	// measured is put down to their frames.
	sureAfter    = 100
	maxInflation = 3
	// A stretch is remembered for one to two times stretchLife.
	stretchLife = 5 * time.Second
)

// stretch is how much longer the usual gap in a train is than the shortest. Retries and an access
// point always stretch it, and other senders only at times, so its recent minimum is the path's own.
type stretch struct {
	current, previous float64
	since             time.Duration
}

func (s *stretch) note(now time.Duration, ratio float64) {
	if now-s.since > stretchLife {
		s.previous, s.current, s.since = s.current, 0, now
	}
	s.current = min(cmp.Or(s.current, ratio), ratio)
}

func (s *stretch) least() float64 {
	return max(1, min(cmp.Or(s.current, maxStretch), cmp.Or(s.previous, maxStretch), maxStretch))
}

// pathKind is what a sender knows of multicast, or of unicast.
type pathKind struct {
	of      func(*peer) wire.Path
	stretch stretch
	// own is the cost that is typical of the receivers, and known that which other senders have measured.
	own, known airtime.Cost
}

// costBy is the cost of a receiver's path of one kind, less what other senders' frames have added.
func (s *Sender) costBy(kind *pathKind, p *peer) airtime.Cost {
	path := kind.of(p)
	cost := airtime.Cost(min(path.Cost, maxCost))
	if s.air.grant.Others == 0 {
		return cost
	}
	cost = min(cost, airtime.Cost(kind.stretch.least()*float64(min(path.LeastCost, maxCost)+meanBackoff)))
	if s.sent < sureAfter && kind.known > 0 && cost < maxInflation*kind.known {
		cost = min(cost, kind.known)
	}
	return cost
}

// measure sets the typical cost of a kind of path, as a quantile among the receivers that have one.
func (s *Sender) measure(now time.Duration, kind *pathKind, known airtime.Cost, quantile float64) {
	ratios, costs := s.air.ratios[:0], s.air.costs[:0]
	for _, p := range s.peers {
		if path := kind.of(p); path.Cost > 0 && s.live(now, p) {
			ratios = append(ratios, float64(path.Cost)/float64(path.LeastCost+meanBackoff))
			costs = append(costs, s.costBy(kind, p))
		}
	}
	s.air.ratios, s.air.costs, kind.own, kind.known = ratios, costs, 0, 0
	if s.air.grant.Others > 0 {
		kind.known = known
	}
	if len(costs) > 0 {
		slices.Sort(ratios)
		slices.Sort(costs)
		kind.stretch.note(now, ratios[len(ratios)/2])
		kind.own = costs[int(quantile*float64(len(costs)-1)+0.49)]
	}
}

// measureCosts gives each path its cost, and sets the latency budget.
func (s *Sender) measureCosts(now time.Duration) {
	a := &s.air
	// A member that is itself the access point hears multicast at the speed of unicast.
	s.measure(now, &a.byMulticast, a.grant.Multicast, 0.67)
	s.measure(now, &a.byUnicast, a.grant.Unicast, 0.5)
	a.multicast, a.unicast = cmp.Or(a.byMulticast.own, a.byMulticast.known), cmp.Or(a.byUnicast.own, a.byUnicast.known)
	longest := time.Duration(0)
	for _, p := range s.peers {
		p.path.cost = cmp.Or(s.costBy(&a.byUnicast, p), a.unicast)
		if p.proven && !s.beyondRepair(p) {
			longest = max(longest, p.leastTrip)
		}
	}
	s.Latency = s.baseLatency
	s.Latency = s.Budget(longest)
	s.main.cost = a.unicast
	if s.group {
		s.main.cost = a.multicast
	}
}
