package source

import (
	"context"
	"errors"
	"io"
	"os"
	"sync"
	"time"

	"sidecast/internal/alarm"
	"sidecast/media"
	"sidecast/media/source/internal/feed"
	"sidecast/media/source/internal/mp4"
)

// growthPoll is how often a file that is being written is looked at again.
const growthPoll = 50 * time.Millisecond

var errNotYet = errors.New("not written yet")

// paced plays a file in real time. Its clock starts at the first Next.
type paced struct {
	file    *file
	start   time.Time // when time zero was due
	pending *media.Frame
	starved bool
	alarm   alarm.Alarm
	closed  chan struct{}
	close   func()
}

func newPaced(f *file) *paced {
	p := &paced{file: f, alarm: alarm.New(), closed: make(chan struct{})}
	p.close = sync.OnceFunc(func() {
		close(p.closed)
		p.alarm.Close()
		f.Close()
	})
	return p
}

func (p *paced) Tracks() []media.Track { return p.file.Info().Tracks }

func (p *paced) Lend() { p.file.Lend() }

func (p *paced) Close() { p.close() }

func (p *paced) Next(ctx context.Context) (*media.Frame, error) {
	for p.pending == nil {
		var err error
		p.pending, err = p.file.Next()
		if errors.Is(err, errNotYet) {
			p.starved = true
			err = p.wait(ctx, growthPoll)
		}
		if err != nil {
			return nil, err
		}
	}
	// After a wait for the writer the clock is put back, so that what follows is not rushed.
	if start := time.Now().Add(-p.pending.DTS); p.start.IsZero() || p.starved && start.After(p.start) {
		p.start = start
	}
	p.starved = false
	if err := p.wait(ctx, time.Until(p.start.Add(p.pending.DTS))); err != nil {
		return nil, err
	}
	frame := p.pending
	p.pending = nil
	return frame, nil
}

func (p *paced) wait(ctx context.Context, d time.Duration) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if isClosed(p.closed) {
		return io.ErrClosedPipe
	}
	if d <= 0 {
		return nil
	}
	p.alarm.Set(d)
	defer context.AfterFunc(ctx, func() { p.alarm.Set(0) })()
	for due := time.Now().Add(d - time.Millisecond); ctx.Err() == nil; {
		if !p.alarm.Wait() {
			return io.ErrClosedPipe
		}
		if !time.Now().Before(due) {
			return nil
		}
		p.alarm.Set(time.Until(due))
	}
	return ctx.Err()
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

// Follow plays, in real time and from its start, a recording that sink.Record may still be writing.
// At the end of the file it waits for more, until done is closed. Follow itself waits in the same
// way for the first picture.
func Follow(path string, done <-chan struct{}) (media.Stream, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, explain(path, err)
	}
	for {
		var frames *feed.Feed
		packets, err := mp4.NewReader(growing{f, done}, true, func(string) {})
		if err == nil {
			frames, err = feed.New(packets, feed.Options{Warn: func(string) {}})
		}
		if err == nil {
			return newPaced(&file{frames, f}), nil
		}
		if !errors.Is(err, errNotYet) {
			f.Close()
			return nil, explain(path, err)
		}
		time.Sleep(growthPoll)
	}
}

// growing is a file whose end is not final until done is closed.
type growing struct {
	file *os.File
	done <-chan struct{}
}

func (g growing) ReadAt(p []byte, offset int64) (int, error) {
	final := isClosed(g.done) // asked first, as the last write may come during the read
	n, err := g.file.ReadAt(p, offset)
	if errors.Is(err, io.EOF) && !final {
		err = errNotYet
	}
	return n, err
}
