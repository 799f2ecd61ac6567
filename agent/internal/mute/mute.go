// Package mute replaces a stream's sound with silence while a switch is on. Leaving the frames out would not do:
// players and recordings wait for a track that has stopped.
package mute

import (
	"context"
	"slices"
	"sync/atomic"

	"sidecast/internal/adapt"
	"sidecast/internal/codec"
	"sidecast/internal/inline"
	"sidecast/internal/lend"
	"sidecast/media"
)

// Wrap returns a stream that is silent while muted is set. So are its forks.
func Wrap(stream media.Stream, muted *atomic.Bool) media.Stream {
	tracks := stream.Tracks()
	sound := slices.IndexFunc(tracks, func(t media.Track) bool { return codec.IsSound(t.Codec) })
	if sound < 0 {
		return stream
	}
	return &mutable{Stream: stream, muted: muted, sound: sound, track: tracks[sound]}
}

type mutable struct {
	media.Stream
	muted *atomic.Bool
	sound int
	track media.Track
}

func (s *mutable) Next(ctx context.Context) (*media.Frame, error) {
	frame, err := s.Stream.Next(ctx)
	if err != nil {
		return nil, err
	}
	return s.filter(frame), nil
}

func (s *mutable) Lend() { lend.Borrow(s.Stream) }

func (s *mutable) Inline(handle inline.Handler) {
	inline.Offer(s.Stream, func(frame *media.Frame) bool { return handle(s.filter(frame)) })
}

func (s *mutable) Control() adapt.Control {
	if control := adapt.Of(s.Stream); control != nil {
		return mutableControl{control, s.muted}
	}
	return nil
}

func (s *mutable) filter(frame *media.Frame) *media.Frame {
	if frame.Track != s.sound || !s.muted.Load() {
		return frame
	}
	silent := *frame
	silent.Units = [][]byte{silence(s.track, frame.Units[0])}
	return &silent
}

type mutableControl struct {
	adapt.Control
	muted *atomic.Bool
}

func (c mutableControl) Fork() media.Stream {
	if fork := c.Control.Fork(); fork != nil {
		return Wrap(fork, c.muted)
	}
	return nil
}
