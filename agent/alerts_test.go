package agent

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/agent/control"
	"sidecast/agent/internal/alerts"
	"sidecast/internal/must"
	"sidecast/internal/radio"
	"sidecast/internal/team"
)

func at(position string) func(*Config) { return func(c *Config) { c.Position = position } }

func (m *member) alerts() []control.Alert { return must.Get(m.Status(m.ctx))(m.site.t).Alerts }

func (m *member) alert(r control.AlertRequest) {
	m.site.t.Helper()
	must.Get(m.Alert(m.ctx, r))(m.site.t)
}

// showsAlert waits until the member's one alert is of some description, and returns it.
func (m *member) showsAlert(limit time.Duration, what string, holds func(control.Alert) bool) control.Alert {
	m.site.t.Helper()
	within(m.site.t, limit, m.name+"'s alert "+what, func() bool { return len(m.alerts()) == 1 && holds(m.alerts()[0]) })
	return m.alerts()[0]
}

func isHeard(a control.Alert) bool  { return !a.Silent }
func isSilent(a control.Alert) bool { return a.Silent }

// powerCut restarts a member on its state folder as it is now, with nothing that a clean stop would add.
func (m *member) powerCut() {
	synctest.Wait() // for the writes that are under way
	copied := m.site.t.TempDir()
	must.Succeed(m.site.t, os.CopyFS(copied, os.DirFS(m.config.State)))
	m.kill()
	m.config.State = copied
	m.boot()
}

func (m *member) count(kind control.EventType) int {
	return len(slices.DeleteFunc(m.events(), func(e control.Event) bool { return e.Type != kind }))
}

func (m *member) roll() string {
	var lines []string
	for _, member := range must.Get(m.RollCall(m.ctx))(m.site.t) {
		lines = append(lines, strings.TrimSpace(fmt.Sprint(member.Name, " ", member.Presence, " ", member.Via)))
	}
	return strings.Join(lines, ", ")
}

func TestAnAlertOutlastsItsSendersLinkAndRestarts(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		alice, bob := s.add("alice", at("47.5,8.5")), s.add("bob")
		time.Sleep(time.Second)
		raised := time.Now()
		alice.alert(control.AlertRequest{Location: "roof"})
		bob.showsAlert(time.Second, "arrives", isHeard)
		time.Sleep(20 * time.Second)
		alice.host.SetMute(true)
		time.Sleep(3 * time.Minute)
		for _, restarted := range []bool{false, true} {
			a := bob.showsAlert(0, "stays", isSilent)
			heard := time.Duration(a.LastHeard)
			if a.Location != "roof" || !a.Time.Equal(raised.Round(time.Second)) || a.AtLeast != restarted ||
				a.Position == nil || a.Position.Lat != 47.5 || !a.Position.Stale ||
				heard < 2*time.Minute || heard > 185*time.Second {
				t.Errorf("restarted %t: bob has %+v at %+v", restarted, a, a.Position)
			}
			bob.powerCut()
		}

		bob.alert(control.AlertRequest{Acknowledge: "Alice"})
		alice.powerCut()
		alice.showsAlert(10*time.Second, "is acknowledged", func(a control.Alert) bool {
			return slices.Equal(a.Responders, []string{"bob"}) && slices.Equal(a.Acknowledged, []string{"bob"})
		})
		bob.showsAlert(time.Second, "is heard again", isHeard)

		bob.alert(control.AlertRequest{Dismiss: "alice"})
		bob.powerCut()
		carol := s.add("carol")
		carol.showsAlert(3*time.Second, "reaches a latecomer with its age", func(a control.Alert) bool {
			return time.Duration(a.Age) > 2*time.Minute && len(a.Responders) == 1 && a.Position != nil
		})
		time.Sleep(time.Minute)
		if len(bob.alerts()) > 0 || bob.count(control.EventAlert) > 0 || !bob.lists("alice") {
			t.Errorf("after dismissing it bob has %+v", bob.alerts())
		}
		alice.alert(control.AlertRequest{Cancel: true})
		alice.alert(control.AlertRequest{})
		bob.showsAlert(time.Second, "is a new one", func(a control.Alert) bool { return len(a.Responders) == 0 })
	})
}

func TestAlertsLastAcrossRelays(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		s.outdoors()
		drone, base, relays := s.chain(3)
		time.Sleep(5 * time.Second)
		drone.alert(control.AlertRequest{Location: "ravine"})
		base.showsAlert(time.Second, "arrives", isHeard)
		base.alert(control.AlertRequest{Acknowledge: "drone"})
		drone.showsAlert(time.Second, "is acknowledged", func(a control.Alert) bool { return len(a.Responders) == 1 })
		if got := base.roll(); got != "drone relayed r2, r1 relayed r2, r2 in-range" {
			t.Errorf("the roll call is %q", got)
		}

		drone.host.Move(radio.Position{X: -1000})
		base.showsAlert(31*time.Second, "falls silent", isSilent)
		medic := s.addAt("medic", 0, 0)
		medic.showsAlert(10*time.Second, "is passed on", func(a control.Alert) bool {
			return a.From == "drone" && a.Location == "ravine" && a.ReportedBy == "base"
		})

		drone.alert(control.AlertRequest{Cancel: true})
		time.Sleep(time.Minute)
		drone.powerCut()
		base.showsAlert(0, "stays while the cancellation is unheard", isSilent)
		drone.host.Move(radio.Position{})
		within(t, 15*time.Second, "the cancellation arrives", func() bool {
			return len(base.alerts())+len(medic.alerts()) == 0
		})
		if relays[0].count(control.EventAlert)+relays[1].count(control.EventAlert) > 0 {
			t.Error("a relay in another group has read the alert")
		}
	})
}

