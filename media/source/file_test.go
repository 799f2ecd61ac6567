package source

import (
	"bytes"
	"errors"
	"io"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"sidecast/internal/codec"
	"sidecast/internal/must"
	"sidecast/media"
	"sidecast/media/sink"
	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/feed"
)

var containers = []struct {
	name, like string // a file, and another with the same pictures
	codecs     []media.Codec
}{
	{"bframes.mp4", "bframes.mp4", []media.Codec{media.H264, media.AAC}},
	{"bframes.ts", "bframes.mp4", []media.Codec{media.H264, media.AAC}},
	{"wrap.ts", "bframes.mp4", []media.Codec{media.H264, media.AAC}},
	{"ac3.m2ts", "bframes.mp4", []media.Codec{media.H264}},
	{"bframes.h264", "bframes.mp4", []media.Codec{media.H264}},
	{"opus.mp4", "bframes.mp4", []media.Codec{media.H264, media.Opus}},
	{"phone.mov", "bframes.mp4", []media.Codec{media.H264, media.PCMU}},
	{"open.h265", "open.mp4", []media.Codec{media.H265}},
	{"open.h264", "open.h264", []media.Codec{media.H264}},
	{"refresh.h264", "refresh.h264", []media.Codec{media.H264}},
}

func TestEveryContainerGivesTheSamePicturesAtTheSameTimes(t *testing.T) {
	for _, c := range containers {
		t.Run(c.name, func(t *testing.T) {
			got, want := load(c.name), load(c.like).pictures()
			if !slices.EqualFunc(got.tracks, c.codecs, func(t media.Track, c media.Codec) bool { return t.Codec == c }) ||
				got.tracks[0].Width != 64 {
				t.Fatalf("tracks %+v", got.tracks)
			}
			expectContract(t, got.tracks, got.frames)
			expectSame(t, c.codecs[0], got.frames, want)
			expectSameTimes(t, got.frames, want)
			if at := entries(got.pictures()); len(want) != pictureCount || len(at) != 3 {
				t.Errorf("%d pictures, with entry points at %v", len(want), at)
			}
			byTime := func(a, b *media.Frame) int { return int((a.DTS - b.DTS) / time.Millisecond) }
			if !slices.IsSortedFunc(got.frames, byTime) {
				t.Error("the tracks are not interleaved by time")
			}
			if sound := track(got.frames, 1); len(c.codecs) > 1 {
				last := sound[len(sound)-1]
				end := last.PTS + codec.SoundDuration(got.tracks[1], last.Units[0]) - got.frames[0].PTS
				if end < 1900*time.Millisecond || end > 2200*time.Millisecond {
					t.Errorf("the sound ends %v after the first picture", end)
				}
			}
		})
	}
}

func TestEditListKeepsSoundWithThePicture(t *testing.T) {
	for _, name := range []string{"bframes.mp4", "bframes.ts", "phone.mov"} {
		v := load(name)
		if lag := track(v.frames, 1)[0].PTS - v.frames[0].PTS; lag.Abs() > time.Millisecond {
			t.Errorf("%s: the sound starts %v after the picture", name, lag)
		}
	}
}

func TestOnlyUnreferencedPicturesAreDisposable(t *testing.T) {
	for name, want := range map[string]bool{"bframes.mp4": true, "open.mp4": true, "refresh.h264": false} {
		if got := slices.ContainsFunc(load(name).frames, func(f *media.Frame) bool { return f.Disposable }); got != want {
			t.Errorf("%s: has disposable pictures: %v", name, got)
		}
	}
}

func TestParameterSetsSentOnceGoWithEachEntryPoint(t *testing.T) {
	pictures := load("bframes.h264").pictures()
	for _, f := range pictures[1:] {
		f.Units = codec.Units(media.H264, f.Units, codec.Slice)
	}
	got := must.OrPanic(decode(annexB(pictures)))
	expectContract(t, got.tracks, got.frames)
	if at := entries(got.frames); !slices.Equal(at, []int{0, 20, 40}) {
		t.Errorf("entry points at %v", at)
	}
}

