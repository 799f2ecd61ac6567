package source

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"sidecast/media"
	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/feed"
)

const (
	// maxCatchUp is the most video that a loop reads past to make up for time that nobody watched.
	maxCatchUp = 10 * time.Second
	// maxOverhang is how much longer than the picture the sound can be without holding up the next pass.
	maxOverhang = 100 * time.Millisecond
)

// loop plays a file over and over, like a camera. While nobody watches it does nothing, and then
// catches up.
type loop struct {
	path string
	warn demux.Warn
	hub  *media.Hub

	mu       sync.Mutex
	watchers int
	timer    *time.Timer
	err      error

	file    *file
	start   time.Time     // when time zero was due
	offset  time.Duration // of the current pass
	length  time.Duration // of a pass, once one has ended
	last    [media.MaxTracks]time.Duration
	pending *media.Frame
}

func newLoop(path string, warn demux.Warn) (*loop, error) {
	f, err := openFile(path, warn)
	if err != nil {
		return nil, err
	}
	l := &loop{path: path, warn: warn, file: f, hub: media.NewHub(f.Info().Tracks), start: time.Now()}
	l.last = [media.MaxTracks]time.Duration{-feed.Tick, -feed.Tick, -feed.Tick}
	return l, nil
}

func (l *loop) tracks() []media.Track { return l.hub.Tracks() }

func (l *loop) play(context.Context) (media.Stream, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.watchers == 0 {
		l.advance()
	}
	if l.err != nil {
		return nil, l.err
	}
	l.watchers++
	return watch(l.hub, 0, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.watchers--
		if l.watchers == 0 {
			l.timer.Stop()
		}
	}), nil
}

func (l *loop) tick() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.watchers > 0 {
		l.advance()
	}
}

// advance hands on every frame that is due, and sets the timer for the next.
func (l *loop) advance() {
	if behind := time.Since(l.start) - l.last[0]; behind > maxCatchUp {
		skip := maxCatchUp
		if l.length > 0 {
			skip = min(behind%l.length, skip)
		}
		l.start = l.start.Add(behind - skip)
	}
	for now := time.Since(l.start); l.err == nil; {
		switch {
		case l.pending == nil:
			if err := l.read(); err != nil {
				l.end(explain(l.path, err))
			}
		case l.pending.DTS <= now:
			l.hub.Write(l.pending)
			l.pending = nil
		case l.timer == nil:
			l.timer = time.AfterFunc(time.Until(l.start.Add(l.pending.DTS)), l.tick)
			return
		default:
			l.timer.Reset(time.Until(l.start.Add(l.pending.DTS)))
			return
		}
	}
}

func (l *loop) read() error {
	frame, err := l.file.Next()
	if errors.Is(err, io.EOF) {
		return l.rewind()
	} else if err != nil {
		return err
	}
	frame.PTS, frame.DTS = frame.PTS+l.offset, frame.DTS+l.offset
	if frame.DTS >= l.last[frame.Track]+feed.Tick { // sound can overlap the pass before
		l.pending, l.last[frame.Track] = frame, frame.DTS
	}
	return nil
}

func (l *loop) rewind() error {
	end := max(l.last[0]+max(l.file.Interval(), time.Millisecond), l.last[1]-maxOverhang, l.last[2]-maxOverhang)
	l.length, l.offset = end-l.offset, end
	next, err := openFile(l.path, l.warn)
	if err != nil {
		return err
	}
	l.file.Close()
	l.file = next
	if !sameTracks(next.Info().Tracks, l.tracks()) {
		return demux.ErrChanged
	}
	return nil
}

func (l *loop) end(err error) {
	if l.err == nil {
		l.err = err
		l.hub.End(err)
		l.file.Close()
	}
}

func (l *loop) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.end(io.EOF)
	if l.timer != nil {
		l.timer.Stop()
	}
}
