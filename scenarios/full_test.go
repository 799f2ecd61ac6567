//go:build full

package scenarios

import (
	"bufio"
	"errors"
	"io"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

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
