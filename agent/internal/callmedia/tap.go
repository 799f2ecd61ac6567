package callmedia

import (
	"context"
	"slices"
	"sync"

	"sidecast/media"
	"sidecast/signalling"
)

// maxTapHistory bounds the frames that a tap keeps of a video with few entry points.
const maxTapHistory = 4096

// tappedStream shows each frame to the harness.
type tappedStream struct {
	media.Stream
	tap func(*media.Frame)
}

func (s tappedStream) Next(ctx context.Context) (*media.Frame, error) {
	frame, err := s.Stream.Next(ctx)
	if err == nil {
		s.tap(frame)
	}
	return frame, err
}

// senderTap shows the harness each frame of a sender, once for each of its calls. It is safe for
// concurrent use, and a nil one does nothing.
type senderTap struct {
	observe func(call string, sent bool, frame *media.Frame)

	mu    sync.Mutex
	calls []signalling.CallID
	// history is the frames from the latest entry point on, on which a call that joins catches up.
	history []*media.Frame
}

func newSenderTap(observe func(call string, sent bool, frame *media.Frame)) *senderTap {
	if observe == nil {
		return nil
	}
	return &senderTap{observe: observe}
}

func (t *senderTap) around(stream media.Stream) media.Stream {
	if t == nil {
		return stream
	}
	return tappedStream{stream, t.show}
}

func (t *senderTap) show(frame *media.Frame) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if frame.Track == 0 && frame.Entry || len(t.history) == maxTapHistory {
		t.history = nil
	}
	t.history = append(t.history, frame)
	for _, id := range t.calls {
		t.observe(id.String(), true, frame)
	}
}

func (t *senderTap) add(id signalling.CallID) {
	if t == nil {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.calls = append(t.calls, id)
	for _, frame := range t.history {
		t.observe(id.String(), true, frame)
	}
}

func (t *senderTap) remove(id signalling.CallID) {
	if t == nil {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.calls = slices.DeleteFunc(t.calls, func(other signalling.CallID) bool { return other == id })
}
