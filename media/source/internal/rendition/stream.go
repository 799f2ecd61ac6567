package rendition

import (
	"context"
	"math"
	"slices"
	"sync"
	"time"

	"sidecast/internal/adapt"
	"sidecast/media"
	"sidecast/media/source/internal/feed"
	"sidecast/media/source/internal/gauge"
)

const (
	// maxHold is how long a picture waits to learn whether the wanted lane has an entry point in its place.
	// Without that wait, a lane that comes a little later than the one in use could never be entered.
	maxHold = 200 * time.Millisecond
	// maxSkew is how far sound from another lane may drift from the picture before it is put right.
	maxSkew = 40 * time.Millisecond
)

// stream is one reader's choice among a session's lanes. It has no timer: every frame of any lane moves it on.
type stream struct {
	media.Stream // of out
	session      *session
	out          *media.Hub
	start        func()

	// The rest is guarded by the session's mutex.
	started bool
	target  float64
	cursors []cursor // by track
	// origin is the epoch of the stream's timeline, until it has a lane.
	origin time.Time
	// entered and shown are the presentation times of the entry point at which it came into its lane, and of
	// the latest picture.
	entered, shown time.Duration
	held           []heldPicture
}

// cursor is where one track comes from, and how far it has got.
type cursor struct {
	lane *lane
	// shift turns the lane's times into the stream's.
	shift time.Duration
	// last is the last decoding time, and step how far that was from the one before.
	last, step time.Duration
}

type heldPicture struct {
	*media.Frame
	since time.Duration // on the session's clock
}

func (s *session) newStream(origin time.Time) *stream {
	st := &stream{session: s, out: media.NewHub(s.tracks), target: adapt.Unlimited, origin: origin}
	st.Stream = st.out.Subscribe()
	for range s.tracks {
		st.cursors = append(st.cursors, cursor{last: -feed.Tick})
	}
	st.start = sync.OnceFunc(func() {
		s.begin()
		s.mu.Lock()
		defer s.mu.Unlock()
		st.started = true
		st.advance()
	})
	s.streams = append(s.streams, st)
	return st
}

func (st *stream) Next(ctx context.Context) (*media.Frame, error) {
	st.start()
	return st.Stream.Next(ctx)
}

func (st *stream) Close() {
	st.Stream.Close()
	s := st.session
	s.mu.Lock()
	defer s.mu.Unlock()
	s.streams = slices.DeleteFunc(s.streams, func(other *stream) bool { return other == st })
	if len(s.streams) == 0 {
		s.cancel()
	}
}

func (st *stream) Control() adapt.Control { return st }

func (st *stream) Ladder() adapt.Ladder { return st.session.ladder() }

// RequestKeyframe does nothing, since renditions are encoded elsewhere.
func (st *stream) RequestKeyframe() {}

func (st *stream) SetTarget(bitrate float64) {
	st.session.mu.Lock()
	defer st.session.mu.Unlock()
	st.target = bitrate
	st.advance()
}

func (st *stream) Fork() media.Stream {
	st.session.mu.Lock()
	defer st.session.mu.Unlock()
	return st.session.newStream(st.epoch())
}

// epoch is that of the stream's timeline. It follows the clock of the lane in use.
func (st *stream) epoch() time.Time {
	if video := st.cursors[0]; video.lane != nil {
		return video.lane.reading.Epoch.Add(-video.shift)
	}
	return st.origin
}

func (st *stream) shiftOf(l *lane) time.Duration { return l.reading.Epoch.Sub(st.epoch()) }

// offer takes a frame that a lane has just been given.
func (st *stream) offer(l *lane, f *media.Frame) {
	if f.Track == 0 && l == st.cursors[0].lane {
		st.held = append(st.held, heldPicture{f, st.session.clock})
	}
	st.advance()
}

// advance changes lane if it should and can, and hands on all that need not wait.
func (st *stream) advance() {
	if !st.started {
		return
	}
	wanted := st.wanted()
	if wanted != nil && wanted != st.cursors[0].lane {
		next := st.best(func(l *lane) bool { return st.mayEnter(l, wanted) })
		if next != nil && st.better(next, st.cursors[0].lane) {
			st.enter(next)
		}
	}
	for len(st.held) > 0 {
		f := st.held[0]
		if st.awaits(wanted, f.PTS+st.cursors[0].shift) && st.session.clock-f.since < maxHold {
			break
		}
		st.release()
	}
	if st.cursors[0].lane != nil {
		st.sides(math.MaxInt64)
	}
	if st.session.err != nil {
		st.out.End(st.session.err)
	}
}

