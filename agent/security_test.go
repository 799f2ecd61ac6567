package agent

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"sidecast/agent/control"
	"sidecast/internal/must"
	"sidecast/internal/radio"
	"sidecast/internal/team"
	"sidecast/internal/teamtest"
	"sidecast/internal/udp"
	"sidecast/media/source"
)

func (m *member) epoch() uint32 { return must.Get(m.Status(m.ctx))(m.site.t).Epoch }

func TestRevocationSpreadsAndShutsOut(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		s.air.SetDefault(radio.Link{Loss: 0.05, Delay: 2 * time.Millisecond})
		alice, drone, lost, away := s.add("alice"), s.add("drone"), s.add("lost"), s.add("away")
		time.Sleep(time.Second)
		group, private, stolen := drone.pushToAll(), alice.pullFrom("drone"), lost.pullFrom("drone")
		ordered := lost.pushes(control.PushRequest{From: "alice", To: "drone"}).ID
		away.host.SetMute(true)
		if lost.gains(group, time.Second) == 0 || lost.received(stolen) == 0 {
			t.Fatal("the device should see both videos until it is revoked")
		}

		first := s.team.Update(team.Revoke(s.team.Dir, "lost"))
		_, err := lost.Apply(first)
		expectRefusal(t, err, "revoked", "apply it on a member that remains")
		must.Get(alice.Apply(first))(t)
		time.Sleep(5 * time.Second)
		if drone.epoch() != 1 || lost.epoch() != 0 || drone.peerNames() != "alice" {
			t.Fatalf("the drone is at epoch %d and knows %q", drone.epoch(), drone.peerNames())
		}
		if drone.shows(stolen).Reason != "revoked" || alice.shows(ordered).Reason != "revoked" {
			t.Errorf("the revoked node's calls are %+v and %+v", drone.shows(stolen), alice.shows(ordered))
		}
		if alice.gains(group, time.Second) < 20 || alice.gains(private, time.Second) < 20 {
			t.Error("the calls of the others should go on")
		}
		if lost.gains(group, time.Second)+lost.gains(stolen, time.Second) > 0 {
			t.Error("the revoked node still gets pictures")
		}
		lost.kill()
		lost.boot()
		_, err = lost.Pull(lost.ctx, control.PullRequest{From: "drone"})
		expectRefusal(t, err, "unknown-peer", "in range: none")
		lost.kill()

		// The node that was handed the update is gone, and the other has restarted.
		alice.kill()
		drone.kill()
		drone.boot()
		away.host.SetMute(false)
		time.Sleep(5 * time.Second)
		if drone.epoch() != 1 || away.epoch() != 1 || drone.peerNames() != "away" {
			t.Fatalf("the epochs are %d and %d, and the drone knows %q", drone.epoch(), away.epoch(), drone.peerNames())
		}

		demoted := team.Grants{Rights: []string{"push"}, Groups: []string{"other"}}
		must.Get(drone.Apply(s.team.Update(team.Set(s.team.Dir, "away", demoted))))(t)
		_, err = drone.Apply(first)
		expectRefusal(t, err, reasonInvalid, "never roll back")
		time.Sleep(5 * time.Second)
		_, err = away.Pull(away.ctx, control.PullRequest{From: "drone"})
		expectRefusal(t, err, "not-authorised", "away lacks the pull right")
		unseen := drone.pushToAll()
		if away.gains(unseen, time.Second) > 0 {
			t.Error("a member still sees the group that it was taken out of")
		}
		if drone.shows(unseen).Sent.Pictures == 0 {
			t.Error("the drone sent nothing to that group")
		}
	})
}

