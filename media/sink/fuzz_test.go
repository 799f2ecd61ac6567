package sink

import (
	"io"
	"testing"

	"sidecast/internal/mediatest"
	"sidecast/media"
)

type nowhere struct{ io.Writer }

func (nowhere) Sync() error { return nil }

// A sink may refuse a stream, but no member may crash another's node.
func FuzzSinks(f *testing.F) {
	mediatest.FuzzStreams(f, func(t *testing.T, open func() media.Stream) {
		_ = Record(t.Context(), open(), nowhere{io.Discard})
		_ = MPEGTS(t.Context(), open(), io.Discard)
		frames, _ := mediatest.Drain(open())
		for i, described := range open().Tracks() {
			track, err := newRTPTrack(described, frames[0].Units)
			if err != nil {
				continue
			}
			track.media.Formats[0].FMTP()
			for _, frame := range frames {
				if frame.Track == i {
					_, _ = track.packets(frame)
				}
			}
		}
	})
}