func TestStartInMidGOPWaitsForAnEntryPointAndDropsItsLeadingPictures(t *testing.T) {
	for name, leading := range map[string]bool{
		"bframes.h264": false, "refresh.h264": false, "open.h264": true, "open.h265": true,
	} {
		t.Run(name, func(t *testing.T) {
			whole := load(name)
			from := whole.frames[entries(whole.frames)[1]:]
			want := slices.DeleteFunc(slices.Clone(from), func(f *media.Frame) bool { return f.PTS < from[0].PTS })
			if leading != (len(want) < len(from)) {
				t.Fatalf("the stream has %d leading pictures", len(from)-len(want))
			}
			got := must.OrPanic(decode(annexB(whole.frames[5:])[7:]))
			expectContract(t, got.tracks, got.frames)
			expectSame(t, got.tracks[0].Codec, got.frames, want)
		})
	}
}

func TestRotationSurvivesRecording(t *testing.T) {
	phone := load("phone.mov")
	if turn := codec.Rotation(media.H264, phone.frames[0].Units); turn != 90 {
		t.Fatalf("turned by %d", turn)
	}
	var recording syncedBuffer
	if err := sink.Record(t.Context(), &replay{phone}, &recording); err != nil {
		t.Fatal(err)
	}
	// With the SEI spoilt, only the track's matrix is left to tell.
	sei := codec.OrientationSEI(media.H264, 90)
	again := must.OrPanic(decode(bytes.ReplaceAll(recording.Bytes(), sei, append([]byte{12}, sei[1:]...))))
	if turn := codec.Rotation(media.H264, again.frames[0].Units); turn != 90 {
		t.Errorf("the recording is turned by %d", turn)
	}
}

type syncedBuffer struct{ bytes.Buffer }

func (*syncedBuffer) Sync() error { return nil }

func TestTruncatedFilePlaysAsFarAsItGoes(t *testing.T) {
	want := load("bframes.mp4").pictures()
	for _, name := range []string{"phone.mov", "opus.mp4", "bframes.ts"} {
		data := fixture(name)
		got := must.OrPanic(decode(data[:len(data)*3/4|1]))
		pictures := got.pictures()
		if len(pictures) < 20 || len(pictures) >= pictureCount || !strings.Contains(got.warnings, "cut short") {
			t.Fatalf("%s: %d pictures, and warnings %q", name, len(pictures), got.warnings)
		}
		expectSame(t, media.H264, pictures, want[:len(pictures)])
	}
}

func TestUnusableSideTrackIsSkippedWithAWarning(t *testing.T) {
	if warnings := load("ac3.m2ts").warnings; !strings.Contains(warnings, `skipping a track of "AC-3"`) {
		t.Errorf("warnings: %q", warnings)
	}
}

func TestNoLostTransportPacketYieldsADamagedPicture(t *testing.T) {
	data, want := fixture("bframes.ts"), load("bframes.ts").pictures()
	resumed := 0
	for at := 12 * 188; at < len(data)-20*188; at += 188 {
		for _, lost := range []int{188, 100} {
			got := must.OrPanic(decode(slices.Concat(data[:at+188-lost], data[at+188:])))
			expectContract(t, got.tracks, got.frames)
			next := 0
			for _, f := range got.pictures() {
				i := int((f.DTS + interval/2) / interval)
				intact := codec.Fingerprint(media.H264, f) == codec.Fingerprint(media.H264, want[i])
				if !intact || i != next && !f.Entry {
					t.Fatalf("%d bytes lost at %d: picture %d (intact: %v) came for %d", lost, at, i, intact, next)
				}
				if i != next {
					resumed++
				}
				next = i + 1
			}
			if next == 0 {
				t.Fatalf("%d bytes lost at %d left no picture", lost, at)
			}
		}
	}
	if resumed == 0 {
		t.Error("the video never had to resume after a loss")
	}
}

