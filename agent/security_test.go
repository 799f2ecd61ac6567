package agent

import (
	"bytes"
	"net/netip"
	"strings"
	"testing"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/must"
	"sidecast/internal/radio"
	"sidecast/internal/team"
	"sidecast/internal/teamtest"
	"sidecast/internal/udp"
)

func (m *member) epoch() uint32 { return must.Get(m.status(m.ctx))(m.site.t).Epoch }

func TestRevocationSpreadsAndShutsOut(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		s.air.SetDefault(radio.Link{Loss: 0.05, Delay: 2 * time.Millisecond})
		alice, drone, lost, away := s.add("alice"), s.add("drone"), s.add("lost"), s.add("away")
		time.Sleep(time.Second)
		group, private, stolen := drone.pushToAll(), alice.pullFrom("drone"), lost.pullFrom("drone")
		ordered := must.Get(lost.push(lost.ctx, control.PushRequest{From: "alice", To: "drone"}))(t).ID
		away.host.SetMute(true)
		if lost.gains(group, time.Second) == 0 {
			t.Fatal("the device should see the group's video until it is revoked")
		}

		first := s.team.Update(team.Revoke(s.team.Dir, "lost"))
		_, err := lost.applyUpdate(first)
		expectRefusal(t, err, "revoked", "apply it on a member that remains")
		must.Get(alice.applyUpdate(first))(t)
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
		_, err = lost.pull(lost.ctx, control.PullRequest{From: "drone"})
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

		must.Get(drone.applyUpdate(s.team.Update(team.Set(s.team.Dir, "away", team.Grants{Rights: []string{"push"}, Groups: []string{"other"}}))))(t)
		_, err = drone.applyUpdate(first)
		expectRefusal(t, err, reasonInvalid, "never roll back")
		time.Sleep(5 * time.Second)
		_, err = away.pull(away.ctx, control.PullRequest{From: "drone"})
		expectRefusal(t, err, "not-authorised", "away lacks the pull right")
		if away.gains(drone.pushToAll(), time.Second) > 0 {
			t.Error("a member still sees the group that it was taken out of")
		}
	})
}

func TestCallsEndWithTheRightThatTheyRestOn(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		drone, alice, bob := s.add("drone"), s.add("alice"), s.add("bob")
		urgent := control.CallOptions{Priority: 9}
		withdrawn := map[string]string{
			"pull":                 alice.pullFrom("drone"),
			"pull to a group":      must.Get(alice.pull(alice.ctx, control.PullRequest{From: "drone", Group: "all"}))(t).ID,
			"remote push":          must.Get(alice.push(alice.ctx, control.PushRequest{From: "drone", To: "bob"}))(t).ID,
			"push with a priority": must.Get(alice.push(alice.ctx, control.PushRequest{To: "drone", CallOptions: urgent}))(t).ID,
		}
		kept := []string{must.Get(alice.push(alice.ctx, control.PushRequest{To: "drone"}))(t).ID, drone.pullFrom("alice"), bob.pullFrom("drone")}

		must.Get(bob.applyUpdate(s.team.Update(team.Set(s.team.Dir, "alice", team.Grants{Rights: []string{"push"}}))))(t)
		time.Sleep(5 * time.Second)
		for flow, id := range withdrawn {
			if at, by := drone.shows(id), alice.shows(id); at.Reason != "not-authorised" || by.Reason != "not-authorised" {
				t.Errorf("the %s is %s (%s) at the drone, and %s (%s) at alice", flow, at.State, at.Reason, by.State, by.Reason)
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
			must.Get(alice.applyUpdate(s.team.Update(team.Set(s.team.Dir, "drone", team.Grants{Groups: []string{group}}))))(t)
			time.Sleep(15 * time.Second)
		}
		regroup("other")
		drone.kill()
		drone.boot()
		regroup("all")
		if calls := must.Get(alice.listCalls(alice.ctx, false))(t); len(calls) != 1 || alice.gains(calls[0].ID, time.Second) == 0 {
			t.Errorf("with the drone back in its group, alice has %+v", calls)
		}
	})
}

