//go:build full

package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/must"
	"sidecast/internal/team"
	"sidecast/internal/testnet"
)

func liveCamera() []string { return []string{"--source", "cam=loop:" + smallClip} }

func hasRecorded(pictures uint64) func(control.Call) bool {
	return func(c control.Call) bool { return c.Received != nil && c.Received.Pictures >= pictures && c.File != "" }
}

func TestFullAKilledSenderEndsItsCalls(t *testing.T) {
	t.Parallel()
	f := newField(t, 2)
	drone, alice := f.start("drone", liveCamera()...), f.start("alice")
	f.meet()
	calls := []string{alice.do("pull", "--from", "drone"), drone.do("push", "--group", "all")}
	alice.sees(calls[1], 45)
	drone.Kill()
	for _, id := range calls {
		c := alice.ended(id)
		if c.Reason != "peer-lost" || !c.Failed {
			t.Errorf("the call ended as %+v", c)
		}
		expectPlays(t, c.File, 45)
	}
}

func TestFullAKilledReceiverKeepsItsRecordingAndRestarts(t *testing.T) {
	t.Parallel()
	f := newField(t, 2)
	drone, alice := f.start("drone", liveCamera()...), f.start("alice")
	f.meet()
	id := drone.do("push", "--to", "alice")
	seen := alice.call(id, hasRecorded(100))
	alice.Kill()
	expectPlays(t, seen.File, 60)

	alice.start()
	if c := drone.ended(id); c.Reason != "peer-lost" && c.Reason != "unknown-call" {
		t.Errorf("the call ended as %+v", c)
	}
	if listed := alice.do("recordings"); !strings.Contains(listed, seen.File) {
		t.Errorf("after the restart the recordings are:\n%s", listed)
	}
	alice.sees(alice.do("pull", "--from", "drone"), 10)
}

func TestFullSIGTERMReleasesCallsAndCompletesRecordings(t *testing.T) {
	t.Parallel()
	f := newField(t, 2)
	drone, alice := f.start("drone", liveCamera()...), f.start("alice")
	f.meet()
	id := drone.do("push", "--to", "alice")
	seen := alice.call(id, hasRecorded(20))
	must.Succeed(t, alice.Stop())
	expectPlays(t, seen.File, int(seen.Received.Pictures))
	if c := drone.ended(id); c.Reason != "shut-down" {
		t.Errorf("the call ended as %+v", c)
	}
	drone.prints("alice has stopped", "events", "--follow=false")
}

func TestFullAFullDiskEndsTheStoreAndDeletesNothing(t *testing.T) {
	t.Parallel()
	clip := referenceClip(t)
	f := newField(t, 2)
	drone, base := f.start("drone", "--source", "cam=loop:"+clip), f.member("base")
	// Unlike tmpfs, ext4 needs a free block even for a folder.
	disk, image := t.TempDir(), filepath.Join(t.TempDir(), "image")
	format := exec.Command("mkfs.ext4", "-q", "-m", "0", "-b", "4096", "-O", "^has_journal", image, "1200k")
	must.Get(testnet.Output(format))(t)
	must.Get(testnet.Output(exec.Command("mount", "-o", "loop", image, disk)))(t)
	t.Cleanup(func() { must.Get(testnet.Output(exec.Command("umount", "--lazy", disk)))(t) })
	// The node's folder is on the same disk, but for its log.
	base.records, base.Node = disk, &testnet.Node{State: filepath.Join(disk, "state")}
	must.Succeed(t, os.Mkdir(base.State, 0o700))
	must.Succeed(t, os.Symlink(filepath.Join(t.TempDir(), "log"), filepath.Join(base.State, "node.log")))
	base.start("--recorder")
	f.meet()
	store := []string{"push", "--to", "base", "--store"}
	if c := drone.ended(drone.do(store...)); c.Reason != "disk-full" || !c.Failed {
		t.Errorf("the store ended as %+v", c)
	}

	fill := func(name string) {
		must.Get(testnet.Output(exec.Command("sync", "--file-system", disk)))(t)
		dd := exec.Command("dd", "if=/dev/zero", "of="+filepath.Join(disk, name), "bs=1k", "oflag=sync")
		if _, err := testnet.Output(dd); !strings.Contains(fmt.Sprint(err), "No space left") {
			t.Fatalf("filling the disk: %v", err)
		}
	}
	fill("rest")
	drone.do("team", "apply", must.Get(team.Limit(f.team.Dir, "all", 2))(t))
	base.reachesEpoch(1)

	base.Kill()
	fill("more")
	must.Succeed(t, base.host.SetLoss(100))
	base.start("--recorder")
	if epoch := must.Get(base.Status(t.Context()))(t).Epoch; epoch != 1 {
		t.Errorf("on a full disk the node went back to epoch %d", epoch)
	}
	must.Succeed(t, base.host.SetLoss(0))
	drone.prints("base has restarted", "events", "--follow=false")
	expectError(t, drone.command(store...), "the disk at base is full")
	recordings := must.Get(drone.Recordings(t.Context()))(t)
	if len(recordings) != 1 {
		t.Fatalf("the recorder lists %+v", recordings)
	}
	expectPlays(t, must.Get(base.Recordings(t.Context()))(t)[0].File, 60)
}

