package agent

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"net"
	"net/textproto"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"sidecast/agent/control"
	"sidecast/internal/bearer/seal"
	"sidecast/internal/harness"
	"sidecast/internal/must"
	"sidecast/internal/team"
	"sidecast/media/source"
)

// readable returns some datagrams as they are, and all that a member's credential opens of them.
func (m *member) readable(datagrams []datagram) (text []byte) {
	sealer := seal.New(must.Get(team.Load(m.config.Cred))(m.site.t))
	for _, d := range datagrams {
		text = append(text, d.data...)
		if opened, ok := sealer.Open(d.data); ok {
			envelope, _ := opened.Verify()
			text = append(text, envelope.Payload...)
		}
	}
	return text
}

// pieceOfPicture returns some bytes of the clip's first picture.
func (s *site) pieceOfPicture() []byte {
	for frame, err := range source.Frames(s.clip, zerolog.Nop()) {
		must.Succeed(s.t, err)
		if frame.Track == 0 {
			return slices.Clone(frame.Units[len(frame.Units)-1][20:40])
		}
	}
	s.t.Fatal("the clip has no picture")
	return nil
}

func TestAStolenCredentialOpensCapturedGroupCallsAndNoPrivateOne(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		drone, alice := s.add("drone"), s.add("alice")
		drone.capture()
		alice.capture()
		group := drone.keyOf(drone.pushToAll())
		private := []string{
			drone.keyOf(alice.pullFrom("drone")), drone.keyOf(drone.pushes(control.PushRequest{To: "alice"}).ID),
		}
		time.Sleep(2 * time.Second)
		capture := append(drone.captured(), alice.captured()...)
		text := append(drone.readable(capture), alice.readable(capture)...)
		if !bytes.Contains(text, []byte(group)) {
			t.Fatal("the group's key is not found, so the search shows nothing")
		}
		for _, key := range private {
			if opened, _ := opens(t, key, capture); opened == 0 || bytes.Contains(text, []byte(key)) {
				t.Errorf("a private key opens %d datagrams, and should be in none", opened)
			}
		}
		drone.kill()
		drone.boot()
		if slices.Contains(private, drone.keyOf(drone.pushes(control.PushRequest{To: "alice"}).ID)) {
			t.Error("a key follows from the credentials")
		}
	})
}

func TestARelayCannotReadWhatItCarries(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		var mu sync.Mutex
		var carried []datagram
		tapped := func(c *Config) {
			c.Harness.Relayed = func(d []byte) {
				mu.Lock()
				defer mu.Unlock()
				carried = append(carried, datagram{data: slices.Clone(d)})
			}
		}
		s.outdoors()
		drone, base := s.addAt("drone", 0, 0, tapped), s.addAt("base", 2*spacing, 0, tapped)
		relay := s.addAt("r1", spacing, 0)
		within(t, 20*time.Second, "the ends meet", func() bool { return base.lists("drone") && drone.lists("base") })
		private, group := drone.keyOf(base.pullFrom("drone")), drone.keyOf(drone.pushToAll())
		time.Sleep(clipLength + time.Second)
		mu.Lock()
		seen := slices.Clone(carried)
		mu.Unlock()

		inPrivate, media := opens(t, private, seen)
		inGroup, _ := opens(t, group, seen)
		announced := bytes.Contains(base.readable(seen), []byte(group))
		if inPrivate < 90 || inGroup < 90 || inPrivate+inGroup != media || !announced {
			t.Fatalf("of %d datagrams of video, the calls' keys open %d and %d", media, inPrivate, inGroup)
		}
		text := relay.readable(seen)
		for _, secret := range [][]byte{[]byte(private), []byte(group), []byte("m=video"), s.pieceOfPicture()} {
			if bytes.Contains(text, secret) {
				t.Errorf("the relay can read %q", secret)
			}
		}
	})
}

