package source

import (
	"bufio"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http/httptest"
	"net/textproto"
	"slices"
	"strings"
	"testing"
	"time"

	"sidecast/internal/mediatest"
	"sidecast/internal/must"
	"sidecast/media"
	"sidecast/media/sink"
	"sidecast/media/source/internal/camera"
)

const videoSDP = "v=0\nm=video 0 RTP/AVP 96\na=rtpmap:96 H264/90000\na=control:v\n"

// fakeCamera answers with a given description, and hands over each connection that is playing.
func fakeCamera(t *testing.T, listener net.Listener, sdp string) <-chan net.Conn {
	playing := make(chan net.Conn, 100)
	t.Cleanup(func() { listener.Close() })
	serve := func(conn net.Conn) {
		defer conn.Close()
		for requests := textproto.NewReader(bufio.NewReader(conn)); ; {
			line, err := requests.ReadLine()
			if err != nil {
				return
			}
			header, _ := requests.ReadMIMEHeader()
			reply := "RTSP/1.0 200 OK\r\nCSeq: " + header.Get("CSeq") + "\r\n"
			switch method, _, _ := strings.Cut(line, " "); method {
			case "DESCRIBE":
				fmt.Fprintf(conn, "%sContent-Type: application/sdp\r\nContent-Length: %d\r\n\r\n%s", reply, len(sdp), sdp)
			case "SETUP":
				fmt.Fprintf(conn, "%sSession: 1\r\nTransport: %s\r\n\r\n", reply, header.Get("Transport"))
			case "PLAY":
				fmt.Fprint(conn, reply, "\r\n")
				playing <- conn
				_, _ = io.Copy(io.Discard, conn)
			default:
				fmt.Fprint(conn, reply, "\r\n")
			}
		}
	}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go serve(conn)
		}
	}()
	return playing
}

func interleave(conn net.Conn, pictures []*media.Frame) {
	for _, packet := range marshal(packetise(pictures, 65000)) {
		must.OrPanic(conn.Write(append([]byte{'$', 0, byte(len(packet) >> 8), byte(len(packet))}, packet...)))
	}
}

func TestABadSPSOrSideTrackDoesNotRejectTheCamera(t *testing.T) {
	for name, c := range map[string]struct{ sdp, warning string }{
		"SPS that is not base64": {videoSDP + "a=fmtp:96 sprop-parameter-sets=!,?\n", ""},
		"SPS of another picture": {videoSDP + "a=fmtp:96 sprop-parameter-sets=Z0LAHtkDxWhAAAADAEAAAAwDxYuS,aMuMsg==\n", ""},
		"AAC with no config": {
			videoSDP + "m=audio 0 RTP/AVP 97\na=rtpmap:97 MPEG4-GENERIC/0\na=mid:a-1\n", "describes wrongly",
		},
		"unknown side tracks": {
			videoSDP + "m=audio 0 RTP/AVP 9\nm=application 0 RTP/AVP 107\na=rtpmap:107 vnd.onvif.metadata/90000\n",
			"vnd.onvif.metadata",
		},
	} {
		t.Run(name, func(t *testing.T) {
			listener := mediatest.Listener(t)
			playing := fakeCamera(t, listener, c.sdp)
			s, log := open(t, "rtsp://"+listener.Addr().String()+"/live")
			want := load("bframes.mp4").pictures()[:20]
			interleave(<-playing, want)
			expectSame(t, media.H264, take(t, play(t, s), len(want)), want)
			tracks := s.Tracks()
			if len(tracks) != 1 || tracks[0].Width != 64 || !strings.Contains(log.String(), c.warning) {
				t.Errorf("tracks %+v, log %s", tracks, log)
			}
		})
	}
}

func TestStreamsSurviveACameraThatHangsUpOrFallsSilent(t *testing.T) {
	t.Parallel()
	listener := mediatest.Listener(t)
	playing := fakeCamera(t, listener, videoSDP)
	s, _ := open(t, "rtsp://"+listener.Addr().String())
	want := load("bframes.mp4").pictures()
	conn := <-playing
	interleave(conn, want[:20])
	stream := play(t, s)
	got := take(t, stream, 20)

	conn.Close()
	conn = <-playing
	late := play(t, s)
	interleave(conn, want[35:]) // it returns in mid-GOP
	got = append(got, take(t, stream, 20)...)
	expectSame(t, media.H264, take(t, late, 20), want[40:]) // and not what was cached before

	interleave(<-playing, want[:20])
	got = append(got, take(t, stream, 20)...)
	expectContract(t, stream.Tracks(), got)
	expectSame(t, media.H264, got, slices.Concat(want[:20], want[40:], want[:20]))
	if gap := got[40].DTS - got[39].DTS; gap < 2*time.Second {
		t.Errorf("the silence left a gap of only %v", gap)
	}
}

