//go:build full

package e2e

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/must"
	"sidecast/internal/testnet"
)

func corpus(t *testing.T, name string) string {
	t.Helper()
	path := filepath.Join(os.Getenv("SIDECAST_CORPUS"), name)
	if _, err := os.Stat(path); err != nil {
		t.Fatalf("%v; set SIDECAST_CORPUS to the folder of public streams", err)
	}
	return path
}

func TestFullEveryPublicStreamArrivesIntact(t *testing.T) {
	t.Parallel()
	names := []string{
		"test-segment.ts", "prog_8s.mp4", "MPS_MW_A.264", "BA_MW_D.264", "MR1_BT_A.h264", "bear.h265",
		"jm_1080p_allslice.264", "Cisco_Men_whisper_640x320_CABAC_Bframe_9.264",
	}
	f := newField(t, 3)
	var groups []string
	var drones []*node
	for i, name := range names {
		groups = append(groups, fmt.Sprint("group", i))
		drones = append(drones, f.member(fmt.Sprint("drone", i), "all", groups[i]).start("--source", "cam="+corpus(t, name)))
	}
	alice := f.member("alice", append(groups, "all")...).start()
	f.meet()
	var calls [][2]string
	for i, drone := range drones {
		calls = append(calls, [2]string{drone.do("push", "--to", "alice"), drone.do("push", "--group", groups[i])})
	}
	for i := len(names) - 1; i >= 0; i-- {
		for _, id := range calls[i] {
			alice.expectIntact(id, corpus(t, names[i]))
			if i < 2 { // these have sound
				sent, recorded := shape(t, corpus(t, names[i])), shape(t, alice.ended(id).File)
				if sent != recorded {
					t.Errorf("%s is %s, and its recording %s", names[i], sent, recorded)
				}
			}
		}
	}
}

// shape gives a file's codecs, their numbers of frames and the video's duration, as ffprobe sees them.
func shape(t *testing.T, path string) string {
	var summary []string
	wanted := []string{"v:0 codec_name,nb_read_packets,duration", "a:0 codec_name,sample_rate,nb_read_packets"}
	for stream, entries := range wanted {
		which, entries, _ := strings.Cut(entries, " ")
		text := must.Get(testnet.Output(exec.Command("ffprobe", "-v", "error", "-count_packets", "-select_streams", which,
			"-show_entries", "stream="+entries, "-of", "csv=p=0", path)))(t)
		if text == "" {
			t.Fatalf("%s lacks stream %d", path, stream)
		}
		summary = append(summary, strings.Fields(text)[0])
	}
	return strings.Join(summary, " ")
}

// klvFlight returns the public KLV packet, and half a second of MPEG-TS that has it.
func klvFlight(t *testing.T) (packet []byte, flight string) {
	path, flight := corpus(t, "DynamicConstantMISMMSPacketData.bin"), filepath.Join(t.TempDir(), "flight.ts")
	pipeline := "-q mpegtsmux name=mux ! filesink location=" + flight +
		" videotestsrc num-buffers=15 ! x264enc tune=zerolatency ! mux." +
		" filesrc location=" + path + " ! meta/x-klv,parsed=true ! mux."
	must.Get(testnet.Output(exec.Command("gst-launch-1.0", strings.Fields(pipeline)...)))(t)
	return must.Get(os.ReadFile(path))(t), flight
}

func TestFullKLVArrivesByteForByte(t *testing.T) {
	t.Parallel()
	want, flight := klvFlight(t)
	f := newField(t, 2)
	drone, alice := f.start("drone", "--source", "cam=loop:"+flight), f.start("alice")
	f.meet()
	for _, target := range [][]string{{"push", "--to", "alice"}, {"push", "--group", "all"}} {
		id := drone.do(target...)
		alice.sees(id, 1)
		watched := filepath.Join(t.TempDir(), "watched.ts")
		watch := alice.command("watch", id)
		watch.Stdout = must.Get(os.Create(watched))(t)
		must.Succeed(t, watch.Start())
		eventually(t, "the watcher starts", func() bool { return must.Get(os.Stat(watched))(t).Size() > 0 })
		alice.sees(id, 35)
		drone.do("release", id)
		must.Succeed(t, watch.Wait())
		extract := exec.Command("ffmpeg", "-v", "error", "-i", watched, "-map", "0:d", "-c", "copy", "-f", "data", "-")
		got := must.Get(testnet.Output(extract))(t)
		if n := len(got) / len(want); n < 2 || got != string(bytes.Repeat(want, n)) {
			t.Errorf("%v: the KLV is %x", target, got)
		}
	}
}

