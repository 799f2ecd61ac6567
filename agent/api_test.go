package agent

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/must"
	"sidecast/internal/team"
)

func recorder(c *Config) { c.Recorder = true }

func TestBadRequestsGetCauseAndRemedy(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		alice := s.addWith("alice", team.Grants{Groups: []string{"all", "own"}, Aliases: []string{"chief"}})
		s.addWith("bob", team.Grants{Aliases: []string{"medic", "driver"}})
		s.addWith("carol", team.Grants{Aliases: []string{"medic", "pilot"}},
			func(c *Config) { c.InactiveAliases = []string{"pilot"} })
		time.Sleep(time.Second)
		type options = control.CallOptions
		for _, test := range []struct {
			request      control.PushRequest
			reason, text string
		}{
			{control.PushRequest{}, reasonInvalid, "no target"},
			{control.PushRequest{To: "bob", Group: "all"}, reasonInvalid, "one target"},
			{control.PushRequest{To: "dave"}, "unknown-peer", `no peer "dave" (in range: bob, carol)`},
			{control.PushRequest{To: "bob@elsewhere"}, "unknown-peer", "no peer"},
			{control.PushRequest{To: "alice"}, "unknown-peer", "is this node"},
			{control.PushRequest{To: "medic"}, "ambiguous-alias", "active at bob, carol"},
			{control.PushRequest{To: "pilot"}, "inactive-alias", "not active at carol"},
			{control.PushRequest{Group: "x\ny"}, "not-in-group", "one of its groups: all, own"},
			{control.PushRequest{From: "bob", Group: "own"}, "not-in-group", "bob is not in group own"},
			{control.PushRequest{From: "bob", To: "carol"}, "not-authorised", "alice lacks the remote right"},
			{control.PushRequest{From: "bob", To: "carol", Address: "base.local"}, reasonInvalid, "not a node's address"},
			{control.PushRequest{To: "bob", Store: true}, "not-authorised", "lacks the record right"},
			{control.PushRequest{To: "bob", Call: "x-0001"}, "unknown-call", "no call"},
			{
				control.PushRequest{To: "bob", CallOptions: options{Video: "../../etc/passwd"}},
				"unknown-video", "not the name of a video",
			},
			{control.PushRequest{To: "bob", CallOptions: options{Video: "sonar"}}, "unknown-video", "cam, clip"},
			{control.PushRequest{To: "bob", CallOptions: options{As: "medic"}}, "inactive-alias", "active: chief"},
			{control.PushRequest{To: "bob", CallOptions: options{Urgency: "now"}}, reasonInvalid, "no urgency"},
			{
				control.PushRequest{To: "bob", CallOptions: options{For: control.Duration(9999 * time.Hour)}},
				reasonInvalid, "out of range",
			},
			{control.PushRequest{To: "bob", CallOptions: options{Priority: 1}}, "not-authorised", "priority right"},
			{
				control.PushRequest{Group: "all", CallOptions: options{Urgency: control.Emergency}},
				"not-authorised", "priority right",
			},
		} {
			_, err := alice.Push(alice.ctx, test.request)
			expectRefusal(t, err, test.reason, test.text)
		}

		for _, name := range []string{"driver", "sip:bob@test", " Bob "} {
			if c := alice.pushes(control.PushRequest{To: name}); c.To != "bob" {
				t.Errorf("%q reached %+v", name, c)
			}
		}
		_, err := alice.Release(alice.ctx, control.ReleaseRequest{})
		expectRefusal(t, err, reasonInvalid, "more than one call")
	})
}

func TestAFailingSourceNamesNoPathToThePeer(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		drone, alice := s.add("drone"), s.add("alice")
		must.Succeed(t, os.Remove(s.clip))
		for _, group := range []string{"", "all"} {
			_, err := alice.Pull(alice.ctx, control.PullRequest{From: "drone", Group: group, CallOptions: shortClip})
			expectRefusal(t, err, "media-failure", "the video failed at drone")
			if strings.Contains(fmt.Sprint(err), filepath.Base(s.clip)) {
				t.Errorf("alice is told %q", err)
			}
		}
		_, err := drone.Push(drone.ctx, control.PushRequest{To: "alice", CallOptions: shortClip})
		expectRefusal(t, err, "media-failure", s.clip)
	})
}

func TestARingingCallShowsNothingFromBeforeTheAnswer(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		drone, alice := s.add("drone"), s.add("alice", func(c *Config) { c.Answer = control.AnswerManual })
		id := drone.pushes(control.PushRequest{To: "alice", CallOptions: control.CallOptions{Detach: true}}).ID
		time.Sleep(20 * time.Second)
		must.Get(alice.Accept(alice.ctx, control.CallRef{}))(t)
		if got := alice.gains(id, 2*time.Second); got < 40 || got > 100 {
			t.Errorf("%d pictures in the first 2 s", got)
		}
	})
}

