package mse

import (
	"context"
	"slices"
	"time"

	"sidecast/media"
)

const (
	// soundWait is how much video may pass without sound before the track is left out. A browser shows no picture
	// for which it has no sound.
	soundWait = time.Second
	maxHeld   = 512
)

// awaitSound reads as far as the first frame of a stream's sound, and returns a stream that gives it all again. It
// also returns that frame, or nil if none came. An error shows when the stream is read on.
func awaitSound(ctx context.Context, s media.Stream, index int) (media.Stream, *media.Frame) {
	again := &rewound{Stream: s}
	for len(again.held) < maxHeld {
		f, err := s.Next(ctx)
		if err != nil {
			break
		}
		again.held = append(again.held, f)
		if f.Track == index {
			return again, f
		}
		if f.DTS-again.held[0].DTS > soundWait {
			break
		}
	}
	return again, nil
}

type rewound struct {
	media.Stream
	held []*media.Frame
}

func (r *rewound) Next(ctx context.Context) (*media.Frame, error) {
	if len(r.held) == 0 {
		return r.Stream.Next(ctx)
	}
	f := r.held[0]
	r.held = slices.Delete(r.held, 0, 1)
	return f, nil
}
