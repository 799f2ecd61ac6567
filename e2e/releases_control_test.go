//go:build full

package e2e

import (
	"os"
	"path/filepath"
	"strings"

	"sidecast/agent/control"
	"sidecast/internal/must"
	"sidecast/internal/testnet"
)

func (m *mixed) aliases() {
	drone, alice, bob := m.trio(fileCamera()...)
	direct := drone.do("push", "--to", "the-alice", "--as", "the-drone")
	remote := alice.do("push", "--from", "the-drone", "--to", "the-bob")
	alice.expectIntact(direct, smallClip)
	bob.expectIntact(remote, smallClip)
	if c := alice.ended(direct); c.RequesterAlias != "the-drone" || c.ToAlias != "the-alice" {
		m.t.Errorf("alice saw %+v", c)
	}
	drone.prints("the-alice", "peers")
	alice.do("alias", "the-alice", "--off")
	eventually(m.t, "the alias goes", func() bool { return !strings.Contains(drone.do("peers"), "the-alice") })
	expectError(m.t, drone.command("push", "--to", "the-alice"), "the-alice")
}

func (m *mixed) manualAnswer() {
	m.found(2)
	drone, alice := m.join(m.first, "drone", fileCamera()...), m.join(m.second, "alice", "--answer", "manual")
	m.meet()
	ring := func() string {
		id := drone.do("push", "--to", "alice", "--detach")
		alice.reaches(id, control.StateIncoming)
		drone.reaches(id, control.StateRinging)
		return id
	}
	expectEnd(alice.acts("reject", ring()), "rejected", drone, alice)
	expectEnd(drone.acts("release", ring()), "cancelled", drone, alice)
	accepted := alice.acts("accept", ring())
	insisted := drone.do("push", "--to", "alice", "--answer", "auto")
	alice.expectIntact(accepted, smallClip)
	alice.expectIntact(insisted, smallClip)
}

// acts gives a command about a call, and returns the call's ID.
func (n *node) acts(command, id string) string {
	n.t.Helper()
	n.do(command, id)
	return id
}

func (m *mixed) twoWay() {
	m.found(2)
	alice, bob := m.join(m.first, "alice", liveCamera()...), m.join(m.second, "bob", liveCamera()...)
	m.meet()
	id := alice.do("call", "--to", "bob")
	alice.sees(id, 40)
	bob.sees(id, 40)
	expectEnd(bob.acts("release", id), "released", alice, bob)
	alice.expectUnbroken(id, 40)
	bob.expectUnbroken(id, 40)
}

func (m *mixed) groupCall() {
	m.found(4)
	alice, bob := m.join(m.first, "alice", liveCamera()...), m.join(m.second, "bob", liveCamera()...)
	carol, dave := m.join(m.second, "carol"), m.join(m.second, "dave")
	m.meet()
	talk := alice.do("call", "--group", "all")
	for _, n := range m.nodes {
		n.reaches(talk, control.StateActive)
	}
	if joined := bob.do("call", "--group", "all"); joined != talk {
		m.t.Errorf("bob began %s, and did not join %s", joined, talk)
	}
	fromAlice, fromBob := bob.videoFrom(alice), alice.videoFrom(bob)
	carol.sees(fromAlice, 10)
	dave.sees(fromAlice, 10)
	carol.reaches(carol.acts("release", talk), control.StateLeft)
	dave.do("affiliate", "all", "--off")
	expectEnd(talk, "de-affiliated", dave)
	carol.do("accept", talk)
	carol.sees(fromAlice, 30)
	alice.sees(fromBob, 30)
	alice.do("release", talk, "--everyone")
	expectEnd(talk, "released", alice, bob, carol)
	bob.expectUnbroken(fromAlice, 30)
	alice.expectUnbroken(fromBob, 30)
}

func (m *mixed) merge() {
	m.found(2)
	alice, bob := m.join(m.first, "alice", liveCamera()...), m.join(m.second, "bob", liveCamera()...)
	m.meet()
	m.setLoss(100)
	south, north := bob.do("call", "--group", "all"), alice.do("call", "--group", "all", "--imminent-peril")
	m.setLoss(0)
	expectEnd(south, "merged", bob)
	bob.reaches(north, control.StateActive)
	fromAlice, fromBob := bob.videoFrom(alice), alice.videoFrom(bob)
	bob.sees(fromAlice, 30)
	alice.sees(fromBob, 30)
	alice.do("release", north, "--everyone")
	bob.expectUnbroken(fromAlice, 30)
	alice.expectUnbroken(fromBob, 30)
}

