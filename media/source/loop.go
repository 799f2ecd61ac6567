package source

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"sidecast/media"
	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/feed"
	"sidecast/media/source/internal/gauge"
)

const (
	// maxCatchUp is the most video that a loop reads past to make up for time that nobody watched.
	maxCatchUp = 10 * time.Second
	// maxOverhang is how much longer than the picture the sound can be without holding up the next pass.
	maxOverhang = 100 * time.Millisecond
)

// loop plays files over and over, like a camera. Several are renditions, and start each pass together.
// While nobody watches it does nothing, and then catches up.
type loop struct {
	mu       sync.Mutex
	reels    []*reel
	watchers int
	timer    *time.Timer

	start   time.Time     // when time zero was due
	offset  time.Duration // of the current pass
	length  time.Duration // of a pass, once one has ended
	reached time.Duration // by the pictures read
}

// reel is one file of a loop. The loop's mutex guards what changes.
type reel struct {
	loop   *loop
	path   string
	warn   demux.Warn
	hub    *media.Hub
	survey survey

	file    *file
	err     error
	last    [media.MaxTracks]time.Duration
	pending *media.Frame // nil at the end of a pass
}

// add is called before the loop is played.
func (l *loop) add(path string, warn demux.Warn) (*reel, error) {
	f, err := openFile(path, warn)
	if err != nil {
		return nil, err
	}
	r := &reel{loop: l, path: path, warn: warn, file: f, hub: media.NewHub(f.Info().Tracks)}
	r.last = [media.MaxTracks]time.Duration{-feed.Tick, -feed.Tick, -feed.Tick}
	l.reels, l.start = append(l.reels, r), time.Now()
	r.read()
	return r, nil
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
	if behind := time.Since(l.start) - l.reached; behind > maxCatchUp {
		skip := maxCatchUp
		if l.length > 0 {
			skip = min(behind%l.length, skip)
		}
		l.start = l.start.Add(behind - skip)
	}
	for now := time.Since(l.start); slices.ContainsFunc(l.reels, func(r *reel) bool { return r.err == nil }); {
		switch r := l.earliest(); {
		case r == nil:
			l.rewind()
		case r.pending.DTS <= now:
			r.hub.Write(r.pending)
			r.read()
		case l.timer == nil:
			l.timer = time.AfterFunc(time.Until(l.start.Add(r.pending.DTS)), l.tick)
			return
		default:
			l.timer.Reset(time.Until(l.start.Add(r.pending.DTS)))
			return
		}
	}
}

// earliest returns the reel whose frame is due first, or nil at the end of a pass.
func (l *loop) earliest() (first *reel) {
	for _, r := range l.reels {
		if r.pending != nil && (first == nil || r.pending.DTS < first.pending.DTS) {
			first = r
		}
	}
	return first
}

// rewind starts the next pass where the longest file ends.
func (l *loop) rewind() {
	var end time.Duration
	for _, r := range l.reels {
		end = max(end, r.last[0]+max(r.file.Interval(), time.Millisecond), r.last[1]-maxOverhang, r.last[2]-maxOverhang)
	}
	l.length, l.offset = end-l.offset, end
	for _, r := range l.reels {
		if r.err == nil {
			r.rewind()
		}
	}
}

func (r *reel) rewind() {
	next, err := openFile(r.path, r.warn)
	if err != nil {
		r.end(explain(r.path, err))
		return
	}
	r.file.Close()
	r.file = next
	if !slices.EqualFunc(next.Info().Tracks, r.tracks(), demux.SameTrack) {
		r.end(explain(r.path, demux.ErrChanged))
		return
	}
	r.read()
}

// read finds the next frame of this pass.
func (r *reel) read() {
	for r.pending = nil; r.pending == nil; {
		frame, err := r.file.Next()
		if err != nil {
			if !errors.Is(err, io.EOF) {
				r.end(explain(r.path, err))
			}
			return
		}
		frame.PTS, frame.DTS = frame.PTS+r.loop.offset, frame.DTS+r.loop.offset
		if frame.DTS >= r.last[frame.Track]+feed.Tick { // sound can overlap the pass before
			r.pending, r.last[frame.Track] = frame, frame.DTS
		}
	}
	r.loop.reached = max(r.loop.reached, r.last[0])
}

func (r *reel) end(err error) {
	if r.err == nil {
		r.err, r.pending = err, nil
		r.hub.End(err)
		r.file.Close()
	}
}

func (r *reel) play(context.Context) (media.Stream, error) {
	l := r.loop
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.watchers == 0 {
		l.advance()
	}
	if r.err != nil {
		return nil, r.err
	}
	l.watchers++
	return watch(r.hub, 0, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.watchers--
		if l.watchers == 0 {
			l.timer.Stop()
		}
	}), nil
}

func (r *reel) tracks() []media.Track { return r.hub.Tracks() }

func (r *reel) isLive() bool { return true }

func (r *reel) expected() bool { return true }

func (r *reel) measure() (err error) {
	r.survey, err = surveyFile(r.path, r.warn)
	return err
}

func (r *reel) reading() gauge.Reading {
	r.loop.mu.Lock()
	defer r.loop.mu.Unlock()
	return r.survey.reading(r.loop.start)
}

// close leaves the timer to find nothing more to play.
func (r *reel) close() {
	r.loop.mu.Lock()
	defer r.loop.mu.Unlock()
	r.end(io.EOF)
}