const cameraLogin = "admin:hunter2@/#@"

// startCamera runs GStreamer's RTSP server, and returns once it listens.
func startCamera(t *testing.T, host testnet.Host, arguments ...string) (kill func()) {
	t.Helper()
	cmd := host.Command("/usr/bin/python3", append([]string{"testdata/camera.py"}, arguments...)...)
	cmd.Stderr = os.Stderr
	output := must.Get(cmd.StdoutPipe())(t)
	kill = background(t, cmd)
	must.Get(bufio.NewReader(output).ReadString('\n'))(t)
	return kill
}

// selfSigned writes a certificate with its key, and returns the file and the fingerprint.
func selfSigned(t *testing.T) (path, pin string) {
	lender := httptest.NewTLSServer(nil)
	lender.Close()
	path = filepath.Join(t.TempDir(), "camera.pem")
	key := must.Get(x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey))(t)
	text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	must.Succeed(t, os.WriteFile(path, text, 0o600))
	return path, fmt.Sprintf("%x", sha256.Sum256(lender.Certificate().Raw))
}

func cameraPipeline(f *footage, video, sound string) string {
	return "filesrc location=" + f.path + " ! qtdemux name=d d.video_0 ! queue ! " + video + " name=pay0 pt=96" +
		" d.audio_0 ! queue ! " + sound + " name=pay1 pt=97"
}

type producer struct {
	name, uri string
	footage   *footage
	sound     bool
	command   string // if any, run on the camera's host, and piped in if the URI is standard input
}

// expectProducersArrive gives each producer a node, and checks what they all push to another.
func expectProducersArrive(t *testing.T, f *field, camera testnet.Host, producers []producer) {
	alice := f.start("alice")
	var drones []*node
	for _, p := range producers {
		drone := f.member(p.name)
		drone.host = f.Hosts[1]
		run := drone.host.Command(binary, drone.arguments("--source", "cam="+p.uri)...)
		if p.command != "" {
			produce := words(camera, p.command)
			if p.uri == "-" {
				run.Stdin = must.Get(produce.StdoutPipe())(t)
			}
			background(t, produce)
		}
		drones = append(drones, drone.launch(run))
	}
	f.meet()
	var calls []string
	for _, drone := range drones {
		calls = append(calls, drone.do("push", "--to", "alice"))
	}
	for i, id := range calls {
		alice.call(id, func(c control.Call) bool { return c.Received != nil && c.Received.Pictures >= 50 })
		drones[i].do("release", id)
		said := drones[i].Log() + drones[i].do("status", "--json") + drones[i].do("events", "--follow=false")
		if strings.Contains(said, "hunter2") {
			t.Errorf("the password is in %s", said)
		}
		must.Succeed(t, drones[i].Stop())
	}
	for i, p := range producers {
		p.footage.expectExcerpt(t, p.name, listFile(t, alice.ended(calls[i]).File), p.sound)
	}
}

