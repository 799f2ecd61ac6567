package send

import (
	"slices"
	"time"
)

const (
	// minLimit is the lowest rate that a sender slows to, in bytes a second.
	minLimit = 64e3 / 8
	// headroom is the share of a slow link that media takes. The rest drains its queue and carries
	// call control.
	headroom = 0.85
	// cutInterval lets a cut take effect before the next.
	cutInterval = time.Second
	// reportLife is how long a report speaks for the state of the link.
	reportLife = 1500 * time.Millisecond

	// A link that drops its excess without queueing it looks like a noisy one. When receivers stall at
	// policedLoss, the sender slows down for trialTime; if loss does not fall it goes back to full
	// speed, and does not try again for trialPause.
	policedLoss = 0.3
	trialTime   = 2 * time.Second
	trialPause  = 30 * time.Second
)

// congestionControl holds the sender below the rate of a link that is slower than the video.
type congestionControl struct {
	rate          float64 // bytes a second, or zero for no limit
	cutAt, seenAt time.Duration
	unicast       bool // the rate is that of unicast to a group

	trialLoss float64 // the loss before the trial, while one runs
	policed   bool
	floorLoss float64 // the loss of a policed link below its rate
	pausedTo  time.Duration

	values []float64
}

// tooSlow reports whether the limit leaves too little for the whole video.
func (s *Sender) tooSlow() bool { return s.limit.rate > 0 && s.limit.rate < 1.1*s.source.rate() }

// typical is the lower median of a figure among the receivers, so that the group is not slowed for
// the sake of a few.
func (s *Sender) typical(now time.Duration, figure func(*peer) float64) float64 {
	values := s.limit.values[:0]
	for _, p := range s.peers {
		if p.proven && now-p.heardAt < reportLife {
			values = append(values, figure(p))
		}
	}
	s.limit.values = values
	if len(values) == 0 {
		return 0
	}
	slices.Sort(values)
	return values[(len(values)-1)/2]
}

// controlCongestion adjusts the limit to the receivers' reports.
func (s *Sender) controlCongestion(now time.Duration) {
	l := &s.limit
	elapsed := now - l.seenAt
	if elapsed < statusInterval/2 {
		return
	}
	l.seenAt = now
	if unicast := !s.mainCarries(now); unicast != l.unicast {
		// Multicast and unicast may differ in speed by a factor of fifty.
		l.unicast, l.rate, l.trialLoss, l.policed = unicast, 0, 0, false
	}
	queue := s.typical(now, func(p *peer) float64 { return p.Queue.Seconds() })
	loss := s.typical(now, func(p *peer) float64 { return p.RecentLoss })
	stalled := s.typical(now, func(p *peer) float64 {
		if p.Stalled {
			return p.Loss
		}
		return 0
	})
	throughput := func() float64 { return s.typical(now, func(p *peer) float64 { return float64(p.Throughput) }) }

	switch since := now - l.cutAt; {
	case l.rate > 0 && since < cutInterval, l.trialLoss > 0 && since < trialTime:
	case l.trialLoss > 0:
		l.policed, l.floorLoss = loss < 0.6*l.trialLoss, loss
		if !l.policed {
			l.rate, l.pausedTo = 0, now+trialPause
		}
		l.trialLoss = 0
	case queue > 0:
		// Noise took its share after the link had carried it.
		noise := min(s.typical(now, func(p *peer) float64 { return p.Loss }), policedLoss)
		// No receiver hears what goes to the others alone, so the link carries at least the most that any gets.
		most := throughput()
		for _, p := range s.peers {
			if p.Queue > 0 && now-p.heardAt < reportLife {
				most = max(most, float64(p.Throughput))
			}
		}
		s.cut(now, most/(1-noise))
		s.pacer.tokens -= l.rate * min(queue, cutInterval.Seconds()/2) // let the queue drain
	case l.policed && loss > 1.5*l.floorLoss+0.04:
		s.cut(now, l.rate)
	case stalled > policedLoss && loss > policedLoss && now >= l.pausedTo:
		s.cut(now, throughput())
		l.trialLoss = loss
	case l.rate > 0 && (s.source.decodable || s.hasFresh()): // a link that stands idle proves nothing
		l.floorLoss = min(l.floorLoss, loss)
		// Slowly while the rate of the last cut is near, and ever faster once it has been passed.
		growth := min(1, 0.03*since.Seconds()*since.Seconds())
		l.rate *= 1 + growth*min(elapsed, cutInterval).Seconds()
		if l.rate > paceFactor*s.source.rate() && since > 4*cutInterval {
			l.rate, l.policed = 0, false
			s.Log.Info().Msg("the link is fast enough for the video again")
		}
	}
}

func (s *Sender) cut(now time.Duration, capacity float64) {
	l := &s.limit
	if l.rate == 0 {
		s.Log.Info().Int("kbit_per_second", int(capacity*8/1000)).
			Msg("the link is slow; pictures that do not fit will be shed")
	} else {
		capacity = min(capacity, l.rate)
	}
	l.rate, l.cutAt = max(minLimit, headroom*capacity), now
	s.fillPacer(now)
}
