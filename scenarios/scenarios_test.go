package scenarios

import (
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"unicode/utf16"
)

// slack keeps the tests that run in real time from judging the machine's speed.
const slack = 5

func isLarge(s *Scenario) bool { return len(s.script.Cast) >= 50 }

// tooSlow reports whether a large scenario is about to run under the race detector, where it
// takes minutes. The full tests then play it without.
func tooSlow(s *Scenario) bool {
	build, _ := debug.ReadBuildInfo()
	return isLarge(s) && slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

func load(t *testing.T, name string) *Scenario {
	t.Helper()
	s, err := Load(name)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func writeFile(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// TestBuiltIn is Sidecast's end-to-end test. It runs on virtual time, so limits hold exactly however
// busy the machine is, and a goroutine that is left behind fails it.
func TestBuiltIn(t *testing.T) {
	t.Parallel()
	for _, name := range Names() {
		s := load(t, name)
		if s.About() == "" {
			t.Errorf("%s does not say what it is about", name)
		}
		if tooSlow(s) {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) {
				if err := Run(t.Context(), Options{Progress: t.Output()}, s); err != nil {
					t.Error(err)
				}
			})
		})
	}
}

func TestSideBySideInRealTime(t *testing.T) {
	t.Parallel()
	options := Options{Jobs: 3, Slack: slack, Progress: t.Output()}
	err := Run(t.Context(), options, load(t, "push-to-peer"), load(t, "pull-to-group"), load(t, "remote-release"))
	if err != nil {
		t.Error(err)
	}
}

func TestSavedByOtherEditors(t *testing.T) {
	clean := load(t, "pull-to-group").Text()
	windows := "\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n")
	var little, big []byte
	for _, unit := range utf16.Encode([]rune(windows)) {
		little, big = append(little, byte(unit), byte(unit>>8)), append(big, byte(unit>>8), byte(unit))
	}
	for _, saved := range []string{windows, string(little), string(big)} {
		if got := load(t, writeFile(t, "s.yaml", saved)).Text(); got != clean {
			t.Errorf("%.20q read as %.40q", saved, got)
		}
	}
}

func TestLoadSaysWhatIsWrong(t *testing.T) {
	for name, want := range map[string]string{
		"late-jion":   `did you mean "late-join"?`,
		"absent.yaml": "cannot read the scenario absent.yaml",
		t.TempDir():   "cannot read the scenario",
		writeFile(t, "big.yaml", strings.Repeat("#\n", 1<<17)):  "larger than the limit",
		writeFile(t, "typo.yaml", "nodes:\n  a: {sorce: clip}"): `typo.yaml:2: unknown key "sorce"; did you mean "source"?`,
	} {
		if _, err := Load(name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", name, err, want)
		}
	}
}