func TestJumpsOfTheClockAreClosedUp(t *testing.T) {
	got := must.OrPanic(decode(slices.Concat(fixture("bframes.ts"), fixture("bframes.ts"), fixture("wrap.ts"))))
	expectContract(t, got.tracks, got.frames)
	pictures := got.pictures()
	if end := pictures[len(pictures)-1].DTS; len(pictures) != 3*pictureCount || (end-179*interval).Abs() > time.Millisecond {
		t.Errorf("%d pictures, ending at %v", len(pictures), end)
	}
}

// withKLV is a video with a KLV packet, some larger than a datagram, after every tenth picture.
func withKLV() video {
	v := load("bframes.mp4")
	v.tracks = append(v.tracks, media.Track{Codec: media.KLV})
	for i, f := range v.pictures() {
		if i%10 == 0 {
			packet := append([]byte("\x06\x0e\x2b\x34\x02\x0b\x01\x01\x0e\x01\x03\x01\x01\x00\x00\x00\x82"), byte(i), 0)
			klv := &media.Frame{
				Track: 2, PTS: f.PTS, DTS: f.PTS,
				Units: [][]byte{append(packet, bytes.Repeat([]byte{0, byte(i)}, 128*i)...)},
			}
			v.frames = slices.Insert(v.frames, slices.Index(v.frames, f)+1, klv)
		}
	}
	return v
}

// expectSameTrack compares sound or KLV byte for byte, and by its time from the first picture.
func expectSameTrack(t *testing.T, index int, got, want []*media.Frame, within time.Duration) {
	t.Helper()
	have, wanted := track(got, index), track(want, index)
	if len(have) != len(wanted) || len(have) == 0 {
		t.Fatalf("track %d has %d frames, want %d", index, len(have), len(wanted))
	}
	for i, f := range have {
		skew := f.PTS - got[0].PTS - (wanted[i].PTS - want[0].PTS)
		if !bytes.Equal(f.Units[0], wanted[i].Units[0]) || skew.Abs() > within {
			t.Fatalf("frame %d of track %d differs, or is %v out", i, index, skew)
		}
	}
}

func TestRecordingsAndMPEGTSReadBackUnchanged(t *testing.T) {
	for name, v := range map[string]video{
		"AAC and KLV": withKLV(), "Opus": load("opus.mp4"), "G.711": load("phone.mov"), "H.265": load("open.mp4"),
	} {
		t.Run(name, func(t *testing.T) {
			var mp4, ts syncedBuffer
			err := errors.Join(sink.Record(t.Context(), &replay{v}, &mp4), sink.MPEGTS(t.Context(), &replay{v}, &ts))
			if err != nil {
				t.Fatal(err)
			}
			for left, data := range map[media.Codec][]byte{media.KLV: mp4.Bytes(), media.PCMU: ts.Bytes()} {
				got := must.OrPanic(decode(data))
				expectSame(t, v.tracks[0].Codec, got.frames, v.pictures())
				expectSameTimes(t, got.frames, v.pictures())
				for i, kept := range v.tracks[1:] {
					if kept.Codec != left {
						expectSameTrack(t, i+1, got.frames, v.frames, time.Millisecond)
					}
				}
			}
		})
	}
}

func TestThePictureLimitIsInBytesAndNotInUnits(t *testing.T) {
	pictures := load("refresh.h264").pictures()[:2]
	first := pictures[0]
	first.Units = append(first.Units, slices.Repeat(first.Units[len(first.Units)-1:], 8000)...)
	expectSame(t, media.H264, must.OrPanic(decode(annexB(pictures))).frames, pictures)
}

// endless is a unit that never ends, which notes the most memory in use while it is read.
type endless struct{ left, sinceCheck, peak int }

func (e *endless) Read(p []byte) (int, error) {
	e.left -= len(p)
	if e.left < 0 {
		return 0, io.EOF
	}
	e.sinceCheck += len(p)
	if e.sinceCheck > media.MaxFrameBytes {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		e.peak, e.sinceCheck = max(e.peak, int(stats.HeapAlloc)), 0
	}
	return copy(p, bytes.Repeat([]byte{0x55}, len(p))), nil
}

