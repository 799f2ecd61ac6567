//go:build full

package source

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"sidecast/internal/adapt"
	"sidecast/internal/codec"
	"sidecast/internal/mediatest"
	"sidecast/internal/must"
	"sidecast/media"
	"sidecast/media/source/internal/encode"
)

const pattern = "ffmpeg -nostdin -v error -f lavfi -i testsrc2=s=640x360:r=25"

func made(t *testing.T, name, options string) string {
	path := filepath.Join(t.TempDir(), name)
	words := strings.Fields(pattern + " " + options)
	if said, err := exec.Command(words[0], append(words[1:], path)...).CombinedOutput(); err != nil {
		t.Fatal(err, string(said))
	}
	return path
}

// expectDecodable has ffmpeg decode every picture without complaint.
func expectDecodable(t *testing.T, c media.Codec, frames []*media.Frame) {
	t.Helper()
	pictures := track(frames, 0)
	format := map[media.Codec]string{media.H264: "h264", media.H265: "hevc"}[c]
	command := exec.Command("ffmpeg", "-v", "repeat+error", "-f", format, // a repeated message is then spelt out
		"-i", "-", "-fps_mode", "passthrough", "-enc_time_base", "1:90000", "-f", "framecrc", "-")
	var complaints bytes.Buffer
	command.Stdin, command.Stderr = bytes.NewReader(annexB(pictures)), &complaints
	decoded := bytes.Count(must.Get(command.Output())(t), []byte("\n0,"))
	// Whoever joins an open GOP of H.264 is told to forget pictures that it never had.
	said := regexp.MustCompile(`.*mmco: unref short failure\n`).ReplaceAllString(complaints.String(), "")
	if decoded != len(pictures) || said != "" {
		t.Errorf("ffmpeg decodes %d of %d pictures, and says %q", decoded, len(pictures), said)
	}
}

// heights lists the pictures' heights, once for each run.
func heights(c media.Codec, frames []*media.Frame) (all []int) {
	for _, f := range track(frames, 0) {
		if f.Entry {
			all = append(all, codec.SequenceOf(c, f.Units).Height)
		}
	}
	return slices.Compact(all)
}

// takeUntil reads up to the first entry point of some height, and a few pictures more.
func takeUntil(t *testing.T, stream media.Stream, height int) (frames []*media.Frame) {
	t.Helper()
	for !slices.Contains(heights(stream.Tracks()[0].Codec, frames), height) {
		frames = append(frames, take(t, stream, 1)...)
	}
	return append(frames, take(t, stream, 5)...)
}

// lockstep is an input that never runs more than a few pictures ahead of the output, nor faster than real time. So
// an encoder never has to leave one out, however busy the machine is.
type lockstep struct {
	media.Stream
	ahead chan struct{}
	// cut ends the input at its next entry point, after so many frames as given counts.
	cut   atomic.Bool
	given int
}

