package clip

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/rs/zerolog"

	"sidecast/internal/codec"
	"sidecast/media"
	"sidecast/media/source"
)

func TestTheClipIsAsDescribed(t *testing.T) {
	path := filepath.Join(t.TempDir(), "clip.mp4")
	if err := os.WriteFile(path, MP4(), 0o600); err != nil {
		t.Fatal(err)
	}
	seen, n := map[[32]byte]bool{}, 0
	for f, err := range source.Frames(path, zerolog.Nop()) {
		if err != nil || f.PTS != f.DTS || codec.Ticks(f.PTS, PerSecond) != int64(n) || f.Entry != (n%PerSecond == 0) {
			t.Fatalf("picture %d: %v", n, err)
		}
		if s := codec.SequenceOf(media.H264, f.Units); f.Entry && (s.Width != Width || s.Height != Height) {
			t.Fatalf("%+v", s)
		}
		seen[codec.Fingerprint(media.H264, f)], n = true, n+1
	}
	if n != Pictures || len(seen) != Pictures {
		t.Errorf("%d pictures, %d of them different", n, len(seen))
	}
}
