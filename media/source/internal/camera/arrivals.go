package camera

import (
	"errors"
	"fmt"
	"time"

	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/inlet"
	"sidecast/media/source/internal/rtpdemux"
)

const (
	// silenceTime is how long a camera that lost power or its link goes unnoticed. In that time a silent one is
	// asked for a sign of life, and has probeTime to give it.
	silenceTime = 3 * time.Second
	probeTime   = (silenceTime - inlet.IdleTime) / 2
	// pauseTime is the least silence that is granted to a camera that answers, or that may be slow.
	pauseTime = 12 * time.Second
	// firstPacketTime is how long one that answers has to begin. It is warned of after silenceTime.
	firstPacketTime = time.Minute
	// quickTicks is the longest step between the timestamps of a camera that is not slow.
	quickTicks = videoRate / 2
	maxWaiting = 512
)

var errSilent = errors.New("the camera has fallen silent")

// liveness tells a camera that is slow, or has paused, from one that is gone.
type liveness struct {
	cadence inlet.Cadence
	heard   time.Time // the last packet, or the start
	began   bool
	stamp   uint32 // of the last video packet
	quick   bool   // its timestamps have shown a quick pace
	// probed means that a probe has gone out in this silence, and responsive that one was ever answered.
	probed, responsive bool
}

func (l *liveness) packet(a rtpdemux.Arrival) {
	if a.Track == 0 {
		step := a.Packet.Timestamp - l.stamp
		l.quick, l.stamp = l.quick || l.began && step > 0 && step < quickTicks, a.Packet.Timestamp
	}
	l.heard, l.began, l.probed = a.At, true, false
	l.cadence.Heard(a.At)
}

// gone is asked each probeTime of a silence, and is told whether the camera has answered since it was last asked.
func (l *liveness) gone(now time.Time, answered bool) bool {
	if !l.probed {
		l.probed = true
		return false
	}
	l.responsive = l.responsive || answered
	limit := l.cadence.Patience(silenceTime)
	switch unknown := limit == inlet.SlowestPace || !l.began; {
	case answered && !l.began:
		limit = firstPacketTime
	case answered:
		limit = l.cadence.Patience(pauseTime)
	case l.responsive, unknown && l.quick:
		limit = silenceTime
	case unknown:
		limit = pauseTime
	}
	return now.Sub(l.heard) >= limit
}

func (s *session) deliver(track int, a rtpdemux.Arrival) {
	a.Track, a.At, a.Reliable = track, time.Now(), !s.address.udp
	select {
	case s.arrivals <- a:
	case <-s.ctx.Done():
	}
}

func (s *session) warnOfType(payloadType uint8) {
	s.warn(fmt.Sprintf("skipping RTP of payload type %d, which is not the one that the camera described", payloadType))
}

// next implements rtpdemux.Next.
func (s *session) next() (a rtpdemux.Arrival, _ error) {
	for len(s.ready) == 0 {
		if s.paused {
			s.paused = false
			return a, demux.ErrIdle
		}
		var expired <-chan struct{}
		var failed <-chan error
		if len(s.arrivals) == 0 { // what has come is read before any ending
			expired, failed = s.timer.C, s.failed
			if s.idle {
				s.timer.Set(probeTime)
			} else {
				s.timer.Set(inlet.IdleTime)
			}
		}
		select {
		case a = <-s.arrivals:
			if a.Packet != nil {
				s.idle = false
				s.liveness.packet(a)
			}
			if a.Packet == nil || !s.taps() {
				return a, nil
			}
			s.ready = s.sorters[a.Track].Push(s.ready, a.Packet, a.At)
		case err := <-failed:
			return a, s.address.explain(err)
		case <-expired:
			if err := s.silence(time.Now()); err != nil {
				return a, err
			}
		}
	}
	a, s.ready = s.ready[0], s.ready[1:]
	return a, nil
}

func (s *session) silence(now time.Time) error {
	if !s.idle {
		s.idle, s.paused = true, true
		for track := range s.sorters {
			s.ready = s.sorters[track].Flush(s.ready, now)
		}
		return nil
	}
	answers := s.dialogue.answers.Load()
	if s.liveness.gone(now, answers != s.answers) {
		return errSilent
	}
	if !s.liveness.began && s.address.udp && now.Sub(s.liveness.heard) > silenceTime {
		s.warn("the camera is playing, but no UDP has come from it: if no picture follows, open the firewall for UDP")
	} else if !s.liveness.began && now.Sub(s.liveness.heard) > 2*silenceTime {
		s.warn("the camera is playing, but has sent nothing yet")
	}
	s.answers = answers
	if err := s.dialogue.probe(); err != nil {
		return s.address.explain(err)
	}
	return nil
}