func TestFullFFmpegAsTheProducer(t *testing.T) {
	t.Parallel()
	h264, h265 := must.Get(h264Footage())(t), must.Get(h265Footage())(t)
	live, live265 := "ffmpeg -v error -re -i "+h264.path+" -c copy ", "ffmpeg -v error -re -i "+h265.path+" -c copy "
	f := newField(t, 3)
	must.Succeed(t, f.Hosts[2].IP("route add 224.0.0.0/4 dev radio0"))
	expectProducersArrive(t, f, f.Hosts[2], []producer{
		{"udp", "udp://:5000", h264, true, live + "-f mpegts udp://10.77.0.2:5000"},
		{"multicast", "udp://239.9.9.9:5002#iface=radio0", h265, true,
			live265 + "-f mpegts udp://239.9.9.9:5002?pkt_size=1316"},
		{"rtp", "rtp://0.0.0.0:5004", h264, false, live + "-an -bsf:v h264_mp4toannexb -f rtp rtp://10.77.0.2:5004"},
		{"rtp-mpegts", "rtp://10.77.0.2:5006", h264, true, live + "-f rtp_mpegts rtp://10.77.0.2:5006"},
		{"stdin", "-", h264, true, live + "-f mpegts -"},
		{"exec-raw", "exec:" + live265 + "-f hevc -", h265, false, ""},
		{"exec-unpaced-mp4",
			"exec:ffmpeg -i " + h264.path + " -c copy -movflags frag_keyframe+empty_moov+delay_moov -f mp4 -",
			h264, true, ""},
	})
}

func TestFullGStreamerAsTheProducer(t *testing.T) {
	t.Parallel()
	h264, h265 := must.Get(h264Footage())(t), must.Get(h265Footage())(t)
	launch := func(f *footage) string {
		return "gst-launch-1.0 -q filesrc location=" + f.path + " ! qtdemux name=d d.video_0 ! queue ! "
	}
	const muxed = "h264parse config-interval=-1 ! mpegtsmux name=mux alignment=7 d.audio_0 ! queue ! aacparse ! mux. mux. ! "
	f := newField(t, 3)
	certificate, pin := selfSigned(t)
	startCamera(t, f.Hosts[2], "554", cameraPipeline(h264, "rtph264pay", "rtpmp4gpay"))
	startCamera(t, f.Hosts[2], "322", cameraPipeline(h265, "h265parse ! rtph265pay", "rtpopuspay"), certificate)
	startCamera(t, f.Hosts[2], "8554", cameraPipeline(h264, "rtph264pay", "rtpmp4apay"))
	expectProducersArrive(t, f, f.Hosts[2], []producer{
		{"rtsp", "rtsp://" + cameraLogin + "10.77.0.3/live", h264, true, ""},
		{"rtsps", "rtsps://" + cameraLogin + "10.77.0.3/live#sha256=" + pin, h265, true, ""},
		{"rtsp-udp-latm", "rtsp://" + cameraLogin + "10.77.0.3:8554/live#udp", h264, true, ""},
		{"rtp", "rtp://:5600", h265, false, launch(h265) +
			"h265parse config-interval=-1 ! rtph265pay config-interval=1 ! udpsink host=10.77.0.2 port=5600"},
		{"udp", "udp://:5000", h264, true, launch(h264) + muxed + "udpsink host=10.77.0.2 port=5000"},
		{"stdin", "-", h264, false, launch(h264) +
			"h264parse config-interval=-1 ! video/x-h264,stream-format=byte-stream ! fdsink sync=true"},
		{"exec", "exec:" + launch(h264) + muxed + "fdsink", h264, true, ""},
	})
}

func TestFullACallSurvivesItsCameraBeingKilled(t *testing.T) {
	t.Parallel()
	h264 := must.Get(h264Footage())(t)
	f := newField(t, 3)
	cameras := map[string]func() func(){
		"rtsp": func() func() {
			return startCamera(t, f.Hosts[2], "554", cameraPipeline(h264, "rtph264pay", "rtpmp4gpay"))
		},
		"udp": func() func() {
			line := "ffmpeg -v error -re -i " + h264.path + " -c copy -f mpegts udp://10.77.0.1:5000"
			return background(t, words(f.Hosts[2], line))
		},
	}
	drone := f.start("drone", "--source", "rtsp=rtsp://"+cameraLogin+"10.77.0.3/live", "--source", "udp=udp://:5000")
	alice := f.start("alice")
	f.meet()
	for name, start := range cameras {
		kill := start()
		id := drone.do("push", "--to", "alice", "--video", name)
		alice.sees(id, 20)
		kill()
		pictures := func() uint64 { return alice.call(id, anyState).Received.Pictures }
		eventually(t, "the picture stops", func() bool {
			before := pictures()
			time.Sleep(time.Second) // the outage
			return pictures() == before
		})
		before := pictures()
		kill = start()
		returned := time.Now()
		eventually(t, "the picture returns", func() bool { return pictures() > before })
		t.Logf("%s: the picture was back %v after the camera", name, time.Since(returned).Round(10*time.Millisecond))
		alice.sees(id, 20)
		drone.do("release", id)
		kill()

		c, recorded := alice.ended(id), 0
		for _, frame := range parseFrames(listFile(t, c.File)) {
			if _, intact := h264.times[frame.track][frame.sum]; !intact {
				t.Fatalf("%s: the frame of track %d at %.2f s is damaged", name, frame.track, frame.at)
			} else if frame.track == 0 {
				recorded++
			}
		}
		if c.Failed || recorded < int(before)+20 {
			t.Errorf("%s: %d pictures are recorded of %+v", name, recorded, c)
		}
	}
}