func (m *mixed) priority() {
	m.found(2, "--transmissions", "1")
	alice, bob := m.join(m.first, "alice", liveCamera()...), m.join(m.second, "bob", liveCamera()...)
	m.meet()
	routine := bob.do("push", "--group", "all")
	alice.sees(routine, 10)
	expectError(m.t, alice.command("push", "--group", "all"), "bob")
	urgent := alice.do("push", "--group", "all", "--priority", "5")
	expectEnd(routine, "pre-empted", alice, bob)
	bob.sees(urgent, 10)

	mayday := bob.do("call", "--group", "all", "--emergency")
	expectEnd(urgent, "pre-empted", alice, bob)
	video := alice.videoFrom(bob)
	alice.sees(video, 20)
	alice.call(mayday, func(c control.Call) bool { return c.Urgency == control.Emergency })
	bob.do("downgrade", mayday)
	alice.call(mayday, func(c control.Call) bool { return c.Urgency == "" && c.State == control.StateActive })
	bob.do("release", mayday, "--everyone")
	alice.expectUnbroken(video, 20)
	bob.expectUnbroken(urgent, 10)
}

func (m *mixed) alertAndTrigger() {
	config := filepath.Join(m.t.TempDir(), "drone.yaml")
	must.Succeed(m.t, os.WriteFile(config, []byte("triggers: [{when: alert, priority: 9}]\n"), 0o600))
	drone, alice, bob := m.trio(append(liveCamera(), "--config", config)...)
	alice.do("alert", "--location", "north stairwell")
	bob.hears(control.EventAlert, "north stairwell")
	id := alice.videoFrom(drone)
	alice.sees(id, 20)
	eventually(m.t, "the acknowledgements", func() bool {
		alerts := must.Get(alice.Status(m.t.Context()))(m.t).Alerts
		return len(alerts) == 1 && len(alerts[0].Acknowledged) == 2
	})
	alice.do("alert", "--cancel")
	bob.hears(control.EventAlertEnd, "alice")
	alice.expectUnbroken(id, 20)
}

// revocation takes out a member of each build. Each update is given to one build, and the other has nobody else to
// learn it from.
func (m *mixed) revocation() {
	drone, alice, bob := m.trio(liveCamera()...)
	carol := m.join(m.second, "carol")
	m.meet()
	shared := drone.do("push", "--group", "all")
	for i, step := range []struct{ told, revoked *node }{{drone, carol}, {alice, bob}} {
		private := step.revoked.do("pull", "--from", "drone")
		step.revoked.sees(private, 5)
		step.revoked.sees(shared, 5)
		step.told.do("team", "apply", m.administer("revoke", step.revoked.name))
		drone.reachesEpoch(uint32(i + 1))
		alice.reachesEpoch(uint32(i + 1))
		expectEnd(private, "revoked", drone)

		pictures := func() uint64 {
			return step.revoked.call(shared, anyState).Received.Pictures
		}
		alice.sees(shared, 45) // under the new key
		before := pictures()
		alice.sees(shared, 30)
		if after := pictures(); after != before {
			m.t.Errorf("%s got %d pictures after it was revoked", step.revoked.name, after-before)
		}
	}
	id := alice.do("pull", "--from", "drone")
	alice.sees(id, 20)
	alice.expectUnbroken(alice.acts("release", id), 20)
}

// laterFeatures has the second build, which knows neither barring nor a remote store, in a team that uses them.
func (m *mixed) laterFeatures() {
	drone, alice, bob := m.trio(liveCamera()...)
	refused := func(n *node, text string, args ...string) {
		m.t.Helper()
		if said, err := n.command(args...).CombinedOutput(); err == nil || !strings.Contains(string(said), text) {
			m.t.Errorf("%v at %s gave %v: %s", args, n.name, err, said)
		}
	}
	refused(bob, "alice's release cannot store", "push", "--from", "drone", "--to", "alice", "--store")
	refused(bob, "alice's release cannot store", "push", "--from", "alice", "--to", "drone", "--store")

	m.administer("set", "drone", "--barred", "pull")
	alice.do("team", "apply", m.administer("set", "alice", "--barred", "push"))
	for _, n := range []*node{drone, alice, bob} {
		n.reachesEpoch(2)
	}
	m.meet()
	refused(alice, "drone is barred", "pull", "--from", "drone")
	refused(drone, "alice is barred", "push", "--to", "alice")
	alice.sees(drone.do("push", "--group", "all"), 5)
}

// listings runs the commands that only read, and watch.
func (m *mixed) listings() {
	m.found(2)
	drone, alice := m.join(m.first, "drone", fileCamera()...), m.join(m.second, "alice", "--http", "127.0.0.1:8080")
	m.meet()
	id := drone.do("push", "--to", "alice")
	alice.reaches(id, control.StateActive)
	watched := filepath.Join(m.t.TempDir(), "watched.ts")
	must.Succeed(m.t, os.WriteFile(watched, []byte(must.Get(testnet.Output(alice.command("watch", id)))(m.t)), 0o600))
	if intact, damaged, _ := compare(m.t, smallClip, watched); intact < 30 || damaged > 0 {
		m.t.Errorf("watch wrote %d pictures intact and %d damaged", intact, damaged)
	}
	alice.expectIntact(id, smallClip)
	for command, text := range map[string]string{
		"status": "the-alice", "peers": "cam", "calls --all": id, "events --follow=false": "drone",
		"recordings": filepath.Base(alice.ended(id).File), "console": "127.0.0.1:8080",
	} {
		alice.prints(text, strings.Fields(command)...)
		alice.prints(text, append(strings.Fields(command), "--json")...)
	}
}
