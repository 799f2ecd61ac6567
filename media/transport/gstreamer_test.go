//go:build full

package transport

import (
	"bufio"
	"bytes"
	"context"
	"encoding/base64"
	"fmt"
	"io"
	"net/netip"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"sidecast/media"
)

func ffmpeg(t *testing.T, input []byte, arguments string) []byte {
	t.Helper()
	command := exec.CommandContext(t.Context(), "ffmpeg", strings.Fields("-v error "+arguments+" -")...)
	command.Stdin = bytes.NewReader(input)
	output, err := command.Output()
	if err != nil {
		t.Fatalf("ffmpeg %s: %v", arguments, err)
	}
	return output
}

// TestFullGStreamerDecryptsAndDecodes shows that the stream is standard: libsrtp and GStreamer's
// depayloaders, given only the key from the SDP, yield the very pictures that were encoded.
func TestFullGStreamerDecryptsAndDecodes(t *testing.T) {
	const pictures = 30
	for _, c := range []struct {
		codec                  media.Codec
		encoder, format, delim string
	}{
		{media.H264, "libx264 -x264-params aud=1:slices=3", "h264", "\x09"},
		{media.H265, "libx265 -x265-params aud=1:log-level=error", "hevc", "\x46"},
	} {
		t.Run(string(c.codec), func(t *testing.T) {
			stream := ffmpeg(t, nil, fmt.Sprintf(
				"-f lavfi -i testsrc2=s=320x240:r=30 -frames %d -pix_fmt yuv420p -c:v %s -tune zerolatency -f %s",
				pictures, c.encoder, c.format))
			want := ffmpeg(t, stream, "-f "+c.format+" -i - -f rawvideo")
			var frames []*media.Frame
			for _, unit := range bytes.Split(stream, []byte{0, 0, 1})[1:] {
				at := time.Duration(len(frames)) * time.Second / 30
				if at == 0 || unit[0] == c.delim[0] && len(frames[len(frames)-1].Units) > 1 {
					frames = append(frames, &media.Frame{PTS: at, DTS: at, Entry: at == 0})
				}
				last := frames[len(frames)-1]
				last.Units = append(last.Units, bytes.TrimRight(unit, "\x00"))
			}

			transport, _ := onLoopback(t)
			transport.options.Parity = 20 // parity beside the stream must not disturb it
			sender, err := transport.NewSender(play(frames, media.Track{Codec: c.codec}))
			if err != nil {
				t.Fatal(err)
			}
			defer sender.Close()
			port, decoded := startGStreamer(t, SDP{Send: new(sender.Description())}.Marshal(), c.codec)
			sender.Start(netip.MustParseAddrPort("127.0.0.1:" + port))
			got := make([]byte, len(want))
			n, err := io.ReadFull(decoded, got)
			if err != nil || !bytes.Equal(got, want) || len(want) != pictures*320*240*3/2 {
				t.Errorf("GStreamer decoded %d of %d bytes (%v), or they differ: %.300q", n, len(want), err, got)
			}
		})
	}
}

// startGStreamer returns the port that it listens on and its decoded pictures.
func startGStreamer(t *testing.T, offer []byte, codec media.Codec) (port string, decoded io.Reader) {
	field := func(pattern string) string { return string(regexp.MustCompile(pattern).FindSubmatch(offer)[1]) }
	key, err := base64.StdEncoding.DecodeString(field(`inline:(\S+)`))
	if err != nil {
		t.Fatal(err)
	}
	name := strings.ToLower(string(codec))
	pipeline := fmt.Sprintf("-v udpsrc address=127.0.0.1 port=0 buffer-size=2000000 "+
		"caps=application/x-srtp,media=video,clock-rate=90000,encoding-name=%s,payload=%s,"+
		"ssrc=(uint)%s,srtp-key=(buffer)%x,"+
		"srtp-cipher=aes-128-gcm,srtp-auth=null,srtcp-cipher=aes-128-gcm,srtcp-auth=null "+
		"! srtpdec name=srtp srtp.rtcp_src ! fakesink async=false srtp.rtp_src "+
		"! rtp%sdepay ! video/x-%s,stream-format=byte-stream,alignment=au ! avdec_%s max-threads=1 ! fdsink fd=2 sync=false",
		codec, field(`SAVPF (\d+)`), field(`ssrc:(\d+)`), key, name, name, name)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	command := exec.CommandContext(ctx, "gst-launch-1.0", strings.Fields(pipeline)...)
	command.Env = append(command.Environ(), "GST_DEBUG=0")
	messages, _ := command.StdoutPipe()
	decoded, _ = command.StderrPipe()
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { cancel(); _ = command.Wait() })
	listening := regexp.MustCompile(`port = (\d+)`)
	for lines := bufio.NewScanner(messages); lines.Scan(); {
		if match := listening.FindStringSubmatch(lines.Text()); match != nil {
			go func() { _, _ = io.Copy(io.Discard, messages) }()
			return match[1], decoded
		}
	}
	complaint, _ := io.ReadAll(decoded)
	t.Fatalf("GStreamer did not start: %s", complaint)
	return "", nil
}