// Go reads the clock without libc, so libfaketime works on it only by way of an emulator.
func TestFullWrongAndSteppingClocksChangeNothing(t *testing.T) {
	t.Parallel()
	f := newField(t, 2)
	drone, alice := f.start("drone", liveCamera()...), f.member("alice")
	clock := filepath.Join(t.TempDir(), "clock")
	setClock := func(year int) {
		offset := time.Until(time.Date(year, 1, 1, 0, 10, 0, 0, time.UTC))
		must.Succeed(t, os.WriteFile(clock+".new", fmt.Appendf(nil, "%+.0f", offset.Seconds()), 0o644))
		must.Succeed(t, os.Rename(clock+".new", clock))
	}
	setClock(1970)
	machine := map[string]string{"amd64": "x86_64", "arm64": "aarch64"}[runtime.GOARCH]
	alice.launch(alice.host.Command("env", append([]string{
		"LD_PRELOAD=/usr/lib/" + machine + "-linux-gnu/faketime/libfaketimeMT.so.1", "FAKETIME_TIMESTAMP_FILE=" + clock,
		"FAKETIME_NO_CACHE=1", "FAKETIME_DONT_FAKE_MONOTONIC=1", "qemu-" + machine, binary,
	}, alice.arguments(liveCamera()...)...)...))
	f.meet()

	private, group := alice.do("pull", "--from", "drone"), drone.do("push", "--group", "all")
	alice.sees(private, 30)
	for _, year := range []int{1970, 2090, 2001} {
		setClock(year)
		alice.do("affiliate", "all") // for an event that shows the node's time
		var last control.Event
		must.Succeed(t, alice.Events(t.Context(), 0, false, func(e control.Event) { last = e }))
		if last.Time.UTC().Year() != year {
			t.Fatalf("the node's clock says %v, not %d", last.Time, year)
		}
		alice.sees(private, 15)
		alice.sees(group, 1)
	}
	drone.sees(alice.do("push", "--to", "drone"), 10)
	alice.do("release", private)
	c := alice.ended(private)
	expectPlays(t, c.File, int(c.Received.Pictures))
	if c.Failed || time.Duration(c.Duration) > time.Hour || c.Duration < 0 {
		t.Errorf("the call ended as %+v", c)
	}
}

func TestFullLinksOfEveryKind(t *testing.T) {
	t.Parallel()
	// Each host puts its number into these commands of ip(8).
	for name, setUp := range map[string]string{
		"IPv4 link-local": "addr add 169.254.%d.1/16 dev radio0",
		"IPv6":            "addr add fd00::%d/64 dev radio0 nodad",
		"IPv6 link-local": "addr add fe80::%d/64 dev radio0 nodad",
		"MTU 1280":        "link set radio0 mtu 1280\naddr add fd00::%d/64 dev radio0 nodad",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := newField(t, 2)
			for i, host := range f.Hosts {
				must.Succeed(t, host.IP("addr flush dev radio0", fmt.Sprintf(setUp, i+1)))
				must.Succeed(t, host.Filter("exthdr frag exists drop"))
			}
			drone, alice := f.start("drone", "--source", "cam="+smallClip), f.start("alice")
			f.meet()
			private, shared := drone.do("push", "--to", "alice"), alice.do("pull", "--from", "drone", "--group", "all")
			for _, id := range []string{private, shared} {
				alice.expectIntact(id, smallClip)
			}
		})
	}
}

func TestFullDNSSDFindsPeersWhereOnlyMDNSPasses(t *testing.T) {
	t.Parallel()
	f := newField(t, 3)
	for _, host := range f.Hosts {
		must.Succeed(t, host.Filter("ip daddr 239.0.0.0/8 drop"))
	}
	drone, alice, bob := f.start("drone", liveCamera()...), f.start("alice"), f.start("bob")
	f.meet()
	id := drone.do("push", "--group", "all")
	alice.sees(id, 30)
	bob.sees(id, 30)
	if sent := drone.call(id, anyState).Sent; sent.Unicast != 2 {
		t.Errorf("multicast cannot pass, yet the drone sent %+v", sent)
	}
}

