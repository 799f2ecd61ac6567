package encode

import (
	"slices"
	"time"

	"sidecast/media"
)

const (
	// An encoder that holds more than maxLag of pictures, and more than minLagPictures, is given no more to encode.
	maxLag, minLagPictures = 500 * time.Millisecond, 8
	// overloadTime is how much video an encoder may leave out before it is given smaller pictures.
	overloadTime = time.Second
	// stallTime is how long an encoder may take to catch up, or to make a picture while it is behind.
	stallTime = 5 * time.Second
	// finishTime is how long one that has been replaced may take over its last pictures.
	finishTime = 2 * time.Second
	// timeError is more than a time changes on its way through ffmpeg.
	timeError = 50 * time.Microsecond
)

// segment is the part of a stream that comes from one run of an encoder, or from the original if it has no process.
// The session's mutex guards it.
type segment struct {
	settings
	process process
	// from is the presentation time from which pictures are its own, and phase that of one which has a slot.
	from, phase     time.Duration
	ready, finished bool
	progressed      time.Time

	slots   []time.Duration // the last few of the output's places that have a picture
	pending []time.Duration // the times of the pictures being encoded, in order
	queue   []*media.Frame  // made, and not yet handed on
	made    int
	leftOut time.Duration // lately, for lack of CPU
}

func (g *segment) original() bool { return g != nil && g.process == nil }

func (g *segment) suits(want settings) bool {
	return g != nil && g.encoder == want.encoder && g.bitrate == want.bitrate && g.rotation == want.rotation &&
		g.in.resembles(want.in) && g.out.pixels() == want.out.pixels()
}

func (g *segment) overloaded() bool { return g.leftOut > overloadTime }

// catchUp has a picture decoded only, and reports whether the encoder may yet be ready.
func (g *segment) catchUp(f *media.Frame) bool {
	return g.process.feed(f, false) && (g.ready || time.Since(g.progressed) < stallTime)
}

// take has a picture handed on or encoded, if it has a place, and reports whether the encoder still works.
func (g *segment) take(f *media.Frame) bool {
	wanted := f.PTS >= g.from // an open GOP's leading pictures refer to others that were not handed on
	if g.original() {
		if wanted {
			g.queue = append(g.queue, f)
		}
		return true
	}
	if wanted && g.out.interval > g.in.interval {
		slot := (f.PTS - g.phase%g.out.interval + g.in.interval/2 + g.out.interval) / g.out.interval
		wanted = !slices.Contains(g.slots, slot)
		if wanted {
			g.slots = append(g.slots[max(len(g.slots)+1-minLagPictures, 0):], slot)
		}
	}
	behind := len(g.pending) > max(int(maxLag/g.out.interval), minLagPictures)
	switch {
	case !wanted:
	case behind:
		wanted, g.leftOut = false, g.leftOut+g.out.interval
	default:
		if len(g.pending) < minLagPictures { // a pause of the input is no stall
			g.progressed = time.Now()
		}
		at, _ := slices.BinarySearch(g.pending, f.PTS)
		g.pending, g.leftOut = slices.Insert(g.pending, at, f.PTS), max(g.leftOut-g.out.interval/16, 0)
	}
	return g.process.feed(f, wanted) && (!behind || time.Since(g.progressed) < stallTime)
}

// encoded takes a picture from the encoder, and gives it the input's exact time.
func (g *segment) encoded(f *media.Frame) {
	if len(g.pending) == 0 || g.made == 0 && !f.Entry {
		return
	}
	at, _ := slices.BinarySearch(g.pending, f.PTS-timeError)
	at = min(at, len(g.pending)-1)
	f.PTS, f.DTS = g.pending[at], g.pending[at]
	g.pending, g.queue, g.made, g.progressed = g.pending[at+1:], append(g.queue, f), g.made+1, time.Now()
}

// finish ends the segment after the pictures that it has taken.
func (g *segment) finish() {
	g.finished = true
	if g.process != nil {
		g.process.finish()
		time.AfterFunc(finishTime, g.process.kill)
	}
}

func (g *segment) abort() {
	g.finished, g.pending = true, nil
	if g.process != nil {
		g.process.kill()
	}
}

// spent reports whether no more pictures will come.
func (g *segment) spent() bool { return g.finished && len(g.pending) == 0 }
