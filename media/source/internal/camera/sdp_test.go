package camera

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/conn"
	"github.com/pion/rtp"

	"sidecast/internal/must"
)

var cameraURL = must.OrPanic(base.ParseURL("rtsp://cam:554/a/live"))

// descriptions gives what is made of each: the payload type, the codec, and the rates of the clock and the sound.
var descriptions = map[string]string{
	"m=audio 0 RTP/AVP 98\na=rtpmap:98 OPUS/48000/1":                                  "98 Opus 48000 48000",
	"m=audio 0 RTP/AVP 98\na=rtpmap:98 opus/16000":                                    "98 Opus 16000 48000",
	"m=audio 0 RTP/AVP 8\na=rtpmap:8 PCMA/16000/1":                                    "8 PCMA 16000 16000",
	"m=audio 0 RTP/AVP 9 0\na=sendonly":                                               "0 PCMU 8000 8000",
	"m=audio 0 RTP/AVP 97\na=rtpmap:97 MPEG4-GENERIC/16000/1":                         "97 AAC 16000 16000",
	"m=audio 0 RTP/AVP 97\na=rtpmap:97 mpeg4-generic\na=fmtp:97 Config=1588;mode=x":   "97 AAC 8000 8000",
	"m=audio 0 RTP/AVP 97\na=rtpmap:97 MP4A-LATM/8000\na=fmtp:97 config=40002b103fc0": "97 AAC 8000 8000",
	"o=broken\rm=Video  0/2 RTP/AVP/TCP 96 \ra=rtpmap: 96  h.264":                     "96 H264 90000 0",
	"m=video 0 RTP/AVP 96\na=rtpmap:97 H264/1000/1":                                   "96 H264 1000 0",
	"m=video 0 RTP/AVP 40\na=rtpmap:40 HEVC/90000\na=fmtp:40 sprop-sps=!":             "40 H265 90000 0",
	"m=video 0 RTP/AVP 96\na=fmtp:96 packetization-mode=1":                            "96 H264 90000 0",
	"m=application 0 RTP/AVP 98\na=rtpmap:98 smpte336m/1000":                          "98 KLV 1000 0",
}

func TestSloppyDescriptionsAreRead(t *testing.T) {
	for text, want := range descriptions {
		offers, _ := parseDescription([]byte(text), cameraURL)
		o := offers[0]
		_, err := o.media(cameraURL)
		if got := fmt.Sprint(o.payloadType, " ", o.Track.Codec, " ", o.Rate, o.Track.SampleRate); got != want || err != nil {
			t.Errorf("%q: %s, %v", text, got, err)
		}
	}
}

func TestWhateverIsGivenForABaseBecomesAURL(t *testing.T) {
	for given, want := range map[string]string{
		"":                    "rtsp://cam:554/a/live",
		"cam/live/":           "rtsp://cam/live/",
		"10.0.0.7:8554/live/": "rtsp://10.0.0.7:8554/live/",
		"[fd00::7]/live":      "rtsp://[fd00::7]/live",
		"/live/":              "rtsp://cam:554/live/",
		"live/":               "rtsp://cam:554/a/live/",
		"rtsp:///live/":       "rtsp://cam:554/live/",
		`"RTSP://u:p@x/a b%"`: "rtsp://x/a%20b%25",
		"http://x/live?a=1/":  "rtsp://x/live?a=1/",
		"rtsp://x:port/":      "rtsp://cam:554/a/live",
	} {
		if got := resolve(cameraURL, given).String(); got != want {
			t.Errorf("%q became %s", given, got)
		}
	}
}

// FuzzDescription sees that whatever is offered can be set up, and its format used.
func FuzzDescription(f *testing.F) {
	for text := range descriptions {
		f.Add(text+"\na=control:track1", []byte{0, 16, 0, 8, 1})
	}
	f.Fuzz(func(t *testing.T, text string, payload []byte) {
		offers, under := parseDescription([]byte(text), cameraURL)
		for _, o := range offers {
			if o.Track.Codec == "" {
				continue
			}
			o.Frames(&rtp.Packet{Header: rtp.Header{Marker: true}, Payload: payload})
			m, err := o.media(under)
			if err != nil {
				continue
			}
			if u, err := m.URL(under); err != nil || u == nil || o.Rate <= 0 || m.Formats[0].ClockRate() <= 0 {
				t.Fatalf("%+v is at %v (%v)", o, u, err)
			}
		}
	})
}

// discarding is a connection that takes whatever is sent.
type discarding struct{ net.Conn }

func (discarding) Write(p []byte) (int, error)      { return len(p), nil }
func (discarding) SetReadDeadline(time.Time) error  { return nil }
func (discarding) SetWriteDeadline(time.Time) error { return nil }

// FuzzConnection sees that the library can read whatever is passed on to it.
func FuzzConnection(f *testing.F) {
	f.Add("RTSP/1.0 401 No\nWWW-Authenticate: Digest realm=\"a\\\"\",\n nonce=b\n\nRTSP/1.1 200\r\nSession: 1;timeout=x\n\n")
	f.Add("$\x00\x00\x01\x80junkOPTIONS * RTSP/1.0\n\nRTSP/1.0 200 OK\nTransport: interleaved=2\nContent-Length: 1 \n\nx")
	f.Fuzz(func(t *testing.T, said string) {
		for _, method := range []base.Method{base.Describe, base.Setup, base.Play} {
			d := &dialogue{conn: discarding{}, login: &login{user: url.UserPassword("a", "b")}}
			d.prepare(&base.Request{Method: method, URL: cameraURL, Header: base.Header{"Transport": {"RTP/AVP/TCP"}}})
			passed, _ := io.ReadAll(newConnection(nil, strings.NewReader(said), d))
			library := conn.NewConn(bufio.NewReader(strings.NewReader(string(passed))), io.Discard)
			var err error
			for err == nil {
				_, err = library.Read()
			}
			if !strings.Contains(err.Error(), "EOF") {
				t.Fatalf("%q: %v", passed, err)
			}
		}
	})
}

func FuzzAddress(f *testing.F) {
	for _, rest := range []string{"camera/live", "10.0.0.7:554/a?b=c#udp", "[fd00::7]/#sha256=00:11"} {
		f.Add(rest)
	}
	f.Fuzz(func(t *testing.T, rest string) {
		const password = "hunter2"
		address, err := Parse("rtsps://admin:" + password + "@" + rest)
		if err == nil && address.url.Hostname() == "" || err != nil && strings.Contains(err.Error(), password) {
			t.Errorf("got %+v, %v", address, err)
		}
	})
}