func TestACameraWithAnotherCodecIsNamed(t *testing.T) {
	listener := mediatest.Listener(t)
	fakeCamera(t, listener, "v=0\nm=video 0 RTP/AVP 26\n")
	s, _ := open(t, "rtsp://"+listener.Addr().String())
	_, err := s.Play(patiently(t))
	if err == nil || !strings.Contains(err.Error(), "Motion JPEG") || !strings.Contains(err.Error(), "write encode:") {
		t.Error(err)
	}
}

func TestASelfSignedCameraNeedsItsPin(t *testing.T) {
	lender := httptest.NewTLSServer(nil) // of a certificate
	lender.Close()
	listener := tls.NewListener(mediatest.Listener(t), &tls.Config{Certificates: lender.TLS.Certificates})
	playing := fakeCamera(t, listener, videoSDP)
	uri := "rtsps://" + listener.Addr().String() + "/live"
	pin := fmt.Sprintf("#sha256=%x", sha256.Sum256(lender.Certificate().Raw))
	for _, wrong := range []string{"", "#sha256=" + strings.Repeat("0", 64)} {
		s, _ := open(t, uri+wrong)
		if _, err := s.Play(patiently(t)); !errors.Is(err, camera.ErrCertificate) || !strings.HasSuffix(err.Error(), pin) {
			t.Errorf("with %q: %v", wrong, err)
		}
		s.Close()
	}
	s, _ := open(t, uri+pin)
	want := load("bframes.mp4").pictures()[:20]
	interleave(<-playing, want)
	expectSame(t, media.H264, take(t, play(t, s), len(want)), want)
}

func TestEveryTrackCrossesRTSPBehindAPassword(t *testing.T) {
	const password = "hunter2/#@%?"
	server := must.OrPanic(sink.NewRTSP(mediatest.Listener(t), sink.RTSPOptions{Password: password}))
	defer server.Close()
	for name, v := range map[string]video{
		"klv": withKLV(), "opus": load("opus.mp4"), "g711": load("phone.mov"), "h265": load("open.mp4"),
	} {
		t.Run(name, func(t *testing.T) {
			hub := media.NewHub(v.tracks)
			write := func(frames []*media.Frame) {
				for _, f := range frames {
					hub.Write(f)
				}
			}
			cut := slices.Index(v.frames, v.pictures()[15])
			write(v.frames[:cut])
			uri, stop := server.Publish(name, hub.Subscribe)
			defer stop()
			login := func(password string) string {
				return strings.Replace(uri, "//", "//sidecast:"+password+"@", 1)
			}

			refused, log := open(t, login("hunter3")+"?token=hunter4")
			_, err := refused.Play(patiently(t))
			refused.Close()
			if all := fmt.Sprint(err, refused, log); !errors.Is(err, camera.ErrLogin) || strings.Contains(all, "hunter") {
				t.Error(all)
			}

			s, _ := open(t, login(password))
			stream := play(t, s)
			alike := func(a, b media.Track) bool { return a.Codec == b.Codec && a.SampleRate == b.SampleRate }
			if !slices.EqualFunc(stream.Tracks(), v.tracks, alike) {
				t.Fatalf("tracks %+v", stream.Tracks())
			}
			write(v.frames[cut:])
			got := take(t, stream, pictureCount)
			expectContract(t, v.tracks, got)
			expectSame(t, v.tracks[0].Codec, got, v.pictures())
			expectSameTimes(t, got, v.pictures())
			for i := 1; i < len(v.tracks); i++ {
				have := track(got, i)
				last := have[len(have)-1].Units[0]
				isLast := func(f *media.Frame) bool { return slices.Equal(f.Units[0], last) }
				if !slices.ContainsFunc(track(v.frames, i), isLast) {
					t.Errorf("track %d is changed", i)
				}
			}
		})
	}
}