func TestFullAMulticastCameraReturnsWithItsInterface(t *testing.T) {
	t.Parallel()
	f, payload := newField(t, 2), must.Get(testnet.New(1))(t)
	t.Cleanup(payload.Close)
	camera := payload.Hosts[0]
	must.Succeed(t, payload.Plug(f.Hosts[0], "usb0", "10.88.0.1/24"))
	must.Succeed(t, camera.IP("addr flush dev radio0",
		"addr add 10.88.0.2/24 dev radio0", "route add 224.0.0.0/4 dev radio0"))
	background(t, words(camera, "ffmpeg -v error -re -stream_loop 40 -i "+smallClip+
		" -c copy -f mpegts udp://239.9.9.9:5000?pkt_size=1316"))
	f.start("drone", "--iface", "radio0", "--source", "cam=udp://239.9.9.9:5000#iface=usb0")
	alice := f.start("alice")
	f.meet()
	id := alice.do("pull", "--from", "drone")
	alice.sees(id, 10)

	must.Succeed(t, f.Hosts[0].IP("link del usb0"))
	must.Succeed(t, payload.Plug(f.Hosts[0], "usb0", "10.88.0.1/24"))
	alice.sees(id, 45)
}

// With no camera to hand, a script stands in for ffmpeg and swaps the device for a test pattern.
func TestFullAWebcamIsEncodedByFFmpeg(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	script := "#!/bin/sh\nexec " + must.Get(exec.LookPath("ffmpeg"))(t) +
		` $(echo "$@" | sed 's|-f v4l2 -i /dev/video7|-re -f lavfi -i testsrc2=s=320x240,format=yuyv422|')`
	must.Succeed(t, os.WriteFile(filepath.Join(dir, "script"), []byte(script), 0o600))
	must.Get(testnet.Output(exec.Command("install", filepath.Join(dir, "script"), filepath.Join(dir, "ffmpeg"))))(t)
	probe := exec.Command(binary, "probe", "/dev/video7", "--for", "500ms", "--timeout", "1m")
	probe.Env = append(os.Environ(), "PATH="+dir+":"+os.Getenv("PATH"))
	report := must.Get(testnet.Output(probe))(t)
	if !strings.Contains(report, "H264 (avc1.42c0") || !strings.Contains(report, "320x240") {
		t.Error(report)
	}
	expectError(t, exec.Command(binary, "probe", "/dev/video77", "--timeout", "1m"), "No such file")
}

func TestFullTheAdvisedCommandConvertsAnUnsupportedFile(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	run := func(name string, args ...string) (string, error) {
		cmd := exec.Command(name, args...)
		cmd.Dir = dir
		return testnet.Output(cmd)
	}
	must.Get(run("ffmpeg", "-v", "error", "-i", smallClip, "-t", "0.2", "-c:v", "mjpeg", "pilot's view.avi"))(t)
	_, err := run(binary, "probe", "pilot's view.avi")
	_, advice, _ := strings.Cut(fmt.Sprint(err), "convert it with: ")
	must.Get(run("sh", "-c", advice))(t)
	must.Get(run(binary, "probe", "converted.mp4"))(t)
}
