package source

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"sidecast/internal/must"
	"sidecast/media"
	"sidecast/media/source/internal/demux"
)

// pipeSource is standard input, with the test at the other end.
func pipeSource(t *testing.T) (*Source, io.WriteCloser) {
	r, w := io.Pipe()
	warn := warner(zerolog.Nop())
	s := &Source{origin: newLive("-", opener{warn: warn}.pipeInput(r), zerolog.Nop(), warn)}
	t.Cleanup(s.Close)
	return s, w
}

func TestAWriterFasterThanRealTimeIsPaced(t *testing.T) {
	for _, name := range []string{"bframes.h264", "bframes.ts", "opus.mp4", "phone.mov"} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s, w := pipeSource(t)
				time.AfterFunc(time.Second, func() {
					must.OrPanic(w.Write(fixture(name)))
					w.Close()
				})
				stream := play(t, s)
				start := time.Now()
				got := take(t, stream, pictureCount)
				expectContract(t, stream.Tracks(), got)
				expectSame(t, media.H264, got, load(name).pictures())
				if took := time.Since(start); took < 55*interval || took > 60*interval {
					t.Errorf("took %v", took)
				}
				time.Sleep(time.Second)
				if _, err := s.Play(t.Context()); !errors.Is(err, errEnded) {
					t.Errorf("after the end: %v", err)
				}
			})
		})
	}
}

func TestARawCameraKeepsItsOwnPaceWhateverRateItStates(t *testing.T) {
	for _, gap := range []time.Duration{interval / 2, interval, 5 * interval} {
		synctest.Test(t, func(t *testing.T) {
			s, w := pipeSource(t)
			want := load("refresh.h264").pictures()
			go func() {
				for i := range want {
					time.Sleep(gap)
					must.OrPanic(w.Write(annexB(want[i : i+1])))
				}
			}()
			start := time.Now()
			got := take(t, play(t, s), pictureCount-1)
			expectSame(t, media.H264, got, want[:pictureCount-1])
			if span, took := got[58].PTS-got[8].PTS, time.Since(start); span != 50*gap || took != pictureCount*gap {
				t.Errorf("at one picture in %v, 50 span %v and all took %v", gap, span, took)
			}
		})
	}
}

func TestAPipeOutlastsASilenceAndShowsNoOldPictureAsLive(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, w := pipeSource(t)
		want := load("refresh.h264").pictures()
		must.OrPanic(w.Write(annexB(want[:10])))
		time.Sleep(time.Hour)
		stream := play(t, s)
		must.OrPanic(w.Write(annexB(want[10:])))
		entry := entries(want)[1]
		expectSame(t, media.H264, take(t, stream, 5), want[entry:entry+5])
	})
}

func TestAConnectionWithNoUsablePictureIsMadeAfresh(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		want := load("bframes.ts")
		feeds := [][]byte{annexB(want.pictures()[1:15]), annexB(want.pictures())} // the first has no keyframe
		connect := func(ctx context.Context) (connection, error) {
			r, w := io.Pipe()
			context.AfterFunc(ctx, func() { w.CloseWithError(ctx.Err()) })
			packets := demux.NewAnnexB(media.H264, io.MultiReader(bytes.NewReader(feeds[0]), r))
			feeds = feeds[1:]
			return connection{packets: packets}, nil
		}
		s := &Source{origin: newLive("camera", &input{close: func() {}, connect: connect}, zerolog.Nop(), func(string) {})}
		defer s.Close()
		time.Sleep(stallTime - time.Second)
		expectSame(t, media.H264, take(t, play(t, s), 20), want.pictures()[:20])
	})
}

// programVariable turns the test binary into a program for exec: to run.
const programVariable = "SIDECAST_TEST_PROGRAM"

func pretendToBeAProgram(script string) {
	if script == "fail" {
		fmt.Fprintln(os.Stderr, "starting\ncannot open", strings.Join(os.Args[1:], " "))
		os.Exit(3)
	}
	// It tells the test its arguments, and lives until the test hangs up or it is stopped.
	conn := must.OrPanic(net.Dial("tcp", script))
	must.OrPanic(fmt.Fprintf(conn, "%q\n", os.Args[1:]))
	must.OrPanic(os.Stdout.Write(annexB(load("refresh.h264").frames[:11])))
	if slices.Contains(os.Args, "/dev/fd/3") {
		go func() { _, _ = io.Copy(conn, must.OrPanic(os.Open("/dev/fd/3"))) }()
	}
	_, _ = io.Copy(io.Discard, conn)
	os.Exit(1)
}

func TestAProgramRunsOnlyWhileWatchedAndIsStartedAgain(t *testing.T) {
	listener := must.OrPanic(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	t.Setenv(programVariable, listener.Addr().String())
	s, _ := open(t, "exec:'"+must.OrPanic(os.Executable())+`' "a b" $HOME;ls`)
	if s.Tracks() != nil {
		t.Error("it has tracks before it has run")
	}
	first, second := play(t, s), play(t, s)
	program := must.OrPanic(listener.Accept())
	var a, b string
	must.OrPanic(fmt.Fscanf(program, "[%q %q]\n", &a, &b))
	if a != "a b" || b != "$HOME;ls" {
		t.Errorf("its arguments are %q and %q", a, b)
	}
	got := take(t, first, 10)
	second.Close()
	program.Close()

	program = must.OrPanic(listener.Accept())
	defer program.Close()
	got = append(got, take(t, first, 11)...)
	want := load("refresh.h264").frames
	expectContract(t, first.Tracks(), got)
	expectSame(t, media.H264, got, slices.Concat(want[:11], want[:10]))

	first.Close()
	defer context.AfterFunc(patiently(t), func() { program.Close() })()
	if _, err := io.Copy(io.Discard, program); err != nil {
		t.Errorf("the program was not stopped: %v", err)
	}
}

func TestAProgramThatFailsIsQuotedWithoutItsSecrets(t *testing.T) {
	t.Setenv(programVariable, "fail")
	s, log := open(t, "exec:'"+must.OrPanic(os.Executable())+"' rtsp://me:hunter2@cam/x?k=hunter3 "+
		"--password hunter4 token=hunter5")
	_, err := s.Play(patiently(t))
	s.Close()
	all := fmt.Sprint(err, s, log)
	if !strings.Contains(all, `(exit status 3) saying "cannot open rtsp://cam --password *** token=***"`) ||
		strings.Contains(all, "hunter") {
		t.Error(all)
	}
}