func TestARelayThatHoldsTheUpdateExpelsARevokedMemberAtOnce(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		s.outdoors()
		drone, base, relays := s.chain(2)
		within(t, 20*time.Second, "the ends meet", func() bool { return base.lists("drone") && drone.lists("base") })
		id := base.pullFrom("drone")
		if base.gains(id, time.Second) == 0 {
			t.Fatal("no picture crosses the relay")
		}
		must.Get(relays[0].Apply(s.team.Update(team.Revoke(s.team.Dir, "drone"))))(t)
		time.Sleep(100 * time.Millisecond)
		if relays[0].lists("drone") {
			t.Error("the relay still lists the revoked member")
		}
		forwarded := relays[0].view().Forwarded
		if got := base.gains(id, 3*time.Second); got > 0 || relays[0].view().Forwarded != forwarded {
			t.Errorf("%d pictures came, and %d packets were forwarded", got, relays[0].view().Forwarded-forwarded)
		}
	})
}

// transcript collects text from several goroutines.
type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *transcript) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *transcript) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

// refusingCamera turns down every login, and notes the requests.
func refusingCamera(t *testing.T, requests *transcript) net.Addr {
	listener := must.Get(net.Listen("tcp", "127.0.0.1:0"))(t)
	t.Cleanup(func() { listener.Close() })
	serve := func(conn net.Conn) {
		defer conn.Close()
		for reader := textproto.NewReader(bufio.NewReader(conn)); ; {
			line, err := reader.ReadLine()
			if err != nil {
				return
			}
			header, _ := reader.ReadMIMEHeader()
			fmt.Fprintln(requests, line, header)
			fmt.Fprintf(conn, "RTSP/1.0 401 Unauthorized\r\nCSeq: %s\r\nWWW-Authenticate: Basic realm=\"x\"\r\n\r\n",
				header.Get("CSeq"))
		}
	}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go serve(conn)
		}
	}()
	return listener.Addr()
}

func TestACamerasPasswordIsInNoLogListingOrMessage(t *testing.T) {
	t.Parallel()
	var requests, shown transcript
	s, camera := newSite(t), refusingCamera(t, &requests)
	logged := func(c *Config) {
		c.Log = zerolog.New(&shown).Level(zerolog.TraceLevel)
		c.Harness.Message = func(m harness.Message) { _, _ = shown.Write(m.MONP) }
	}
	sources := map[string]string{
		"login":   fmt.Sprintf("rtsp://admin:hunter2@%s/live", camera),
		"query":   fmt.Sprintf("rtsp://%s/live?password=hunter2", camera),
		"program": "exec:sh -c 'echo cannot open $0 $1 $2 >&2; exit 1' rtsp://admin:hunter2@camera --password hunter2",
	}
	drone := s.add("drone", logged, func(c *Config) {
		for name, uri := range sources {
			c.Sources = append(c.Sources, name+"="+uri)
		}
	})
	alice := s.add("alice", logged)
	within(t, time.Minute, "the two meet", func() bool { return alice.lists("drone") && drone.lists("alice") })
	for name := range sources {
		video := control.CallOptions{Video: name}
		_, pulling := alice.Pull(alice.ctx, control.PullRequest{From: "drone", CallOptions: video})
		_, pushing := drone.Push(drone.ctx, control.PushRequest{Group: "all", CallOptions: video})
		if pulling == nil || pushing == nil {
			t.Fatalf("%s gives %v and %v", name, pulling, pushing)
		}
		fmt.Fprintln(&shown, pulling, pushing)
	}
	for _, m := range []*member{drone, alice} {
		listings := []any{must.Get(m.Status(m.ctx))(t), must.Get(m.Peers(m.ctx))(t), m.allCalls(), m.events()}
		must.Succeed(t, json.NewEncoder(&shown).Encode(listings))
		must.Succeed(t, m.Close())
	}
	const basicLogin = "YWRtaW46aHVudGVyMg=="
	if sent := requests.String(); !strings.Contains(sent, basicLogin) || !strings.Contains(sent, "password=hunter2") ||
		!strings.Contains(shown.String(), "rtsp://"+camera.String()) || !strings.Contains(shown.String(), "cannot open") {
		t.Fatalf("the passwords were not used, or the failures not told:\n%s\n%s", sent, &shown)
	}
	for line := range strings.Lines(shown.String()) {
		if strings.Contains(line, "hunter2") || strings.Contains(line, basicLogin) {
			t.Errorf("a password is in %q", line)
		}
	}
}
