// Package inlet brings in the bytes of live sources: pipes, programs and UDP ports.
package inlet

import (
	"bytes"
	"context"
	"io"
	"sync/atomic"
	"time"

	"sidecast/internal/alarm"
	"sidecast/internal/rawread"
)

const (
	maxChunkBytes = 64 << 10
	maxChunks     = 8192
	maxHeldBytes  = 4 << 20
)

// Pipe reads a byte stream ahead of its user, within a bound, so that waits can be timed and cancelled.
type Pipe struct {
	chunks  chan []byte
	held    atomic.Int64
	room    chan struct{}
	ended   atomic.Bool
	err     error // set before chunks is closed
	stop    context.CancelFunc
	stopped chan struct{}
	closer  io.Closer
}

// FromPipe reads a byte stream, which Close closes.
func FromPipe(r io.ReadCloser) *Pipe {
	ctx, stop := context.WithCancel(context.Background())
	p := &Pipe{
		chunks: make(chan []byte, maxChunks), room: make(chan struct{}, 1),
		stop: stop, stopped: make(chan struct{}), closer: r,
	}
	go p.fill(ctx, r)
	return p
}

func (p *Pipe) fill(ctx context.Context, r io.Reader) {
	defer close(p.stopped)
	defer close(p.chunks)
	defer p.ended.Store(true)
	if file, ok := r.(rawread.Source); ok {
		r = rawread.From(file)
	}
	buffer := make([]byte, maxChunkBytes)
	for p.err == nil {
		if p.held.Load() > maxHeldBytes || len(p.chunks) == maxChunks {
			select {
			case <-p.room:
			case <-ctx.Done():
				p.err = ctx.Err()
			}
			continue
		}
		var n int
		n, p.err = r.Read(buffer)
		if n > 0 {
			p.held.Add(int64(n))
			p.chunks <- bytes.Clone(buffer[:n])
		}
	}
}

// Close stops reading.
func (p *Pipe) Close() {
	p.stop()
	p.closer.Close()
}

// Ahead reports whether the writer has finished or is far ahead, as no camera ever is.
func (p *Pipe) Ahead() bool {
	return p.ended.Load() || p.held.Load() > maxHeldBytes/2 || len(p.chunks) > maxChunks/2
}

// Session begins a turn, which ends with ErrSilent after the given silence, or a longer one for a slow writer.
func (p *Pipe) Session(ctx context.Context, limit time.Duration) *Session {
	timer, quiet := alarm.NewTimer(), silence{limit: limit, paused: true}
	context.AfterFunc(ctx, timer.Close)
	return &Session{next: func() ([]byte, error) {
		var expired <-chan struct{}
		if len(p.chunks) == 0 {
			expired = timer.C
			timer.Set(quiet.timeout())
		}
		select {
		case data, open := <-p.chunks:
			if !open {
				return nil, p.err
			}
			p.held.Add(-int64(len(data)))
			select {
			case p.room <- struct{}{}:
			default:
			}
			quiet.end(time.Now())
			return data, nil
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-expired:
			return nil, quiet.expired()
		}
	}}
}
