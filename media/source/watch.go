package source

import (
	"context"
	"sync"
	"time"

	"sidecast/internal/inline"
	"sidecast/internal/lend"
	"sidecast/media"
)

// watcher is one stream of a live source.
type watcher struct {
	media.Stream
	from  time.Duration // frames before this are left over from an earlier connection
	leave func()

	started bool
	first   time.Duration // the first picture's presentation time
}

// watch subscribes to a hub, from the given time on. Leave is called once, when the stream is closed.
func watch(hub *media.Hub, from time.Duration, leave func()) media.Stream {
	return &watcher{Stream: hub.Subscribe(), from: from, leave: sync.OnceFunc(leave)}
}

func (w *watcher) Next(ctx context.Context) (*media.Frame, error) {
	for {
		f, err := w.Stream.Next(ctx)
		if err != nil {
			return nil, err
		}
		if w.admit(f) {
			return f, nil
		}
	}
}

// Lend implements lend.Lender.
func (w *watcher) Lend() { lend.Borrow(w.Stream) }

// Inline implements inline.Stream.
func (w *watcher) Inline(handle inline.Handler) {
	inline.Offer(w.Stream, func(f *media.Frame) bool { return !w.admit(f) || handle(f) })
}

// admit reports whether a frame belongs in the stream. Asking again gives the same answer.
func (w *watcher) admit(f *media.Frame) bool {
	if !w.started && f.Track == 0 && f.Entry && f.DTS >= w.from {
		w.started, w.first = true, f.PTS
	}
	// In an open GOP, pictures shown before the entry point refer to others that this stream never had.
	return w.started && (f.Track != 0 || f.PTS >= w.first)
}

func (w *watcher) Close() {
	w.Stream.Close()
	w.leave()
}