func TestFullANodeWaitsForItsInterfaceAndUsesTwo(t *testing.T) {
	t.Parallel()
	f, second := newField(t, 2), must.Get(testnet.New(1))(t)
	t.Cleanup(second.Close)
	drone, alice := f.start("drone", append(liveCamera(), "--iface", "radio0", "--iface", "cable0")...), f.start("alice")
	far := f.member("far")
	far.host = second.Hosts[0]
	must.Succeed(t, far.host.IP("link del radio0"))
	far.start("--iface", "cable0")
	expectError(t, far.command("status"), `no interface "cable0"`)

	must.Succeed(t, second.Plug(drone.host, "cable0", "10.88.0.1/24"))
	must.Succeed(t, second.Plug(far.host, "cable0", "10.88.0.2/24"))
	far.do("status", "--wait", "1m")
	eventually(t, "a peer on each link", func() bool { return len(must.Get(drone.Peers(t.Context()))(t)) == 2 })
	group := drone.do("push", "--group", "all")
	for n, address := range map[*node]string{alice: "10.77.0.1:8810", far: "10.88.0.1:8810"} {
		n.sees(group, 10)
		n.sees(n.do("pull", "--from", "drone"), 10)
		eventually(t, "the other link's member", func() bool { return len(must.Get(n.Peers(t.Context()))(t)) == 2 })
		for _, peer := range must.Get(n.Peers(t.Context()))(t) {
			if peer.Name == "drone" && peer.Address != address || peer.Name != "drone" && peer.Via != "drone" {
				t.Errorf("%s knows %+v, want the drone at %s and the other through it", n.name, peer, address)
			}
		}
	}
}

func TestFullANodeServesAtAnAddressThatComesLater(t *testing.T) {
	t.Parallel()
	f := newField(t, 2)
	drone := f.start("drone", liveCamera()...)
	alice := f.start("alice", "--wait-link", "--rtsp", "10.88.0.2:8554", "--rtsp-open",
		"--metrics", "[fd00::2]:9100", "--http", "10.88.0.2:8443")
	f.meet()
	alice.sees(drone.do("push", "--to", "alice"), 10)

	must.Succeed(t, alice.host.IP("addr add 10.88.0.2/24 dev lo", "addr add fd00::2/64 dev lo nodad"))
	for want, line := range map[string]string{
		"h264":          "ffprobe -v error -rtsp_transport tcp -show_streams rtsp://10.88.0.2:8554/drone",
		"go_goroutines": "curl -sSf --noproxy * http://[fd00::2]:9100/metrics",
		"<title>":       "curl -sSf --noproxy * --insecure https://10.88.0.2:8443/",
	} {
		if got := must.Get(finish(words(alice.host, line)))(t); !strings.Contains(got, want) {
			t.Errorf("%s printed no %s:\n%s", line, want, got)
		}
	}
}

func TestFullCallsFollowANewAddress(t *testing.T) {
	t.Parallel()
	f := newField(t, 2)
	drone, alice := f.start("drone", liveCamera()...), f.start("alice")
	f.meet()
	calls := []string{alice.do("pull", "--from", "drone"), drone.do("push", "--group", "all")}
	for i, n := range []*node{alice, drone} {
		address := fmt.Sprint("10.77.0.", 100+i)
		must.Succeed(t, n.host.IP("addr del "+n.host.Address+"/24 dev radio0", "addr add "+address+"/24 dev radio0"))
		[]*node{drone, alice}[i].prints(address, "peers")
		for _, id := range calls {
			alice.sees(id, 30)
		}
	}
}

func TestFullTwoTeamsShareALinkUnseen(t *testing.T) {
	t.Parallel()
	ours := newField(t, 4)
	theirs := newField(t, 0)
	theirs.Network = &testnet.Network{Hosts: ours.Hosts[2:]}
	var calls []string
	for _, f := range []*field{ours, theirs} {
		f.start("drone", "--source", "cam="+smallClip)
		f.start("alice")
		f.meet()
	}
	for _, f := range []*field{ours, theirs} { // only now, so that each team is there for all of the other's call
		calls = append(calls, f.nodes[0].do("push", "--group", "all"))
	}
	for i, f := range []*field{ours, theirs} {
		alice := f.nodes[1]
		alice.expectIntact(calls[i], smallClip)
		peers, calls := must.Get(alice.Peers(t.Context()))(t), must.Get(alice.Calls(t.Context(), true))(t)
		if len(peers) != 1 || len(calls) != 1 {
			t.Errorf("alice has the peers %+v and the calls %+v", peers, calls)
		}
	}
}

func TestFullAClosingTerminalStopsANodeCleanlyUnlessUnderNohup(t *testing.T) {
	t.Parallel()
	f := newField(t, 2)
	drone, alice := f.member("drone"), f.member("alice")
	// The tests themselves may be under nohup.
	drone.launch(drone.host.Command("env", append([]string{"--default-signal=HUP", binary}, drone.arguments()...)...))
	alice.launch(alice.host.Command("nohup", append([]string{binary}, alice.arguments()...)...))
	f.meet()
	for _, n := range []*node{alice, drone} {
		must.Succeed(t, n.Process.Signal(syscall.SIGHUP))
	}
	alice.prints("drone has stopped", "events", "--follow=false")
	eventually(t, "the drone's exit", drone.Exited)
}
