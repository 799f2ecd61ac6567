package source

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"sidecast/internal/codec"
	"sidecast/internal/mediatest"
	"sidecast/internal/must"
	"sidecast/media"
	"sidecast/media/sink"
	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/ts"
)

// The PIDs that ffmpeg uses.
const videoPID, soundPID, tablePID = 0x100, 0x101, 0x1000

// editTS lets an edit change each packet of a stream or leave it out, knowing how many pictures have begun.
func editTS(data []byte, edit func(pid, pictures int, p []byte) (keep bool)) (edited []byte) {
	pictures := 0
	for p := range slices.Chunk(bytes.Clone(data), 188) {
		pid := int(p[1]&0x1f)<<8 | int(p[2])
		if pid == videoPID && p[1]&0x40 != 0 {
			pictures++
		}
		if edit(pid, pictures, p) {
			edited = append(edited, p...)
		}
	}
	return edited
}

func TestMPEGTSWithOddTablesOrCountersPlays(t *testing.T) {
	want := load("bframes.ts")
	counts := map[int]byte{}
	for name, edit := range map[string]func(pid, pictures int, p []byte) bool{
		"late tables":       func(pid, pictures int, _ []byte) bool { return pid != 0 && pid != tablePID || pictures > 15 },
		"tables at the end": func(pid, pictures int, _ []byte) bool { return pid != 0 && pid != tablePID || pictures > 50 },
		"no PAT":            func(pid, _ int, _ []byte) bool { return pid != 0 },
		"no tables":         func(pid, _ int, _ []byte) bool { return pid == videoPID || pid == soundPID },
		"a wrong checksum": func(pid, _ int, p []byte) bool {
			if pid == tablePID {
				p[9]++
			}
			return true
		},
		"a counter that stands": func(_, _ int, p []byte) bool {
			p[3] &^= 0xf
			return true
		},
		"a counter that starts with each picture": func(pid, _ int, p []byte) bool {
			counts[pid]++
			if p[1]&0x40 != 0 {
				counts[pid] = 0
			}
			p[3] = p[3]&^0xf | counts[pid]&0xf
			return true
		},
	} {
		t.Run(name, func(t *testing.T) {
			data := editTS(fixture("bframes.ts"), edit)
			for _, got := range []video{must.OrPanic(decode(data)), hear(t, slices.Collect(slices.Chunk(data, 7*188)))} {
				expectSame(t, media.H264, got.frames, want.pictures())
				expectSameTrack(t, 1, got.frames, want.frames, time.Millisecond)
				if got.warnings != "" || !demux.SameTrack(got.tracks[1], want.tracks[1]) {
					t.Errorf("tracks %+v, warnings %q", got.tracks, got.warnings)
				}
			}
		})
	}
}

func TestAnotherCodecInMPEGTSPointsToEncodeEvenWithNoTables(t *testing.T) {
	data := editTS(fixture("mpeg2.ts"), func(pid, _ int, _ []byte) bool { return pid == videoPID })
	if _, err := Open(save(t, data), zerolog.Nop()); err == nil || !strings.Contains(err.Error(), "MPEG-2") ||
		!strings.Contains(err.Error(), "write encode:") {
		t.Error(err)
	}
}

func muxTS(v video) []byte {
	var out bytes.Buffer
	_ = sink.MPEGTS(context.Background(), &replay{v}, &out)
	return out.Bytes()
}

// broadcast is a live source of MPEG-TS, to which each part is sent over two seconds, after a wait of one.
func broadcast(t *testing.T, parts ...[]byte) (*Source, *testLog) {
	r, w := io.Pipe()
	log := new(testLog)
	warn := warner(zerolog.New(log))
	connect := func(context.Context) (connection, error) {
		packets, err := ts.NewReader(r, 188, warn)
		return connection{packets: packets}, err
	}
	go func() {
		defer w.Close()
		time.Sleep(time.Second)
		for _, part := range parts {
			sent := 1
			editTS(part, func(_, pictures int, p []byte) bool {
				time.Sleep(time.Duration(max(pictures-sent, 0)) * interval)
				sent = max(sent, pictures)
				_, _ = w.Write(p)
				return false
			})
		}
	}()
	s := &Source{origin: newLive("feed", &input{final: true, close: func() {}, connect: connect}, zerolog.Nop(), warn)}
	t.Cleanup(s.Close)
	return s, log
}

func TestSoundThatBeginsLateIsRecordedInItsOwnFormatAndCostsNoPicture(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		want := load("bframes.ts")
		silent := editTS(fixture("bframes.ts"), func(pid, _ int, _ []byte) bool { return pid != soundPID })
		s, log := broadcast(t, silent, silent, fixture("bframes.ts"))
		file := must.OrPanic(os.Create(filepath.Join(t.TempDir(), "recording.mp4")))
		defer file.Close()
		var again bytes.Buffer
		done := make(chan error)
		go func() {
			relayed := must.OrPanic(s.Play(t.Context()))
			defer relayed.Close()
			done <- sink.MPEGTS(t.Context(), relayed, &again)
		}()
		early := play(t, s)
		if err := errors.Join(sink.Record(t.Context(), early, file), <-done); err != nil {
			t.Fatal(err)
		}
		for _, data := range [][]byte{must.OrPanic(os.ReadFile(file.Name())), again.Bytes()} {
			got := must.OrPanic(decode(data))
			expectSame(t, media.H264, got.frames, slices.Repeat(want.pictures(), 3))
			sound, sent := track(got.frames, 1), track(want.frames, 1)
			if !demux.SameTrack(got.tracks[1], want.tracks[1]) || len(sound) < len(sent) ||
				!bytes.Equal(sound[len(sound)-1].Units[0], sent[len(sent)-1].Units[0]) {
				t.Errorf("%d of %d frames of %+v", len(sound), len(sent), got.tracks[1])
			}
		}
		if demux.SameTrack(early.Tracks()[1], want.tracks[1]) || strings.Count(log.String(), "is sending no sound") != 1 {
			t.Errorf("the stream began with %+v, and the log is %s", early.Tracks()[1], log)
		}
	})
}

