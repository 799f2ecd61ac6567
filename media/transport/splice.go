package transport

import (
	"sync"
	"time"

	"sidecast/media"
)

const (
	// While a change is due, pictures are held back for minHold, since the other receiver's entry point is
	// larger and comes later than the picture of the same moment. If it is later still, that grows up to maxHold.
	minHold = 150 * time.Millisecond
	maxHold = time.Second
	// maxHeld bounds those pictures, whatever their times.
	maxHeld = 256
)

// splice makes one stream of the frames of several receivers, which share a timeline. It changes from one
// to another at an entry point. It is safe for concurrent use.
type splice struct {
	hub *media.Hub

	mu     sync.Mutex
	active *Receiver
	wanted *Receiver // nil until there has been more than one
	hold   time.Duration
	held   []*media.Frame

	pictures uint64
	// latest is the DTS of each track's last frame, and shown the latest PTS of a picture.
	latest [media.MaxTracks]time.Duration
	shown  time.Duration
	// entered is the entry point of the last change, until the next. In an open group of pictures, those that
	// follow it but are shown before it refer to pictures that were never handed on.
	entered *media.Frame
}

// prefer names the receiver to change to, and reports whether that has happened.
func (s *splice) prefer(r *Receiver) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if r != s.wanted {
		s.wanted, s.hold = r, minHold
		s.release(func(*media.Frame) bool { return true })
	}
	return s.active == r
}

func (s *splice) write(from *Receiver, f *media.Frame) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.wanted == nil:
		s.handOn(f)
	case f.Track > 0:
		if f.DTS > s.latest[f.Track] {
			s.handOn(f)
		}
	case from == s.active:
		s.continueWith(f)
	case from == s.wanted && f.Entry:
		s.changeAt(f)
	}
}

func (s *splice) continueWith(f *media.Frame) {
	if f.Entry {
		s.entered = nil
	}
	if s.entered != nil && f.PTS < s.entered.PTS {
		return
	}
	s.held = append(s.held, f)
	s.release(func(first *media.Frame) bool {
		return s.active == s.wanted || f.DTS-first.DTS >= s.hold || len(s.held) > maxHeld
	})
}

func (s *splice) changeAt(entry *media.Frame) {
	if s.pictures > 0 && (entry.DTS <= s.latest[0] || entry.PTS <= s.shown) {
		s.hold = min(s.hold+max(0, s.shown-entry.PTS)+minHold, maxHold)
		return
	}
	s.release(func(first *media.Frame) bool { return first.DTS < entry.DTS && first.PTS < entry.PTS })
	s.active, s.entered, s.held = s.wanted, entry, nil
	s.handOn(entry)
}

// release hands on held pictures for as long as the first is due.
func (s *splice) release(due func(first *media.Frame) bool) {
	for len(s.held) > 0 && due(s.held[0]) {
		s.handOn(s.held[0])
		s.held = s.held[1:]
	}
}

func (s *splice) handOn(f *media.Frame) {
	if f.Track == 0 {
		s.pictures, s.shown = s.pictures+1, max(s.shown, f.PTS)
	}
	s.latest[f.Track] = f.DTS
	s.hub.Write(f)
}

func (s *splice) end() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.release(func(*media.Frame) bool { return true })
	s.hub.End(nil)
}

func (s *splice) count() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.pictures
}
