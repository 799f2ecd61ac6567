package rtpdemux

import (
	"slices"
	"time"

	"github.com/pion/rtp"

	"sidecast/internal/rtpin"
	"sidecast/media/source/internal/demux"
)

const (
	// reorderWait is how long a packet that was overtaken is waited for.
	reorderWait = 50 * time.Millisecond
	// restartTime is the silence after which another SSRC is taken for the same sender, restarted.
	restartTime = 300 * time.Millisecond
	// maxUndecided is how many packets of another SSRC are kept for that long.
	maxUndecided = 2048
)

// Sorter puts the datagrams of one track in order. It follows a sender that changes its SSRC, as some do at each
// keyframe, and leaves out a second stream that runs beside the first. A packet that comes in order is neither
// copied nor allocated.
type Sorter struct {
	Track int
	Warn  demux.Warn

	order         rtpin.Reorderer
	ssrc, retired uint32
	last          uint16
	heard         time.Time
	undecided     []*rtp.Packet // of other SSRCs, since the last of the one that is followed
	fickle        bool          // the sender has changed its SSRC in mid-stream, and has no rival
}

// Push takes a packet and appends those that are now ready. One that is not a copy is the caller's own.
func (s *Sorter) Push(ready []Arrival, p *rtp.Packet, now time.Time) []Arrival {
	packets := s.sort(p, now)
	if !slices.Contains(packets, p) {
		ready = append(ready, Arrival{Track: s.Track, Held: true, Number: p.SequenceNumber})
	}
	return s.append(ready, packets, now)
}

func (s *Sorter) append(ready []Arrival, packets []*rtp.Packet, now time.Time) []Arrival {
	for _, p := range packets {
		ready = append(ready, Arrival{Track: s.Track, At: now, Packet: p})
	}
	return ready
}

func (s *Sorter) sort(p *rtp.Packet, now time.Time) []*rtp.Packet {
	switch {
	case s.heard.IsZero():
		s.ssrc, s.order.Patience = p.SSRC, reorderWait
	case p.SSRC == s.ssrc:
		if len(s.undecided) > 0 && s.undecided[0].SSRC != s.retired {
			s.Warn("skipping a second RTP stream that comes to the same port")
		}
		s.undecided = nil
	case p.SequenceNumber == s.last+1 && len(s.undecided) == 0:
		s.ssrc, s.retired = p.SSRC, s.ssrc
	case s.fickle && p.SSRC != s.retired && len(s.undecided) == 0, now.Sub(s.heard) > restartTime:
		s.undecided = append(s.undecided, p.Clone())
		return s.change(now)
	default:
		s.fickle = false
		if len(s.undecided) < maxUndecided {
			s.undecided = append(s.undecided, p.Clone())
		}
		return nil
	}
	s.heard, s.last = now, p.SequenceNumber
	return s.order.Push(p, now)
}

// change follows the SSRC of the undecided packets. One that alternates with it is a rival.
func (s *Sorter) change(now time.Time) (ready []*rtp.Packet) {
	s.fickle = s.fickle || len(s.undecided) > 1
	for i, p := range s.undecided {
		if p.SSRC != s.ssrc {
			if i > 0 && slices.ContainsFunc(s.undecided[i:], func(q *rtp.Packet) bool { return q.SSRC == s.ssrc }) {
				continue
			}
			ready = append(ready, s.order.Flush()...)
			s.ssrc, s.retired, s.order = p.SSRC, s.ssrc, rtpin.Reorderer{Patience: reorderWait}
		}
		s.last, ready = p.SequenceNumber, append(ready, s.order.Push(p, now)...)
	}
	s.heard, s.undecided = now, nil
	return ready
}

// Flush appends all that waits, now that the stream has paused.
func (s *Sorter) Flush(ready []Arrival, now time.Time) []Arrival {
	if len(s.undecided) > 0 {
		ready = s.append(ready, s.change(now), now)
	}
	return s.append(ready, s.order.Flush(), now)
}
