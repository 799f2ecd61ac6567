package transport

import (
	"slices"
	"testing"
	"time"

	"sidecast/internal/mediatest"
	"sidecast/media"
	"sidecast/media/transport/internal/wire"
)

func TestASpliceChangesAtAnEntryPointHoweverLateItComes(t *testing.T) {
	high := mediatest.OpenGOPs(mediatest.Clip(5*time.Second, 1e6, 30))
	low := mediatest.OpenGOPs(mediatest.Clip(5*time.Second, 1e5, 20))
	const leftOutAt, backAt = 25, 50
	// lag is the pictures by which the best trails the lower, and returnsAt the entry point at which it takes over.
	for lag, returnsAt := range map[int]int{0: 60, 2: 60, 12: 90} {
		best, lower := new(Receiver), new(Receiver)
		s := &splice{hub: media.NewHub([]media.Track{{Codec: media.H264}, {Codec: media.Opus}}), active: best}
		out := s.hub.Subscribe()
		write := func(from *Receiver, frames ...*media.Frame) {
			for _, f := range frames {
				s.write(from, f)
				s.write(from, &media.Frame{Track: 1, DTS: f.DTS})
			}
		}
		write(best, high[:leftOutAt]...)
		s.prefer(lower)
		write(lower, low[20:backAt]...) // from its last entry point, whose moment has been shown
		for i := backAt; i < len(high)+lag; i++ {
			s.prefer(best)
			write(lower, low[min(i, len(low)):min(i+1, len(low))]...)
			if i-lag >= 60 {
				write(best, high[i-lag])
			}
		}
		s.end()
		got, _ := mediatest.Drain(out)
		pictures := slices.DeleteFunc(slices.Clone(got), func(f *media.Frame) bool { return f.Track != 0 })
		// The two pictures after each entry point lead it.
		want := slices.Concat(
			high[:leftOutAt], low[40:41], low[43:returnsAt], high[returnsAt:returnsAt+1], high[returnsAt+3:],
		)
		if !slices.Equal(pictures, want) {
			t.Errorf("with a lag of %d, got %d pictures; want %d", lag, len(pictures), len(want))
		}
		atLeast(t, "sound frames", len(got)-len(pictures), len(high))
		atMost(t, "sound frames", len(got)-len(pictures), len(high))
	}
}

func TestALowerRenditionHasItsOwnKey(t *testing.T) {
	first, rekeyed := Description{key: wire.NewKey()}, Description{key: wire.NewKey()}
	keys := map[wire.Key]bool{}
	for _, d := range []Description{first, first.lowered(4), first.lowered(8), rekeyed.lowered(4), first.lowered(4)} {
		keys[d.key] = true
	}
	if len(keys) != 4 {
		t.Errorf("there are %d keys; want one for each key and SSRC", len(keys))
	}
}
