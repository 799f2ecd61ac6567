//go:build full

package e2e

import (
	"errors"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"sidecast/agent/control"
	"sidecast/internal/clip"
	"sidecast/internal/must"
	"sidecast/internal/team"
	"sidecast/internal/teamtest"
	"sidecast/internal/testnet"
)

// Set by TestMain: the binary, a folder for what tests share, and the embedded clip as a file.
var binary, sharedDir, smallClip string

func TestMain(m *testing.M) {
	if targets := os.Getenv(floodVariable); targets != "" {
		if err := flood(targets); err != nil {
			log.Fatal(err)
		}
		return
	}
	var err error
	sharedDir, err = os.MkdirTemp("", "sidecast-e2e")
	if err == nil {
		binary, err = testnet.Build(sharedDir)
	}
	smallClip = filepath.Join(sharedDir, "small.mp4")
	code := 1
	if err := errors.Join(err, os.WriteFile(smallClip, clip.MP4(), 0o644)); err == nil {
		code = m.Run()
	} else {
		fmt.Fprintln(os.Stderr, err)
	}
	_ = os.RemoveAll(sharedDir)
	os.Exit(code)
}

var makeReferenceClip = sync.OnceValues(func() (string, error) {
	path := filepath.Join(sharedDir, "reference.mp4")
	return path, testnet.MakeClip(path, 4, 60)
})

// referenceClip is 4 s of the reference clip.
func referenceClip(t *testing.T) string { return must.Get(makeReferenceClip())(t) }

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	if err := testnet.Until(holds); err != nil {
		t.Fatalf("%s: %v", what, err)
	}
}

// field is a team on a sealed network, all of which goes when the test ends.
type field struct {
	*testnet.Network
	t     *testing.T
	team  teamtest.Team
	nodes []*node
}

// node is a member with every right. It records what it receives.
type node struct {
	*testnet.Node
	*control.Client
	t          *testing.T
	name, cred string
	host       testnet.Host
	records    string
	build      build
}

// build is the program that runs a node, and the one that gives it commands.
type build struct{ node, cli string }

func newField(t *testing.T, hosts int) *field {
	f := &field{Network: must.Get(testnet.New(hosts))(t), t: t, team: teamtest.New(t)}
	t.Cleanup(f.Close)
	return f
}

// member provisions a node on the next free host, in the group "all" or those given.
func (f *field) member(name string, groups ...string) *node {
	return f.place(name, f.team.Add(name, team.Grants{Groups: groups, Rights: []string{"all"}}))
}

func (f *field) place(name, cred string) *node {
	host := f.Hosts[len(f.nodes)%len(f.Hosts)]
	n := &node{t: f.t, name: name, cred: cred, host: host, records: f.t.TempDir(), build: build{binary, binary}}
	f.nodes = append(f.nodes, n)
	return n
}

// start runs a new member with further flags.
func (f *field) start(name string, flags ...string) *node { return f.member(name).start(flags...) }

// start runs the node, again on the same folders if it has run before.
func (n *node) start(flags ...string) *node {
	n.t.Helper()
	return n.launch(n.host.Command(n.build.node, n.arguments(flags...)...))
}

// arguments leave out --iface, which is safe because the host is sealed.
func (n *node) arguments(flags ...string) []string {
	return append([]string{"run", "--cred", n.cred, "--record", n.records}, flags...)
}

func (n *node) launch(cmd *exec.Cmd) *node {
	n.t.Helper()
	state := n.t.TempDir()
	if n.Node != nil {
		state = n.State
	}
	started := must.Get(testnet.Launch(cmd, n.build.cli, state))(n.t)
	n.Node, n.Client = started, control.NewClient(state)
	n.t.Cleanup(func() {
		if !started.Exited() {
			if err := started.Stop(); err != nil {
				n.t.Errorf("%s did not stop cleanly: %v", n.name, err)
			}
		}
		if n.t.Failed() {
			n.t.Logf("log of %s:\n%s", n.name, started.Log())
		}
	})
	return n
}

// meet waits until all the field's nodes have found each other.
func (f *field) meet() {
	f.t.Helper()
	var nodes []*testnet.Node
	for _, n := range f.nodes {
		nodes = append(nodes, n.Node)
	}
	must.Succeed(f.t, testnet.Meet(nodes...))
}

// command prepares a sidecast command that talks to the node.
func (n *node) command(args ...string) *exec.Cmd {
	return n.host.Command(n.build.cli, append(args, "--state", n.State)...)
}

