package encode

import (
	"context"
	"math"
	"slices"
	"sync"
	"time"

	"sidecast/internal/adapt"
	"sidecast/media"
	"sidecast/media/source/internal/feed"
	"sidecast/media/source/internal/governor"
)

// policy lets a fall wait only for the change before it. A change costs a keyframe and a moment of CPU.
var policy = governor.Policy{Share: 0.93, FallGap: 300 * time.Millisecond, Rise: 1.15, RiseWait: time.Second}

const (
	// A request for a keyframe starts an encoder, unless one was started within keyframeGap or a keyframe is due
	// within keyframeSoon.
	keyframeGap, keyframeSoon = time.Second, 600 * time.Millisecond
	// limitTime is how long pictures stay smaller after the machine fell behind.
	limitTime = 30 * time.Second
	// maxEarly bounds the frames of sound and metadata that wait for the first picture.
	maxEarly = 256
)

// stream is a series of segments, each of which takes the input's pictures until the next takes over. It has no
// timer: the input moves it on.
type stream struct {
	media.Stream // of out
	session      *session
	out          *media.Hub
	begin        func()

	// The rest is guarded by the session's mutex.
	started, closed bool
	target          float64
	governor        governor.Governor
	top             bool // the target allows the input's own bitrate

	// segments are those with pictures still to come, oldest first. The last takes the input.
	segments []*segment
	next     *segment      // catching up
	latest   time.Duration // the input's highest presentation time

	keyframeWanted bool
	launched       time.Time
	pixelLimit     int
	limitedUntil   time.Time
	spare          int // the index of the encoder in use
	failures       int // in a row
	retryAt        time.Time

	showing        bool
	early          []*media.Frame
	lastDTS, entry time.Duration // of the last picture, and the last entry point, handed on
}

func (s *session) newStream() *stream {
	st := &stream{session: s, out: media.NewHub(s.tracks), target: adapt.Unlimited, latest: -1, lastDTS: -feed.Tick}
	st.Stream, st.governor.Policy = st.out.Subscribe(), policy
	st.begin = sync.OnceFunc(func() {
		s.begin()
		s.mu.Lock()
		defer s.mu.Unlock()
		st.started = true
		st.join()
	})
	s.streams = append(s.streams, st)
	return st
}

func (st *stream) Next(ctx context.Context) (*media.Frame, error) {
	st.begin()
	return st.Stream.Next(ctx)
}

func (st *stream) Close() {
	st.Stream.Close()
	s := st.session
	s.mu.Lock()
	st.closed = true
	st.dropNext()
	for _, g := range st.segments {
		g.abort()
	}
	s.streams = slices.DeleteFunc(s.streams, func(other *stream) bool { return other == st })
	last := len(s.streams) == 0
	s.mu.Unlock()
	if last {
		s.cancel()
		s.Stream.Close()
	}
}

func (st *stream) Control() adapt.Control { return st }

func (st *stream) Ladder() adapt.Ladder { return st.session.ladder() }

func (st *stream) SetTarget(bitrate float64) {
	st.session.mu.Lock()
	defer st.session.mu.Unlock()
	st.target = bitrate
	if st.governor.Rate() > 0 {
		st.steer(nil)
	}
}

func (st *stream) RequestKeyframe() {
	st.session.mu.Lock()
	defer st.session.mu.Unlock()
	st.keyframeWanted = true
}

func (st *stream) Fork() media.Stream {
	st.session.mu.Lock()
	defer st.session.mu.Unlock()
	return st.session.newStream()
}

// join starts a stream on an input that is running. An original starts at its last entry point, and an encoder at
// the present.
func (st *stream) join() {
	s := st.session
	if len(s.recent) > 0 {
		st.steer(nil)
	}
	for _, f := range s.recent {
		if st.top && s.passes() {
			st.offer(f)
		} else if f.Track == 0 {
			st.latest = max(st.latest, f.PTS)
		}
	}
	if s.err != nil {
		st.drain()
	}
}

// current returns the segment that takes the input, or nil.
func (st *stream) current() *segment {
	if n := len(st.segments); n > 0 && !st.segments[n-1].finished {
		return st.segments[n-1]
	}
	return nil
}

// offer takes the input's next frame, before the session adds it to the recent ones.
func (st *stream) offer(f *media.Frame) {
	switch {
	case !st.started:
	case f.Track == 0:
		st.picture(f)
	case st.showing:
		st.out.Write(f)
	default:
		st.early = append(st.early[max(len(st.early)+1-maxEarly, 0):], f)
	}
}

func (st *stream) picture(f *media.Frame) {
	s := st.session
	st.steer(f)
	// Segments part only at a picture that is shown after all before it, so that none is lost or repeated.
	if current := st.current(); f.PTS > st.latest {
		switch {
		case f.Entry && s.passes() && (current == nil && st.next == nil || st.top && !current.original()):
			st.dropNext()
			st.takeOver(&segment{from: f.PTS})
			s.flow()
		case st.next != nil && (st.next.ready || st.latest < 0 && !s.Live):
			st.next.from, st.next.phase = st.latest+1, f.PTS
			st.takeOver(st.next)
			st.next = nil
		}
	}
	st.latest = max(st.latest, f.PTS)
	if st.next != nil {
		st.check(st.next, st.next.catchUp(f))
	}
	if current := st.current(); current != nil {
		st.check(current, current.take(f))
	}
	st.flush()
}

