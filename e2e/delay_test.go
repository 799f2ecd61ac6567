//go:build full

package e2e

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"sidecast/agent"
	"sidecast/agent/control"
	"sidecast/internal/harness"
	"sidecast/internal/team"
	"sidecast/internal/teamtest"
	"sidecast/internal/testnet"
	"sidecast/media"
)

const (
	// senderVariable makes BenchmarkConsoleDelay the sending node. It holds a credential and a clip.
	senderVariable = "SIDECAST_DELAY_SENDER"
	delayPictures  = 600
	// warmUp leaves out the pictures that were cached while the browser connected.
	warmUp = 90
)

// noteShown reads the number that is painted on each picture that the browser presents, and notes
// when that picture reaches the screen.
const noteShown = `(video => {
	const strip = new OffscreenCanvas(10, 1).getContext('2d', { willReadFrequently: true });
	probe.shown = {};
	const note = (_, { expectedDisplayTime }) => {
		strip.drawImage(video, 0, 8, 320, 16, 0, 0, 10, 1);
		const greens = [...strip.getImageData(0, 0, 10, 1).data.filter((_, i) => i %% 4 === 1)];
		const number = greens.reduce((sum, green, bit) => sum + (green > 128) * 2 ** bit, 0);
		probe.shown[number] ??= performance.timeOrigin + expectedDisplayTime;
		video.requestVideoFrameCallback(note);
	};
	return video.requestVideoFrameCallback(note);
})(document.querySelector('.tile video'))`

// BenchmarkConsoleDelay measures the time from a picture leaving the source at one node to its
// being on screen in the console of another.
func BenchmarkConsoleDelay(b *testing.B) {
	if paths := filepath.SplitList(os.Getenv(senderVariable)); len(paths) == 2 {
		sendAndNote(b, paths[0], paths[1])
		return
	}
	clip := filepath.Join(b.TempDir(), "numbered.mp4")
	args := fmt.Sprintf("-v error -f lavfi -i testsrc2=s=1280x720:r=30"+
		" -f lavfi -i color=s=320x32:r=30,format=gray,geq=255*mod(floor(N/pow(2\\,floor(X/32)))\\,2)"+
		" -filter_complex overlay -frames:v %d -pix_fmt yuv420p -c:v libx264 -preset veryfast"+
		" -g 60 -bf 0 -sc_threshold 0 -b:v 2M -maxrate 2M -bufsize 1M", delayPictures)
	if _, err := testnet.Output(exec.Command("ffmpeg", append(strings.Fields(args), clip)...)); err != nil {
		b.Fatal(err)
	}
	for _, path := range []string{"webrtc", "mse"} {
		b.Run(path, func(b *testing.B) {
			delays := measureDelays(b, clip, path)
			slices.Sort(delays)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(delays[len(delays)/2], "median-ms")
			b.ReportMetric(delays[len(delays)*95/100], "p95-ms")
			b.ReportMetric(100*float64(len(delays))/(delayPictures-warmUp), "%seen")
		})
	}
}

func measureDelays(b *testing.B, clip, path string) (delays []float64) {
	fatal := func(err error) {
		if err != nil {
			b.Helper()
			b.Fatal(err)
		}
	}
	network, err := testnet.New(2)
	fatal(err)
	b.Cleanup(network.Close)
	crew := teamtest.New(b)
	run := network.Hosts[0].Command(binary, "run", "--cred", crew.Add("alice", team.Grants{}), "--http", "127.0.0.1:0")
	viewer, err := testnet.Launch(run, binary, b.TempDir())
	fatal(err)
	b.Cleanup(viewer.Kill)

	sender := network.Hosts[1].Command(os.Args[0],
		"-test.run=^$", "-test.bench=^BenchmarkConsoleDelay$", "-test.benchtime=1x")
	cred := crew.Add("drone", team.Grants{})
	sender.Env = append(os.Environ(), "SIDECAST_BINARY="+binary, senderVariable+"="+cred+":"+clip)
	input, err := sender.StdinPipe()
	fatal(err)
	output, err := sender.StdoutPipe()
	fatal(err)
	fatal(sender.Start())
	b.Cleanup(func() { _, _ = input.Close(), sender.Wait() })

	console, err := control.NewClient(viewer.State).Console(b.Context())
	fatal(err)
	page := openBrowser(b, network.Hosts[0], console.URLs[0])
	if path == "mse" {
		page.until("delete window.RTCPeerConnection")
	}
	page.tap("Watch cam")
	page.until("probe.video(%q)", path)
	page.until(noteShown + "+ 1")

	var sentAt []float64
	for lines := bufio.NewScanner(output); len(sentAt) < delayPictures && lines.Scan(); {
		var microseconds float64
		if _, err := fmt.Sscanf(lines.Text(), "sent %f", &microseconds); err == nil {
			sentAt = append(sentAt, microseconds/1000)
		}
	}
	page.until("!document.querySelector('.tile')")
	for number, shownAt := range evaluate[map[int]float64](page, "probe.shown") {
		if number >= warmUp && number < len(sentAt) {
			delays = append(delays, shownAt-sentAt[number])
		}
	}
	if len(delays) == 0 {
		b.Fatal("no picture was shown")
	}
	return delays
}

// sendAndNote runs a node until standard input closes, and prints when each picture leaves its source.
func sendAndNote(b *testing.B, cred, clip string) {
	note := func(string, bool, *media.Frame) { fmt.Println("\nsent", time.Now().UnixMicro()) }
	node, err := agent.Start(agent.Config{
		Cred: cred, State: b.TempDir(), Interfaces: []string{testnet.Interface}, Sources: []string{"cam=" + clip},
		Harness: &harness.Harness{Frame: note},
	})
	if err != nil {
		b.Fatal(err)
	}
	defer node.Close()
	_, _ = io.Copy(io.Discard, os.Stdin)
}
