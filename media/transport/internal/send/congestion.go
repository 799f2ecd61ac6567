package send

import (
	"slices"
	"time"

	"sidecast/internal/airtime"
	"sidecast/internal/udp"
)

const (
	// minRate is the lowest rate that a link is taken to have, in bytes a second.
	minRate = 64e3 / 8
	// headroom is the share of what arrived through a queue that is sent after a cut.
	headroom = 0.85
	// loweredHeadroom is the same for a video that was meant to fill the link, and so needs only a trim.
	loweredHeadroom = 0.93
	// maxCut bounds the factor by which one cut raises a cost that has been measured. One that
	// follows straight on another may raise it by the square.
	maxCut = 1.3
	// cutInterval lets a cut take effect before the next, and settleTime a change of delivery.
	cutInterval = time.Second
	settleTime  = 600 * time.Millisecond
	// reportLife is how long a report speaks for the state of the link.
	reportLife = 1500 * time.Millisecond
	// A measured cost that falls below fallenCost times the last shows that the link itself has changed.
	fallenCost = 0.75
	// With less than givingWayShare of the air, a video is too small to learn from the link's delay.
	givingWayShare = 0.06

	// A link that drops its excess without queueing it looks like a noisy one. When receivers stall at
	// policedLoss, the sender slows down for trialTime; if loss does not fall it goes back to full
	// speed, and does not try again for trialPause.
	policedLoss = 0.3
	trialTime   = 2 * time.Second
	trialPause  = 30 * time.Second
)

// congestionControl answers what packet dispersion and the claims of other senders do not explain:
// foreign traffic, hidden senders, policers, and receivers that measure nothing. It works on delay,
// and its output is a cost, so a congested video asks for more air and lower ranks yield first.
type congestionControl struct {
	// cost is that of a datagram on all paths together, as congestion shows it, or zero.
	cost          airtime.Cost
	cutAt, seenAt time.Duration
	quietTo       time.Duration // queues until then were built by an earlier delivery

	trialLoss float64 // the loss before the trial, while one runs
	policed   bool
	floorLoss float64 // the loss of a policed link below its rate
	pausedTo  time.Duration

	values []float64
}

func (c *congestionControl) restart(now time.Duration) {
	c.cost, c.trialLoss, c.policed, c.quietTo = 0, 0, false, now+settleTime
}

// rescale follows a link that has been measured to be faster than it was.
func (c *congestionControl) rescale(before, measured airtime.Cost) {
	if measured > 0 && float64(measured) < fallenCost*float64(before) && !c.policed {
		c.cost = airtime.Cost(float64(c.cost) * float64(measured) / float64(before))
	}
	if before > 0 && measured == 0 && !c.policed {
		c.cost = 0
	}
}

// typical is the lower median of a figure among the receivers, so that the group is not slowed for
// the sake of a few.
func (s *Sender) typical(now time.Duration, figure func(*peer) float64) float64 {
	values := s.congestion.values[:0]
	for _, p := range s.peers {
		if p.proven && now-p.heardAt < reportLife && p.delivery != airtime.OnRequest && s.speaksForLink(p) {
			values = append(values, figure(p))
		}
	}
	s.congestion.values = values
	if len(values) == 0 {
		return 0
	}
	slices.Sort(values)
	return values[(len(values)-1)/2]
}

// standingQueue is the delay, in seconds, of a queue that most receivers report.
func (s *Sender) standingQueue(now time.Duration) float64 {
	return s.typical(now, func(p *peer) float64 { return p.Queue.Seconds() })
}

