package transport

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"net/netip"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"sidecast/media"
	"sidecast/media/transport/internal/wire"
)

func described(tracks ...media.Track) *Description {
	return &Description{Tracks: tracks, key: wire.Key([]byte("a key of sixteen and a salt.")), ssrc: 4000000000}
}

func sampleSDPs() []SDP {
	v4, v6 := netip.MustParseAddrPort("10.0.0.1:8809"), netip.MustParseAddrPort("[fd00::1]:8809")
	video := media.Track{Codec: media.H264, Width: 1280, Height: 720, ProfileLevelID: [3]byte{0x4d, 0x40, 0x1f}}
	oneWay := described(video)
	oneWay.oneWay, oneWay.from = true, 123456
	return []SDP{
		{Address: groupAddress, Send: described(video)},
		{Address: groupAddress, Send: oneWay},
		{Address: v6, Receive: true},
		{Address: v4},
		{Address: v4, Receive: true, Send: described(media.Track{Codec: media.H265},
			media.Track{Codec: media.Opus, SampleRate: 48000, Channels: 1}, media.Track{Codec: media.KLV})},
		{Address: v6, Send: described(video,
			media.Track{Codec: media.AAC, SampleRate: 44100, Channels: 2, Config: []byte{0x12, 0x10}})},
		{Address: v4, Send: described(video, media.Track{Codec: media.PCMU, SampleRate: 8000, Channels: 1})},
		{Address: v4, Send: described(video, media.Track{Codec: media.KLV},
			media.Track{Codec: media.PCMA, SampleRate: 16000, Channels: 2})},
	}
}

func TestSDPRoundTrip(t *testing.T) {
	for _, want := range sampleSDPs() {
		if got, err := ParseSDP(want.Marshal()); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, %v from\n%s", got, err, want.Marshal())
		}
	}
}

func TestSDPText(t *testing.T) {
	const want = `v=0
o=- 0 0 IN IP4 0.0.0.0
s=-
c=IN IP4 239.255.0.1/1
t=0 0
a=sidecast:1
a=sendonly
a=extmap:1 urn:x-sidecast:place
a=extmap:2 urn:x-sidecast:times
a=extmap:3 urn:x-sidecast:counts
m=video 5004 RTP/SAVPF 96 127
a=rtcp-mux
a=rtcp-rsize
a=rtpmap:96 H264/90000
a=fmtp:96 packetization-mode=1;level-asymmetry-allowed=1;profile-level-id=4d401f
a=rtpmap:127 x-sidecast-rs/90000
a=crypto:1 AEAD_AES_128_GCM inline:YSBrZXkgb2Ygc2l4dGVlbiBhbmQgYSBzYWx0Lg==
a=ssrc:4000000000 cname:-
a=sidecast-track:1280 720 0 0
`
	if got := string(sampleSDPs()[0].Marshal()); got != strings.ReplaceAll(want, "\n", "\r\n") {
		t.Errorf("got\n%s", got)
	}
}

func TestAnAnswerSelectsFromTheOffer(t *testing.T) {
	formats := regexp.MustCompile(`(?m)^(m=|a=rtpmap|a=fmtp).*$`)
	for _, offer := range sampleSDPs() {
		if offer.Send == nil {
			continue
		}
		heard, _ := ParseSDP(offer.Marshal())
		answer := SDP{Address: offer.Address, Receive: true, Selected: heard.Send.Tracks}.Marshal()
		read, err := ParseSDP(answer)
		same := reflect.DeepEqual(formats.FindAll(answer, -1), formats.FindAll(offer.Marshal(), -1))
		if !same || err != nil || !read.Receive || read.Send != nil || bytes.Contains(answer, []byte("inline:")) {
			t.Errorf("%v: the answer to\n%s\nis\n%s", err, offer.Marshal(), answer)
		}
	}
}

func TestSDPIgnoresWhatItDoesNotKnow(t *testing.T) {
	want := sampleSDPs()[0]
	text := string(want.Marshal()) +
		"a=novel:1\r\nm=audio 5004 RTP/SAVPF 110\r\na=rtpmap:110 AMR/8000\r\na=ssrc:4000000001 cname:-\r\n"
	if got, err := ParseSDP([]byte(text)); err != nil || !got.Send.Equal(*want.Send) {
		t.Errorf("got %+v, %v", got, err)
	}
}

var spoiltSDPs = []struct{ old, new, complaint string }{
	{"v=0", "hello", "malformed"},
	{"sidecast:1", "sidecast:2", "same release"},
	{"sidecast:1", "sidecast:1 oneway x", "starting point"},
	{"m=video", "m=audio", "no video"},
	{"c=IN IP4 239.255.0.1/1\r\n", "", "no address"},
	{"239.255.0.1/1", "example.org", "not an IP address"},
	{"H264", "VP8", "not H.264 or H.265"},
	{"4000000000", "4000000001", "usable SSRC"},
	{"AEAD_AES_128_GCM", "AES_CM_128_HMAC_SHA1_80", "no key"},
	{"inline:YSBr", "inline:", "no key"},
	{"1280 720", "-1 720", "out of range"},
	{"s=-", "s=" + strings.Repeat("-", maxSDPBytes), "longer than"},
}

func TestSDPRefusals(t *testing.T) {
	for _, c := range spoiltSDPs {
		_, err := ParseSDP(bytes.Replace(sampleSDPs()[0].Marshal(), []byte(c.old), []byte(c.new), 1))
		if err == nil || !strings.Contains(err.Error(), c.complaint) {
			t.Errorf("without %q: got %v; want %q", c.old, err, c.complaint)
		}
	}
}

func TestKeysStayOutOfTracesAndLogs(t *testing.T) {
	s := sampleSDPs()[4]
	text, masked := s.Marshal(), MaskKeys(s.Marshal())
	key := base64.StdEncoding.EncodeToString(s.Send.key[:])
	if len(masked) != len(text) || bytes.Contains(masked, []byte(key[:6])) {
		t.Errorf("masked as\n%s", masked)
	}
	if logged := fmt.Sprintf("%v %+v", s, *s.Send); strings.Contains(logged, strings.Trim(fmt.Sprint(s.Send.key), "[]")) {
		t.Errorf("logged as %s", logged)
	}
}

func FuzzParseSDP(f *testing.F) {
	for _, s := range sampleSDPs() {
		f.Add(s.Marshal())
	}
	for _, c := range spoiltSDPs {
		f.Add(bytes.Replace(sampleSDPs()[0].Marshal(), []byte(c.old), []byte(c.new), 1))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		s, err := ParseSDP(text)
		if err != nil {
			return
		}
		again, err := ParseSDP(s.Marshal())
		if err != nil || again.Address != s.Address || again.Receive != s.Receive ||
			s.Send != nil && !s.Send.Equal(*again.Send) {
			t.Errorf("%+v came back as %+v, %v", s, again, err)
		}
	})
}