func (st *stream) takeOver(g *segment) {
	if current := st.current(); current != nil {
		current.finish()
	}
	st.segments = append(st.segments, g)
}

func (st *stream) dropNext() {
	if st.next != nil {
		st.next.abort()
		st.next = nil
	}
}

// steer follows the target, and starts another encoder if the one in use no longer suits. Coming is the picture
// that is being offered, if any.
func (st *stream) steer(coming *media.Frame) {
	s, now := st.session, time.Now()
	lowest, highest, side := s.rates()
	switch target := st.target - side; {
	case st.governor.Rate() == 0 || st.top && target < highest:
		st.governor.Reset(now, target, lowest, highest)
		st.top = st.governor.Rate() >= highest
	case !st.top:
		st.governor.Follow(now, target, lowest, highest)
		st.top = st.governor.Rate() >= highest
	}
	if st.closed || s.err != nil || st.top && s.passes() {
		st.dropNext()
		return
	}
	if current := st.current(); current != nil && current.overloaded() && now.Sub(st.launched) > keyframeGap {
		st.pixelLimit, st.limitedUntil = current.out.pixels(), now.Add(limitTime)
		s.Warn("this machine does not keep up with encoding, so pictures are smaller or left out; " +
			"use a hardware encoder or a smaller stream")
	} else if now.After(st.limitedUntil) {
		st.pixelLimit = math.MaxInt
	}
	want := settings{
		encoder: s.Encoders[st.spare], bitrate: st.governor.Rate(), from: s.Stream.Tracks()[0].Codec,
		in: s.format, out: s.format.within(st.governor.Rate(), st.pixelLimit), rotation: s.rotation,
	}
	// One that is catching up is left to take over unless it is far out, or a target that keeps falling would
	// never be followed.
	if st.next != nil && st.next.bitrate > 2*want.bitrate {
		st.dropNext()
	}
	if st.next != nil || now.Before(st.retryAt) || st.current().suits(want) && !st.owesKeyframe(now) {
		return
	}
	backlog := slices.DeleteFunc(slices.Clone(s.recent), func(f *media.Frame) bool { return f.Track != 0 })
	if len(backlog) > 0 {
		st.launch(want, backlog[0].PTS, backlog)
	} else if coming != nil && coming.Entry {
		st.launch(want, coming.PTS, nil)
	}
}

func (st *stream) owesKeyframe(now time.Time) bool {
	return st.keyframeWanted && len(st.segments) == 1 && st.segments[0].made > 0 && now.Sub(st.launched) >= keyframeGap &&
		st.entry+keyframeInterval-st.lastDTS > keyframeSoon
}

func (st *stream) launch(want settings, base time.Duration, backlog []*media.Frame) {
	s, g := st.session, &segment{settings: want, progressed: time.Now()}
	locked := func(change func()) {
		s.mu.Lock()
		defer s.mu.Unlock()
		change()
		st.flush()
	}
	g.process = s.start(want, base, backlog, events{
		ready: func() {
			locked(func() { g.ready, g.progressed = true, time.Now() })
			s.flow()
		},
		picture: func(f *media.Frame) { locked(func() { g.encoded(f) }) },
		ended:   func(err error) { locked(func() { st.ended(g, err) }) },
	})
	st.next, st.launched = g, time.Now()
	s.Log.Debug().Msgf("encoding %dx%d at %.3g fps and %.0f kbit/s with %s",
		want.out.width, want.out.height, 1/want.out.interval.Seconds(), want.bitrate/1000, want.encoder.Name)
}

// flush hands on the pictures that are next in order, and ends the stream after the last.
func (st *stream) flush() {
	for len(st.segments) > 0 {
		g := st.segments[0]
		for _, f := range g.queue {
			st.write(f)
		}
		g.queue = g.queue[:0]
		if !g.spent() {
			return
		}
		st.segments = st.segments[1:]
	}
	if st.session.err != nil {
		st.out.End(st.session.err)
	}
}

func (st *stream) write(f *media.Frame) {
	if f.DTS < st.lastDTS+feed.Tick { // an original's decoding may run ahead of an encoder's
		moved := *f
		moved.DTS = st.lastDTS + feed.Tick
		moved.PTS, f = max(f.PTS, moved.DTS), &moved
	}
	st.lastDTS, st.showing = f.DTS, true
	if f.Entry {
		st.entry, st.keyframeWanted = f.DTS, false
	}
	st.out.Write(f)
	for _, side := range st.early {
		if side.DTS >= f.DTS || !st.session.Live {
			st.out.Write(side)
		}
	}
	st.early = nil
}

// drain follows the end of the input.
func (st *stream) drain() {
	if !st.started {
		return
	}
	st.dropNext()
	if current := st.current(); current != nil {
		current.finish()
	}
	st.flush()
}