// controlCongestion adjusts the cost to the receivers' reports.
func (s *Sender) controlCongestion(now time.Duration) {
	c := &s.congestion
	elapsed := now - c.seenAt
	if elapsed < statusInterval/2 || now < c.quietTo || s.air.paths == 0 {
		return
	}
	c.seenAt = now
	queue := s.typical(now, func(p *peer) float64 {
		if p.Follows {
			return 0 // its delay sets the window
		}
		return p.Queue.Seconds()
	})
	loss := s.typical(now, func(p *peer) float64 { return p.RecentLoss })
	stalled := s.typical(now, func(p *peer) float64 {
		if p.Stalled {
			return p.Loss
		}
		return 0
	})

	switch since := now - c.cutAt; {
	case s.givingWay():
		// The queues that a trickle meets are those of others, and a cost would keep it from resuming.
		c.cost = airtime.Cost(float64(c.cost) / (1 + min(elapsed, cutInterval).Seconds()))
	case c.cost > 0 && since < cutInterval, c.trialLoss > 0 && since < trialTime:
	case c.trialLoss > 0:
		c.policed, c.floorLoss = loss < 0.6*c.trialLoss, loss
		if !c.policed {
			c.cost, c.pausedTo = 0, now+trialPause
		}
		c.trialLoss = 0
	case queue > 0 && s.air.grant.Overbooked: // the lower ranks are about to yield, or just have
	case queue > 0, s.overloaded(now):
		// Noise took its share after the link had carried it.
		noise := min(s.typical(now, func(p *peer) float64 { return p.Loss }), maxRepairableLoss)
		s.cut(now, s.throughput(now)/(1-noise))
		s.window.since, s.window.backlog = now, s.queued
		if queue > 0 {
			s.window.pausedTo = now + min(seconds(queue), cutInterval/2) // let the queue drain
		}
	case c.policed && loss > 1.5*c.floorLoss+0.04:
		s.cut(now, s.sendingRate(c.cost))
	case stalled > policedLoss && loss > policedLoss && now >= c.pausedTo && !s.sharesRadio():
		c.trialLoss = loss
		s.cut(now, s.throughput(now))
	case c.cost > 0 && !s.window.lately(now) && (s.source.decodable || s.hasFresh()): // an idle link proves nothing
		c.floorLoss = min(c.floorLoss, loss)
		// Slowly while the rate of the last cut is near, and ever faster once it has been passed.
		growth := min(1, 0.03*since.Seconds()*since.Seconds())
		if s.air.measured > 0 && !c.policed {
			growth = max(3*growth, 0.3) // the window catches an overshoot
		}
		c.cost = airtime.Cost(float64(c.cost) / (1 + growth*min(elapsed, cutInterval).Seconds()))
		if c.cost < s.air.measured || s.air.demand < 1.0/paceFactor && since > 4*cutInterval {
			c.cost, c.policed = 0, false
		}
	}
}

// sharesRadio reports whether collisions with other senders can explain a loss.
func (s *Sender) sharesRadio() bool {
	return s.air.grant.Others > 0 && max(s.air.measured, s.air.grant.Multicast.Cost) >= airtime.Radio
}

// givingWay reports whether the video has left nearly all the air to others.
func (s *Sender) givingWay() bool {
	grant := s.air.grant
	return s.yielding() && grant.Share < givingWayShare && grant.Others > grant.Share && !s.congestion.policed
}

// throughput is the bytes a second that reach a receiver. None hears what goes to another alone, so
// the link carries at least the most that any gets through a queue.
func (s *Sender) throughput(now time.Duration) float64 {
	most := s.typical(now, func(p *peer) float64 { return float64(p.Throughput) })
	for _, p := range s.peers {
		if p.Queue > 0 && now-p.heardAt < reportLife {
			most = max(most, float64(p.Throughput))
		}
	}
	return most
}

// ownPart is this transmission's part of the channel's load, scaled to a channel that is just full.
func (s *Sender) ownPart() float64 {
	own := min(s.air.demand, s.air.grant.Share)
	if own == 0 {
		return airtime.Fill
	}
	return airtime.Fill * own / (own + s.air.grant.Others)
}

// sendingRate is the bytes a second that this transmission's part allows at a cost.
func (s *Sender) sendingRate(cost airtime.Cost) float64 {
	return s.ownPart() * udp.MaxPayload / time.Duration(cost).Seconds()
}

// cut sets the cost at which this transmission's part of the channel is a little less than got through.
func (s *Sender) cut(now time.Duration, throughput float64) {
	c := &s.congestion
	if c.cost > 0 {
		throughput = min(throughput, s.sendingRate(c.cost))
	}
	keep := headroom
	if s.steering.lowered() {
		keep = loweredHeadroom
	}
	c.cost = airtime.Cost(seconds(s.ownPart() * udp.MaxPayload / max(minRate, keep*throughput)))
	if s.air.measured > 0 && c.trialLoss == 0 && !c.policed {
		// Throughput is a poor guide while others compete, so a measured cost rises by steps.
		step := maxCut
		if c.cutAt > 0 && now-c.cutAt < 2*cutInterval {
			step *= maxCut
		}
		c.cost = min(c.cost, airtime.Cost(step*float64(s.air.streamCost())))
		if s.air.contention > contendedStretch {
			// Where other stations' frames are seen, the stretch of a train is all that they cost.
			c.cost = min(c.cost, airtime.Cost(s.air.contention/headroom*float64(s.air.measured)))
		}
	}
	c.cutAt = now
	s.review(now)
}
