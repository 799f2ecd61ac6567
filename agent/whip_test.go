package agent

import (
	"net"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/pion/stun/v4"

	"sidecast/internal/must"
)

// ffmpegOffer has the form of ffmpeg's for a video with no sound.
var ffmpegOffer = strings.Join([]string{
	"v=0", "o=FFmpeg 1 2 IN IP4 127.0.0.1", "s=FFmpegPublishSession", "t=0 0", "a=group:BUNDLE 0 1",
	"m=video 9 UDP/TLS/RTP/SAVPF 106", "c=IN IP4 0.0.0.0", "a=ice-ufrag:0a1b2c3d", "a=ice-pwd:" + strings.Repeat("f", 32),
	"a=fingerprint:sha-256 " + strings.Repeat("AB:", 31) + "AB", "a=setup:passive", "a=mid:1", "a=sendonly",
	"a=msid:FFmpeg video", "a=rtcp-mux", "a=rtcp-rsize", "a=rtpmap:106 H264/90000",
	"a=fmtp:106 level-asymmetry-allowed=1;packetization-mode=1;profile-level-id=42001e", "a=ssrc:7 cname:FFmpeg", "",
}, "\r\n")

func (v visitor) publish() (session, answer string) {
	v.t.Helper()
	status, header, answer := v.ask("POST /api/v1/whip?name=drone", ffmpegOffer, "Origin", "http://other.example")
	if status != 201 || !strings.Contains(header.Get("Access-Control-Expose-Headers"), "Location") {
		v.t.Fatalf("the offer gets %d %v %s", status, header, answer)
	}
	return header.Get("Location"), answer
}

// ffmpeg's ICE is a bare check with no role or priority. It then waits as the DTLS server.
func TestWHIPGetsAsFarAsDTLSWithAClientLikeFFmpeg(t *testing.T) {
	t.Parallel()
	_, answer := visit(t, newSite(t).add("alice", withConsole)).publish()
	field := func(pattern string) string { return regexp.MustCompile(pattern).FindStringSubmatch(answer)[1] }
	if field(`a=group:BUNDLE (.*)\r`) != "1" || field(`a=setup:(\w+)`) != "active" {
		t.Fatalf("the answer is\n%s", answer)
	}
	socket := must.Get(net.Dial("udp", "127.0.0.1:"+field(`a=candidate:.* 127\.0\.0\.1 (\d+) typ host`)))(t)
	defer socket.Close()
	check := stun.MustBuild(stun.BindingRequest, stun.TransactionID,
		stun.NewUsername(field(`a=ice-ufrag:(\S+)`)+":0a1b2c3d"),
		stun.RawAttribute{Type: stun.AttrUseCandidate}, stun.NewShortTermIntegrity(field(`a=ice-pwd:(\S+)`)),
		stun.Fingerprint)
	must.Get(socket.Write(check.Raw))(t)
	must.Succeed(t, socket.SetDeadline(time.Now().Add(30*time.Second)))
	const dtlsHandshake = 22
	for buffer := make([]byte, 1500); buffer[0] != dtlsHandshake; {
		m := &stun.Message{Raw: buffer[:must.Get(socket.Read(buffer))(t)]}
		if m.Decode() == nil && m.Type == stun.BindingRequest {
			success := stun.MustBuild(stun.BindingSuccess, stun.NewTransactionIDSetter(m.TransactionID),
				stun.NewShortTermIntegrity(strings.Repeat("f", 32)), stun.Fingerprint)
			must.Get(socket.Write(success.Raw))(t)
		}
	}
}

func TestWHIPAnswersAsItsSpecificationAsks(t *testing.T) {
	t.Parallel()
	v := visit(t, newSite(t).add("alice", withConsole))
	session, _ := v.publish()
	stranger := visitor{t, v.origin, ""}
	for path, want := range map[string][2]string{
		"/api/v1/whip?name=x": {"Accept-Post", "application/sdp"},
		session:               {"Access-Control-Allow-Methods", "PATCH"},
	} {
		status, header, _ := stranger.ask("OPTIONS "+path, "", "Origin", "http://other.example")
		if status != 200 || !strings.Contains(header.Get(want[0]), want[1]) ||
			!strings.Contains(header.Get("Access-Control-Allow-Headers"), "Authorization") {
			t.Errorf("OPTIONS %s gives %d %v", path, status, header)
		}
		v.expect(204, "GET "+path, "")
		stranger.expect(401, "GET "+path, "", "Origin", "http://other.example")
		v.expect(403, "GET "+path, "", "Host", "rebound.example")
	}
	const kind, fragment = "application/trickle-ice-sdpfrag", "a=ice-ufrag:0a1b2c3d\r\nm=video 9 RTP/AVP 0\r\na=mid:1\r\n" +
		"a=candidate:1 1 udp 1 127.0.0.1 9 typ host\r\na=end-of-candidates\r\n"
	v.expect(204, "PATCH "+session, fragment, "Content-Type", kind)
	v.expect(422, "PATCH "+session, "a=ice-ufrag:0a1b\r\na=ice-pwd:other\r\n", "Content-Type", kind, "If-Match", `"*"`)
	v.expect(400, "PATCH "+session, "hello", "Content-Type", kind)
	v.expect(415, "PATCH "+session, fragment, "Content-Type", "text/plain")
	v.expect(404, "PATCH "+session+"x", fragment, "Content-Type", kind)
	v.expect(200, "DELETE "+session, "")
}

func TestAWHIPClientThatConnectsAgainGetsItsName(t *testing.T) {
	t.Parallel()
	alice := newSite(t).add("alice", withConsole)
	v := visit(t, alice)
	v.publish()
	session, _ := v.publish()
	v.expect(200, "DELETE "+session, "")
	v.publish()
	if status := v.expect(200, "GET /api/v1/status", ""); strings.Count(status, `"drone"`) != 1 {
		t.Errorf("the status is %s", status)
	}
}
