package pattern

import (
	"errors"
	"io"
	"math"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/internal/adapt"
	"sidecast/internal/must"
	"sidecast/media"
)

var anEncoder = Adaptive{
	Spec:   Spec{Bitrate: 2e6, Length: 10 * time.Second, Keyframes: 2 * time.Second, KeyframeSize: 2.6},
	Lowest: 1e5, Lag: 190 * time.Millisecond,
}

// expect reads some pictures, and checks their bitrate and which of them are keyframes.
func expect(t *testing.T, s media.Stream, pictures int, bitrate float64, keyframes ...int) (first *media.Frame) {
	t.Helper()
	var entries []int
	bytes := 0
	for i := range pictures {
		frame := must.Get(s.Next(t.Context()))(t)
		bytes += frame.Size()
		if frame.Entry {
			entries = append(entries, i)
		}
		if i == 0 {
			first = frame
		}
	}
	got := float64(8*bytes*FrameRate) / float64(pictures)
	if math.Abs(got/bitrate-1) > 0.1 || !slices.Equal(entries, keyframes) {
		t.Errorf("%.0f bit/s with keyframes at %v, want %.0f and %v", got, entries, bitrate, keyframes)
	}
	return first
}

func TestAnEncoderActsAfterItsLag(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := must.Get(NewSource(anEncoder).Play(t.Context()))(t)
		control := adapt.Of(s)
		control.SetTarget(1e6)
		expect(t, s, 30, 1e6, 0)
		control.SetTarget(250e3)
		expect(t, s, 5, 1e6)
		expect(t, s, 60, 250e3, 25)
		control.RequestKeyframe()
		expect(t, s, 60, 250e3, 5)
		control.SetTarget(adapt.Unlimited)
		expect(t, s, 5, 250e3)
		expect(t, s, 20, 2.1e6, 0)
		control.SetTarget(700e3)
		expect(t, s, 5, 2e6)
		expect(t, s, 20, 700e3)
		control.SetTarget(adapt.Unlimited)
		expect(t, s, 5, 700e3)
		expect(t, s, 60, 2e6, 10)
	})
}

func TestAForkHasTheSameTimelineAndItsOwnRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := must.Get(NewSource(anEncoder).Play(t.Context()))(t)
		time.Sleep(time.Minute)
		expect(t, s, 76, 2e6, 0, 60)
		fork := adapt.Of(s).Fork()
		adapt.Of(fork).SetTarget(3e5)
		if first := expect(t, fork, 60, 3e5, 0); first.DTS != 2500*time.Millisecond {
			t.Errorf("the fork began at %v", first.DTS)
		}
		expect(t, s, 224, 2e6, 44, 104, 164)
		if _, err := s.Next(t.Context()); !errors.Is(err, io.EOF) {
			t.Errorf("after the last picture: %v", err)
		}
	})
}
