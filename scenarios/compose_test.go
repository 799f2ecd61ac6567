//go:build full

package scenarios

import (
	"crypto/rand"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"sidecast/internal/must"
	"sidecast/internal/testnet"
)

// farApart has three hops: two that range makes, and one to another channel. It gives no node a peer. YAML would
// read two of its names as a number and a truth value.
const farApart = `about: ${HOME}
relaying: true
radio: {range: 100}
channels: {camp: }
nodes:
  007: {source: clip}
  relay: {position: [70, 0]}
  gateway: {position: [140, 0], channels: [main, camp]}
  no: {channels: camp}
  later: {channels: camp, absent: true}
`

func testCompose(t *testing.T, sidecast string) {
	scenario := writeFile(t, "s.yaml", farApart)
	dir := filepath.Join(t.TempDir(), "sidecast-test-"+strings.ToLower(rand.Text()[:8]))
	run(t, sidecast, "lab", "compose", scenario, "--out", dir)
	if exec.Command(sidecast, "lab", "compose", scenario, "--out", dir).Run() == nil {
		t.Error("a second project replaced the first")
	}
	tool := []string{"docker-compose"}
	if _, err := exec.LookPath(tool[0]); err != nil {
		tool = []string{"docker", "compose"}
	}
	tool = append(tool, "--file", filepath.Join(dir, "docker-compose.yml"))
	compose := func(args ...string) string { return run(t, tool[0], slices.Concat(tool[1:], args)...) }
	// The state folders are this machine's too, which spares starting Compose for each question.
	lists := func(node, row string) {
		var peers []byte
		state := filepath.Join(dir, "nodes", node, "state")
		if testnet.Until(func() bool {
			peers, _ = exec.Command(sidecast, "peers", "--state", state).CombinedOutput()
			return regexp.MustCompile("(?m)^" + row).Match(peers)
		}) != nil {
			t.Fatalf("%s does not list %s:\n%s\n%s", node, row, peers, compose("logs"))
		}
	}
	defer compose("--profile", "absent", "down", "--rmi", "local")
	compose("up", "--build", "-d")
	internal := run(t, "docker", "network", "ls", "--filter", "name="+filepath.Base(dir), "--format", "{{.Internal}}")
	if internal != "true\ntrue\ntrue\n" {
		t.Errorf("want three internal networks, and they are %q", internal)
	}
	lists("no", "007 .* 3 +gateway")
	compose("exec", "-T", "no", "sidecast", "pull", "--from", "007", "--wait")
	recordings := must.Get(filepath.Glob(filepath.Join(dir, "nodes", "no", "recordings", "*")))(t)
	if len(recordings) != 1 {
		t.Fatalf("recordings: %v", recordings)
	}
	if pictures := must.Get(testnet.Pictures(recordings[0]))(t); len(pictures) != 90 {
		t.Errorf("the recording has %d pictures", len(pictures))
	}
	compose("up", "-d", "later")
	lists("later", "007 .* 3 +gateway")
}