func TestCallsEndWithTheRightThatTheyRestOn(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		drone, alice, bob := s.add("drone"), s.add("alice"), s.add("bob")
		urgent := control.CallOptions{Priority: 9}
		withdrawn := map[string]string{
			"pull":                 alice.pullFrom("drone"),
			"pull to a group":      alice.pulls(control.PullRequest{From: "drone", Group: "all"}).ID,
			"remote push":          alice.pushes(control.PushRequest{From: "drone", To: "bob"}).ID,
			"push with a priority": alice.pushes(control.PushRequest{To: "drone", CallOptions: urgent}).ID,
		}
		kept := []string{alice.pushes(control.PushRequest{To: "drone"}).ID, drone.pullFrom("alice"), bob.pullFrom("drone")}

		must.Get(bob.Apply(s.team.Update(team.Set(s.team.Dir, "alice", team.Grants{Rights: []string{"push"}}))))(t)
		time.Sleep(5 * time.Second)
		for flow, id := range withdrawn {
			if at, by := drone.shows(id), alice.shows(id); at.Reason != "not-authorised" || by.Reason != "not-authorised" {
				t.Errorf("the %s is %s (%s) at the drone, and %s (%s) at alice",
					flow, at.State, at.Reason, by.State, by.Reason)
			}
		}
		for _, id := range kept {
			if c := drone.shows(id); c.State != control.StateActive {
				t.Errorf("a call that is still allowed is %+v", c)
			}
		}
	})
}

func TestANodeRestartsAfterLosingTheGroupOfItsTrigger(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		drone := s.add("drone", func(c *Config) { c.Triggers = []Trigger{{When: "start", Group: "all"}} })
		alice := s.add("alice")
		regroup := func(group string) {
			must.Get(alice.Apply(s.team.Update(team.Set(s.team.Dir, "drone", team.Grants{Groups: []string{group}}))))(t)
			time.Sleep(15 * time.Second)
		}
		regroup("other")
		drone.kill()
		drone.boot()
		regroup("all")
		calls := must.Get(alice.Calls(alice.ctx, false))(t)
		if len(calls) != 1 || alice.gains(calls[0].ID, time.Second) == 0 {
			t.Errorf("with the drone back in its group, alice has %+v", calls)
		}
	})
}

func TestAMemberAddedAfterAnUpdateJoins(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		alice := s.add("alice")
		must.Get(alice.Apply(s.team.Update(team.Limit(s.team.Dir, "all", 2))))(t)
		bob := s.add("bob")
		if bob.gains(bob.pullFrom("alice"), time.Second) == 0 {
			t.Error("the new member gets no pictures")
		}
	})
}

func TestAReplayStartsNoCameraAndShowsNoVideo(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		drone, alice, bob := s.add("drone"), s.add("alice"), s.add("bob")
		must.Succeed(t, alice.Close())
		must.Succeed(t, drone.Close())
		alice.capture()
		drone.capture()
		alice.boot()
		drone.boot()
		alice.pulls(control.PullRequest{From: "drone", CallOptions: shortClip})
		alice.pulls(control.PullRequest{From: "drone", Group: "all", CallOptions: shortClip})
		alice.pushes(control.PushRequest{From: "drone", To: "bob", CallOptions: shortClip})
		time.Sleep(30 * time.Second)
		if calls := drone.allCalls(); len(calls) != 3 || bob.received(calls[2].ID) == 0 {
			t.Fatalf("the capture should hold three calls, and the drone has %+v", calls)
		}
		alice.kill()
		capture := append(alice.captured(), drone.captured()...)

		// The capture is replayed from the address that alice had.
		alice.host.SetMute(false)
		iface := must.Get(alice.host.Interfaces())(t)[0]
		socket := must.Get(alice.host.Listen(iface, netip.AddrPortFrom(alice.host.Addr(), 8810)))(t)
		defer socket.Close()
		for _, restart := range []bool{false, true} {
			if restart {
				for _, m := range []*member{drone, bob} {
					m.kill()
					m.boot()
				}
			}
			before := len(drone.allCalls()) + len(bob.allCalls())
			for _, d := range capture {
				must.Succeed(t, socket.Write([][]byte{d.data}, d.to, udp.BestEffort))
				time.Sleep(10 * time.Millisecond)
			}
			after := len(drone.allCalls()) + len(bob.allCalls())
			if after != before || bob.peerNames() != "drone" || len(capture) < 300 {
				t.Errorf("%d datagrams made %d calls, and bob knows %q", len(capture), after-before, bob.peerNames())
			}
		}
	})
}

