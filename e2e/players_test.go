//go:build full

package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"sidecast/internal/must"
	"sidecast/internal/testnet"
)

// finish runs a player that stops by itself, and returns its output.
func finish(cmd *exec.Cmd) (string, error) {
	var output, complaints strings.Builder
	cmd.Stdout, cmd.Stderr = &output, &complaints
	if err := cmd.Start(); err != nil {
		return "", err
	}
	defer time.AfterFunc(time.Minute, func() { _ = cmd.Process.Kill() }).Stop()
	if err := cmd.Wait(); err != nil {
		return "", &testnet.Failure{Args: cmd.Args, Stderr: complaints.String(), Err: err}
	}
	return output.String(), nil
}

func TestFullFFmpegAndGStreamerPlayEveryOutput(t *testing.T) {
	t.Parallel()
	for name, shot := range map[string]func() (*footage, error){"h264": h264Footage, "h265": h265Footage} {
		t.Run(name, func(t *testing.T) { playEveryOutput(t, name, must.Get(shot())(t)) })
	}
}

func playEveryOutput(t *testing.T, codec string, footage *footage) {
	f := newField(t, 3)
	drone, alice := f.start("drone", "--source", "cam="+footage.path), f.start("alice", "--rtsp", ":8554")
	viewer := f.Hosts[2]
	f.meet()
	id := drone.do("push", "--to", "alice")
	alice.sees(id, 1)
	_, err := finish(viewer.Command("ffprobe", "-v", "error", "rtsp://10.77.0.2:8554/drone"))
	if err == nil || !strings.Contains(err.Error(), "401") {
		t.Errorf("without the password: %v", err)
	}
	alice.playOutputs(viewer, id, players{
		codec: codec, adts: map[string]string{"h264": " -bsf:a aac_adtstoasc"}[codec],
		ffmpeg:    func(input string) []string { return listFrames(input + " -t 2.5") },
		gstreamer: "identity eos-after=40 ! video/x-raw,format=I420 ! fdsink",
		check: func(name, listing string, sound bool) (err error) {
			if strings.HasPrefix(name, "GStreamer") {
				raw := exec.Command("ffmpeg", listFrames("-f rawvideo -s 160x96 -i -")...)
				raw.Stdin = strings.NewReader(listing)
				listing, err = testnet.Output(raw)
			}
			if err == nil {
				footage.expectExcerpt(t, name, listing, sound)
			}
			return err
		},
	})
}

// players says how ffmpeg and GStreamer read a call. Each stops by itself.
type players struct {
	// adts is what ffmpeg needs for the sound of MPEG-TS, and gstreamer what follows the decoder.
	codec, adts, gstreamer string
	ffmpeg                 func(input string) (arguments []string)
	// check judges what a player printed. sound says whether that includes the sound.
	check func(name, output string, sound bool) error
}

