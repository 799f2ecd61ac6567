//go:build full

package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"sidecast/agent/control"
	"sidecast/internal/must"
	"sidecast/internal/testnet"
)

// scene is a second and a half of one format, with a keyframe each second.
type scene struct {
	width, rate int
	encoder     string
}

const (
	x264 = "libx264 -preset superfast -profile:v "
	x265 = "libx265 -preset ultrafast -x265-params log-level=none:open-gop=0:bframes="
)

// Each change of scene changes the size and the frame rate, and most change the profile or the B-frame delay.
var (
	h264Scenes = []scene{
		{160, 10, x264 + "baseline"}, {480, 30, x264 + "high -bf 3"}, {320, 20, x264 + "main -bf 0"},
	}
	h265Scenes      = []scene{{160, 10, x265 + "0"}, {480, 30, x265 + "3"}, {320, 20, x265 + "0"}}
	scenesForWebRTC = []scene{h264Scenes[0], {480, 30, x264 + "high -bf 0"}, h264Scenes[2]}
)

// resized is a video of several scenes, and the MD5 of each picture as ffmpeg decodes its scene alone.
type resized struct {
	path     string
	pictures []string
}

var md5Sum = regexp.MustCompile(`\b[0-9a-f]{32}\b`)

// listSums has ffmpeg list the pictures of an input, each at its own size.
func listSums(input string) []string {
	return strings.Fields("-v error -threads 1 " + input + " -map 0:v:0 -autoscale 0 -fps_mode passthrough" +
		" -enc_time_base 1:90000 -f framemd5 -")
}

func output(t *testing.T, program string, arguments ...string) string {
	t.Helper()
	return must.Get(finish(exec.Command(program, arguments...)))(t)
}

func join(t *testing.T, scenes []scene) resized {
	dir, list := t.TempDir(), ""
	r := resized{path: filepath.Join(dir, "joined.ts")}
	for i, s := range scenes {
		part := filepath.Join(dir, fmt.Sprint(i, ".ts"))
		output(t, "ffmpeg", strings.Fields(fmt.Sprintf(
			"-v error -f lavfi -i testsrc2=s=%dx%d:r=%d:d=1.5 -pix_fmt yuv420p -g %[3]d -c:v %s %s",
			s.width, s.width*3/5, s.rate, s.encoder, part))...)
		r.pictures = append(r.pictures, md5Sum.FindAllString(output(t, "ffmpeg", listSums("-i "+part)...), -1)...)
		list += "file " + part + "\nduration 1.5\n"
	}
	must.Succeed(t, os.WriteFile(r.path+".txt", []byte(list), 0o600))
	output(t, "ffmpeg", strings.Fields("-v error -f concat -safe 0 -i "+r.path+".txt -c copy "+r.path)...)
	return r
}

// looped checks that a player's listing is an unbroken run of the looped video, through every change.
func (r resized) looped(listing string) error {
	var places []int
	for _, sum := range md5Sum.FindAllString(listing, -1) {
		places = append(places, slices.Index(r.pictures, sum))
	}
	unbroken := len(places) > len(r.pictures) && places[0] >= 0
	for i := 1; unbroken && i <= len(r.pictures); i++ {
		unbroken = places[i] == (places[0]+i)%len(r.pictures)
	}
	if !unbroken {
		return fmt.Errorf("of %d pictures it shows %d, where -1 is a damaged one", len(r.pictures), places)
	}
	return nil
}

func (r resized) expectRecorded(t *testing.T, path string) {
	t.Helper()
	for player, listing := range map[string]string{
		"ffmpeg":    output(t, "ffmpeg", listSums("-i "+path)...),
		"GStreamer": output(t, "gst-launch-1.0", strings.Fields("-q filesrc location="+path+" ! decodebin ! "+gstSums)...),
	} {
		if got := md5Sum.FindAllString(listing, -1); !slices.Equal(got, r.pictures) {
			intact, damaged := testnet.Intact(r.pictures, got)
			t.Errorf("%s: of %d pictures, %s has %d intact and %d damaged", path, len(r.pictures), player, intact, damaged)
		}
	}
}

const gstSums = "video/x-raw,format=I420 ! checksumsink hash=md5 sync=false"

func TestFullAChangeOfSizePlaysThroughEveryOutput(t *testing.T) {
	t.Parallel()
	for codec, scenes := range map[string][]scene{"h264": h264Scenes, "h265": h265Scenes} {
		t.Run(codec, func(t *testing.T) {
			video, f := join(t, scenes), newField(t, 3)
			drone := f.start("drone", "--source", "live=loop:"+video.path, "--source", "once="+video.path,
				"--record-sent", "--recorder")
			alice, bob := f.start("alice", "--rtsp", ":8554"), f.start("bob")
			f.meet()
			live := drone.do("push", "--to", "alice")
			alice.sees(live, 1)

			// Meanwhile it is recorded at both ends, and the sender's recording is played to a third.
			once := drone.do("push", "--to", "bob", "--video", "once")
			count := len(video.pictures) + 10
			alice.playOutputs(bob.host, live, players{
				codec:     codec,
				ffmpeg:    func(input string) []string { return listSums(fmt.Sprint(input, " -frames:v ", count)) },
				gstreamer: fmt.Sprintf("identity eos-after=%d ! %s", count, gstSums),
				check:     func(_, listing string, _ bool) error { return video.looped(listing) },
			})
			drone.do("release", live)
			sent, received := drone.ended(once), bob.ended(once)
			kept := must.Get(bob.Recordings(t.Context()))(t)
			played := bob.do("pull", kept[len(kept)-1].URL)
			video.expectRecorded(t, sent.SentFile)
			video.expectRecorded(t, received.File)
			for _, stats := range []*control.MediaStats{sent.Sent, received.Received} {
				if stats.Width != 320 || stats.Height != 192 {
					t.Errorf("the call ended at %dx%d, which is not the last size", stats.Width, stats.Height)
				}
			}
			bob.prints("320x192", "calls", "--all")
			video.expectRecorded(t, bob.ended(played).File)
		})
	}
}

func TestFullConsolePlaysThroughAChangeOfSize(t *testing.T) {
	f := newField(t, 2)
	alice := f.startAs("alice", "", "pull", "--http", "127.0.0.1:0")
	reordered := join(t, h264Scenes)
	f.startAs("drone", "", "push", "--source", "once="+reordered.path, "--source", "reordered=loop:"+reordered.path,
		"--source", "plain=loop:"+join(t, scenesForWebRTC).path)
	f.meet()
	alice.do("pull", "--from", "drone", "--video", "once", "--wait")
	b := openBrowser(t, alice.host, alice.do("console"))
	const everyChange = "probe.widths.join().includes('160,480,320,160')"
	expectNoRestart := func(path string) {
		t.Helper()
		b.plays(path)
		b.until("probe.follow(probe.video(%q))", path)
		b.until(everyChange)
		if restarts := evaluate[int](b, "probe.restarts"); restarts > 0 {
			t.Errorf("by %s the video started over %d times", path, restarts)
		}
		b.says("480×288")
		b.tap("End")
		b.until("!document.querySelector('.tile')")
	}

	b.tap("Recordings", "drone · once")
	b.until("(v => v && (v.onended = () => v.play()) && probe.follow(v) && v.play().then(() => true))" +
		"(document.querySelector('#sheet video'))")
	b.until(everyChange)
	b.tap("Close", "Watch plain")
	expectNoRestart("webrtc")

	b.until("delete window.RTCPeerConnection")
	b.tap("Watch reordered")
	expectNoRestart("mse")
}
