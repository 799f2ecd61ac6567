// Package inlet brings in the bytes of live sources: pipes, programs and UDP ports.
package inlet

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/netip"
	"sync/atomic"
	"time"

	"sidecast/media/source/internal/demux"
)

const (
	// IdleTime is the silence after which a stream has paused.
	IdleTime = 300 * time.Millisecond

	maxChunkBytes = 64 << 10
	maxChunks     = 8192
	maxHeldBytes  = 4 << 20
)

// ErrSilent says that nothing has come for too long.
var ErrSilent = errors.New("nothing is arriving")

type chunk struct {
	data []byte
	from netip.AddrPort
}

// Inlet reads ahead of its user, within a bound, so that waits can be timed and cancelled.
type Inlet struct {
	chunks  chan chunk
	held    atomic.Int64
	room    chan struct{}
	ended   atomic.Bool
	err     error // set before chunks is closed
	pending *chunk
	stop    context.CancelFunc
	closer  io.Closer
}

// FromPipe reads a byte stream, which Close closes.
func FromPipe(r io.ReadCloser) *Inlet {
	return start(r, func(buffer []byte) (int, netip.AddrPort, error) {
		n, err := r.Read(buffer)
		return n, netip.AddrPort{}, err
	})
}

func start(closer io.Closer, read func([]byte) (int, netip.AddrPort, error)) *Inlet {
	ctx, stop := context.WithCancel(context.Background())
	in := &Inlet{chunks: make(chan chunk, maxChunks), room: make(chan struct{}, 1), stop: stop, closer: closer}
	go func() {
		defer close(in.chunks)
		defer in.ended.Store(true)
		buffer := make([]byte, maxChunkBytes)
		for in.err == nil {
			if in.held.Load() > maxHeldBytes || len(in.chunks) == maxChunks {
				select {
				case <-in.room:
				case <-ctx.Done():
					in.err = ctx.Err()
				}
				continue
			}
			n, from, err := read(buffer)
			in.err = err
			if n > 0 {
				in.held.Add(int64(n))
				in.chunks <- chunk{bytes.Clone(buffer[:n]), from}
			}
		}
	}()
	return in
}

// Close stops reading.
func (in *Inlet) Close() {
	in.stop()
	in.closer.Close()
}

// Ahead reports whether the writer has finished or is far ahead, as no camera ever is.
func (in *Inlet) Ahead() bool {
	return in.ended.Load() || in.held.Load() > maxHeldBytes/2 || len(in.chunks) > maxChunks/2
}

// Session is one sender's turn at an inlet. An inlet has one at a time.
type Session struct {
	inlet   *Inlet
	ctx     context.Context
	silence time.Duration
	timer   *time.Timer

	from  netip.AddrPort
	heard time.Time
	idle  bool
	ahead [][]byte // chunks that were put back
	rest  []byte
}

// Session begins a turn, which ends with ErrSilent after the given silence, or as soon as the sender
// has paused and another speaks.
func (in *Inlet) Session(ctx context.Context, silence time.Duration) *Session {
	return &Session{inlet: in, ctx: ctx, silence: silence, timer: time.NewTimer(0), heard: time.Now(), idle: true}
}

// PutBack has Chunk return these first.
func (s *Session) PutBack(chunks ...[]byte) { s.ahead = chunks }

// Chunk returns the next datagram, or piece of a pipe. It returns demux.ErrIdle once at each pause.
func (s *Session) Chunk() ([]byte, error) {
	if len(s.ahead) > 0 {
		data := s.ahead[0]
		s.ahead = s.ahead[1:]
		return data, nil
	}
	for {
		c, err := s.take()
		switch {
		case err != nil:
			return nil, err
		case c.from == s.from || !s.from.IsValid():
			s.from, s.heard, s.idle = c.from, time.Now(), false
			return c.data, nil
		case s.idle:
			s.inlet.pending = &c
			return nil, ErrSilent
		case time.Since(s.heard) > IdleTime:
			s.inlet.pending, s.idle = &c, true
			return nil, demux.ErrIdle
		}
	}
}

func (s *Session) take() (chunk, error) {
	in := s.inlet
	if c := in.pending; c != nil {
		in.pending = nil
		return *c, nil
	}
	var expired <-chan time.Time
	if len(in.chunks) == 0 {
		expired = s.timer.C
		if s.idle {
			s.timer.Reset(s.silence)
		} else {
			s.timer.Reset(IdleTime)
		}
	}
	select {
	case c, open := <-in.chunks:
		if !open {
			return c, in.err
		}
		in.held.Add(-int64(len(c.data)))
		select {
		case in.room <- struct{}{}:
		default:
		}
		return c, nil
	case <-s.ctx.Done():
		return chunk{}, s.ctx.Err()
	case <-expired:
		if s.idle {
			return chunk{}, ErrSilent
		}
		s.idle = true
		return chunk{}, demux.ErrIdle
	}
}

// Read reads the chunks as a byte stream.
func (s *Session) Read(p []byte) (n int, err error) {
	if len(s.rest) == 0 {
		s.rest, err = s.Chunk()
	}
	n = copy(p, s.rest)
	s.rest = s.rest[n:]
	return n, err
}
