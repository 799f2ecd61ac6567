package agent

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/clip"
	"sidecast/internal/harness"
	"sidecast/internal/must"
	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

func TestAPassedOnVideoIsStoredUnderItsCamerasName(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		s.add("drone")
		alice, base := s.add("alice"), s.add("base", recorder)
		stored := alice.pushes(control.PushRequest{Call: alice.pullFrom("drone"), To: "base", Store: true})
		time.Sleep(time.Second)
		if file := base.shows(stored.ID).File; !strings.HasSuffix(file, "-drone-cam.mp4") {
			t.Errorf("it is stored as %q", file)
		}
		alice.pulls(control.PullRequest{URL: stored.URL}) // she is still its owner
	})
}

func TestARemoteStoreIsForItsRequesterToo(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		s.add("drone")
		alice, bob, base := s.add("alice"), s.add("bob"), s.add("base", recorder)
		stored := alice.pushes(control.PushRequest{From: "drone", To: "base", Store: true})
		if got := base.gains(stored.ID, 2*time.Second); got < clip.PerSecond || !strings.Contains(stored.URL, "drone-cam") {
			t.Fatalf("%d pictures are stored at %q", got, stored.URL)
		}
		if played := alice.pulls(control.PullRequest{URL: stored.URL}); alice.gains(played.ID, time.Second) == 0 {
			t.Error("the requester cannot play it")
		}
		_, err := bob.Pull(bob.ctx, control.PullRequest{URL: stored.URL})
		expectRefusal(t, err, "not-authorised", "not entitled")
		_, err = alice.Push(alice.ctx, control.PushRequest{From: "drone", To: "bob", Store: true})
		expectRefusal(t, err, "not-recorder", "bob")
		_, err = base.Push(base.ctx, control.PushRequest{From: "drone", To: "base", Store: true})
		expectRefusal(t, err, reasonInvalid, "third member")

		must.Get(alice.Release(alice.ctx, control.ReleaseRequest{From: "drone", To: "base"}))(t)
		time.Sleep(time.Second)
		if detail := base.shows(stored.ID).Detail; !strings.Contains(detail, "alice") {
			t.Errorf("the recorder says %q of the release", detail)
		}
	})
}

func TestBarredCallsAreRefusedAndEnded(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		alice, bob := s.add("alice"), s.add("bob")
		drone := s.addWith("drone", team.Grants{Barred: []string{"push"}})
		_, err := alice.Push(alice.ctx, control.PushRequest{To: "drone"})
		expectRefusal(t, err, "not-authorised", "drone is barred from taking pushed videos")
		if calls := drone.allCalls(); len(calls) > 0 {
			t.Errorf("the drone has %+v", calls)
		}
		pulled, other := alice.pullFrom("drone"), alice.pullFrom("bob")
		must.Get(bob.Apply(s.team.Update(team.Set(s.team.Dir, "drone", team.Grants{Barred: []string{"pull"}}))))(t)
		time.Sleep(3 * time.Second)
		if reason := alice.shows(pulled).Reason; reason != "not-authorised" || alice.gains(other, time.Second) == 0 {
			t.Errorf("the barred pull shows %q, and the other %+v", reason, alice.shows(other))
		}
		alice.pushes(control.PushRequest{To: "drone"})
	})
}

func TestARemotePushIsAnsweredWithTheSourcesFormat(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		s.add("drone")
		s.add("bob")
		answers := make(chan string, 1)
		alice := s.add("alice", func(c *Config) {
			c.Harness.Message = func(traced harness.Message) {
				if m, err := monp.Parse(traced.MONP); err == nil && m.SDP != "" && len(answers) == 0 {
					answers <- m.SDP
				}
			}
		})
		alice.pushes(control.PushRequest{From: "drone", To: "bob"})
		want := regexp.MustCompile(`(?s)recvonly.*m=video \d+ RTP/SAVPF 96 127\r.*profile-level-id=(42|4d|64)\w{4}\r`)
		if answer := <-answers; !want.MatchString(answer) || strings.Contains(answer, "640034") {
			t.Errorf("the answer is\n%s", answer)
		}
	})
}
