// Package adapt joins the sender of a video, which knows the link, to a source that can change its bitrate.
// Every bitrate is in bits a second of frames, with all tracks together.
package adapt

import (
	"math"

	"sidecast/media"
)

// Unlimited is the target of a stream that may have its best bitrate. Every stream starts with it.
const Unlimited = math.MaxFloat64

// Control steers one stream. Its methods are safe for concurrent use, never block, and never call the reader.
type Control interface {
	// Ladder gives the bitrates that the stream can have, as far as they are known now.
	Ladder() Ladder
	// SetTarget asks for the best picture within a bitrate, or for the lowest bitrate if none is. Before
	// the stream is first read, it chooses how the stream starts. It may come several times a second, so a
	// source for which a change is costly follows a fall at once and a rise when it is worth it.
	SetTarget(bitrate float64)
	// RequestKeyframe asks for an entry point soon. A source that cannot make one ignores it.
	RequestKeyframe()
	// Fork returns another stream of the same video, with the same tracks and timeline and a Control of its
	// own. It starts at an entry point near the present. It is nil unless the ladder is Forkable.
	Fork() media.Stream
}

// Adaptive is a stream that may have a Control. One that wraps another passes that one's on.
type Adaptive interface {
	// Control is nil if the bitrate is fixed.
	Control() Control
}

// Of returns a stream's Control, or nil if its bitrate is fixed.
func Of(stream media.Stream) Control {
	if adaptive, ok := stream.(Adaptive); ok {
		return adaptive.Control()
	}
	return nil
}

// Ladder is the bitrates that a stream can have.
type Ladder struct {
	// Rates are means over several keyframe intervals, lowest first. It is empty while none is known.
	// Nobody changes the slice.
	Rates []float64
	// Continuous says that any bitrate from the first to the last can be had, as from an encoder.
	Continuous bool
	// Forkable says that two streams of the video can have different bitrates at once.
	Forkable bool
}

// Within returns the bitrate that a target selects, or zero if none is known.
func (l Ladder) Within(target float64) float64 {
	if len(l.Rates) == 0 {
		return 0
	}
	if l.Continuous {
		return min(max(target, l.Rates[0]), l.Rates[len(l.Rates)-1])
	}
	chosen := l.Rates[0]
	for _, rate := range l.Rates {
		if rate <= target {
			chosen = rate
		}
	}
	return chosen
}
