//go:build unix

package source

import (
	"bufio"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"sidecast/internal/adapt"
	"sidecast/internal/mediatest"
	"sidecast/internal/must"
	"sidecast/media"
)

// openProgramWith offers the test binary as a program. Each call of started waits for it to run, and returns a
// function that reads a line of what it was told.
func openProgramWith(t *testing.T, arguments string) (s *Source, started func() func() string) {
	listener := mediatest.Listener(t)
	must.Succeed(t, listener.SetDeadline(time.Now().Add(30*time.Second)))
	t.Setenv(programVariable, listener.Addr().String())
	s, _ = open(t, "exec:'"+must.OrPanic(os.Executable())+"' "+arguments)
	var programs []net.Conn
	t.Cleanup(func() {
		for _, program := range programs {
			program.Close()
		}
	})
	return s, func() func() string {
		conn := must.Get(listener.Accept())(t)
		programs = append(programs, conn)
		must.Succeed(t, conn.SetDeadline(time.Now().Add(30*time.Second)))
		lines := bufio.NewReader(conn)
		return func() string { return strings.TrimSpace(must.Get(lines.ReadString('\n'))(t)) }
	}
}

func TestAProgramIsRestartedWithItsBitrateBeforeItsFirstPictureIsSent(t *testing.T) {
	s, started := openProgramWith(t, "-b {bitrate:200k-2.5M} rate={kbitrate} {other}")
	stream := play(t, s)
	if got := started()(); got != `["-b" "2500000" "rate=2500" "{other}"]` {
		t.Errorf("at first its arguments are %s", got)
	}
	control := adapt.Of(stream)
	ladder := control.Ladder()
	if !slices.Equal(ladder.Rates, []float64{2e5, 2.5e6}) || !ladder.Continuous || ladder.Forkable {
		t.Errorf("its ladder is %v", ladder)
	}
	control.SetTarget(1e6)
	if got := started()(); got != `["-b" "850000" "rate=850" "{other}"]` {
		t.Errorf("then they are %s", got)
	}
	got := take(t, stream, 10)
	expectContract(t, stream.Tracks(), got)
	expectSame(t, media.H264, got, load("refresh.h264").frames[:10])
	if got[0].DTS == 0 {
		t.Error("it starts with a picture of the first run")
	}
	control.SetTarget(9e5)
	control.SetTarget(4e6)
	if rate := s.origin.(*steered).governor.Rate(); rate != 85e4 {
		t.Errorf("a slight fall and a brief rise took it to %g", rate)
	}
}

func TestAProgramWithAControlPipeIsToldAndKeepsRunning(t *testing.T) {
	s, started := openProgramWith(t, "{control}")
	first, second := play(t, s), play(t, s)
	told := started()
	expect := func(want string) {
		t.Helper()
		if got := told(); got != want {
			t.Fatalf("it was told %q, want %q", got, want)
		}
	}
	expect(`["/dev/fd/3"]`)
	expect("bitrate 4000000")
	take(t, first, 1)
	adapt.Of(first).SetTarget(1e6)
	expect("bitrate 980000")
	adapt.Of(second).SetTarget(10)
	expect("bitrate 100000")
	adapt.Of(first).RequestKeyframe()
	expect("keyframe")
	second.Close()
	take(t, first, 1)
	expect("bitrate 980000")
}

func TestAProgramWithNoPlaceholderHasNoControl(t *testing.T) {
	s, _ := openProgramWith(t, "{} {bitrates}")
	if adapt.Of(play(t, s)) != nil {
		t.Error("it has one")
	}
}

func TestABadRangeOfBitratesIsRefused(t *testing.T) {
	for _, bad := range []string{"", "2M", "2M-1M", "1-2M", "1M-2G", "NaN-Inf", "1M-2M} {kbitrate:1M-3M"} {
		_, err := Open("exec:sh {bitrate:"+bad+"}", zerolog.Nop())
		if err == nil || !strings.Contains(err.Error(), "range") {
			t.Errorf("%s: %v", bad, err)
		}
	}
}
