package callmedia

import (
	"context"
	"errors"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"sidecast/agent/internal/library"
	"sidecast/internal/adapt"
	"sidecast/media"
	"sidecast/signalling"
)

// forkTail is how long a fork has to reach the end of a video after the sender's stream has.
const forkTail = 2 * time.Second

// copiedStream is a sender's stream of one of the node's own videos. Its hub has the same video at its
// best, for recordings: from a fork if the source has one, and otherwise each frame before any is shed.
// The hub keeps frames, so the stream does not lend them.
type copiedStream struct {
	media.Stream
	hub *media.Hub
	// ended is set once the video has run to its end.
	ended atomic.Bool

	mu              sync.Mutex
	started, closed bool
	fork            media.Stream // nil unless it feeds the hub
	// After a fork has failed, the sender's stream resumes at the first entry point after resumeAfter.
	resuming    bool
	resumeAfter time.Duration
}

// copied returns a call's stream with a copy, if the call is to be recorded here. The copy is nil otherwise.
func (c carrier) copied(stream media.Stream, call *signalling.Call) (media.Stream, *copiedStream) {
	passedOn, playback := call.Relays != signalling.CallID{}, call.Kind == signalling.Pull && call.URL != ""
	if !c.Sinks.RecordSent || passedOn || playback {
		return stream, nil
	}
	s := &copiedStream{Stream: stream, hub: media.NewHub(stream.Tracks())}
	return s, s
}

func (s *copiedStream) Control() adapt.Control { return adapt.Of(s.Stream) }

func (s *copiedStream) Next(ctx context.Context) (*media.Frame, error) {
	frame, err := s.Stream.Next(ctx)
	if errors.Is(err, io.EOF) {
		s.ended.Store(true)
	}
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.started && !s.closed { // not sooner, since a stream that waited for its call starts over
		s.started = true
		s.startFork()
	}
	if s.resuming && frame.Track == 0 && frame.Entry && frame.DTS > s.resumeAfter {
		s.resuming = false
	}
	if s.fork == nil && !s.resuming {
		s.hub.Write(frame)
	}
	return frame, nil
}

func (s *copiedStream) startFork() {
	if control := s.Control(); control != nil {
		s.fork = control.Fork()
	}
	if s.fork != nil {
		go s.readFork(s.fork)
	}
}

func (s *copiedStream) readFork(fork media.Stream) {
	defer fork.Close()
	var last time.Duration
	frame, err := fork.Next(context.Background())
	for ; err == nil; frame, err = fork.Next(context.Background()) {
		s.hub.Write(frame)
		last = max(last, frame.PTS)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.fork, s.resuming, s.resumeAfter = nil, true, last
	if s.closed {
		s.hub.End(nil)
	}
}

func (s *copiedStream) Close() {
	s.Stream.Close()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	switch {
	case s.fork == nil:
		s.hub.End(nil)
	case s.ended.Load():
		time.AfterFunc(forkTail, s.fork.Close)
	default:
		s.fork.Close()
	}
}

// recordSent records the copy of a call's video, if it has one, until Stop or the video's end. Each call
// has its own file, so that it holds only what that call's receivers may see. It reports Drained.
func (c carrier) recordSent(s *session) {
	source, shown := s.out.copy, s.shown
	if source == nil {
		return
	}
	entry := library.Entry{
		Owner: c.Self.Name(), Call: s.call.ID.String(), Video: s.call.Video,
		Sent: true, Group: s.call.Group.Name(), Conversation: s.call.Conversation,
	}
	if !ToGroup(&s.call) {
		entry.Recipient = s.call.Peer(c.Self).Name()
	}
	ctx, cancel := context.WithCancel(context.Background())
	context.AfterFunc(s.ctx, func() {
		if !source.ended.Load() {
			cancel()
		}
	})
	stream := source.hub.Subscribe()
	shown.draining++
	c.Go(func() {
		defer cancel()
		c.record(ctx, stream, recording{shown: shown, path: &shown.sentFile, entry: entry, camera: c.Self.Name()})
		c.Run(func(m *Manager) { m.drained(shown) })
	})
}
