//go:build full

package scenarios

import (
	"bufio"
	"crypto/rand"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"sidecast/internal/testnet"
)

func run(t *testing.T, name string, args ...string) string {
	t.Helper()
	out, err := exec.Command(name, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s", name, strings.Join(args, " "), err, out)
	}
	return string(out)
}

// TestFullLab uses the real program, built without the race detector.
func TestFullLab(t *testing.T) {
	sidecast, err := testnet.Build(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	play := func(t *testing.T, args ...string) string {
		return run(t, sidecast, append([]string{"lab", "run", "--slack", strconv.Itoa(slack)}, args...)...)
	}

	t.Run("large teams on virtual time", func(t *testing.T) {
		var large []string
		for _, name := range Names() {
			if isLarge(load(t, name)) {
				large = append(large, name)
			}
		}
		out := run(t, sidecast, append([]string{"lab", "run", "--virtual-time", "--jobs", "2"}, large...)...)
		contains(t, "the output", out, "\nswarm passed in", "\nlossy-swarm passed in", "s of virtual time")
	})
	t.Run("fifty nodes in real time", func(t *testing.T) { play(t, "swarm") })

	var all sync.WaitGroup
	defer all.Wait()
	for name, test := range map[string]func(*testing.T){
		"docker": func(t *testing.T) {
			out := t.TempDir()
			progress := play(t, "--backend", "docker", "--jobs", "2", "--out", out,
				"kill", "dozen", "pull-to-group", "two-channels", writeFile(t, "walk.yaml", relayedWalk))
			checkNothingIsLeft(t, progress, 5)
			contains(t, "the log", string(read(t, out, "kill", "bob", "node.log")), "peer-lost")
			capture := filepath.Join(out, "pull-to-group", "call-control.pcap")
			packets := run(t, "tshark", "-r", capture, "-o", "ip.check_checksum:TRUE", "-T", "fields",
				"-e", "ip.checksum.status", "-e", "ip.src", "-e", "ip.dst", "-e", "udp.dstport", "-e", "udp.payload")
			contains(t, "tshark's listing", packets,
				"1\t10.77.0.1\t239.192.0.1\t8809\t16e0", "1\t10.77.0.2\t239.192.0.1\t8809\t1682")
		},
		"interrupt": func(t *testing.T) {
			checkNothingIsLeft(t, interrupt(t, sidecast, "--backend", "docker", "no-answer"), 1)
		},
		"interrupt on virtual time": func(t *testing.T) {
			long := writeFile(t, "long.yaml", "nodes: {a: {count: 30}}\nsteps: [meet: everyone, wait: 29m]")
			interrupt(t, sidecast, "--virtual-time", long)
		},
		"compose": func(t *testing.T) { testCompose(t, sidecast) },
	} {
		all.Go(func() { t.Run(name, test) })
	}
}

func checkNothingIsLeft(t *testing.T, progress string, runs int) {
	t.Helper()
	names := regexp.MustCompile(`on the network (\S+)`).FindAllStringSubmatch(progress, -1)
	if len(names) != runs {
		t.Fatalf("%d networks were named, want %d:\n%s", len(names), runs, progress)
	}
	for _, name := range names {
		for _, list := range [][]string{{"ps", "--all", "--no-trunc"}, {"network", "ls"}, {"images", "--all"}} {
			if left := run(t, "docker", append(list, "--quiet", "--filter", "label=sidecast.lab="+name[1])...); left != "" {
				t.Errorf("docker %s still lists %s", list[0], left)
			}
			// The filter finds nothing that was made without the label, so look for the name too.
			if all := run(t, "docker", list...); strings.Contains(all, name[1]) {
				t.Errorf("docker %s still lists %s:\n%s", list[0], name[1], all)
			}
		}
	}
}

// interrupt ends a run once its nodes have met, and returns its progress.
func interrupt(t *testing.T, sidecast string, args ...string) string {
	cmd := exec.Command(sidecast, append([]string{"lab", "run"}, args...)...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	output, err := cmd.StdoutPipe()
	if err := errors.Join(err, cmd.Start()); err != nil {
		t.Fatal(err)
	}
	var progress strings.Builder
	for lines := bufio.NewScanner(io.TeeReader(output, &progress)); lines.Scan(); {
		if strings.Contains(lines.Text(), "meet everyone") {
			// A terminal sends Ctrl-C to the whole process group.
			_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGINT)
		}
	}
	if err := cmd.Wait(); err == nil {
		t.Error("an interrupted run succeeded")
	}
	contains(t, "the progress", progress.String(), "the run was interrupted")
	return progress.String()
}

func testCompose(t *testing.T, sidecast string) {
	// YAML would read these names as a number and a truth value.
	scenario := writeFile(t, "s.yaml",
		"about: ${HOME}\nnodes: {007: {source: clip}, no: {peer: 007}, later: {absent: true}}")
	dir := filepath.Join(t.TempDir(), "sidecast-test-"+strings.ToLower(rand.Text()[:8]))
	run(t, sidecast, "lab", "compose", scenario, "--out", dir)
	if exec.Command(sidecast, "lab", "compose", scenario, "--out", dir).Run() == nil {
		t.Error("a second project replaced the first")
	}
	tool := []string{"docker-compose"}
	if _, err := exec.LookPath(tool[0]); err != nil {
		tool = []string{"docker", "compose"}
	}
	with := func(args ...string) []string {
		return append(append(tool[1:], "--file", filepath.Join(dir, "docker-compose.yml")), args...)
	}
	defer run(t, tool[0], with("down", "--rmi", "local")...)
	run(t, tool[0], with("up", "--build", "-d")...)
	for try := 0; ; try++ {
		peers, _ := exec.Command(tool[0], with("exec", "-T", "no", "sidecast", "peers")...).CombinedOutput()
		if strings.Contains(string(peers), "007") {
			break
		} else if try == 20 {
			t.Fatalf("the nodes did not meet:\n%s\n%s", peers, run(t, tool[0], with("logs")...))
		}
		time.Sleep(200 * time.Millisecond)
	}
	run(t, tool[0], with("exec", "-T", "no", "sidecast", "pull", "--from", "007", "--wait")...)
	recordings, err := os.ReadDir(filepath.Join(dir, "nodes", "no", "recordings"))
	if err != nil || len(recordings) != 1 {
		t.Fatalf("recordings: %v, %v", recordings, err)
	}
	pictures := run(t, "ffprobe", "-v", "error", "-count_frames", "-show_entries", "stream=nb_read_frames", "-of", "csv=p=0",
		filepath.Join(dir, "nodes", "no", "recordings", recordings[0].Name()))
	if strings.TrimSpace(pictures) != "90" {
		t.Errorf("the recording has %s pictures", pictures)
	}
}
