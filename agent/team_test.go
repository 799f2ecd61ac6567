package agent

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/must"
	"sidecast/internal/team"
	"sidecast/internal/teamtest"
)

func (m *member) warnings() string {
	return strings.Join(must.Get(m.Status(m.ctx))(m.site.t).Warnings, "\n")
}

func TestALoneNodeSaysThatAnotherTeamIsInRange(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		alice := s.add("alice")
		bob := s.add("bob", func(c *Config) { c.Cred = teamtest.New(t).Add("bob", team.Grants{}) })
		time.Sleep(5 * time.Second)
		ours, theirs := must.Get(alice.Status(alice.ctx))(t), must.Get(bob.Status(bob.ctx))(t)
		if !strings.Contains(alice.warnings(), "another team is in range") || ours.Fingerprint == theirs.Fingerprint ||
			len(alice.events()) != 0 {
			t.Errorf("alice has %+v and the events %+v, and bob %+v", ours, alice.events(), theirs)
		}
		_, err := alice.Pull(alice.ctx, control.PullRequest{From: "bob"})
		expectRefusal(t, err, "unknown-peer", "another team is in range")
		s.add("carol")
		time.Sleep(5 * time.Second)
		if alice.warnings() != "" {
			t.Errorf("with a peer, alice still says %q", alice.warnings())
		}
	})
}

func TestANewMemberBringsAnUpdateThatWasNeverApplied(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		alice, _ := s.add("alice"), s.add("bob")
		s.team.Update(team.Limit(s.team.Dir, "all", 2))
		carol := s.add("carol")
		time.Sleep(10 * time.Second)
		if carol.peerNames() != "alice bob" || alice.peerNames() != "bob carol" || carol.warnings() != "" {
			t.Errorf("carol has %q and says %q, and alice has %q", carol.peerNames(), carol.warnings(), alice.peerNames())
		}
	})
}

func TestANewMemberWithoutTheUpdateSaysSo(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		s.add("alice")
		s.team.Update(team.Limit(s.team.Dir, "all", 2))
		must.Succeed(t, os.Remove(filepath.Join(s.team.Dir, team.UpdateFile)))
		carol := s.add("carol")
		time.Sleep(10 * time.Second)
		if !strings.Contains(carol.warnings(), "keys older than epoch 1") {
			t.Errorf("carol says %q", carol.warnings())
		}
	})
}

func TestTheFirstOfTwoDevicesOnOneCredentialIsKept(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		drone, alice := s.add("drone"), s.add("alice")
		running := alice.pullFrom("drone")
		time.Sleep(10 * time.Second)
		clone := s.add("clone", func(c *Config) { c.Cred = drone.config.Cred })
		time.Sleep(20 * time.Second)
		bob := s.add("bob")
		time.Sleep(20 * time.Second)
		address := func(m *member) string { return must.Get(m.Status(m.ctx))(t).Links[0].Address }
		expect := func(m *member, kept, twin string) {
			t.Helper()
			peers := must.Get(m.Peers(m.ctx))(t)
			if got := peers[len(peers)-1]; got.Name != "drone" || got.Address != kept || got.Twin != twin ||
				strings.Contains(m.warnings(), "second device") != (twin != "") {
				t.Errorf("%s has %+v and says %q; want %s, with the twin %q", m.name, got, m.warnings(), kept, twin)
			}
		}
		for _, m := range []*member{alice, bob} {
			expect(m, address(drone), address(clone))
			if id := m.pullFrom("drone"); m.gains(id, 10*time.Second) == 0 || drone.shows(id).State != "active" {
				t.Errorf("%s's pull is %+v at the first device", m.name, drone.shows(id))
			}
		}
		if call := alice.shows(running); call.State != "active" {
			t.Errorf("the call that was running when the second device came is %+v", call)
		}
		if !strings.Contains(drone.warnings(), address(clone)) || !strings.Contains(clone.warnings(), address(drone)) {
			t.Errorf("the two say %q and %q", drone.warnings(), clone.warnings())
		}
		drone.kill()
		time.Sleep(time.Minute)
		expect(alice, address(clone), "")
	})
}
