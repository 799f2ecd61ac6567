//go:build full

package e2e

import (
	"path/filepath"
	"slices"

	"sidecast/agent/control"
	"sidecast/internal/must"
)

// expectRepaired is expectIntact for a lossy link. Random loss may defeat repair and cost one group of pictures, whereas
// without repair hardly a picture would survive.
func (n *node) expectRepaired(id, clip string, groupOfPictures int) {
	n.t.Helper()
	intact, damaged, sent := compare(n.t, clip, n.ended(id).File)
	if intact < sent-groupOfPictures || damaged > 0 {
		n.t.Errorf("%s has %d of %d pictures intact, and %d damaged or repeated", n.name, intact, sent, damaged)
	}
}

func (m *mixed) pushAndPull(loss int) {
	drone, alice, bob := m.trio(fileCamera()...)
	m.setLoss(loss)
	lost := 0.0
	expect := func(id string, receivers ...*node) {
		for _, n := range receivers {
			if loss == 0 {
				n.expectIntact(id, smallClip)
			} else {
				n.expectRepaired(id, smallClip, 30)
			}
			lost += n.ended(id).Received.LossBefore
		}
	}
	// A video goes to a group once at a time, so each round has one such flow and one private one.
	private, shared := drone.do("push", "--to", "alice"), drone.do("push", "--group", "all", "--wait")
	expect(private, alice)
	expect(shared, alice, bob)

	private, shared = alice.do("pull", "--from", "drone"), alice.do("pull", "--from", "drone", "--group", "all", "--confirm")
	alice.call(shared, func(c control.Call) bool { return loss > 0 || slices.Contains(c.Confirmed, "bob") })
	expect(private, alice)
	expect(shared, alice, bob)
	drone.ended(shared)

	toBob := alice.do("push", "--from", "drone", "--to", "bob", "--address", bob.host.Address)
	toAlice := bob.do("push", "--from", "drone", "--to", "alice")
	shared = alice.do("push", "--from", "drone", "--group", "all")
	expect(toBob, bob)
	expect(toAlice, alice)
	expect(shared, alice, bob)
	if loss > 0 && lost == 0 {
		m.t.Error("no receiver noticed any loss")
	}
}

// repair uses the reference clip, whose pictures take many packets each.
func (m *mixed) repair() {
	clip := referenceClip(m.t)
	drone, alice, bob := m.trio("--source", "cam="+clip)
	m.setLoss(15)
	id := drone.do("push", "--group", "all")
	for _, n := range []*node{alice, bob} {
		n.expectRepaired(id, clip, 60)
	}
	if sent := drone.ended(id).Sent; sent.Overhead < 0.1 {
		m.t.Errorf("the drone hardly repaired: %+v", sent)
	}
}

func (m *mixed) noMulticast() {
	m.found(3)
	for _, host := range m.Hosts {
		must.Succeed(m.t, host.Filter("ip daddr 239.0.0.0/8 drop"))
	}
	drone, alice, bob := m.join(m.first, "drone", liveCamera()...), m.join(m.second, "alice"), m.join(m.first, "bob")
	m.meet()
	id := drone.do("push", "--group", "all")
	alice.sees(id, 45)
	bob.sees(id, 45)
	drone.do("release", id)
	alice.expectUnbroken(id, 45)
	bob.expectUnbroken(id, 45)
}

// sharedCamera has members of both builds pull one camera together. Those who stay must not notice the others go.
func (m *mixed) sharedCamera() {
	m.found(6)
	drone := m.join(m.first, "drone", liveCamera()...)
	alice, bob, carol := m.join(m.second, "alice"), m.join(m.first, "bob"), m.join(m.second, "carol")
	viewers := []*node{bob, alice, m.join(m.first, "dave"), carol, m.join(m.first, "erin"), alice}
	m.meet()
	var calls []string
	for _, n := range viewers {
		calls = append(calls, n.do("pull", "--from", "drone"))
		n.sees(calls[len(calls)-1], 10)
	}
	for i, n := range viewers {
		n.sees(calls[i], 20)
		n.do("release", calls[i])
		expectEnd(calls[i], "released", n, drone)
	}
	for i, n := range viewers {
		n.expectUnbroken(calls[i], 30)
	}
}

func (m *mixed) lateJoin() {
	drone, alice, _ := m.trio(liveCamera()...)
	id := alice.do("pull", "--from", "drone", "--group", "all")
	alice.sees(id, 40)
	late := m.join(m.second, "late")
	late.sees(id, 40)
	drone.do("release", id)
	late.expectUnbroken(id, 40)
	alice.expectUnbroken(id, 40)
}

