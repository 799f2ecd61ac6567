package callmedia

import (
	"context"
	"io"
	"reflect"
	"slices"
	"sync"
	"time"

	"sidecast/internal/adapt"
	"sidecast/internal/inline"
	"sidecast/internal/lend"
	"sidecast/internal/remedy"
	"sidecast/media"
)

// staleAfter is how long a live stream may wait unread before it is worth opening again.
const staleAfter = time.Second

// Opener starts a new stream of one video.
type Opener func(ctx context.Context) (media.Stream, error)

// freshStream is opened early for its tracks, which the SDP needs. If the call then rings for a
// while, it starts over, so that the receiver does not get what the camera saw meanwhile.
type freshStream struct {
	open    Opener
	tracks  []media.Track
	opened  time.Time
	started bool
	lending bool
	handle  inline.Handler

	mu     sync.Mutex
	stream media.Stream
	closed bool
	target float64
}

func openFresh(ctx context.Context, open Opener) (*freshStream, error) {
	stream, err := open(ctx)
	if err != nil {
		return nil, err
	}
	return &freshStream{
		open: open, tracks: stream.Tracks(), opened: time.Now(), stream: stream, target: adapt.Unlimited,
	}, nil
}

func (s *freshStream) Tracks() []media.Track { return s.tracks }

func (s *freshStream) Lend() { s.lending = true }

func (s *freshStream) Inline(handle inline.Handler) { s.handle = handle }

func (s *freshStream) Next(ctx context.Context) (*media.Frame, error) {
	if !s.started {
		s.started = true
		if err := s.startOver(ctx); err != nil {
			return nil, err
		}
		if s.lending {
			lend.Borrow(s.stream)
		}
		if s.handle != nil {
			inline.Offer(s.stream, s.handle)
		}
	}
	return s.stream.Next(ctx)
}

// sameTracks lets the profile and level differ, since receivers go by the parameter sets in the video.
func sameTracks(a, b []media.Track) bool {
	return slices.EqualFunc(a, b, func(a, b media.Track) bool {
		a.ProfileLevelID = b.ProfileLevelID
		return reflect.DeepEqual(a, b)
	})
}

func (s *freshStream) startOver(ctx context.Context) error {
	if time.Since(s.opened) < staleAfter {
		return nil
	}
	stream, err := s.open(ctx)
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	control := adapt.Of(stream)
	if s.closed || !sameTracks(stream.Tracks(), s.tracks) || (control == nil) != (adapt.Of(s.stream) == nil) {
		stream.Close()
		return remedy.New("the video changed while the call was being set up", "call again")
	}
	s.stream.Close()
	s.stream = stream
	if control != nil {
		control.SetTarget(s.target)
	}
	return nil
}

func (s *freshStream) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	s.stream.Close()
}

func (s *freshStream) Control() adapt.Control {
	if (freshControl{s}).current() == nil {
		return nil
	}
	return freshControl{s}
}

// freshControl steers whichever stream a freshStream has at the time.
type freshControl struct{ *freshStream }

func (c freshControl) current() adapt.Control {
	c.mu.Lock()
	defer c.mu.Unlock()
	return adapt.Of(c.stream)
}

func (c freshControl) Ladder() adapt.Ladder { return c.current().Ladder() }
func (c freshControl) RequestKeyframe()     { c.current().RequestKeyframe() }
func (c freshControl) Fork() media.Stream   { return c.current().Fork() }

func (c freshControl) SetTarget(bitrate float64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.target = bitrate
	adapt.Of(c.stream).SetTarget(bitrate)
}

// boundedStream ends with its call, once it has yielded what it holds, though its receiver goes on.
type boundedStream struct {
	media.Stream
	call context.Context
}

func (s boundedStream) Inline(handle inline.Handler) {
	inline.Offer(s.Stream, func(f *media.Frame) bool { return s.call.Err() == nil && handle(f) })
}

func (s boundedStream) Next(ctx context.Context) (*media.Frame, error) {
	either, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(s.call, cancel)()
	frame, err := s.Stream.Next(either)
	if err != nil && s.call.Err() != nil && ctx.Err() == nil {
		err = io.EOF
	}
	return frame, err
}
