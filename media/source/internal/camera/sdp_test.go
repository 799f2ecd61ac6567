package camera

import (
	"strings"
	"testing"

	"github.com/bluenviron/gortsplib/v5/pkg/description"
	"github.com/bluenviron/gortsplib/v5/pkg/sdpunmarshaler"
	"github.com/pion/rtp"

	"sidecast/media/source/internal/rtpdemux"
)

// FuzzSanitise sees that whatever is left of a description can be read, and its formats used.
func FuzzSanitise(f *testing.F) {
	for _, sdp := range []string{
		"o=broken\na=control:*\nm=video 0 RTP/AVP 96\na=rtpmap:96 H265/90000\na=fmtp:96 sprop-sps=!\n",
		"m=audio 0 RTP/AVP 97\na=rtpmap:97 mpeg4-generic/8000\n" +
			"a=fmtp:97 streamtype=5;mode=AAC-hbr;config=1588;sizelength=13;indexlength=3;indexdeltalength=3\n",
		"m=audio 0 RTP/AVP 97 0\na=rtpmap:97 MP4A-LATM/8000\na=fmtp:97 cpresent=0;config=40002b103fc0\nm=x\n",
		"m=application 0 RTP/AVP 98\na=rtpmap:98 smpte336m/1000\n",
	} {
		f.Add(sdp, []byte{0, 16, 0, 8, 1})
	}
	f.Fuzz(func(t *testing.T, sdp string, payload []byte) {
		clean := sanitise([]byte(sdp), func(string) {})
		parsed, err := sdpunmarshaler.Unmarshal(clean)
		if err != nil {
			t.Fatal(err)
		}
		var session description.Session
		err = session.Unmarshal2(parsed)
		if err != nil && len(parsed.MediaDescriptions) > 0 && !strings.Contains(sdp, "key-mgmt") {
			t.Fatal(err)
		}
		for _, m := range session.Medias {
			for i := 0; m != nil && i < len(m.Formats); i++ {
				rtpdemux.Describe(m.Formats[i], false).
					Frames(&rtp.Packet{Header: rtp.Header{Marker: true}, Payload: payload})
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
