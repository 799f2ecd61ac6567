package pattern

import (
	"context"
	"io"
	"sync"
	"time"

	"sidecast/internal/adapt"
	"sidecast/media"
)

// Adaptive describes an encoder, whose bitrate follows its sender's target.
type Adaptive struct {
	Spec
	// Lowest is the least bitrate. Lag is how long it takes to act on a target or a request for a keyframe.
	Lowest float64
	Lag    time.Duration
	// Loop makes it a camera, which never ends and shows all its viewers the same moment.
	Loop bool
}

// Source makes the pictures of an adaptive pattern as they are read. It is safe for concurrent use.
type Source struct {
	video  Adaptive
	ladder adapt.Ladder
	tracks []media.Track
	start  time.Time
}

// NewSource switches a camera on.
func NewSource(video Adaptive) *Source {
	columns, rows := (&encoder{Spec: video.Spec}).size()
	return &Source{
		video: video, ladder: adapt.Ladder{Rates: []float64{video.Lowest, video.Bitrate}, Continuous: true, Forkable: true},
		tracks: []media.Track{{Codec: media.H264, Width: 16 * columns, Height: 16 * rows}}, start: time.Now(),
	}
}

// Tracks gives the size of the best picture.
func (s *Source) Tracks() []media.Track { return s.tracks }

// Live reports whether all streams show the same moment.
func (s *Source) Live() bool { return s.video.Loop }

// Play returns a stream that is an adapt.Adaptive.
func (s *Source) Play(context.Context) (media.Stream, error) {
	if s.video.Loop {
		return s.newStream(s.start), nil
	}
	return s.newStream(time.Time{}), nil
}

func (s *Source) newStream(start time.Time) *stream {
	return &stream{Source: s, start: start, encoder: encoder{Spec: s.video.Spec}, closed: make(chan struct{})}
}

type stream struct {
	*Source
	closed  chan struct{}
	closing sync.Once

	mu sync.Mutex
	// start is when picture 0 was due. A video on demand has none until it is first read.
	start   time.Time
	begun   bool
	next    int
	encoder encoder
	// requests wait to be acted on, oldest first.
	requests []request
}

// request asks for a bitrate, or with none, for a keyframe.
type request struct {
	due     time.Time
	bitrate float64
}

func timeOf(picture int) time.Duration { return time.Duration(picture) * time.Second / FrameRate }

func (s *stream) Next(ctx context.Context) (*media.Frame, error) {
	due, more := s.nextDue()
	if !more {
		return nil, io.EOF
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	select {
	case <-time.After(time.Until(due)):
		return s.encode(), nil
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-s.closed:
		return nil, io.ErrClosedPipe
	}
}

// nextDue says when the next picture is due. A stream starts at the present.
func (s *stream) nextDue() (due time.Time, more bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.start.IsZero() {
		s.start = time.Now()
	}
	if !s.begun {
		s.next = int(time.Since(s.start) * FrameRate / time.Second)
	}
	return s.start.Add(timeOf(s.next)), s.video.Loop || s.next < picturesIn(s.video.Length)
}

func (s *stream) encode() *media.Frame {
	s.mu.Lock()
	defer s.mu.Unlock()
	n, e := s.next, &s.encoder
	keyframe := !s.begun || n-e.keyframeAt >= s.video.interval()
	for len(s.requests) > 0 && !s.requests[0].due.After(time.Now()) {
		if bitrate := s.requests[0].bitrate; bitrate > 0 {
			e.Bitrate = bitrate
		} else {
			keyframe = true
		}
		s.requests = s.requests[1:]
	}
	keyframe = keyframe || e.outgrown()
	s.begun, s.next = true, n+1
	return &media.Frame{PTS: timeOf(n), DTS: timeOf(n), Units: e.encode(n, keyframe), Entry: keyframe}
}

func (s *stream) Close() { s.closing.Do(func() { close(s.closed) }) }

func (s *stream) Control() adapt.Control { return s }

func (s *stream) Ladder() adapt.Ladder { return s.ladder }

func (s *stream) SetTarget(bitrate float64) { s.ask(s.ladder.Within(bitrate)) }

func (s *stream) RequestKeyframe() { s.ask(0) }

func (s *stream) ask(bitrate float64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	due := time.Now()
	if s.begun {
		due = due.Add(s.video.Lag)
	}
	s.requests = append(s.requests, request{due, bitrate})
}

func (s *stream) Fork() media.Stream {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.newStream(s.start)
}