func TestAnotherTeamLearnsNothing(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		other := *s
		other.team = teamtest.New(t)
		stranger := other.add("stranger", func(c *Config) { c.Peers = []string{s.air.Host("commander").Addr().String()} })
		stranger.capture()
		secret := team.Grants{Groups: []string{"hostages"}, Aliases: []string{"negotiator"}}
		commander := s.addWith("commander", secret)
		must.Succeed(t, commander.Close())
		commander.capture()
		commander.boot()
		marksman := s.addWith("marksman", secret)
		commander.pullFrom("marksman")
		private := commander.pushes(control.PushRequest{To: "marksman"}).ID
		group := commander.pushes(control.PushRequest{Group: "hostages"}).ID
		time.Sleep(10 * time.Second)

		if stranger.peerNames() != "" || commander.peerNames() != "marksman" || len(stranger.allCalls()) > 0 {
			t.Errorf("the stranger knows %q, and the commander %q", stranger.peerNames(), commander.peerNames())
		}
		if !slices.ContainsFunc(stranger.captured(), func(d datagram) bool { return d.to.Addr() == commander.host.Addr() }) {
			t.Error("the stranger never tried the commander")
		}
		if marksman.received(private) < 250 || marksman.received(group) < 250 {
			t.Fatalf("the marksman has %d and %d of 300 pictures", marksman.received(private), marksman.received(group))
		}
		video := commander.shows(private).Sent.Bytes + commander.shows(group).Sent.Bytes
		capture, captured := commander.captured(), uint64(0)
		for _, d := range capture {
			captured += uint64(len(d.data))
		}
		if video == 0 || captured < video {
			t.Fatalf("the capture has %d bytes, and the videos alone took %d", captured, video)
		}

		camera := must.Get(source.Open(s.clip, zerolog.Nop()))(t)
		defer camera.Close()
		stream := must.Get(camera.Play(commander.ctx))(t)
		defer stream.Close()
		units := must.Get(stream.Next(commander.ctx))(t).Units
		secrets := [][]byte{
			[]byte("commander"), []byte("marksman"), []byte("hostages"), []byte("negotiator"),
			must.Get(team.Load(commander.config.Cred))(t).Key[:], units[len(units)-1][20:40],
		}
		for _, d := range capture {
			for _, telling := range secrets {
				if bytes.Contains(d.data, telling) {
					t.Fatalf("a datagram to %v shows %q", d.to, telling)
				}
			}
		}
	})
}

func TestAnAppliedUpdateIsOnTheDisk(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		alice := s.add("alice")
		must.Get(alice.Apply(s.team.Update(team.Limit(s.team.Dir, "all", 2))))(t)
		restored, update, err := must.Get(team.Load(alice.config.Cred))(t).Restore(alice.config.State)
		if err != nil || restored.Epoch != 1 || update == nil {
			t.Errorf("a restart now would give epoch %d and the update %v (%v)", restored.Epoch, update, err)
		}
	})
}

func TestASecondNodeWithOneCredentialIsReportedOnce(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		drone := s.add("drone")
		s.add("clone", func(c *Config) { c.Cred = drone.config.Cred })
		time.Sleep(30 * time.Second)
		events := drone.events()
		if len(events) != 1 || !strings.Contains(events[0].Text, "uses the credential of drone too") {
			t.Errorf("the events are %+v", events)
		}
	})
}

func TestAReplayStartsNoCameraOnAOneWayLink(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		drone := s.add("drone", func(c *Config) { c.OneWay = true })
		alice := s.add("alice", func(c *Config) { c.Parity = 20 })
		alice.capture()
		time.Sleep(5 * time.Second)
		id := alice.pulls(control.PullRequest{From: "drone", Group: "all"}).ID
		if alice.gains(id, time.Second) == 0 {
			t.Fatal("the live request starts no camera")
		}
		capture := alice.captured()
		alice.kill()
		drone.kill()
		drone.boot()
		alice.replay(capture)
		if drone.peerNames() != "alice" {
			t.Fatal("the replay was not taken on trust")
		}
		for _, c := range drone.allCalls() {
			if c.Sent != nil {
				t.Errorf("the replay started %+v", c)
			}
		}
	})
}