func TestRecordingsGoOnlyToThoseEntitled(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		drone, alice := s.add("drone"), s.add("alice")
		base := s.add("base", recorder, func(c *Config) { c.Record = t.TempDir() })
		outsider := s.addWith("outsider", team.Grants{Groups: []string{"other"}})
		store := func(group string) control.Call {
			return drone.pushes(control.PushRequest{To: "base", Store: true, Group: group, CallOptions: shortClip})
		}
		shared, private := store("all"), store("")
		drone.pushes(control.PushRequest{To: "base", CallOptions: shortClip})
		growing := alice.pulls(control.PullRequest{URL: shared.URL}).ID
		time.Sleep(10 * time.Second)
		if sent := drone.shows(shared.ID).Sent.Pictures; sent == 0 || uint64(alice.received(growing)) != sent {
			t.Errorf("pulling a growing recording gave %d of %d pictures", alice.received(growing), sent)
		}
		for m, want := range map[*member]int{base: 3, drone: 2, alice: 1, outsider: 0} {
			if got := must.Get(m.Recordings(m.ctx))(t); len(got) != want {
				t.Errorf("%s is shown %+v", m.name, got)
			}
		}
		for m, url := range map[*member]string{alice: private.URL, outsider: shared.URL} {
			_, err := m.Pull(m.ctx, control.PullRequest{URL: url})
			expectRefusal(t, err, "not-authorised", "not entitled")
			_, err = m.OpenRecording(m.ctx, url)
			expectRefusal(t, err, "not-authorised", "not entitled")
		}
		unstored := must.Get(base.Recordings(base.ctx))(t)[2].URL
		urls := []string{"sidecast://base/../lock.mp4", "sidecast://base/1.mp4", "file:///etc/passwd", unstored}
		for _, url := range urls {
			_, err := drone.OpenRecording(drone.ctx, url)
			expectRefusal(t, err, "unknown-recording", "")
		}
	})
}

func TestAFetchRidesOutAnOutage(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		drone, base := s.add("drone"), s.add("base", recorder, func(c *Config) { c.Quota = 1 })
		stored := drone.pushes(control.PushRequest{To: "base", Store: true})
		if c := must.Get(drone.Wait(drone.ctx, stored.ID))(t); c.Reason != "quota-exceeded" || !c.Failed {
			t.Fatalf("the store ended as %+v", c)
		}
		want := must.Get(os.ReadFile(must.Get(base.Recordings(base.ctx))(t)[0].File))(t)
		if len(want) < 900_000 || len(want) > 1_000_000 {
			t.Errorf("a quota of 1 MB let %d bytes in", len(want))
		}
		s.air.SetRate(1e6)
		time.AfterFunc(2*time.Second, func() { base.host.SetMute(true) })
		time.AfterFunc(14*time.Second, func() { base.host.SetMute(false) })
		began := time.Now()
		content := must.Get(drone.OpenRecording(drone.ctx, stored.URL))(t)
		defer content.Close()
		if got := must.Get(io.ReadAll(content))(t); !bytes.Equal(got, want) {
			t.Errorf("got %d bytes of %d", len(got), len(want))
		}
		if took := time.Since(began); took < 14*time.Second {
			t.Errorf("the fetch was over in %v, so it did not span the outage", took)
		}
	})
}

func TestTheClientOverTheSocket(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	// The folder is open to all, and its path is too long for a socket address.
	state := filepath.Join(t.TempDir(), strings.Repeat("long", 30))
	if runtime.GOOS != "linux" {
		state = t.TempDir()
	}
	must.Succeed(t, os.MkdirAll(state, 0o777))
	drone := s.add("drone", func(c *Config) { c.State = state })
	s.add("base", recorder)
	if mode := must.Get(os.Stat(filepath.Join(state, "control.sock")))(t).Mode(); mode.Perm() != 0o600 {
		t.Errorf("the socket has mode %v", mode)
	}
	if _, err := Start(drone.config); err == nil || !strings.Contains(err.Error(), "another node is running") {
		t.Errorf("a second node on the folder gave %v", err)
	}

	client, ctx := control.NewClient(state), t.Context()
	stored := must.Get(client.Push(ctx, control.PushRequest{To: "base", Store: true, CallOptions: shortClip}))(t)
	metrics := must.Get(client.Metrics(ctx))(t)
	defer metrics.Close()
	text := string(must.Get(io.ReadAll(metrics))(t))
	if !strings.Contains(text, `sidecast_round_trip_seconds{call="`+stored.ID+`",direction="sent"}`) {
		t.Errorf("the metrics are:\n%s", text)
	}
	if c := must.Get(client.Wait(ctx, stored.ID))(t); c.Reason != "completed" {
		t.Fatalf("the store ended as %+v", c)
	}
	for must.Get(client.Recordings(ctx))(t)[0].Live {
		time.Sleep(10 * time.Millisecond)
	}

	path := filepath.Join(t.TempDir(), "copy.mp4")
	sum := must.Get(client.Fetch(ctx, stored.URL, path, nil))(t)
	whole := must.Get(os.ReadFile(path))(t)
	if sum != fmt.Sprintf("%x", sha256.Sum256(whole)) || len(whole) < 10_000 {
		t.Errorf("%d bytes have the checksum %s", len(whole), sum)
	}
	for name, test := range map[string]struct {
		part []byte
		want string
	}{
		"half":     {whole[:len(whole)/2], ""},
		"whole":    {whole, ""},
		"foreign":  {make([]byte, 5000), "does not match"},
		"too long": {make([]byte, 2*len(whole)), "does not match"},
	} {
		path := filepath.Join(t.TempDir(), name)
		must.Succeed(t, os.WriteFile(path+".part", test.part, 0o644))
		resumed := int64(-1)
		again, err := client.Fetch(ctx, stored.URL, path, func(done, _ int64) {
			if resumed < 0 {
				resumed = done
			}
		})
		if test.want == "" && (again != sum || resumed < int64(len(test.part))) ||
			test.want != "" && !strings.Contains(fmt.Sprint(err), test.want) {
			t.Errorf("from a part that is %s: resumed at %d, %s, %v", name, resumed, again, err)
		}
	}
	if _, err := client.Fetch(ctx, stored.URL, path, nil); err == nil {
		t.Error("a file was overwritten")
	}

	must.Succeed(t, drone.Close())
	_, err := client.Status(ctx)
	expectRefusal(t, err, "not-running", "no node is running")
}
