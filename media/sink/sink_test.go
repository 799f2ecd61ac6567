package sink_test

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"
	"go.uber.org/goleak"

	"sidecast/internal/clip"
	"sidecast/internal/codec"
	"sidecast/internal/must"
	"sidecast/media"
	"sidecast/media/sink"
	"sidecast/media/source"
)

const interval = time.Second / clip.PerSecond

var videoOnly = []media.Track{{Codec: media.H264}}

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func read(t *testing.T, data []byte) (frames []*media.Frame) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "video")
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	for f, err := range source.Frames(path, zerolog.Nop()) {
		if err != nil {
			t.Fatal(err)
		}
		frames = append(frames, f)
	}
	return frames
}

func expectSame(t *testing.T, got, want []*media.Frame) {
	t.Helper()
	if len(want) == 0 || !slices.EqualFunc(got, want, func(a, b *media.Frame) bool {
		return codec.Fingerprint(media.H264, a) == codec.Fingerprint(media.H264, b) &&
			(a.PTS-got[0].PTS-b.PTS+want[0].PTS).Abs() < time.Millisecond
	}) {
		t.Fatalf("the %d frames differ from the %d wanted", len(got), len(want))
	}
}

// disk keeps only what was synced, and fills up.
type disk struct {
	mu              sync.Mutex // guards synced while a recorder runs
	written, synced []byte
	room, writes    int
}

func (d *disk) Write(p []byte) (int, error) {
	n := min(len(p), d.room-len(d.written))
	d.written, d.writes = append(d.written, p[:n]...), d.writes+1
	if n < len(p) {
		return n, syscall.ENOSPC
	}
	return n, nil
}

func (d *disk) WriteAt(p []byte, offset int64) (int, error) { return copy(d.written[offset:], p), nil }

func (d *disk) Sync() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.synced = bytes.Clone(d.written)
	return nil
}

func (d *disk) safe() []byte {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.synced
}

// record starts a recorder. Finish ends its context and returns its result.
func record(t *testing.T, tracks []media.Track, d *disk) (hub *media.Hub, finish func() error) {
	hub = media.NewHub(tracks)
	ctx, cancel := context.WithCancel(t.Context())
	stream, result := hub.Subscribe(), make(chan error, 1)
	go func() { result <- sink.Record(ctx, stream, d) }()
	return hub, func() error {
		cancel()
		return <-result
	}
}

func TestAPowerCutLosesAtMostTheLastSecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		want, d := read(t, clip.MP4()), &disk{room: 1 << 30}
		hub, finish := record(t, videoOnly, d)
		for i, f := range want {
			hub.Write(f)
			time.Sleep(interval)
			synctest.Wait()
			if i >= clip.PerSecond {
				got := read(t, d.safe())
				if len(got) < i+1-clip.PerSecond {
					t.Fatalf("after %d pictures only %d are safe", i+1, len(got))
				}
				expectSame(t, got, want[:len(got)])
			}
		}
		time.Sleep(time.Second) // the stream stalls
		synctest.Wait()
		expectSame(t, read(t, d.safe()), want)
		if err := finish(); err != nil || d.writes > 6 {
			t.Errorf("%d writes, %v", d.writes, err)
		}
	})
}

func TestRecordingContinuesInTheSameFileAfterAFade(t *testing.T) {
	for _, fade := range []time.Duration{0, 10 * time.Second, 8 * time.Hour} {
		pictures, d := read(t, clip.MP4()), &disk{room: 1 << 30}
		hub, finish := record(t, []media.Track{videoOnly[0], {Codec: media.PCMA, SampleRate: 9000, Channels: 1}}, d)
		var want []*media.Frame
		for i, f := range slices.Concat(pictures[:20], pictures[60:]) {
			if i >= 20 {
				f.PTS, f.DTS = f.PTS+fade, f.DTS+fade
			}
			sound := &media.Frame{
				Track: 1, PTS: f.PTS + interval/2, DTS: f.PTS + interval/2,
				Units: [][]byte{bytes.Repeat([]byte{byte(i + 1)}, 300)},
			}
			want = append(want, f, sound)
			hub.Write(f)
			hub.Write(sound)
		}
		if err := finish(); err != nil {
			t.Fatal(err)
		}
		expectSame(t, read(t, d.safe()), want)
	}
}

func TestTheHeaderLeavesParameterSetsToThePicturesOnceTheyChange(t *testing.T) {
	small := read(t, must.Get(os.ReadFile("../source/testdata/bframes.mp4"))(t))
	small = slices.DeleteFunc(small, func(f *media.Frame) bool { return f.Track != 0 })
	for name, c := range map[string]struct {
		first, then []*media.Frame
		entry       string
	}{
		"never":           {read(t, clip.MP4()), nil, "avc1"},
		"before a write":  {read(t, clip.MP4())[:3], small, "avc3"},
		"after some time": {read(t, clip.MP4()), small, "avc3"},
	} {
		synctest.Test(t, func(t *testing.T) {
			want, start := c.first, c.first[len(c.first)-1].PTS+interval
			for _, f := range c.then {
				later := *f
				later.PTS, later.DTS = f.PTS+start, f.DTS+start
				want = append(want, &later)
			}
			d := &disk{room: 1 << 30}
			hub, finish := record(t, videoOnly, d)
			for _, f := range want {
				hub.Write(f)
				time.Sleep(interval)
			}
			must.Succeed(t, finish())
			expectSame(t, read(t, d.safe()), want)
			header, _, _ := bytes.Cut(d.safe(), []byte("moof"))
			listed := bytes.Contains(header, codec.Units(media.H264, want[0].Units, codec.SPS)[0])
			if !bytes.Contains(header, []byte(c.entry)) || listed != (c.then == nil) {
				t.Errorf("with a change %s, the header is %q", name, header)
			}
		})
	}
}

func TestAFullDiskIsReportedAndTheFilePlays(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		want, d := read(t, clip.MP4()), &disk{room: len(clip.MP4()) / 2}
		hub, finish := record(t, videoOnly, d)
		for _, f := range want {
			hub.Write(f)
			time.Sleep(interval)
		}
		if err := finish(); !errors.Is(err, syscall.ENOSPC) {
			t.Fatal(err)
		}
		got := read(t, d.safe())
		expectSame(t, got, want[:max(len(got), clip.PerSecond)])
	})
}

func TestNothingIsRecordedWithoutAPicture(t *testing.T) {
	d := &disk{room: 1 << 30}
	if _, finish := record(t, videoOnly, d); finish() != nil || d.writes > 0 {
		t.Errorf("%d writes", d.writes)
	}
}

func TestMPEGTSWritesEachFrameAtOnceAndPassesErrorsOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		want, d, hub := read(t, clip.MP4()), &disk{room: 1 << 30}, media.NewHub(videoOnly)
		stream, result := hub.Subscribe(), make(chan error)
		go func() { result <- sink.MPEGTS(t.Context(), stream, d) }()
		for i, f := range want {
			f.PTS, f.DTS = f.PTS+100*time.Hour, f.DTS+100*time.Hour
			hub.Write(f)
			synctest.Wait()
			if d.writes != i+1 {
				t.Fatalf("%d writes for %d frames", d.writes, i+1)
			}
		}
		expectSame(t, read(t, d.written), want)
		hub.End(os.ErrDeadlineExceeded)
		if err := <-result; !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Error(err)
		}
	})
}
