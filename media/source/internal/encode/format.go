package encode

import (
	"math"
	"time"
)

const (
	// lowestBitrate is the least that the pictures are given.
	lowestBitrate = 40e3
	// minBitsPerPixel is where a smaller picture starts to look better than a larger, coarser one.
	minBitsPerPixel = 0.04
	// maxInterval is the longest time between pictures that a low bitrate leads to. At 5 a second or fewer,
	// ffmpeg ignores the frame rate that it is told, and its rate control would go by the input's.
	maxInterval = time.Second / 6
	// keyframeInterval is the time between entry points.
	keyframeInterval = 2 * time.Second
)

// sides are the lengths that a picture's shorter side is reduced to.
var sides = []int{1440, 1080, 720, 540, 360, 240}

// format is the size of pictures, and the time between them.
type format struct {
	width, height int
	interval      time.Duration
}

func (f format) pixels() int { return f.width * f.height }

func (f format) needs() float64 { return minBitsPerPixel * float64(f.pixels()) / f.interval.Seconds() }

// within lowers the size, and then the frame rate, until a bitrate is enough. The size is kept below a number
// of pixels too, if it can be.
func (f format) within(bitrate float64, pixelLimit int) format {
	scaled := func(by float64) format {
		even := func(length int) int { return max(int(math.Round(float64(length)*by))&^1, 2) }
		return format{even(f.width), even(f.height), f.interval}
	}
	out, short := scaled(1), min(f.width, f.height)
	for _, side := range sides {
		if side < short && (out.needs() > bitrate || out.pixels() >= pixelLimit) {
			out = scaled(float64(side) / float64(short))
		}
	}
	for out.needs() > bitrate && out.interval+f.interval <= maxInterval {
		out.interval += f.interval
	}
	return out
}

// resembles reports whether an encoder that was set up for one format keeps its bitrate with the other.
func (f format) resembles(other format) bool {
	return f.width == other.width && f.height == other.height && (f.interval-other.interval).Abs() < f.interval/8
}
