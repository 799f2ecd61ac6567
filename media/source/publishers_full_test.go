//go:build full

package source

import (
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"sidecast/internal/must"
	"sidecast/media"
)

// The publishers read MPEG-TS from standard input, which stays open, so none leaves before the test has its pictures.
const (
	ffmpegPublisher = "ffmpeg -v error -analyzeduration 500000 -re -i - -c copy "
	gstreamerToSRT  = "gst-launch-1.0 -q fdsrc ! tsdemux name=in in. ! queue ! h264parse ! out. in. ! queue ! aacparse ! " +
		"mpegtsmux name=out alignment=7 ! srtsink uri="
	gstreamerToRTMP = "gst-launch-1.0 -q fdsrc ! tsdemux name=in in. ! queue ! h264parse ! out. in. ! queue ! aacparse ! " +
		"flvmux name=out streamable=true ! "
	passphrase = "passphrase=correct-horse"
)

func startPublisher(t *testing.T, line string, clip []byte) {
	words := strings.Fields(line)
	command, said := exec.CommandContext(t.Context(), words[0], words[1:]...), new(testLog)
	command.Stderr = said
	input := must.Get(command.StdinPipe())(t)
	must.Succeed(t, command.Start())
	go func() { _, _ = input.Write(clip) }()
	t.Cleanup(func() {
		_ = command.Wait()
		if t.Failed() {
			t.Logf("%s said: %s", words[0], said)
		}
	})
}

// publishersClip is small, so that a busy machine does not overflow a socket with it.
func publishersClip(t *testing.T) ([]byte, video) {
	path := made(t, "in.ts", "-f lavfi -i sine -t 4 -c:v libx264 -preset superfast -g 25 -b:v 300k -c:a aac")
	clip := must.Get(os.ReadFile(path))(t)
	return clip, must.Get(decode(clip))(t)
}

func expectPublished(t *testing.T, stream media.Stream, want video) {
	const count = 60
	got := take(t, stream, count)
	expectContract(t, stream.Tracks(), got)
	expectSame(t, media.H264, got, want.pictures()[:count])
	// A live source's times follow their arrival, so only their order is certain.
	pictures := track(got, 0)
	for i, f := range want.pictures()[1:count] {
		if (f.PTS < want.pictures()[i].PTS) != (pictures[i+1].PTS < pictures[i].PTS) {
			t.Fatalf("picture %d is shown out of its order", i+1)
		}
	}
	sound, sent := track(got, 1), track(want.frames, 1)
	for _, f := range sound {
		at := slices.IndexFunc(sent, func(s *media.Frame) bool { return slices.Equal(s.Units[0], f.Units[0]) })
		if at < 0 {
			t.Fatal("the sound differs")
		}
		sent = sent[at+1:]
	}
	if len(sound) == 0 {
		t.Errorf("no sound came, in the tracks %+v", stream.Tracks())
	}
}

func TestFullFFmpegAndGStreamerPublishEveryPicture(t *testing.T) {
	t.Parallel()
	clip, want := publishersClip(t)
	const listener, caller = "srt://ADDRESS?mode=listener&latency=4000&", "srt://ADDRESS?latency=4000&"
	for name, c := range map[string]struct{ uri, publisher string }{
		"ffmpeg by RTMP":       {"rtmp://ADDRESS/live/key", ffmpegPublisher + "-f flv rtmp://ADDRESS/live/key"},
		"GStreamer by RTMP":    {"rtmp://ADDRESS/a/b/c", gstreamerToRTMP + "rtmp2sink location=rtmp://ADDRESS/a/b/c"},
		"GStreamer by librtmp": {"rtmp://ADDRESS/live/key", gstreamerToRTMP + "rtmpsink location=rtmp://ADDRESS/live/key"},
		"ffmpeg calls": {
			listener + passphrase, // it changes its key every 60 packets
			ffmpegPublisher + "-f mpegts srt://ADDRESS?pbkeylen=32&kmrefreshrate=60&kmpreannounce=25&" + passphrase,
		},
		"ffmpeg listens":    {caller + passphrase, ffmpegPublisher + "-f mpegts srt://ADDRESS?mode=listener&" + passphrase},
		"GStreamer calls":   {listener + "streamid=cam", gstreamerToSRT + "srt://ADDRESS?mode=caller&streamid=cam"},
		"GStreamer listens": {caller + passphrase, gstreamerToSRT + "srt://ADDRESS?mode=listener&" + passphrase},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			address := freeAddress(t)
			s, log := open(t, strings.Replace(c.uri, "ADDRESS", address, 1))
			line := strings.Replace(c.publisher, "ADDRESS", address, 1)
			stream := playFromTheStart(t, s, func() { startPublisher(t, line, clip) })
			expectPublished(t, stream, want)
			if said := log.String() + s.String(); strings.Contains(said, "horse") || strings.Contains(said, "/key") {
				t.Errorf("a secret is shown: %s", said)
			}
		})
	}
}

