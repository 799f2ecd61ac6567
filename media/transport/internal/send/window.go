package send

import (
	"time"

	"sidecast/internal/airtime"
	"sidecast/internal/udp"
	"sidecast/media/transport/internal/wire"
)

const (
	// The window applies while packets are queued for more than targetDelay.
	targetDelay = 90 * time.Millisecond
	// windowTime is the airtime that may be in flight beyond the round trip.
	windowTime = 170 * time.Millisecond
	// throughputGain lets the window exceed what has been arriving, so that it can grow.
	throughputGain = 1.25
	// windowTimeout lets a train through a window that stays shut, in case the last ones were lost.
	windowTimeout = 400 * time.Millisecond
	// A window that has held a backlog for overloadTime, with no calm of calmTime, shows a lasting overload.
	overloadTime = 900 * time.Millisecond
	calmTime     = 400 * time.Millisecond
)

// window is the congestion window, which applies only while a queue stands on the link. A backlog is
// better kept at the sender, where nothing expires and call control can overtake it.
type window struct {
	active bool
	// end is the index of the first packet that must wait.
	end int64
	// movedAt is when end last rose. The window has applied, off and on, from since to seenAt.
	movedAt, since, seenAt time.Duration
	backlog                int // the sender's, at since
	// pausedTo stands in for the window with receivers of the first release, which do not say what arrived.
	pausedTo time.Duration
}

// updateWindow follows what most receivers report.
func (s *Sender) updateWindow(now time.Duration) {
	w := &s.window
	if !w.active && s.report.Delay < targetDelay {
		return
	}
	was := w.active
	w.active = s.queueDelay(now) > targetDelay
	if !w.active {
		return
	}
	if !w.lately(now) || s.air.grant.Overbooked {
		w.since, w.backlog = now, s.queued
	}
	w.seenAt = now
	span := windowTime + seconds(s.typical(now, func(p *peer) float64 { return p.leastTrip.Seconds() }))
	size := span.Seconds() * s.source.packetRate()
	if cost := s.air.streamCost(); cost > 0 {
		size = min(1, s.air.grant.Share) * float64(span) / float64(cost)
	}
	if through := s.typical(now, func(p *peer) float64 { return float64(p.Throughput) }); through > 0 {
		size = min(size, through*span.Seconds()/udp.MaxPayload*throughputGain) // the cost may be what is wrong
	}
	end := int64(s.typical(now, func(p *peer) float64 { return float64(p.Newest) }) + max(minTrain, size))
	if !was || end > w.end {
		w.end, w.movedAt = end, now
	}
	if !was {
		s.reviewSoon()
	}
}

// queueDelay is how long most receivers' packets are queued, beyond a train's own time.
func (s *Sender) queueDelay(now time.Duration) time.Duration {
	delay := seconds(s.typical(now, func(p *peer) float64 { return p.Delay.Seconds() }))
	return delay - minTrain*time.Duration(s.air.measured)
}

// limit is how many datagrams may follow those sent, and if none, when to look again.
func (w *window) limit(now time.Duration, sent int64) (limit int, readyAt time.Duration) {
	switch {
	case now < w.pausedTo:
		return 0, w.pausedTo
	case !w.active || now-w.seenAt > reportLife:
		return maxBurst, wire.Never
	case sent >= w.end && now-w.movedAt < windowTimeout:
		return 0, w.movedAt + windowTimeout
	case sent >= w.end:
		w.end, w.movedAt = sent+minTrain, now
	}
	return int(min(max(w.end-sent, minTrain), maxBurst)), wire.Never
}

func (w *window) lately(now time.Duration) bool {
	return w.seenAt > 0 && now-w.seenAt < calmTime || w.active && now-w.seenAt < reportLife
}

// overloaded reports whether the queue keeps coming back, and the video falls behind for it.
func (s *Sender) overloaded(now time.Duration) bool {
	w := &s.window
	return w.active && w.seenAt-w.since >= overloadTime && now-s.congestion.cutAt >= overloadTime &&
		float64(s.queued) > s.source.rate()*windowTime.Seconds() && s.queued >= w.backlog
}

// streamCost is the cost by which the stream is paced, on all its paths together.
func (a *air) streamCost() airtime.Cost { return a.measured + a.extra*airtime.Cost(a.paths) }
