package callmedia

import (
	"context"
	"sync/atomic"

	"sidecast/internal/adapt"
	"sidecast/internal/codec"
	"sidecast/internal/inline"
	"sidecast/internal/lend"
	"sidecast/media"
)

// Size is that of a video's latest entry point, or zero if that is unknown.
type Size struct{ Width, Height int }

func sizeOf(c media.Codec, entry *media.Frame) Size {
	if s := codec.SequenceOf(c, entry.Units); s != nil {
		return Size{s.Width, s.Height}
	}
	return Size{}
}

// sizedStream is a sender's stream, which notes the size of each entry point.
type sizedStream struct {
	media.Stream
	codec  media.Codec
	latest atomic.Pointer[Size]
}

func sized(stream media.Stream) *sizedStream {
	return &sizedStream{Stream: stream, codec: stream.Tracks()[0].Codec}
}

func (s *sizedStream) Control() adapt.Control { return adapt.Of(s.Stream) }

func (s *sizedStream) Lend() { lend.Borrow(s.Stream) }

func (s *sizedStream) Inline(handle inline.Handler) {
	inline.Offer(s.Stream, func(frame *media.Frame) bool {
		s.note(frame)
		return handle(frame)
	})
}

func (s *sizedStream) Next(ctx context.Context) (*media.Frame, error) {
	frame, err := s.Stream.Next(ctx)
	if err == nil {
		s.note(frame)
	}
	return frame, err
}

func (s *sizedStream) note(frame *media.Frame) {
	if frame.Track == 0 && frame.Entry {
		s.latest.Store(new(sizeOf(s.codec, frame)))
	}
}

// size is safe for concurrent use.
func (s *sizedStream) size() Size {
	if latest := s.latest.Load(); latest != nil {
		return *latest
	}
	return Size{}
}

// size reads the entry point in the receiver's cache, so it costs nothing until it is asked for. Any
// goroutine may use it.
func (in *incoming) size() Size {
	stream := in.receiver.Subscribe()
	defer stream.Close()
	noWait, cancel := context.WithCancel(context.Background())
	cancel()
	entry, err := stream.Next(noWait)
	if err != nil {
		return Size{}
	}
	return sizeOf(stream.Tracks()[0].Codec, entry)
}