// lossyPath passes datagrams between one client and a server, and loses a tenth of them each way.
func lossyPath(t *testing.T, server string) (address string, lost *atomic.Int64) {
	socket, to := must.Get(net.ListenPacket("udp", "127.0.0.1:0"))(t), must.Get(net.ResolveUDPAddr("udp", server))(t)
	t.Cleanup(func() { socket.Close() })
	lost = new(atomic.Int64)
	go func() {
		var client net.Addr
		random, buffer := rand.New(rand.NewPCG(1, 1)), make([]byte, 2000)
		for n, from, err := socket.ReadFrom(buffer); err == nil; n, from, err = socket.ReadFrom(buffer) {
			switch {
			case random.IntN(10) == 0:
				lost.Add(1)
			case from.String() == server:
				_, _ = socket.WriteTo(buffer[:n], client)
			default:
				client = from
				_, _ = socket.WriteTo(buffer[:n], to)
			}
		}
	}()
	return socket.LocalAddr().String(), lost
}

func TestFullSRTRecoversWhatItsPathLoses(t *testing.T) {
	t.Parallel()
	clip, want := publishersClip(t)
	address := freeAddress(t)
	s, _ := open(t, "srt://"+address+"?mode=listener&latency=8000&"+passphrase)
	through, lost := lossyPath(t, address)
	line := ffmpegPublisher + "-f mpegts srt://" + through + "?connect_timeout=20000&" + passphrase
	expectPublished(t, playFromTheStart(t, s, func() { startPublisher(t, line, clip) }), want)
	if lost.Load() < 5 {
		t.Errorf("only %d datagrams were lost", lost.Load())
	}
}

func TestFullAWrongPassphraseIsNamedAtEitherEnd(t *testing.T) {
	t.Parallel()
	for ours, theirs := range map[string]string{"mode=listener": "mode=caller", "mode=caller": "mode=listener"} {
		address := freeAddress(t)
		s, log := open(t, "srt://"+address+"?"+ours+"&"+passphrase)
		startPublisher(t, pattern+" -t 60 -f mpegts srt://"+address+"?"+theirs+"&passphrase=another-horse", nil)
		awaitLog(t, log, "the passphrases differ")
		if s.Tracks() != nil || strings.Contains(log.String(), "horse") {
			t.Errorf("the tracks are %v, and the log %s", s.Tracks(), log)
		}
	}
}

func TestFullRTMPInAnotherCodecNeedsEncode(t *testing.T) {
	t.Parallel()
	publish := func(uri string) {
		startPublisher(t, strings.Replace(pattern, "-f", "-re -f", 1)+" -t 60 -f flv "+uri, nil)
	}
	uri := "rtmp://" + freeAddress(t) + "/live/key"
	_, log := open(t, uri)
	publish(uri)
	awaitLog(t, log, "Sorenson H.263", "encode:")

	uri = "rtmp://" + freeAddress(t) + "/live/key"
	s, _ := open(t, "encode:"+uri)
	publish(uri)
	expectDecodable(t, media.H264, take(t, play(t, s), 10))
}