func (st *stream) wanted() *lane { return st.best(func(*lane) bool { return true }) }

// best returns the live lane that suits the target best, of those that pass a test, or nil.
func (st *stream) best(eligible func(*lane) bool) (best *lane) {
	for _, l := range st.session.lanes {
		if l.alive(st.session.clock) && eligible(l) && st.better(l, best) {
			best = l
		}
	}
	return best
}

// better reports whether a live lane is preferred to another: the highest bitrate within the target, or else
// the lowest.
func (st *stream) better(l, than *lane) bool {
	s := st.session
	if than == nil || !than.alive(s.clock) {
		return true
	}
	if steady := l.steady(s.clock); steady != than.steady(s.clock) {
		return steady
	}
	rate, other := s.rate(l), s.rate(than)
	if max(rate, other) <= st.target {
		return rate > other
	}
	return rate < other
}

// mayEnter reports whether a lane's latest entry point comes after all that has been shown. A stream starts
// only in the wanted lane, and later makes do with another whose entry point comes sooner.
func (st *stream) mayEnter(l, wanted *lane) bool {
	if len(l.pictures) == 0 || st.cursors[0].lane == nil {
		return len(l.pictures) > 0 && l == wanted
	}
	at := l.pictures[0].PTS + st.shiftOf(l)
	return at >= st.shown+st.margin(l) && (l == wanted || !st.awaits(wanted, at))
}

// margin is the least time between pictures of two lanes that show different moments.
func (st *stream) margin(l *lane) time.Duration {
	return min(l.interval, st.cursors[0].lane.interval) / 2
}

// awaits reports whether a picture at a given time would shut out the wanted lane's next one.
func (st *stream) awaits(wanted *lane, at time.Duration) bool {
	return wanted != nil && wanted != st.cursors[0].lane &&
		at+st.margin(wanted) > wanted.latest+wanted.interval+st.shiftOf(wanted)
}

// enter changes to a lane, at its latest entry point.
func (st *stream) enter(l *lane) {
	video, shift := &st.cursors[0], st.shiftOf(l)
	at := l.pictures[0].PTS + shift
	for len(st.held) > 0 && st.held[0].PTS+video.shift+st.margin(l) <= at {
		st.release()
	}
	if video.lane == nil {
		for i := range st.cursors[1:] {
			st.cursors[1+i].last = max(l.pictures[0].DTS+shift, 0) - feed.Tick
		}
	}
	video.lane, video.shift, st.entered, st.held = l, shift, at, nil
	for _, f := range l.pictures {
		st.picture(f)
		st.sides(video.last)
	}
}

func (st *stream) release() {
	st.picture(st.held[0].Frame)
	st.held = slices.Delete(st.held, 0, 1)
}

func (st *stream) picture(f *media.Frame) {
	// In an open GOP, pictures shown before the entry point refer to others that this stream never had.
	if at := f.PTS + st.cursors[0].shift; at >= st.entered {
		st.shown = max(st.shown, at)
		st.write(0, f)
	}
}

// sides hands on the sound and metadata that have come, up to a time.
func (st *stream) sides(until time.Duration) {
	for track := 1; track < len(st.cursors); track++ {
		kind, c := gauge.KindOf(st.session.tracks[track]), &st.cursors[track]
		from := st.session.supplier(kind, st.cursors[0].lane)
		if from == nil {
			continue
		}
		if shift := st.shiftOf(from); from != c.lane || (shift-c.shift).Abs() > maxSkew {
			// Half a step keeps out this lane's copy of the last frame.
			c.lane, c.shift, c.last, c.step = from, shift, c.last+min(c.step/2, maxSkew), 0
		}
		frames := from.side[kind]
		first := len(frames)
		for first > 0 && frames[first-1].DTS+c.shift > c.last {
			first--
		}
		for _, f := range frames[first:] {
			if f.DTS+c.shift <= until {
				st.write(track, f)
			}
		}
	}
}

func (st *stream) write(track int, f *media.Frame) {
	c, moved := &st.cursors[track], *f
	moved.Track, moved.DTS = track, f.DTS+c.shift
	if track == 0 { // lanes differ in how far decoding runs ahead
		moved.DTS = max(moved.DTS, c.last+feed.Tick)
	}
	moved.PTS = max(f.PTS+c.shift, moved.DTS)
	c.last, c.step = moved.DTS, moved.DTS-c.last
	st.out.Write(&moved)
}