func (l *lockstep) Next(ctx context.Context) (*media.Frame, error) {
	f, err := l.Stream.Next(ctx)
	if err == nil && f.Track == 0 {
		if f.Entry && l.cut.Load() {
			return nil, io.EOF
		}
		select {
		case l.ahead <- struct{}{}:
			time.Sleep(40 * time.Millisecond)
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	l.given++
	return f, err
}

// lockstepOutput lets the input go on by one picture for each that is read.
type lockstepOutput struct {
	media.Stream
	input *lockstep
}

func (o lockstepOutput) Next(ctx context.Context) (*media.Frame, error) {
	f, err := o.Stream.Next(ctx)
	if err == nil && f.Track == 0 {
		<-o.input.ahead
	}
	return f, err
}

func TestFullEncodingFollowsItsTargetOnTheInputsTimeline(t *testing.T) {
	for c, options := range map[media.Codec]string{
		media.H264: "-c:v libx264 -preset veryfast -g 25 -sc_threshold 0",
		media.H265: "-c:v libx265 -preset ultrafast -x265-params log-level=none:keyint=25:open-gop=0",
	} {
		path := made(t, "in.mp4", "-f lavfi -i sine -t 14 -b:v 1M -b:a 32k "+options)
		want := must.Get(decode(must.Get(os.ReadFile(path))(t)))(t)
		in := must.Get(openAll(t, "encode:"+path).origin.(*encoded).input(patiently(t)))(t)
		input := &lockstep{Stream: in.Stream, ahead: make(chan struct{}, 12)}
		in.Stream = input
		encoding := encode.Play(in)
		t.Cleanup(encoding.Close)
		stream, control := lockstepOutput{encoding, input}, adapt.Of(encoding)
		control.SetTarget(5e5)
		got := take(t, stream, 100)
		size, largest := 0, 0
		for _, f := range got {
			size, largest = size+f.Size(), max(largest, f.Size())
		}
		if rate := size * 8 / 4; rate < 4e5 || rate > 52e4 || largest*8 > 5e5/4 {
			t.Errorf("%s: %d bit/s, and a picture of %d bytes", c, rate, largest)
		}
		control.SetTarget(adapt.Unlimited)
		got = append(got, take(t, stream, 75)...)
		expectSame(t, c, track(got, 0)[170:], want.pictures()[170:175])
		control.SetTarget(2e5)
		got = append(got, takeUntil(t, stream, 240)...)
		input.cut.Store(true)
		rest, err := mediatest.Drain(stream)
		got = append(got, rest...)
		expectContract(t, stream.Tracks(), got)
		expectDecodable(t, c, got)
		times := func(frames []*media.Frame) (all []time.Duration) {
			for _, f := range frames {
				all = append(all, f.PTS)
			}
			return slices.Sorted(slices.Values(all))
		}
		whole := errors.Is(err, io.EOF) && slices.Equal(times(got), times(want.frames[:input.given]))
		if !whole || fmt.Sprint(heights(c, got)) != "[360 240]" {
			t.Errorf("%s: %d frames of %d, at the heights %v, then %v", c, len(got), input.given, heights(c, got), err)
		}
	}
}

func TestFullRenditionsWithOpenGOPsDecodeThroughEachChange(t *testing.T) {
	for c, options := range map[media.Codec]string{
		media.H264: "-c:v libx264 -preset veryfast -x264-params open-gop=1:scenecut=0:keyint=",
		media.H265: "-c:v libx265 -preset ultrafast -x265-params log-level=none:scenecut=0:keyint=",
	} {
		stream := play(t, openAll(t, made(t, "main.mp4", "-t 8 -b:v 1M "+options+"12"),
			made(t, "sub.mp4", "-t 8 -s 320x180 -b:v 100k "+options+"10")))
		var got []*media.Frame
		for i, target := range []float64{adapt.Unlimited, 0, adapt.Unlimited, 0} {
			adapt.Of(stream).SetTarget(target)
			got = append(got, takeUntil(t, stream, 360>>(i%2))...)
			got = append(got, take(t, stream, 8)...)
		}
		expectContract(t, stream.Tracks(), got)
		expectDecodable(t, c, got)
		if fmt.Sprint(heights(c, got)) != "[360 180 360 180]" {
			t.Errorf("%s: the heights are %v", c, heights(c, got))
		}
	}
}

func TestFullWhatIsNotCarriedIsConvertedAndAdapts(t *testing.T) {
	send := func(format, scheme string) string {
		socket := must.Get(net.ListenPacket("udp", "127.0.0.1:0"))(t)
		uri := scheme + "://" + socket.LocalAddr().String()
		socket.Close()
		words := strings.Fields(strings.Replace(pattern, "-f", "-re -f", 1) + " -t 120 -q:v 5 " + format + " " + uri)
		sender := exec.CommandContext(t.Context(), words[0], words[1:]...)
		must.Succeed(t, sender.Start())
		t.Cleanup(func() { _ = sender.Wait() })
		return uri
	}
	jpeg := must.Get(os.ReadFile(made(t, "still.jpg", "-frames:v 1")))(t)
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, password, _ := r.BasicAuth(); password != "it's#2" {
			w.Header().Set("WWW-Authenticate", `Basic realm="cam"`)
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		w.Header().Set("Content-Type", "multipart/x-mixed-replace; boundary=frame")
		for ; r.Context().Err() == nil; time.Sleep(40 * time.Millisecond) {
			fmt.Fprintf(w, "--frame\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n%s\r\n", len(jpeg), jpeg)
			w.(http.Flusher).Flush()
		}
	}))
	t.Cleanup(web.Close)
	avi := made(t, "in.avi", "-f lavfi -i sine -t 12 -c:v mjpeg")
	for name, uri := range map[string]func() string{
		"a file":            func() string { return avi },
		"a loop":            func() string { return "loop:" + avi },
		"a program":         func() string { return "exec:" + strings.Replace(pattern, "-f", "-re -f", 1) + " -f mjpeg -" },
		"a web camera":      func() string { return strings.Replace(web.URL, "//", "//me:it's#2@", 1) + "/video" },
		"MPEG-2 in MPEG-TS": func() string { return send("-c:v mpeg2video -f mpegts", "udp") },
		"JPEG in RTP":       func() string { return send("-c:v mjpeg -huffman default -pix_fmt yuvj420p -f rtp", "rtp") },
	} {
		t.Run(name, func(t *testing.T) {
			stream := play(t, openAll(t, "encode:"+uri()))
			got := take(t, stream, 5)
			adapt.Of(stream).SetTarget(6e4)
			got = append(got, takeUntil(t, stream, 240)...)
			expectContract(t, stream.Tracks(), got)
			expectDecodable(t, media.H264, got)
			if fmt.Sprint(heights(media.H264, got)) != "[360 240]" {
				t.Errorf("the heights are %v", heights(media.H264, got))
			}
			if codec.SequenceOf(media.H264, got[0].Units).Interval != 40*time.Millisecond {
				t.Error("ffmpeg did not learn the frame rate")
			}
			commands, _ := filepath.Glob("/proc/*/cmdline")
			for _, path := range commands {
				words, _ := os.ReadFile(path)
				if bytes.HasPrefix(words, []byte("ffmpeg")) && bytes.Contains(words, []byte("me:it")) {
					t.Error("a command line shows the password")
				}
			}
		})
	}
}