func (m *mixed) passOn() {
	drone, alice, bob := m.trio(liveCamera()...)
	original := drone.do("push", "--to", "alice")
	alice.sees(original, 10)
	for _, to := range [][]string{{"--to", "bob"}, {"--group", "all"}} {
		passed := alice.do(append([]string{"push", "--call", original}, to...)...)
		bob.sees(passed, 30)
		expectError(m.t, bob.command("push", "--call", passed, "--to", "drone"), "drone")
		alice.do("release", passed)
		bob.expectUnbroken(passed, 30)
	}
	drone.hears(control.EventPassedOn, "bob")
}

func (m *mixed) remoteRelease() {
	drone, alice, bob := m.trio(liveCamera()...)
	for _, to := range [][]string{{"--to", "bob"}, {"--group", "all"}} {
		id := alice.do(append([]string{"push", "--from", "drone"}, to...)...)
		bob.sees(id, 20)
		alice.do(append([]string{"release", "--from", "drone"}, to...)...)
		expectEnd(id, "released", drone, alice, bob)
		bob.expectUnbroken(id, 20)
	}
}

// expectFetches has a node list a stored copy of the small clip, and fetch it.
func (n *node) expectFetches(url string) {
	n.t.Helper()
	n.prints(url, "recordings")
	path := filepath.Join(n.t.TempDir(), "fetched.mp4")
	n.do("fetch", url, path)
	if intact, damaged, sent := compare(n.t, smallClip, path); intact != sent || damaged > 0 {
		n.t.Errorf("%s fetched %d of %d pictures, and %d damaged", n.name, intact, sent, damaged)
	}
}

func (m *mixed) recorder() {
	drone, alice, bob := m.trio(append(fileCamera(), "--source", "big=loop:"+referenceClip(m.t))...)
	base := m.join(m.second, "base", "--recorder", "--quota", "1")
	m.meet()
	id := drone.do("push", "--to", "base", "--store", "--group", "all", "--conversation", "fire-7")
	base.expectIntact(id, smallClip)
	url := drone.ended(id).URL
	pulled, tooBig := bob.do("pull", url), drone.do("push", "--to", "base", "--store", "--video", "big")
	for _, n := range []*node{alice, bob} {
		n.hears(control.EventRecording, "")
		n.expectFetches(url)
	}
	if listed := must.Get(bob.Recordings(m.t.Context()))(m.t); !slices.ContainsFunc(listed, func(r control.Recording) bool {
		return r.URL == url && r.Owner == "drone" && r.Group == "all" && r.Conversation == "fire-7" && r.Bytes > 0 && !r.Live
	}) {
		m.t.Errorf("bob lists %+v", listed)
	}
	expectEnd(tooBig, "quota-exceeded", drone, base)
	bob.expectIntact(pulled, smallClip)
}

// upgrade starts the second build on the folders that the first has left, by a clean stop and by a crash.
func (m *mixed) upgrade() {
	m.found(3)
	drone := m.join(m.first, "drone", "--source", "file="+smallClip, "--source", "live=loop:"+smallClip)
	base, lost := m.join(m.first, "base", "--recorder"), m.join(m.first, "lost")
	m.meet()
	whole := base.ended(drone.do("push", "--to", "base", "--store", "--video", "file", "--wait"))
	drone.do("team", "apply", m.administer("revoke", "lost"))
	base.reachesEpoch(1)
	id := drone.do("push", "--to", "base", "--store", "--video", "live")
	cut := base.call(id, hasRecorded(100))
	base.Kill()
	must.Succeed(m.t, drone.Stop())
	must.Succeed(m.t, lost.Stop())

	base.build, drone.build = m.second, m.second
	m.setLoss(100) // so that the epoch can come only from each node's own folder
	for _, n := range []*node{base.start("--recorder"), drone.start()} {
		if must.Get(n.Status(m.t.Context()))(m.t).Epoch != 1 {
			m.t.Errorf("%s has forgotten the update", n.name)
		}
	}
	m.setLoss(0)
	drone.expectFetches(whole.URL)
	drone.expectIntact(drone.do("pull", whole.URL), smallClip)
	drone.expectUnbroken(drone.do("pull", cut.URL), 60)

	m.first = m.second // today's commands take over the team's folder too
	drone.do("team", "apply", m.administer("limit", "all", "2"))
	base.reachesEpoch(2)
}