func TestLeavingAGroupSuspendsAnAlert(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		alice, bob := s.add("alice"), s.add("bob")
		affiliate := func(active bool) {
			must.Get(alice.Affiliate(alice.ctx, control.SwitchRequest{Name: "all", Active: active}))(t)
		}
		alice.alert(control.AlertRequest{})
		bob.showsAlert(2*time.Second, "arrives", isHeard)
		affiliate(false)
		alice.showsAlert(0, "is not sent", isSilent)
		bob.showsAlert(31*time.Second, "stays", isSilent)
		affiliate(true)
		bob.showsAlert(time.Second, "is repeated again", isHeard)
		affiliate(false)
		alice.alert(control.AlertRequest{Cancel: true})
		affiliate(true)
		within(t, 35*time.Second, "the cancellation arrives", func() bool { return len(bob.alerts()) == 0 })
		if n := bob.count(control.EventAlert); n != 1 {
			t.Errorf("bob was alarmed %d times", n)
		}
	})
}

func TestBadAlertRequestsAndFilesAreExplained(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		alice := s.add("alice")
		for text, r := range map[string]control.AlertRequest{
			"no alert from": {Dismiss: "bob"}, "is this node": {Acknowledge: "alice"}, "raised no alert": {Cancel: true},
			"more than one": {Acknowledge: "bob", Location: "roof"},
		} {
			_, err := alice.Alert(alice.ctx, r)
			expectRefusal(t, err, reasonInvalid, text)
		}
		alice.alert(control.AlertRequest{})
		alice.kill()
		if bob := s.add("bob", func(c *Config) { c.State = alice.config.State }); len(bob.alerts()) > 0 {
			t.Errorf("another member took %+v from the folder", bob.alerts())
		} else {
			bob.kill()
		}
		path := filepath.Join(alice.config.State, alerts.FileName)
		must.Succeed(t, os.WriteFile(path, []byte(`{"version":1,"ite`), 0o600))
		alice.boot()
		if _, err := os.Stat(path + ".unread"); err != nil || alice.count(control.EventWarning) != 1 {
			t.Errorf("a damaged file gave %+v, and was not set aside: %v", alice.events(), err)
		}
	})
}

func TestTheRollCallKeepsWhoIsLost(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		alice, bob, carol := s.add("alice"), s.add("bob", at("47.5,8.5")), s.add("carol")
		s.add("dave")
		time.Sleep(5 * time.Second)
		bob.kill()
		must.Succeed(t, carol.Close())
		time.Sleep(3 * time.Minute)
		for _, restarted := range []bool{false, true} {
			lost := must.Get(alice.RollCall(alice.ctx))(t)[0]
			heard := time.Duration(lost.LastHeard)
			if got := alice.roll(); got != "bob lost, carol stopped, dave in-range" || lost.AtLeast != restarted ||
				lost.Position == nil || lost.Position.Lon != 8.5 || !lost.Position.Stale ||
				heard > 185*time.Second || heard < 2*time.Minute || !restarted && heard < 3*time.Minute {
				t.Errorf("restarted %t: the roll call is %q, with %+v", restarted, got, lost)
			}
			alice.powerCut()
			time.Sleep(time.Second)
		}
		_, err := alice.Forget(alice.ctx, control.ForgetRequest{Name: "dave"})
		expectRefusal(t, err, reasonInvalid, "within reach")
		must.Get(alice.Forget(alice.ctx, control.ForgetRequest{Name: "carol"}))(t)
		bob.boot()
		within(t, 2*time.Second, "bob is back", func() bool { return alice.roll() == "bob in-range, dave in-range" })
		must.Get(alice.Apply(s.team.Update(team.Revoke(s.team.Dir, "dave"))))(t)
		within(t, 20*time.Second, "dave is gone", func() bool { return alice.roll() == "bob in-range" })
	})
}

func TestLeavingAVideoThatOneAskedForEndsItForNobodyElse(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		alice, bob, drone := s.add("alice"), s.add("bob"), s.add("drone")
		id := alice.pulls(control.PullRequest{From: "drone", Group: "all"}).ID
		left := must.Get(alice.Release(alice.ctx, control.ReleaseRequest{Leave: true}))(t)
		time.Sleep(20 * time.Second)
		if left.State != control.StateLeft || bob.gains(id, time.Second) == 0 || alice.gains(id, time.Second) > 0 {
			t.Errorf("after leaving, alice has %+v and bob %+v", alice.shows(id), bob.shows(id))
		}
		_, err := drone.Release(drone.ctx, control.ReleaseRequest{Call: id, Leave: true})
		expectRefusal(t, err, "unknown-call", "can be left")
		must.Get(alice.Release(alice.ctx, control.ReleaseRequest{Call: id, Everyone: true}))(t)
		within(t, time.Second, "it ends for bob", func() bool { return bob.shows(id).State == control.StateEnded })
	})
}
