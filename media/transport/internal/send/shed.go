package send

import (
	"time"

	"sidecast/internal/airtime"
	"sidecast/media"
	"sidecast/media/transport/internal/wire"
)

const (
	// maxQueuedBytes is the backlog at which the source should wait.
	maxQueuedBytes = 1 << 20
	// yieldGrace is how long a video that must yield keeps every picture, since a cheaper delivery may
	// be found meanwhile, by this sender or another.
	yieldGrace = 900 * time.Millisecond
	// fittingGrace is the same for one that would fit alone. Those ahead of it may yet turn out to be oversize.
	fittingGrace = 1500 * time.Millisecond
	// maxYieldBacklog bounds the backlog that keeps a small share in use until the next entry point. A video
	// that has a slow link to itself has less to gain, and its user is watching.
	maxYieldBacklog    = 1300 * time.Millisecond
	maxSlowLinkBacklog = 800 * time.Millisecond
	// maxBacklog is how far a video that fits may fall behind before it skips to an entry point.
	maxBacklog = 2500 * time.Millisecond
)

// Full reports whether the source should wait before its next frame. While the video yields it never
// should: pictures are shed instead.
func (s *Sender) Full() bool {
	return s.queued > maxQueuedBytes && !s.yielding() && !s.steering.lowered() && !s.ending
}

// hasRoom decides what a video that yields carries. As the backlog grows, disposable pictures go
// first, then the rest of a group of pictures, and entry points and sound last.
func (s *Sender) hasRoom(now time.Duration, f *media.Frame) bool {
	backlog, latency := s.backlog(), s.baseLatency
	if f.Track == 0 && f.Entry && s.fallenBehind(now) {
		s.discardBacklog(now)
		backlog = s.backlog()
	}
	switch {
	case !s.yielding():
		return !s.steering.lowered() || backlog <= maxYieldBacklog // the source may have yet to follow its target
	case backlog == 0, !s.shedding(now) && !f.Disposable,
		s.air.grant.Share >= s.air.demand+s.control.load && backlog <= maxSlowLinkBacklog:
		return true
	}
	allowed := s.staleBacklog()
	switch {
	case f.Track > 0:
		return backlog <= allowed+3*latency
	case f.Entry:
		return backlog <= 4*latency
	case f.Disposable:
		return backlog <= latency/2
	}
	most := maxYieldBacklog
	if s.Yield() == airtime.SlowLink {
		most = maxSlowLinkBacklog
	}
	return backlog <= min(most, max(allowed, s.source.untilEntry()))
}

// staleBacklog is the backlog beyond what an entry point and the latency budget account for.
func (s *Sender) staleBacklog() time.Duration {
	if pace := s.pace(); pace > 0 {
		return s.baseLatency + seconds(float64(s.source.entryBytes)/pace)
	}
	return s.baseLatency
}

// fallenBehind reports whether a new entry point should replace the backlog. An entry point that is on
// its way is let finish, or none ever might.
func (s *Sender) fallenBehind(now time.Duration) bool {
	if s.steering.lowered() && !s.yielding() {
		return s.backlog() > s.baseLatency // it is of a higher bitrate, or of the past
	}
	if s.queued == 0 || s.packets.At(s.sent).Stream == 0 && s.packets.At(s.sent).Has(wire.Entry) {
		return false
	}
	if s.yielding() {
		return s.shedding(now) && s.backlog() > 4*s.baseLatency
	}
	return s.backlog() > maxBacklog
}

// discardBacklog drops what has not been sent.
func (s *Sender) discardBacklog(now time.Duration) {
	s.closeBlock(now)
	s.window.end += s.packets.High() - s.sent // what is skipped is not in flight
	for ; s.sent < s.packets.High(); s.sent++ {
		if p := s.packets.At(s.sent); p.Stream == 0 && p.Has(wire.Last) {
			s.stats.Pictures--
			s.stats.Dropped++
		}
	}
	s.sending, s.closed, s.queued = s.blocks.High(), s.sent, 0
	for s.blocks.Len() > 0 {
		s.dropBlock()
	}
	s.sendStatus(now) // so that nobody NACKs the gap
}