// playOutputs plays each output of a call from the drone at once. The node is the field's second host,
// and the viewer its third.
func (n *node) playOutputs(viewer testnet.Host, id string, with players) {
	t, codec, adts := n.t, with.codec, with.adts
	password := strings.TrimSpace(string(must.Get(os.ReadFile(filepath.Join(n.State, "rtsp-password")))(t)))
	rtsp := "rtsp://sidecast:" + password + "@10.77.0.2:8554/drone"
	sdp := filepath.Join(t.TempDir(), "stream.sdp")
	description := "c=IN IP4 10.77.0.3\nm=video 5600 RTP/AVP 96\na=rtpmap:96 " + strings.ToUpper(codec) + "/90000\n"
	must.Succeed(t, os.WriteFile(sdp, []byte(description), 0o600))
	ffmpeg := func(input string) string {
		return "ffmpeg " + strings.Join(with.ffmpeg("-analyzeduration 500000 "+input), " ")
	}
	gstreamer := func(input string) string {
		return "gst-launch-1.0 -q " + input + " ! " + codec + "parse ! avdec_" + codec + " max-threads=1 ! " + with.gstreamer
	}
	depay := " ! rtp" + codec + "depay"
	fromRTP := " caps=application/x-rtp" + depay
	// These players decode on the thread that reads, so on a busy machine a GOP would overflow the usual buffer.
	const udpsrc = "udpsrc buffer-size=4000000 "
	const sdpInput = "-buffer_size 4000000 -protocol_whitelist file,rtp,udp -i "
	rtspsrc := "rtspsrc latency=200 location=" + rtsp + " "
	var playing sync.WaitGroup
	for _, p := range []struct {
		name, command, to string
		sound             bool
	}{
		{"ffmpeg from RTSP", ffmpeg("-rtsp_transport tcp -i " + rtsp), "", true},
		{"ffmpeg from RTSP over UDP", ffmpeg("-rtsp_transport udp -buffer_size 4000000 -i " + rtsp), "", true},
		{"ffmpeg from RTP", ffmpeg(sdpInput + sdp), "rtp://10.77.0.3:5600", false},
		{"ffmpeg from UDP", ffmpeg("-i udp://:5602" + adts), "udp://10.77.0.3:5602", true},
		{"ffmpeg from a pipe", ffmpeg("-i -" + adts), "-", true},
		{"GStreamer from RTSP", gstreamer(rtspsrc + "protocols=tcp" + depay), "", false},
		{"GStreamer from RTSP over UDP", gstreamer(rtspsrc + "protocols=udp udp-buffer-size=4000000" + depay), "", false},
		{"GStreamer from RTP", gstreamer(udpsrc + "port=5604" + fromRTP), "rtp://10.77.0.3:5604", false},
		{"GStreamer from UDP", gstreamer(udpsrc + "port=5606 ! tsdemux"), "udp://10.77.0.3:5606", false},
		{"GStreamer from a pipe", gstreamer("fdsrc ! tsdemux"), "-", false},
	} {
		player := words(viewer, p.command)
		if p.to == "-" {
			watch := n.command("watch", id)
			player.Stdin = must.Get(watch.StdoutPipe())(t)
			background(t, watch)
		}
		playing.Go(func() {
			output, err := finish(player)
			if err == nil {
				err = with.check(p.name, output, p.sound)
			}
			if err != nil {
				t.Errorf("%s: %v", p.name, err)
			}
		})
		if _, port, sent := strings.Cut(p.to, "10.77.0.3"); sent {
			eventually(t, p.name+" listens", func() bool {
				return strings.Contains(must.Get(testnet.Output(viewer.Command("ss", "-uln")))(t), port)
			})
			background(t, n.command("watch", id, "--to", p.to))
		}
	}
	playing.Wait()
}

func TestFullG711IsRecordedAndServedAndARotatedPictureStaysUpright(t *testing.T) {
	t.Parallel()
	phone := must.Get(filepath.Abs("../media/source/testdata/phone.mov"))(t)
	f := newField(t, 2)
	drone := f.start("drone", "--source", "once="+phone, "--source", "live=loop:"+phone)
	alice := f.start("alice", "--rtsp", "127.0.0.1:8554")
	f.meet()
	alice.sees(drone.do("push", "--to", "alice", "--video", "live"), 1)
	id := drone.do("push", "--group", "all", "--video", "once")
	sound := func(input string) string {
		line := "ffmpeg -v error -analyzeduration 500000 -i " + input + " -vn -c copy -f mulaw -"
		return must.Get(finish(words(alice.host, line)))(t)
	}
	want := sound(phone)
	if served := sound("rtsp://127.0.0.1:8554/drone -t 0.5"); len(served) < 2000 || !strings.Contains(want, served[:160]) {
		t.Errorf("%d bytes of other sound were served", len(served))
	}
	alice.expectIntact(id, phone) // ffmpeg turns both before it compares them
	if recorded := sound(alice.ended(id).File); recorded != want {
		t.Errorf("%d bytes of sound were recorded as %d others", len(want), len(recorded))
	}
}
