package media

import (
	"context"
	"io"
	"sync"
)

// Limits on what a Hub holds. Frames are shared, so the cache and the queues overlap in memory.
const (
	maxCacheBytes  = 16 << 20
	maxCacheFrames = 4096
	maxQueueBytes  = 2 * maxCacheBytes
	maxQueueFrames = 2 * maxCacheFrames
)

// Hub hands the frames of one writer to any number of streams, and never blocks the writer. A new
// stream starts at the latest entry point, from a bounded cache. A stream that falls too far behind
// loses its backlog and resumes at the next entry point. All methods are safe for concurrent use.
type Hub struct {
	tracks []Track

	mu      sync.Mutex
	cache   backlog // everything since the latest entry point, or nothing if that outgrew the limits
	readers map[*hubStream]struct{}
	// pictures counts those written; opening means that the cache starts at the very first.
	pictures uint64
	opening  bool
	err      error
	// deserted means that a stream has been closed since the latest entry point, and may hold frames yet.
	deserted, released bool
}

type backlog struct {
	frames []*Frame
	bytes  int
}

// add appends a frame, or empties the backlog if that would pass a limit. It reports which.
func (b *backlog) add(f *Frame, size, maxBytes, maxFrames int) bool {
	if b.bytes+size > maxBytes || len(b.frames) >= maxFrames {
		*b = backlog{}
		return false
	}
	b.frames = append(b.frames, f)
	b.bytes += size
	return true
}

// NewHub returns a hub for a video with the given tracks.
func NewHub(tracks []Track) *Hub {
	return &Hub{tracks: tracks, readers: map[*hubStream]struct{}{}}
}

// Tracks returns the tracks that the hub was made with.
func (h *Hub) Tracks() []Track { return h.tracks }

// Write hands a frame to every stream. It does nothing after End.
func (h *Hub) Write(f *Frame) {
	size, entry := f.Size(), f.Track == 0 && f.Entry
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.err != nil {
		return
	}
	if entry {
		h.cache, h.opening = backlog{}, h.pictures == 0
		h.released, h.deserted = !h.deserted, false
		for r := range h.readers {
			h.released = h.released && r.lending && r.waiting
		}
	}
	if f.Track == 0 {
		h.pictures++
	}
	if entry || len(h.cache.frames) > 0 {
		h.cache.add(f, size, maxCacheBytes, maxCacheFrames)
	}
	for r := range h.readers {
		r.offer(f, size, h.opening)
	}
}

// Released reports whether the frames between the last two entry points are out of every reader's hands,
// so that the writer may use their memory again. The readers of ordinary streams keep theirs for ever.
func (h *Hub) Released() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.released
}

// End lets each stream read what it has queued and then return err, or io.EOF if err is nil.
func (h *Hub) End(err error) {
	if err == nil {
		err = io.EOF
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.err == nil {
		h.err = err
	}
	for r := range h.readers {
		r.wake()
	}
}

// Subscribe returns a new stream, which the caller must close.
func (h *Hub) Subscribe() Stream {
	h.mu.Lock()
	defer h.mu.Unlock()
	r := &hubStream{hub: h, ready: make(chan struct{}, 1)}
	for _, f := range h.cache.frames {
		r.offer(f, f.Size(), h.opening)
	}
	h.readers[r] = struct{}{}
	return r
}

// hubStream's fields are guarded by its hub's mutex.
type hubStream struct {
	hub       *Hub
	ready     chan struct{}
	queue     backlog
	decodable bool // false while it waits for an entry point
	closed    bool
	// handle, if set, is offered each frame that comes while Next waits on an empty queue.
	handle  func(*Frame) bool
	waiting bool
	lending bool
	// resumed is the entry point at which it came in, until the next. In an open group of pictures,
	// those that follow it but are shown before it refer to pictures that the stream never had.
	resumed *Frame
}

func (r *hubStream) offer(f *Frame, size int, opening bool) {
	switch {
	case f.Track == 0 && f.Entry:
		r.resumed = nil
		if !r.decodable && !opening {
			r.resumed = f
		}
	case !r.decodable, f.Track == 0 && r.resumed != nil && f.PTS < r.resumed.PTS:
		return
	}
	if r.waiting && r.handle != nil && r.handle(f) {
		r.decodable = true
		return
	}
	r.decodable, r.waiting = r.queue.add(f, size, maxQueueBytes, maxQueueFrames), false
	r.wake()
}

func (r *hubStream) wake() {
	select {
	case r.ready <- struct{}{}:
	default:
	}
}

func (r *hubStream) Tracks() []Track { return r.hub.tracks }

// Lend implements lend.Lender.
func (r *hubStream) Lend() {
	r.hub.mu.Lock()
	defer r.hub.mu.Unlock()
	r.lending = true
}

// Inline implements inline.Stream.
func (r *hubStream) Inline(handle func(*Frame) bool) {
	r.hub.mu.Lock()
	defer r.hub.mu.Unlock()
	r.handle = handle
}

func (r *hubStream) Next(ctx context.Context) (*Frame, error) {
	for {
		if f, err := r.take(); f != nil || err != nil {
			return f, err
		}
		select {
		case <-r.ready:
		case <-ctx.Done():
			r.hub.mu.Lock()
			r.waiting = false
			r.hub.mu.Unlock()
			return nil, ctx.Err()
		}
	}
}

func (r *hubStream) take() (*Frame, error) {
	r.hub.mu.Lock()
	defer r.hub.mu.Unlock()
	if r.closed {
		return nil, io.ErrClosedPipe
	}
	if len(r.queue.frames) == 0 {
		r.waiting = r.hub.err == nil
		return nil, r.hub.err
	}
	f := r.queue.frames[0]
	r.queue.frames[0] = nil
	r.queue.frames = r.queue.frames[1:]
	r.queue.bytes -= f.Size()
	return f, nil
}

func (r *hubStream) Close() {
	r.hub.mu.Lock()
	defer r.hub.mu.Unlock()
	delete(r.hub.readers, r)
	r.closed, r.queue, r.hub.deserted = true, backlog{}, true
	r.wake()
}
