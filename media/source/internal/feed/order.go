package feed

import (
	"cmp"
	"slices"
	"time"

	"sidecast/internal/codec"
	"sidecast/media"
)

const (
	// AssumedInterval is the time between pictures where nothing says, as in ffmpeg.
	AssumedInterval = time.Second / 25
	// assumedReorder covers what encoders do in files that do not state their depth.
	assumedReorder = 4
	// maxHeld bounds the pictures that wait for an earlier one to be given its time.
	maxHeld = 64
)

// presenter gives presentation times to pictures that have only decoding times. It imitates a
// decoder: once more pictures wait than the stream may reorder, the first in order is shown.
type presenter struct {
	depth   int
	run     int // counts restarts
	held    []*ordered
	waiting []*ordered
	shown   *ordered
}

type ordered struct {
	frame      *media.Frame
	run, order int
	timed      bool
}

func compareOrder(a, b *ordered) int {
	return cmp.Or(cmp.Compare(a.run, b.run), cmp.Compare(a.order, b.order))
}

// add takes a picture and returns those that are now ready, in decoding order.
func (p *presenter) add(f *media.Frame, picture codec.Picture) []*media.Frame {
	if picture.Restart {
		p.run++
	}
	next := &ordered{frame: f, run: p.run, order: picture.Order}
	p.depth = max(p.depth, picture.Sequence.Reorder)
	if p.shown != nil && compareOrder(next, p.shown) < 0 {
		if !picture.Bidirectional { // the count was reset without an IDR
			p.run++
			next.run++
		} else if p.depth < codec.MaxReorder {
			p.depth++
		}
	}
	p.held, p.waiting = append(p.held, next), append(p.waiting, next)
	if len(p.held) > maxHeld {
		p.show(p.held[0], f.DTS)
	} else if len(p.waiting) > p.depth {
		p.show(slices.MinFunc(p.waiting, compareOrder), f.DTS)
	}
	return p.ready()
}

func (p *presenter) show(o *ordered, at time.Duration) {
	o.frame.PTS, o.timed, p.shown = at, true, o
	p.waiting = slices.DeleteFunc(p.waiting, func(w *ordered) bool { return w == o })
}

func (p *presenter) ready() (frames []*media.Frame) {
	for len(p.held) > 0 && p.held[0].timed {
		frames, p.held = append(frames, p.held[0].frame), p.held[1:]
	}
	return frames
}

// flush returns all that is held, given the decoding time that the next picture would have had.
func (p *presenter) flush(at, interval time.Duration) []*media.Frame {
	for ; len(p.waiting) > 0; at += interval {
		p.show(slices.MinFunc(p.waiting, compareOrder), at)
	}
	return p.ready()
}

// decoderClock gives decoding times to pictures that have only presentation times, with no delay:
// they are the presentation times, sorted, and late by the depth of reordering.
type decoderClock struct {
	depth   int
	pending []time.Duration
	used    time.Duration // the latest time taken from pending
	running bool
}

func (c *decoderClock) next(pts time.Duration, picture codec.Picture) time.Duration {
	c.depth = max(c.depth, picture.Sequence.Reorder)
	interval := cmp.Or(picture.Sequence.Interval, AssumedInterval)
	if c.running && pts < c.used {
		if picture.Bidirectional && c.used-pts < maxLeapBack {
			c.depth = min(c.depth+1, codec.MaxReorder)
			return c.used
		}
		c.reset()
	}
	at, _ := slices.BinarySearch(c.pending, pts)
	c.pending = slices.Insert(c.pending, at, pts)
	if short := c.depth + 1 - len(c.pending); short > 0 {
		dts := c.pending[0] - time.Duration(short)*interval
		if c.running {
			dts = max(dts, c.used)
		}
		return dts
	}
	c.used, c.pending, c.running = c.pending[0], c.pending[1:], true
	return c.used
}

func (c *decoderClock) reset() { c.pending, c.running = nil, false }
