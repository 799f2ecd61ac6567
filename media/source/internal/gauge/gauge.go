// Package gauge measures a video's bitrate, and how its timeline lies against the node's clock.
package gauge

import (
	"cmp"
	"math"
	"sync"
	"time"

	"sidecast/internal/codec"
	"sidecast/media"
)

// Kind is what a track holds. Unlike a track's index, it means the same in every stream.
type Kind int

// The kinds of track.
const (
	Video Kind = iota
	Sound
	Metadata
)

// KindOf returns the kind of a track.
func KindOf(t media.Track) Kind {
	switch {
	case codec.IsVideo(t.Codec):
		return Video
	case codec.IsSound(t.Codec):
		return Sound
	}
	return Metadata
}

const (
	// A period runs from one entry point to another, so that each has its share of large pictures. It is
	// cut short in a video that has few.
	minPeriod, maxPeriod = 900 * time.Millisecond, 5 * time.Second
	// window is the length of video over which a live bitrate is the mean.
	window = 10 * time.Second
	// deadBand is the relative change of a bitrate that is not reported.
	deadBand = 0.1
	// surge is the rise of one period over the mean at which the past is forgotten, as when a still scene starts to move.
	surge = 1.5
	// maxStep is the longest time between two pictures that is not an outage.
	maxStep = 3 * time.Second
	// epochSpan is how long the earliest arrival is remembered, at least. Clocks drift.
	epochSpan = 5 * time.Second
	// typicalBitsPerPixel is a second's worth in a camera's stream: 2 Mbit/s at 1280x720.
	typicalBitsPerPixel = 2.2
)

// Reading is what is known of a video.
type Reading struct {
	// Rates are in bits a second, by Kind. They are zero until measured.
	Rates [media.MaxTracks]float64
	// Epoch is when an entry point with a presentation time of zero would have come, without jitter.
	Epoch time.Time
	// Heard is when the last picture came. It is zero for a file.
	Heard time.Time
	// Length is that of a file, where known.
	Length time.Duration
}

// VideoRate is the bitrate of the pictures or, until that is measured, a guess from their size.
func (r Reading) VideoRate(video media.Track) float64 {
	return cmp.Or(r.Rates[Video], typicalBitsPerPixel*float64(video.Width*video.Height))
}

// Tally is the bytes of each Kind in a length of video.
type Tally struct {
	Bytes  [media.MaxTracks]int
	Length time.Duration
}

// Rates returns the bitrates by Kind.
func (t Tally) Rates() (rates [media.MaxTracks]float64) {
	for kind, bytes := range t.Bytes {
		rates[kind] = float64(bytes) * 8 / t.Length.Seconds()
	}
	return rates
}

// Gauge follows a live video. Its methods are safe for concurrent use, and its zero value is ready.
type Gauge struct {
	mu      sync.Mutex
	reading Reading

	periods []Tally
	current Tally
	lastDTS time.Duration

	lead     time.Duration // of the first entry point's presentation over its decoding
	earliest [2]time.Time  // epochs, in this span and the one before
	spanEnd  time.Time     // zero until a connection's first picture
}

// Read returns the latest figures.
func (g *Gauge) Read() Reading {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.reading
}

// Reconnect says that the next frame is the first of a new connection. The bitrates are kept.
func (g *Gauge) Reconnect() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.spanEnd = time.Time{}
}

// Add counts a frame that has just come.
func (g *Gauge) Add(kind Kind, f *media.Frame, now time.Time) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if kind == Video {
		g.advance(f)
		g.clock(f, now)
	}
	g.current.Bytes[kind] += f.Size()
}

// advance extends the period to a picture, and ends it there if it may.
func (g *Gauge) advance(f *media.Frame) {
	step := f.DTS - g.lastDTS
	g.lastDTS = f.DTS
	if g.spanEnd.IsZero() || step > maxStep {
		g.current = Tally{}
		return
	}
	g.current.Length += step
	switch {
	case g.current.Length < minPeriod:
	case f.Entry || g.current.Length >= maxPeriod:
		g.endPeriod()
	case g.reading.Rates[Video] == 0: // an early figure, which errs on the high side
		g.reading.Rates = g.current.Rates()
	}
}

func (g *Gauge) endPeriod() {
	if g.current.Rates()[Video] > surge*g.reading.Rates[Video] {
		g.periods = nil
	}
	g.periods, g.current = append(g.periods, g.current), Tally{}
	var sum Tally
	first := len(g.periods)
	for ; first > 0 && sum.Length < window; first-- {
		sum.Length += g.periods[first-1].Length
		for kind, bytes := range g.periods[first-1].Bytes {
			sum.Bytes[kind] += bytes
		}
	}
	g.periods = g.periods[first:]
	for kind, rate := range sum.Rates() {
		if reported := &g.reading.Rates[kind]; len(g.periods) == 1 || math.Abs(rate-*reported) > deadBand**reported {
			*reported = rate
		}
	}
}

// clock takes the epoch from the picture that was delayed least.
func (g *Gauge) clock(f *media.Frame, now time.Time) {
	if g.spanEnd.IsZero() {
		g.lead = f.PTS - f.DTS
	}
	epoch := now.Add(-f.DTS - g.lead)
	switch {
	case g.spanEnd.IsZero():
		g.earliest, g.spanEnd = [2]time.Time{epoch, epoch}, now.Add(epochSpan)
	case now.After(g.spanEnd):
		g.earliest, g.spanEnd = [2]time.Time{epoch, g.earliest[0]}, now.Add(epochSpan)
	case epoch.Before(g.earliest[0]):
		g.earliest[0] = epoch
	}
	g.reading.Epoch, g.reading.Heard = g.earliest[0], now
	if g.earliest[1].Before(g.earliest[0]) {
		g.reading.Epoch = g.earliest[1]
	}
}
