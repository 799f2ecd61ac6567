//go:build full

package e2e

import (
	"fmt"
	"math"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"sidecast/internal/must"
	"sidecast/internal/testnet"
)

// footage is a minute of small video with B-frames, and of noise, so that every picture and every
// frame of sound tells where in the footage it is from.
type footage struct {
	path string
	// times holds, for the picture and for the sound, the second at which each checksum occurs.
	times [2]map[string]float64
}

var (
	h264Footage = shoot("h264-aac.mp4", "-c:v libx264 -preset superfast -bf 2 -c:a aac -aac_coder fast")
	h265Footage = shoot("h265-opus.mp4",
		"-c:v libx265 -preset ultrafast -x265-params log-level=none -c:a libopus -compression_level 0")
)

func shoot(name, codecs string) func() (*footage, error) {
	return sync.OnceValues(func() (*footage, error) {
		f := &footage{path: filepath.Join(sharedDir, name), times: [2]map[string]float64{{}, {}}}
		const inputs = "-v error -f lavfi -i testsrc2=s=160x96:r=20:d=60 -f lavfi -i anoisesrc=r=16000:d=60" +
			" -pix_fmt yuv420p -g 20 "
		if _, err := testnet.Output(exec.Command("ffmpeg", append(strings.Fields(inputs+codecs), f.path)...)); err != nil {
			return nil, err
		}
		listing, err := testnet.Output(exec.Command("ffmpeg", listFrames("-i "+f.path)...))
		for _, frame := range parseFrames(listing) {
			f.times[frame.track][frame.sum] = frame.at
		}
		return f, err
	})
}

// listFrames has ffmpeg list the decoded pictures and the coded sound of an input, with their times.
func listFrames(input string) []string {
	return strings.Fields("-v error -threads 1 " + input + " -map 0:v:0 -map 0:a:0? -c:a copy" +
		" -fps_mode passthrough -enc_time_base:v 1:1000 -f framehash -hash md5 -")
}

type listedFrame struct {
	track int
	at    float64
	sum   string
}

func parseFrames(listing string) (frames []listedFrame) {
	var tick [2]float64
	for line := range strings.Lines(listing) {
		var track int
		var numerator, denominator float64
		if n, _ := fmt.Sscanf(line, "#tb %d: %g/%g", &track, &numerator, &denominator); n == 3 {
			tick[track] = numerator / denominator
		} else if fields := strings.Fields(strings.ReplaceAll(line, ",", " ")); len(fields) >= 6 && line[0] != '#' {
			track, _ = strconv.Atoi(fields[0])
			pts, _ := strconv.ParseFloat(fields[2], 64)
			frames = append(frames, listedFrame{track, pts * tick[track], fields[5]})
		}
	}
	return frames
}

// expectExcerpt sees that a listing is an unbroken run of at least a second of the footage's
// pictures, and if so asked, that its sound is within 50 ms of them.
func (f *footage) expectExcerpt(t *testing.T, what, listing string, sound bool) {
	t.Helper()
	var shifts [2][]float64
	var shown []float64
	for _, frame := range parseFrames(listing) {
		at, known := f.times[frame.track][frame.sum]
		if known {
			shifts[frame.track] = append(shifts[frame.track], frame.at-at)
		}
		if frame.track == 0 && !known {
			t.Errorf("%s: picture %d is damaged", what, len(shown))
			return
		} else if frame.track == 0 {
			shown = append(shown, at)
		}
	}
	// Where it is cut off, B pictures can be missing before the last few.
	if n := len(shown) - 4; n < 20 || !slices.IsSorted(shown) || math.Abs(shown[n]-shown[0]-float64(n)/20) > 0.01 {
		t.Errorf("%s: the pictures are those of %.2f", what, shown)
		return
	}
	if !sound {
		return
	}
	if len(shifts[1]) < 10 {
		t.Errorf("%s: %d frames of sound are intact", what, len(shifts[1]))
		return
	}
	median := func(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
	lag := 1000 * (median(shifts[1]) - median(shifts[0]))
	t.Logf("%s: the sound is %.1f ms behind the picture", what, lag)
	if math.Abs(lag) > 50 {
		t.Errorf("%s: the sound is too far from the picture", what)
	}
}

func listFile(t *testing.T, path string) string {
	t.Helper()
	return must.Get(testnet.Output(exec.Command("ffmpeg", listFrames("-i "+path)...)))(t)
}

// words turns a command line without quotes into a command on a host.
func words(host testnet.Host, line string) *exec.Cmd {
	fields := strings.Fields(line)
	return host.Command(fields[0], fields[1:]...)
}

// background starts a program, and returns a way to kill it, which the end of the test also does.
func background(t *testing.T, cmd *exec.Cmd) (kill func()) {
	t.Helper()
	must.Succeed(t, cmd.Start())
	kill = sync.OnceFunc(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	t.Cleanup(kill)
	return kill
}
