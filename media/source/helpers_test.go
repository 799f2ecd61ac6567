package source

import (
	"bytes"
	"context"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rs/zerolog"
	"go.uber.org/goleak"

	"sidecast/internal/codec"
	"sidecast/internal/must"
	"sidecast/media"
)

// The shape of the streams in testdata.
const (
	pictureCount = 60
	interval     = time.Second / 30
)

func TestMain(m *testing.M) {
	if script := os.Getenv(programVariable); script != "" {
		pretendToBeAProgram(script)
	}
	goleak.VerifyTestMain(m)
}

func fixture(name string) []byte { return must.OrPanic(os.ReadFile(filepath.Join("testdata", name))) }

func save(t *testing.T, data []byte) string {
	path := filepath.Join(t.TempDir(), "video")
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

type testLog struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *testLog) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *testLog) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

func open(t *testing.T, uri string) (*Source, *testLog) {
	t.Helper()
	log := new(testLog)
	s, err := Open(uri, zerolog.New(log))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s, log
}

// patiently bounds a wait that proves nothing.
func patiently(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	t.Cleanup(cancel)
	return ctx
}

func play(t *testing.T, s *Source) media.Stream {
	t.Helper()
	stream, err := s.Play(patiently(t))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(stream.Close)
	return stream
}

// take reads until it has so many pictures, and returns the frames of all tracks.
func take(t *testing.T, stream media.Stream, pictures int) (frames []*media.Frame) {
	t.Helper()
	for ctx := patiently(t); pictures > 0; {
		f, err := stream.Next(ctx)
		if err != nil {
			t.Fatalf("with %d pictures to go: %v", pictures, err)
		}
		frames = append(frames, f)
		if f.Track == 0 {
			pictures--
		}
	}
	return frames
}

// video is all of a file.
type video struct {
	tracks   []media.Track
	frames   []*media.Frame
	warnings string
}

func decode(data []byte) (v video, _ error) {
	frames, err := readFile(bytes.NewReader(data), func(message string) { v.warnings += message + "\n" })
	if err != nil {
		return v, err
	}
	v.tracks = frames.Info().Tracks
	for len(v.frames) < 1e5 {
		f, err := frames.Next()
		if err == io.EOF { //nolint:errorlint // It is never wrapped.
			break
		} else if err != nil {
			return v, err
		}
		v.frames = append(v.frames, f)
	}
	return v, nil
}

func load(name string) video { return must.OrPanic(decode(fixture(name))) }

func track(frames []*media.Frame, index int) []*media.Frame {
	return slices.DeleteFunc(slices.Clone(frames), func(f *media.Frame) bool { return f.Track != index })
}

func (v video) pictures() []*media.Frame { return track(v.frames, 0) }

// expectSame compares pictures by their slice data.
func expectSame(t *testing.T, c media.Codec, got, want []*media.Frame) {
	t.Helper()
	got = track(got, 0)
	if len(got) != len(want) || len(want) == 0 {
		t.Fatalf("got %d pictures, want %d", len(got), len(want))
	}
	for i := range got {
		if codec.Fingerprint(c, got[i]) != codec.Fingerprint(c, want[i]) {
			t.Fatalf("picture %d differs", i)
		}
	}
}

// expectSameTimes compares when pictures are shown, relative to the first.
func expectSameTimes(t *testing.T, got, want []*media.Frame) {
	t.Helper()
	for i, f := range track(got, 0) {
		if at, due := f.PTS-got[0].PTS, want[i].PTS-want[0].PTS; (at - due).Abs() > time.Millisecond {
			t.Fatalf("picture %d is shown at %v, want %v", i, at, due)
		}
	}
}

// expectContract checks what media.Stream promises.
func expectContract(t *testing.T, tracks []media.Track, frames []*media.Frame) {
	t.Helper()
	if len(frames) > 0 && (frames[0].Track != 0 || !frames[0].Entry) {
		t.Fatal("the first frame is not an entry point")
	}
	var last [media.MaxTracks]*media.Frame
	for i, f := range frames {
		switch before := last[f.Track]; {
		case f.Track >= len(tracks) || f.Size() == 0 || f.Size() > media.MaxFrameBytes:
			t.Fatalf("frame %d is of track %d, with %d bytes", i, f.Track, f.Size())
		case f.DTS < 0 || f.DTS > f.PTS || before != nil && f.DTS <= before.DTS:
			t.Fatalf("frame %d of track %d has DTS %v and PTS %v", i, f.Track, f.DTS, f.PTS)
		case f.Entry && (codec.SequenceOf(tracks[0].Codec, f.Units) == nil ||
			len(codec.Units(tracks[0].Codec, f.Units, codec.PPS)) == 0):
			t.Fatalf("entry point %d lacks its parameter sets", i)
		case f.Track == 0 && len(codec.Units(tracks[0].Codec, f.Units, codec.Useless)) > 0:
			t.Fatalf("picture %d has a useless unit", i)
		}
		last[f.Track] = f
	}
}

func entries(pictures []*media.Frame) (at []int) {
	for i, f := range pictures {
		if f.Entry {
			at = append(at, i)
		}
	}
	return at
}

func annexB(pictures []*media.Frame) (data []byte) {
	for _, f := range pictures {
		for _, unit := range f.Units {
			data = append(append(data, codec.StartCode...), unit...)
		}
	}
	return data
}

// replay is a stream of given frames, unpaced.
type replay struct{ video }

func (r *replay) Tracks() []media.Track { return r.tracks }
func (r *replay) Close()                {}
func (r *replay) Next(context.Context) (*media.Frame, error) {
	if len(r.frames) == 0 {
		return nil, io.EOF
	}
	f := r.frames[0]
	r.frames = r.frames[1:]
	return f, nil
}