func TestATrackThatIsAddedGoesToNewStreamsAndOldOnesGoOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		want := load("opus.mp4")
		s, log := broadcast(t, muxTS(video{tracks: want.tracks[:1], frames: want.pictures()}), muxTS(want))
		early := play(t, s)
		time.Sleep(2500 * time.Millisecond)
		late := play(t, s)
		frames, _ := mediatest.Drain(early)
		expectSame(t, media.H264, frames, slices.Repeat(want.pictures(), 2))
		frames, _ = mediatest.Drain(late)
		expectSame(t, media.H264, frames, want.pictures())
		if len(track(frames, 1)) < 90 || strings.Count(log.String(), "begun to send Opus") != 1 {
			t.Errorf("%d frames of sound, and the log is %s", len(track(frames, 1)), log)
		}
	})
}

func TestAFileHasTheTracksThatBeginLaterInIt(t *testing.T) {
	want := withKLV()
	got := must.OrPanic(decode(slices.Concat(muxTS(video{tracks: want.tracks[:1], frames: want.pictures()}), muxTS(want))))
	expectSame(t, media.H264, got.frames, slices.Repeat(want.pictures(), 2))
	if len(got.tracks) != 3 || got.tracks[1].SampleRate != want.tracks[1].SampleRate ||
		len(track(got.frames, 1)) < len(track(want.frames, 1)) || len(track(got.frames, 2)) != len(track(want.frames, 2)) {
		t.Errorf("tracks %+v, with %d frames", got.tracks, len(got.frames))
	}
}

func TestLostPacketsAreReportedOnceWithTheirCause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, log := broadcast(t, editTS(fixture("bframes.ts"), func(pid, pictures int, _ []byte) bool {
			return pid != videoPID || pictures != 10 && pictures != 30
		}))
		frames, _ := mediatest.Drain(play(t, s))
		const notice = "pictures are left out until the next keyframe, because MPEG-TS packets are missing"
		if len(track(frames, 0)) > 40 || strings.Count(log.String(), notice) != 1 {
			t.Errorf("%d pictures, and the log is %s", len(track(frames, 0)), log)
		}
	})
}

// fixedReader yields pictures at a pace of its own.
type fixedReader struct {
	ctx      context.Context
	pictures []*media.Frame
	pace     time.Duration
	count    int
}

func (r *fixedReader) Info() demux.Info {
	return demux.Info{Timing: demux.PresentationOnly, Tracks: []media.Track{{Codec: media.H264}}}
}

func (r *fixedReader) Read() (demux.Packet, error) {
	select {
	case <-time.After(r.pace):
	case <-r.ctx.Done():
		return demux.Packet{}, r.ctx.Err()
	}
	r.count++
	stamp := codec.Stamp{PTS: time.Duration(r.count) * 40 * time.Millisecond}
	return demux.Picture(codec.AccessUnit{Units: r.pictures[(r.count-1)%len(r.pictures)].Units, Stamp: stamp}), nil
}

func fixedCamera(t *testing.T, pace time.Duration) (*Source, *testLog) {
	log := new(testLog)
	connect := func(ctx context.Context) (connection, error) {
		return connection{packets: &fixedReader{ctx: ctx, pictures: load("refresh.h264").pictures(), pace: pace}}, nil
	}
	in := &input{close: func() {}, connect: connect}
	s := &Source{origin: newLive("camera", in, zerolog.Nop(), warner(zerolog.New(log)))}
	t.Cleanup(s.Close)
	return s, log
}

func TestACameraThatMiscountsItsPicturesIsRecordedAtItsTrueLength(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, log := fixedCamera(t, 50*time.Millisecond)
		got := take(t, play(t, s), 249)
		if length := got[248].PTS - got[0].PTS; (length-12400*time.Millisecond).Abs() > 50*time.Millisecond ||
			strings.Count(log.String(), "run slower than real time") != 1 {
			t.Errorf("12.4 s became %v, and the log is %s", length, log)
		}
	})
}

func TestACameraOfOnePictureAMinuteIsNotCutOffForEver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, _ := fixedCamera(t, 70*time.Second)
		stream := must.OrPanic(s.Play(t.Context()))
		defer stream.Close()
		want := load("refresh.h264").pictures()
		entry := entries(want)[1]
		var got []*media.Frame
		for range entry + 5 {
			got = append(got, must.OrPanic(stream.Next(t.Context())))
		}
		expectSame(t, media.H264, got, want[:entry+5])
		time.Sleep(time.Minute)
		expectSame(t, media.H264, take(t, play(t, s), 5), got[entry:]) // what it took last is not stale
	})
}