func TestAMemberAddedAfterAnUpdateJoins(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		alice := s.add("alice")
		must.Get(alice.applyUpdate(s.team.Update(team.Limit(s.team.Dir, "all", 2))))(t)
		bob := s.add("bob")
		if bob.gains(bob.pullFrom("alice"), time.Second) == 0 {
			t.Error("the new member gets no pictures")
		}
	})
}

func TestPlaybackStartsNoCameraAndShowsNoVideo(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		drone, alice, bob := s.add("drone"), s.add("alice"), s.add("bob")
		must.Succeed(t, alice.Close())
		must.Succeed(t, drone.Close())
		alice.record()
		drone.record()
		alice.boot()
		drone.boot()
		clip := control.CallOptions{Video: "clip"}
		must.Get(alice.pull(alice.ctx, control.PullRequest{From: "drone", CallOptions: clip}))(t)
		must.Get(alice.pull(alice.ctx, control.PullRequest{From: "drone", Group: "all", CallOptions: clip}))(t)
		must.Get(alice.push(alice.ctx, control.PushRequest{From: "drone", To: "bob", CallOptions: clip}))(t)
		time.Sleep(30 * time.Second)
		alice.kill()
		tapes := append(alice.recorded(), drone.recorded()...)

		// The tapes are played from the address that alice had.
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
			before := len(must.Get(drone.listCalls(drone.ctx, true))(t)) + len(must.Get(bob.listCalls(bob.ctx, true))(t))
			for _, d := range tapes {
				must.Succeed(t, socket.Write([][]byte{d.data}, d.to, udp.BestEffort))
				time.Sleep(10 * time.Millisecond)
			}
			after := len(must.Get(drone.listCalls(drone.ctx, true))(t)) + len(must.Get(bob.listCalls(bob.ctx, true))(t))
			if after != before || bob.peerNames() != "drone" || len(tapes) < 300 {
				t.Errorf("%d datagrams made %d calls, and bob knows %q", len(tapes), after-before, bob.peerNames())
			}
		}
	})
}

func TestAnotherTeamLearnsNothing(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		other := *s
		other.team = teamtest.New(t)
		stranger := other.add("stranger", func(c *Config) { c.Peers = []string{s.air.Host("commander").Addr().String()} })
		secret := team.Grants{Groups: []string{"hostages"}, Aliases: []string{"negotiator"}}
		commander := s.addWith("commander", secret)
		must.Succeed(t, commander.Close())
		commander.record()
		commander.boot()
		s.addWith("marksman", secret)
		commander.pullFrom("marksman")
		must.Get(commander.push(commander.ctx, control.PushRequest{To: "marksman"}))(t)
		must.Get(commander.push(commander.ctx, control.PushRequest{Group: "hostages"}))(t)
		time.Sleep(10 * time.Second)

		if stranger.peerNames() != "" || commander.peerNames() != "marksman" || len(must.Get(stranger.listCalls(stranger.ctx, true))(t)) > 0 {
			t.Errorf("the stranger knows %q, and the commander %q", stranger.peerNames(), commander.peerNames())
		}
		stream := must.Get(commander.videos[0].Play(commander.ctx))(t)
		defer stream.Close()
		units := must.Get(stream.Next(commander.ctx))(t).Units
		picture := units[len(units)-1][20:40]
		for _, d := range commander.recorded() {
			for _, telling := range [][]byte{[]byte("commander"), []byte("marksman"), []byte("hostages"), []byte("negotiator"), commander.credential.Key[:], picture} {
				if bytes.Contains(d.data, telling) {
					t.Fatalf("a datagram to %v shows %q", d.to, telling)
				}
			}
		}
	})
}

func TestASecondNodeWithOneCredentialIsReportedOnce(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		drone := s.add("drone")
		s.add("clone", func(c *Config) { c.Cred = drone.config.Cred })
		time.Sleep(30 * time.Second)
		if events, _ := drone.events.after(0); len(events) != 1 || !strings.Contains(events[0].Text, "uses the credential of drone too") {
			t.Errorf("the events are %+v", events)
		}
	})
}