func TestOversizePictureIsRefusedInBoundedMemory(t *testing.T) {
	pictures := load("bframes.h264").pictures()
	flood := &endless{left: 10 * media.MaxFrameBytes}
	var warning string
	options := feed.Options{Warn: func(message string) { warning = message }}
	stream := io.MultiReader(bytes.NewReader(annexB(pictures[:1])), flood, bytes.NewReader(annexB(pictures[1:])))
	frames := must.OrPanic(feed.New(demux.NewAnnexB(media.H264, stream), options))
	expectSame(t, media.H264, []*media.Frame{must.OrPanic(frames.Next())}, pictures[20:21])
	if flood.peak == 0 || flood.peak > 4*media.MaxFrameBytes || !strings.Contains(warning, "over the limit of 8 MiB") {
		t.Errorf("%d bytes were in use, and the warning was %q", flood.peak, warning)
	}
}

func TestOpenNamesTheCauseAndTheRemedy(t *testing.T) {
	const convert = "convert it with: ffmpeg -i "
	mp4 := fixture("bframes.mp4")
	huge := append(annexB(load("bframes.h264").frames[:1]), bytes.Repeat([]byte{1}, media.MaxFrameBytes)...)
	for uri, want := range map[string][2]string{
		"testdata/mpeg4.mp4": {
			"its video is MPEG-4 part 2", convert + "testdata/mpeg4.mp4 -c:v libx264",
		},
		"loop:testdata/mpeg2.ts":                      {"its video is MPEG-2 video", convert + "testdata/mpeg2.ts "},
		save(t, []byte("\x1a\x45\xdf\xa3 and so on")): {"Matroska", convert},
		save(t, fixture("generate.sh")):               {"it is not MP4", convert},
		save(t, mp4[:len(mp4)/2]):                     {"no index", "complete copy"},
		save(t, nil):                                  {"empty", "complete copy"},
		save(t, huge):                                 {"over the limit of 8 MiB", convert},
		t.TempDir():                                   {"directory", "name a video file"},
		"no\nsuch.mp4":                                {"no?such.mp4", "check the path"},
		"":                                            {"no video is named", "give a file"},
		"rist://u:hunter2@host:1":                     {"rist://host:1", "exec:ffmpeg"},
		"rtsp://u:hunter2@":                           {"malformed", "write it as"},
		"rtsp:/u:hunter2@host/a":                      {"...@host/a", "check the path"},
		"rtsp://u:hunter2@host#tcp":                   {"rtsp://host", "#udp"},
		"udp://5600":                                  {"udp://5600", "such as udp://0.0.0.0:5600"},
		"exec:no-such-program hunter2":                {"no-such-program is missing", "install it"},
		"exec:cat 'hunter2":                           {"exec:cat", "quote is not closed"},
	} {
		_, err := Open(uri, zerolog.Nop())
		if err == nil || !strings.Contains(err.Error(), want[0]) || !strings.Contains(err.Error(), want[1]) ||
			strings.Contains(err.Error(), "\n") || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: %v", uri, err)
		}
	}
}

func TestAdviceQuotesAFileName(t *testing.T) {
	if got := explain("it's $(here).mkv", errUnknownFormat).Error(); !strings.Contains(got, `-i 'it'\''s $(here).mkv' `) {
		t.Error(got)
	}
}

// FuzzFile covers every container's parser, and those of the codecs.
func FuzzFile(f *testing.F) {
	for _, path := range must.OrPanic(filepath.Glob("testdata/*.*")) {
		data := fixture(filepath.Base(path))
		f.Add(data)
		f.Add(data[:min(len(data), 3000)])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		v, _ := decode(data)
		expectContract(t, v.tracks, v.frames)
		if len(v.frames) > 0 {
			if err := sink.Record(t.Context(), &replay{v}, new(syncedBuffer)); err != nil {
				t.Fatal(err)
			}
			_ = sink.MPEGTS(t.Context(), &replay{v}, io.Discard) // it may refuse, but not panic
		}
	})
}
