//go:build full

package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"sidecast/agent/control"
	"sidecast/internal/must"
)

func TestFullEachFlowDeliversEveryPicture(t *testing.T) {
	t.Parallel()
	clip := referenceClip(t)
	f := newField(t, 5)
	drone := f.start("drone", "--source", "cam="+clip)
	alice, bob, base := f.start("alice"), f.start("bob"), f.start("base", "--recorder")
	outsider := f.member("outsider", "other").start()
	f.meet()

	before := must.Get(drone.host.Sent())(t)
	id := drone.do("push", "--group", "all", "--wait")
	ratio := float64(must.Get(drone.host.Sent())(t)-before) / float64(must.Get(os.Stat(clip))(t).Size())
	if ratio < 1 || ratio > 1.15 {
		t.Errorf("a push to three put %.3f times the clip on the link", ratio)
	}
	received := map[string][]*node{id: {alice, bob, base}}
	received[alice.do("pull", "--from", "drone", "--group", "all", "--confirm", "--wait")] = []*node{alice, bob, base}
	received[alice.do("push", "--from", "drone", "--group", "all")] = []*node{alice, bob, base}

	// The private flows run at the same time as each other, and as the last push to the group.
	received[drone.do("push", "--to", "alice")] = []*node{alice}
	received[bob.do("pull", "--from", "sip:drone@test")] = []*node{bob}
	received[alice.do("push", "--from", "drone", "--to", "base")] = []*node{base}
	stored := drone.do("push", "--to", "base", "--store", "--group", "all", "--wait")
	received[stored] = []*node{base}

	url := base.ended(stored).URL
	received[alice.do("pull", url, "--wait")] = []*node{alice}
	for id, receivers := range received {
		for _, n := range receivers {
			n.expectIntact(id, clip)
		}
	}
	fetched := filepath.Join(t.TempDir(), "fetched.mp4")
	bob.do("fetch", url, fetched)
	if intact, _, sent := compare(t, clip, fetched); intact != sent {
		t.Errorf("the fetched file has %d of %d pictures", intact, sent)
	}
	expectError(t, outsider.command("fetch", url, fetched+"2"), "not entitled")
	files, calls := must.Get(os.ReadDir(outsider.records))(t), outsider.do("calls", "--all", "--json")
	if len(files) > 0 || calls != "[]" {
		t.Errorf("the outsider has %v and %s", files, calls)
	}
}

func TestFullAPassedOnVideoIsIntactFromItsEntryPoint(t *testing.T) {
	t.Parallel()
	clip := referenceClip(t)
	f := newField(t, 3)
	drone, alice, bob := f.start("drone", "--source", "cam="+clip), f.start("alice"), f.start("bob")
	f.meet()
	original := drone.do("push", "--to", "alice")
	alice.sees(original, 10)
	passed := bob.ended(alice.do("push", "--call", original, "--to", "bob"))
	if intact, damaged, _ := compare(t, clip, passed.File); intact == 0 || intact%60 != 0 || damaged > 0 || passed.Failed {
		t.Errorf("%d pictures intact and %d damaged, want whole runs from a keyframe: %+v", intact, damaged, passed)
	}
	events := drone.do("events", "--follow=false")
	if !strings.Contains(events, "alice is passing this node's video on to bob") {
		t.Errorf("the drone was not told:\n%s", events)
	}
}

func TestFullWatchWritesMPEGTS(t *testing.T) {
	t.Parallel()
	f := newField(t, 2)
	drone, alice := f.start("drone", "--source", "cam="+smallClip), f.start("alice", "--answer", "manual")
	f.meet()
	id := drone.do("push", "--to", "alice", "--detach")
	alice.call(id, func(c control.Call) bool { return c.State == control.StateIncoming })
	path := filepath.Join(t.TempDir(), "watched.ts")
	file := must.Get(os.Create(path))(t)
	defer file.Close()
	watch := alice.command("watch", id)
	watch.Stdout = file
	must.Succeed(t, watch.Start())
	alice.do("accept")
	must.Succeed(t, watch.Wait())
	if intact, damaged, _ := compare(t, smallClip, path); intact < 30 || damaged > 0 {
		t.Errorf("%d pictures intact, %d damaged", intact, damaged)
	}
}

func TestFullMistakesGetOneLine(t *testing.T) {
	t.Parallel()
	f := newField(t, 3)
	drone, alice := f.start("drone", "--source", "cam="+smallClip), f.start("alice")
	f.meet()
	idle, dir := f.member("idle"), t.TempDir()
	run := func(flags ...string) *exec.Cmd {
		return idle.host.Command(binary, idle.arguments(append(flags, "--state", dir)...)...)
	}
	damaged := filepath.Join(dir, "damaged.cred")
	must.Succeed(t, os.WriteFile(damaged, must.Get(os.ReadFile(idle.cred))(t)[:300], 0o600))
	must.Succeed(t, idle.host.IP("link set radio0 down"))
	for text, cmd := range map[string]*exec.Cmd{
		"missing.mp4":                 run("--source", "cam=missing.mp4"),
		"video junk":                  run("--source", "junk="+damaged),
		"is damaged":                  run("--cred", damaged),
		"radio0 is down":              run("--iface", "radio0"),
		"give --rtsp a free IP:PORT":  run("--log-level", "error", "--wait-link", "--rtsp", "8554"),
		"add --wait-link if":          run("--log-level", "error", "--iface", "cable0", "--http", "10.88.0.2:8443"),
		"no node is running":          idle.host.Command(binary, "peers", "--state", dir),
		"another node is running":     idle.host.Command(binary, idle.arguments("--state", alice.State)...),
		`no peer "nobody"`:            drone.command("push", "--to", "nobody"),
		`no group "nowhere"`:          drone.command("push", "--group", "nowhere"),
		`drone has no video "sonar"`:  alice.command("pull", "--from", "drone", "--video", "sonar"),
		`drone has no video "sonar2"`: alice.command("pull", "--from", "drone", "--group", "all", "--video", "sonar2"),
		"alice has no video":          alice.command("push", "--to", "drone"),
		"no call":                     alice.command("release"),
	} {
		expectError(t, cmd, text)
	}
}
