//go:build full

package e2e

import (
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"sidecast/agent/control"
	"sidecast/internal/must"
	"sidecast/internal/release"
	"sidecast/internal/testnet"
)

// flowsAtOnce is more than go test would run, since the flows mostly wait for video.
const flowsAtOnce = 5

// mixed is a team of two builds. The first also makes the team's folder, credentials and updates.
type mixed struct {
	*field
	first, second build
}

// mixedFlows cover docs/flows.md. In each, members of the first build meet members of the second.
var mixedFlows = map[string]func(*mixed){
	"push and pull":     func(m *mixed) { m.pushAndPull(0) },
	"pass on":           (*mixed).passOn,
	"remote release":    (*mixed).remoteRelease,
	"recorder":          (*mixed).recorder,
	"aliases":           (*mixed).aliases,
	"manual answer":     (*mixed).manualAnswer,
	"two-way":           (*mixed).twoWay,
	"group call":        (*mixed).groupCall,
	"priority":          (*mixed).priority,
	"alert and trigger": (*mixed).alertAndTrigger,
	"revocation":        (*mixed).revocation,
	"listings":          (*mixed).listings,
}

// mixedSituations need no command that the flows have not used.
var mixedSituations = map[string]func(*mixed){
	"loss":          func(m *mixed) { m.pushAndPull(10) },
	"repair":        (*mixed).repair,
	"no multicast":  (*mixed).noMulticast,
	"shared camera": (*mixed).sharedCamera,
	"late join":     (*mixed).lateJoin,
	"merge":         (*mixed).merge,
}

func TestFullEachReleaseWorksWithTodaysCode(t *testing.T) {
	var all errgroup.Group
	all.SetLimit(flowsAtOnce)
	defer func() { _ = all.Wait() }()
	for _, r := range release.All {
		released := must.Get(r.Binary())(t)
		old, today, oldCLI := build{released, released}, build{binary, binary}, build{binary, released}
		run := func(name string, first, second build, flow func(*mixed)) {
			all.Go(func() error {
				t.Run(r.Name+"/"+name, func(t *testing.T) { flow(&mixed{&field{t: t}, first, second}) })
				return nil
			})
		}
		for name, flow := range mixedFlows {
			run("old to new/"+name, old, today, flow)
			run("new to old/"+name, today, old, flow)
			run("old commands/"+name, oldCLI, oldCLI, flow)
		}
		for name, situation := range mixedSituations {
			run("old to new/"+name, old, today, situation)
			run("new to old/"+name, today, old, situation)
		}
		run("later features", today, old, (*mixed).laterFeatures)
		run("lasting alerts", today, old, (*mixed).lastingAlerts)
		run("upgrade", old, today, (*mixed).upgrade)
	}
}

// found makes the network and the team, with flags for "team init".
func (m *mixed) found(hosts int, flags ...string) {
	m.Network = must.Get(testnet.New(hosts))(m.t)
	m.t.Cleanup(m.Close)
	m.team.Dir = filepath.Join(m.t.TempDir(), "crew")
	m.administer("init", flags...)
}

// administer runs a "team" command on the folder, and returns the path of the folder's update.
func (m *mixed) administer(verb string, args ...string) string {
	m.t.Helper()
	must.Get(testnet.Output(exec.Command(m.first.cli, append([]string{"team", verb, m.team.Dir}, args...)...)))(m.t)
	return filepath.Join(m.team.Dir, "team.update")
}

// join starts a member of a build, with every right and the alias "the-NAME".
func (m *mixed) join(b build, name string, flags ...string) *node {
	m.t.Helper()
	m.administer("add", name, "--rights", "all", "--aliases", "the-"+name)
	n := m.place(name, filepath.Join(m.team.Dir, name+".cred"))
	n.build = b
	return n.start(flags...)
}

// trio starts a drone of the first build, with alice of the second and bob of the first. One host is left free.
func (m *mixed) trio(droneFlags ...string) (drone, alice, bob *node) {
	m.t.Helper()
	m.found(4)
	drone, alice, bob = m.join(m.first, "drone", droneFlags...), m.join(m.second, "alice"), m.join(m.first, "bob")
	m.meet()
	return drone, alice, bob
}

func fileCamera() []string { return []string{"--source", "cam=" + smallClip} }

func (m *mixed) setLoss(percent int) {
	for _, host := range m.Hosts {
		must.Succeed(m.t, host.SetLoss(percent))
	}
}

// expectEnd waits for a call to end at each node, for a reason.
func expectEnd(id, reason string, nodes ...*node) {
	for _, n := range nodes {
		n.t.Helper()
		if c := n.ended(id); c.Reason != reason {
			n.t.Errorf("at %s the call ended as %+v, want %s", n.name, c, reason)
		}
	}
}

// expectUnbroken waits for a call with the looped small clip to end. Its recording must have at least so many
// pictures, each of them intact and the clip's next.
func (n *node) expectUnbroken(id string, least int) {
	n.t.Helper()
	clip, got := picturesOf(n.t, smallClip), must.Get(testnet.Pictures(n.ended(id).File))(n.t)
	if len(got) < least {
		n.t.Fatalf("%s recorded %d pictures, want at least %d", n.name, len(got), least)
	}
	first := max(slices.Index(clip, got[0]), 0)
	for i, sum := range got {
		if sum != clip[(first+i)%len(clip)] {
			n.t.Fatalf("at %s picture %d of %d is damaged, or follows a gap", n.name, i, len(got))
		}
	}
}

// videoFrom waits until the node receives a video from another, and returns the call's ID.
func (n *node) videoFrom(sender *node) string {
	n.t.Helper()
	return n.anyCall("a video from "+sender.name, func(c control.Call) bool {
		return c.From == sender.name && c.State == control.StateActive && c.Received != nil
	}).ID
}

func (n *node) reaches(id string, state control.State) {
	n.t.Helper()
	n.call(id, func(c control.Call) bool { return c.State == state })
}

// hears waits for an event.
func (n *node) hears(kind control.EventType, text string) {
	n.t.Helper()
	eventually(n.t, n.name+" has the event "+string(kind)+" with "+text, func() (heard bool) {
		must.Succeed(n.t, n.Events(n.t.Context(), 0, false, func(e control.Event) {
			heard = heard || e.Type == kind && strings.Contains(e.Text, text)
		}))
		return heard
	})
}
