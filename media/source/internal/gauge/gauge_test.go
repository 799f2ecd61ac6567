package gauge

import (
	"testing"
	"time"

	"sidecast/internal/mediatest"
)

func TestABitrateIsKnownEarlyIsSteadyAndFollowsASurge(t *testing.T) {
	var g Gauge
	start, changes := time.Now(), 0
	for i, bitrate := range []int{5e5, 2e6} {
		for n, f := range mediatest.Clip(time.Minute, bitrate, 60) {
			f.DTS += time.Duration(i) * time.Minute
			f.PTS = f.DTS
			before := g.Read().Rates[Video]
			g.Add(Video, f, start.Add(f.DTS+time.Duration(n%7)*10*time.Millisecond))
			rate := g.Read().Rates[Video]
			if n > 60 && rate != before {
				changes++
			}
			if share := rate / float64(bitrate); n >= 30*(i+1) && (share < 0.9 || share > 1.15) {
				t.Fatalf("at %v it reads %g for %d", f.DTS, rate, bitrate)
			}
		}
	}
	if off := g.Read().Epoch.Sub(start); changes > 0 || off != 0 {
		t.Errorf("the reading changed %d times, and the epoch is out by %v", changes, off)
	}
}
