package source

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/internal/lend"
	"sidecast/internal/must"
	"sidecast/media"
	"sidecast/media/sink"
)

func TestFilePlaysInRealTimeFromTheFirstNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, _ := open(t, "testdata/bframes.mp4")
		for range 2 {
			stream := play(t, s)
			time.Sleep(time.Second)
			start := time.Now()
			for _, want := range load("bframes.mp4").frames {
				if f := must.OrPanic(stream.Next(t.Context())); f.DTS != want.DTS || time.Since(start) != f.DTS {
					t.Fatalf("the frame due at %v came at %v", want.DTS, time.Since(start))
				}
			}
			if _, err := stream.Next(t.Context()); !errors.Is(err, io.EOF) {
				t.Fatal(err)
			}
		}
	})
}

func TestABorrowedFileYieldsTheSameFrames(t *testing.T) {
	for _, name := range []string{"bframes.mp4", "phone.mov", "opus.mp4", "open.mp4", "bframes.ts", "bframes.h264"} {
		synctest.Test(t, func(t *testing.T) {
			s, _ := open(t, "testdata/"+name)
			stream := play(t, s)
			lend.Borrow(stream)
			buffers := map[*byte]bool{}
			for i, want := range load(name).frames {
				got := must.OrPanic(stream.Next(t.Context()))
				if !reflect.DeepEqual(got, want) {
					t.Fatalf("%s: frame %d differs", name, i)
				}
				if got.Track == 0 {
					buffers[&got.Units[len(got.Units)-1][0]] = true
				}
			}
			if name == "bframes.mp4" && len(buffers) > pictureCount/2 {
				t.Errorf("%s: %d buffers were used, so it lent none", name, len(buffers))
			}
		})
	}
}

func TestAnInterruptedNextLosesNothingAndCloseEndsIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, _ := open(t, "testdata/open.mp4")
		stream := play(t, s)
		got := take(t, stream, 1)
		brief, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		if _, err := stream.Next(brief); !errors.Is(err, context.DeadlineExceeded) {
			t.Fatal(err)
		}
		expectSame(t, media.H265, append(got, take(t, stream, 1)...), load("open.mp4").frames[:2])
		time.AfterFunc(time.Millisecond, stream.Close)
		if _, err := stream.Next(t.Context()); !errors.Is(err, io.ErrClosedPipe) {
			t.Fatal(err)
		}
	})
}

func TestLoopRunsOnWithContinuousTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, _ := open(t, "loop:testdata/bframes.mp4")
		start := time.Now()
		got := take(t, play(t, s), 10*pictureCount)
		expectContract(t, s.Tracks(), got)
		for i, f := range track(got, 0) {
			if (f.DTS - time.Duration(i)*interval).Abs() > time.Millisecond {
				t.Fatalf("picture %d is at %v", i, f.DTS)
			}
		}
		if took := time.Since(start); took != got[len(got)-1].DTS {
			t.Errorf("took %v", took)
		}
	})
}

func TestANewViewerCatchesUpAtOnceFromTheLatestEntryPoint(t *testing.T) {
	for _, name := range []string{"bframes.mp4", "open.mp4", "refresh.h264"} {
		synctest.Test(t, func(t *testing.T) {
			s, _ := open(t, "loop:testdata/"+name)
			whole := load(name).pictures()
			entry := entries(whole)[1]
			time.Sleep(time.Second)
			joined := time.Now()
			got := track(take(t, play(t, s), 5), 0)
			if time.Since(joined) > 0 {
				t.Errorf("%s: waited %v", name, time.Since(joined))
			}
			expectSame(t, s.Tracks()[0].Codec, got[:1], whole[entry:entry+1])
			for _, f := range got {
				if f.PTS < got[0].PTS {
					t.Errorf("%s: a leading picture came without its references", name)
				}
			}
		})
	}
}

func TestLoopDoesNoWorkWhileNobodyWatches(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, _ := open(t, "loop:testdata/bframes.mp4")
		stream := play(t, s)
		take(t, stream, 70)
		stream.Close()
		time.Sleep(1000 * time.Hour)
		if f := take(t, play(t, s), 1)[0]; f.DTS > time.Minute {
			t.Errorf("it read on to %v", f.DTS)
		}
	})
}

func TestFollowPlaysARecordingAsItGrows(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, _ := open(t, "testdata/bframes.mp4")
		path, done, original := filepath.Join(t.TempDir(), "growing.mp4"), make(chan struct{}), play(t, s)
		file := must.OrPanic(os.Create(path))
		defer file.Close()
		go func() {
			defer close(done)
			if err := sink.Record(t.Context(), original, file); err != nil {
				t.Error(err)
			}
		}()
		stream := must.OrPanic(Follow(path, done))
		defer stream.Close()
		got := take(t, stream, 10)
		if isClosed(done) {
			t.Error("it waited for the end of the recording")
		}
		expectSame(t, media.H264, append(got, take(t, stream, pictureCount-10)...), load("bframes.mp4").pictures())
		for {
			if _, err := stream.Next(t.Context()); errors.Is(err, io.EOF) {
				break
			} else if err != nil {
				t.Fatal(err)
			}
		}
	})
}
