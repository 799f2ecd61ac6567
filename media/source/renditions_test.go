package source

import (
	"context"
	"errors"
	"io"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"sidecast/internal/adapt"
	"sidecast/internal/codec"
	"sidecast/internal/mediatest"
	"sidecast/internal/must"
	"sidecast/media"
)

// Both are 2 s long. The main one has B-frames and sound, and the small one 15 pictures a second, a keyframe in 6.
const mainFile, smallFile = "testdata/bframes.mp4", "testdata/small.mp4"

func openAll(t *testing.T, uris ...string) *Source {
	s := must.Get(New(Options{URIs: uris}))(t)
	t.Cleanup(s.Close)
	return s
}

// moments gives each picture's file, as M or s, and the time at which that file shows it.
func moments(t *testing.T, frames []*media.Frame) (files string, times []time.Duration) {
	type place struct {
		file string
		at   time.Duration
	}
	// Some of these small pictures are alike, but none within a keyframe interval.
	var key [2][32]byte
	identify := func(f *media.Frame) [2][32]byte {
		key[1] = codec.Fingerprint(media.H264, f)
		if f.Entry {
			key[0] = key[1]
		}
		return key
	}
	places := map[[2][32]byte]place{}
	for file, name := range map[string]string{"M": "bframes.mp4", "s": "small.mp4"} {
		pictures := load(name).pictures()
		for _, f := range pictures {
			places[identify(f)] = place{file, f.PTS - pictures[0].PTS}
		}
	}
	for _, f := range track(frames, 0) {
		p, known := places[identify(f)]
		if !known {
			t.Fatalf("the picture at %v is of neither file", f.PTS)
		}
		files, times = files+p.file, append(times, p.at)
	}
	return files, times
}

func TestFilesAreRenditionsInAnyOrder(t *testing.T) {
	for _, uris := range [][]string{{mainFile, smallFile}, {smallFile, mainFile}} {
		synctest.Test(t, func(t *testing.T) {
			stream := play(t, openAll(t, uris...))
			control := adapt.Of(stream)
			rates := control.Ladder().Rates
			if len(rates) != 2 || stream.Tracks()[0].Width != 64 || len(stream.Tracks()) != 2 {
				t.Fatalf("before it is read it has the rates %v and the tracks %v", rates, stream.Tracks())
			}
			control.SetTarget(rates[1] - 1)
			time.Sleep(time.Second)
			got := take(t, stream, 5)
			control.SetTarget(rates[1])
			got = append(got, take(t, stream, 10)...)
			control.SetTarget(0)
			rest, err := mediatest.Drain(stream)
			got = append(got, rest...)
			expectContract(t, stream.Tracks(), got)
			files, times := moments(t, got)
			// It changes at 0.67 s and 1.2 s, where a B-frame of the main file leaves no room for the last two.
			if !errors.Is(err, io.EOF) || !strings.HasPrefix(files, "ssssssssssMMMMMMMMMMMMM") ||
				!strings.HasSuffix(files, "Mssssssssssss") {
				t.Errorf("it played %s, and ended with %v", files, err)
			}
			for i, f := range track(got, 0) {
				if (f.PTS - got[0].PTS - times[i]).Abs() > time.Millisecond {
					t.Errorf("the picture of %v is shown at %v", times[i], f.PTS-got[0].PTS)
				}
			}
			if n, want := len(track(got, 1)), len(track(load("bframes.mp4").frames, 1)); n != want {
				t.Errorf("%d frames of sound, want %d", n, want)
			}
		})
	}
}

func TestLoopedRenditionsStayInStepAndOutliveEachOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := save(t, fixture("bframes.mp4"))
		s := openAll(t, "loop:"+smallFile, "loop:"+path)
		var stream media.Stream
		var got []*media.Frame
		for _, idle := range []time.Duration{time.Hour, 777 * time.Millisecond, 31 * time.Second} {
			if stream != nil {
				stream.Close()
			}
			time.Sleep(idle)
			stream, got = play(t, s), nil
			for _, target := range []float64{adapt.Unlimited, 0, adapt.Unlimited} {
				adapt.Of(stream).SetTarget(target)
				got = append(got, take(t, stream, 50)...)
			}
			expectContract(t, stream.Tracks(), got)
			files, times := moments(t, got)
			if strings.Count(files, "Ms") != 1 || strings.Count(files, "sM") != 1 {
				t.Errorf("it played %s", files)
			}
			for i, f := range track(got, 0) { // a pass is 2 s, and a little more for the sound
				off := f.PTS - got[0].PTS - (times[i] - times[0])
				if (off - off.Round(2*time.Second)).Abs() > 20*time.Millisecond {
					t.Fatalf("picture %d is %v from its place", i, off)
				}
			}
		}
		must.Succeed(t, os.Remove(path))
		if files, _ := moments(t, append(got, take(t, stream, 100)...)); !strings.HasSuffix(files, "ssssssssss") {
			t.Errorf("without the main file it played %s", files)
		}
	})
}

func TestRenditionsThatCannotBeJoinedAreRefused(t *testing.T) {
	for want, uris := range map[string][]string{
		"is H264 and testdata/open.mp4 is H265": {mainFile, "testdata/open.mp4"},
		"write it as loop:FILE":                 {mainFile, "loop:" + smallFile},
		"missing.mp4":                           {"loop:" + mainFile, "missing.mp4"},
		"from 1 to 8 renditions, not 9":         make([]string, 9),
	} {
		if _, err := New(Options{URIs: uris}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v", uris, err)
		}
	}
}

func TestACameraThatNeverCameDoesNotHoldUpTheOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		absent, _ := pipeSource(t)
		other, _ := pipeSource(t)
		looped := must.Get(opener{looped: new(loop)}.open("loop:" + smallFile))(t)
		defer looped.close()
		camera := member{absent.origin.(*live), "camera"}
		start := time.Now()
		take(t, play(t, &Source{origin: must.Get(newRenditions([]member{camera, {looped, "small"}}, nil))(t)}), 1)
		if took := time.Since(start); took != 0 {
			t.Errorf("the first picture took %v", took)
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		both := must.Get(newRenditions([]member{camera, {other.origin.(*live), "other"}}, nil))(t)
		if _, err := both.play(ctx); !errors.Is(err, errNoPicture) {
			t.Errorf("with neither camera: %v", err)
		}
	})
}

func TestFilesOfDifferentLengthsAreWarnedOf(t *testing.T) {
	for path, warned := range map[string]bool{smallFile: false, save(t, annexB(load("small.mp4").frames[:12])): true} {
		log := new(testLog)
		must.Get(New(Options{URIs: []string{"loop:" + mainFile, "loop:" + path}, Log: zerolog.New(log)}))(t).Close()
		if strings.Contains(log.String(), "0.8 s, so for a while only the longer") != warned {
			t.Errorf("with %s the log is %q", path, log)
		}
	}
}