// do runs a command that must succeed, and returns what it printed.
func (n *node) do(args ...string) string {
	n.t.Helper()
	return strings.TrimSpace(must.Get(testnet.Output(n.command(args...)))(n.t))
}

// expectError sees that a command fails with one line, of cause and remedy, that holds some text.
func expectError(t *testing.T, cmd *exec.Cmd, text string) {
	t.Helper()
	var failure *testnet.Failure
	if _, err := testnet.Output(cmd); !errors.As(err, &failure) {
		t.Errorf("%v succeeded", cmd.Args)
		return
	}
	line := strings.TrimSpace(failure.Stderr)
	if strings.Contains(line, "\n") || !strings.Contains(line, "; ") || !strings.Contains(line, text) {
		t.Errorf("%v said %q, want one line with %q and a remedy", cmd.Args, line, text)
	}
}

// call waits until the node has a call, and that satisfies a condition.
func (n *node) call(id string, holds func(control.Call) bool) control.Call {
	n.t.Helper()
	return n.anyCall("call "+id, func(c control.Call) bool { return c.ID == id && holds(c) })
}

func (n *node) anyCall(what string, holds func(control.Call) bool) (found control.Call) {
	n.t.Helper()
	eventually(n.t, what+" at "+n.name, func() bool {
		for _, c := range must.Get(n.Calls(n.t.Context(), true))(n.t) {
			if holds(c) {
				found = c
			}
		}
		return found.ID != ""
	})
	return found
}

func (n *node) ended(id string) control.Call {
	n.t.Helper()
	return n.call(id, func(c control.Call) bool { return c.State == control.StateEnded })
}

// sees waits until the node has received so many more pictures in a call, which is still going.
func (n *node) sees(id string, pictures uint64) {
	n.t.Helper()
	receiving := func(c control.Call) bool { return c.State == control.StateActive && c.Received != nil }
	before := n.call(id, receiving).Received.Pictures
	n.call(id, func(c control.Call) bool { return receiving(c) && c.Received.Pictures >= before+pictures })
}

func anyState(control.Call) bool { return true }

// prints waits until a command's output has some text.
func (n *node) prints(text string, args ...string) {
	n.t.Helper()
	eventually(n.t, n.name+" prints "+text, func() bool { return strings.Contains(n.do(args...), text) })
}

func (n *node) reachesEpoch(epoch uint32) {
	n.t.Helper()
	eventually(n.t, fmt.Sprint(n.name, " reaches epoch ", epoch), func() bool {
		return must.Get(n.Status(n.t.Context()))(n.t).Epoch == epoch
	})
}

var decoded sync.Map // of the clips that were sent, by path

func picturesOf(t *testing.T, clip string) []string {
	t.Helper()
	once, _ := decoded.LoadOrStore(clip, sync.OnceValues(func() ([]string, error) { return testnet.Pictures(clip) }))
	pictures := must.Get(once.(func() ([]string, error))())(t)
	if len(pictures) == 0 {
		t.Fatalf("%s has no pictures", clip)
	}
	return pictures
}

// compare has ffmpeg decode a clip and a recording of it.
func compare(t *testing.T, clip, recording string) (intact, damaged, sent int) {
	t.Helper()
	pictures := picturesOf(t, clip)
	intact, damaged = testnet.Intact(pictures, must.Get(testnet.Pictures(recording))(t))
	return intact, damaged, len(pictures)
}

// expectIntact waits for a call to end well, with every picture of a clip in the node's recording.
func (n *node) expectIntact(id, clip string) {
	n.t.Helper()
	c := n.ended(id)
	if c.Failed || filepath.Dir(c.File) != n.records {
		n.t.Fatalf("at %s the call ended as %+v", n.name, c)
	}
	if intact, damaged, sent := compare(n.t, clip, c.File); intact != sent || damaged > 0 {
		n.t.Errorf("%s has %d of %d pictures intact, and %d damaged or repeated", n.name, intact, sent, damaged)
	}
}

// expectPlays sees that a recording decodes to at least so many pictures.
func expectPlays(t *testing.T, recording string, least int) {
	t.Helper()
	if pictures := must.Get(testnet.Pictures(recording))(t); len(pictures) < least {
		t.Errorf("%s plays %d pictures, want at least %d", recording, len(pictures), least)
	}
}
