package encode

import (
	"context"
	"fmt"
	"math"
	"time"

	"sidecast/media"
)

// trialLength is how much of a video Speed encodes.
const trialLength = 2 * time.Second

// Speed encodes a little of an input as fast as it can, at the highest bitrate that a stream would. It returns how
// many times faster than real time that was.
func Speed(ctx context.Context, in Input) (float64, error) {
	s := &session{Input: in, tracks: in.Stream.Tracks()}
	var pictures []*media.Frame
	for len(pictures) < maxQueued && (len(pictures) == 0 || s.times[len(s.times)-1]-pictures[0].DTS < trialLength) {
		f, err := in.Stream.Next(ctx)
		if err != nil && len(pictures) == 0 {
			return 0, err
		} else if err != nil {
			break
		}
		if f.Track == 0 {
			s.observe(f)
			pictures = append(pictures, f)
		}
	}
	_, highest, _ := s.rates()
	out := s.format.within(highest, math.MaxInt)
	out.interval = s.format.interval
	ready, ended, made := make(chan time.Time, 1), make(chan error, 1), 0
	p := startFFmpeg(settings{encoder: in.Encoders[0], bitrate: highest, from: s.tracks[0].Codec, in: s.format, out: out},
		pictures[0].PTS, nil, events{
			ready:   func() { ready <- time.Now() },
			picture: func(*media.Frame) { made++ },
			ended:   func(err error) { ended <- err },
		})
	defer context.AfterFunc(ctx, p.kill)()
	for _, f := range pictures {
		p.feed(f, true)
	}
	p.finish()
	if err := <-ended; err != nil && made == 0 {
		return 0, fmt.Errorf("ffmpeg's encoder %s failed: %w", in.Encoders[0].Name, err)
	}
	select {
	case start := <-ready:
		return float64(made) * float64(out.interval) / float64(time.Since(start)), nil
	default:
		return 0, nil
	}
}
