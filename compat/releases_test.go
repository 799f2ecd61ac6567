//go:build full

package compat

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"

	"sidecast/internal/must"
	"sidecast/internal/release"
	"sidecast/internal/testnet"
	"sidecast/scenarios"
)

// spoilers each turn a released scenario into one that the release fails, so that both verdicts are tried.
var spoilers = []struct{ scenario, old, new string }{
	{"pre-emption", "ended: pre-empted", "ended: completed"},
	{"aliases", "never: {at: carol", "never: {at: bob"},
	{"group-merge", "{from: carol, at: dave, intact", "{from: carol, at: bob, pictures: 100000, intact"},
}

func playOnVirtualTime(t *testing.T, path string) (verdict error) {
	scenario := must.Get(scenarios.Load(path))(t)
	synctest.Test(t, func(t *testing.T) {
		verdict = scenarios.Run(t.Context(), scenarios.Options{Progress: t.Output()}, scenario)
	})
	return verdict
}

// This test does not begin with TestFull, since "make test-full" runs it without the race detector: fifty nodes would
// take minutes with it.
func TestReleasedScenariosKeepTheirVerdicts(t *testing.T) {
	for _, r := range release.All {
		source := t.TempDir()
		must.Succeed(t, r.Extract(source))
		paths := must.Get(filepath.Glob(filepath.Join(source, "scenarios", "*.yaml")))(t)
		if len(paths) == 0 {
			t.Fatalf("%s has no scenarios", r.Name)
		}
		for _, path := range paths {
			t.Run(r.Name+"/"+filepath.Base(path), func(t *testing.T) {
				t.Parallel()
				must.Succeed(t, playOnVirtualTime(t, path))
			})
		}
		for _, s := range spoilers {
			t.Run(r.Name+"/spoilt "+s.scenario, func(t *testing.T) {
				t.Parallel()
				text := string(must.Get(os.ReadFile(filepath.Join(source, "scenarios", s.scenario+".yaml")))(t))
				path := filepath.Join(t.TempDir(), "spoilt.yaml")
				must.Succeed(t, os.WriteFile(path, []byte(strings.Replace(text, s.old, s.new, 1)), 0o600))
				if playOnVirtualTime(t, path) == nil {
					t.Errorf("it passes with %q", s.new)
				}
			})
		}
	}
}

func TestReleasedCommitsThatAreMissingAreExplained(t *testing.T) {
	t.Chdir(t.TempDir())
	must.Get(testnet.Output(exec.Command("git", "init")))(t)
	if _, err := release.All[0].Binary(); err == nil || !strings.Contains(err.Error(), "git fetch --unshallow") {
		t.Errorf("a clone without the commit gave %v", err)
	}
}
