package pattern

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"sidecast/internal/codec"
	"sidecast/media"
	"sidecast/media/source"
)

const length = 4 * time.Second

var cases = []struct {
	bitrate   float64
	keyframes time.Duration
	entries   int
}{
	{100e3, time.Second, 4},
	{2e6, 2 * time.Second, 2},
	{2e6, time.Millisecond, 120},
	{500e3, time.Minute, 1},
	{10e6, time.Second, 4},
}

func write(t *testing.T, bitrate float64, keyframes time.Duration) (path string, size int) {
	var video bytes.Buffer
	path = filepath.Join(t.TempDir(), "v.h264")
	if err := Write(&video, Spec{bitrate, length, keyframes, 5}); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, video.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	return path, video.Len()
}

func TestKeyframeSize(t *testing.T) {
	const average = 2e6 / 8 / FrameRate
	for _, size := range []float64{1.5, 2.6, 10, 30} {
		var video bytes.Buffer
		if err := Write(&video, Spec{2e6, length, 2 * time.Second, size}); err != nil {
			t.Fatal(err)
		}
		// The keyframe follows its two parameter sets.
		keyframe := bytes.Split(video.Bytes(), []byte{0, 0, 0, 1})[3]
		got, rate := float64(len(keyframe))/average, float64(video.Len()*8)/length.Seconds()
		if math.Abs(got/size-1) > 0.1 || math.Abs(rate/2e6-1) > 0.02 {
			t.Errorf("size %v gave a keyframe of %.2f pictures, and %.0f bit/s", size, got, rate)
		}
	}
}

func TestBitrateKeyframesAndTiming(t *testing.T) {
	for _, c := range cases {
		path, size := write(t, c.bitrate, c.keyframes)
		if got := float64(size*8) / length.Seconds(); math.Abs(got/c.bitrate-1) > 0.1 {
			t.Errorf("%+v: %.0f bit/s", c, got)
		}
		distinct, entries := map[[32]byte]bool{}, 0
		var last time.Duration
		for frame, err := range source.Frames(path, zerolog.Nop()) {
			if err != nil {
				t.Fatal(err)
			}
			distinct[codec.Fingerprint(media.H264, frame)], last = true, frame.DTS
			if frame.Entry {
				entries++
			}
		}
		if len(distinct) != 120 || entries != c.entries || (last-119*time.Second/FrameRate).Abs() > time.Millisecond {
			t.Errorf("%+v: %d distinct pictures, %d keyframes, the last at %v", c, len(distinct), entries, last)
		}
	}
}
