package scenarios

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"unicode/utf16"
)

// heavy scenarios move too many packets for the race detector. The full tests play them.
var heavy = []string{"swarm", "lossy-swarm", "burst-loss", "slow-link", "dozen"}

// slack keeps the tests from judging the machine's speed.
const slack = 5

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

// TestBuiltIn is Sidecast's end-to-end test.
func TestBuiltIn(t *testing.T) {
	t.Parallel()
	// These spend their time waiting for a time-out, so they need not wait for a turn.
	idle, turns := []string{"no-answer", "kill", "trigger-after-outage", "link-drop"}, make(chan struct{}, 4)
	var all sync.WaitGroup
	defer all.Wait()
	for _, name := range Names() {
		s := load(t, name)
		if s.About() == "" {
			t.Errorf("%s does not say what it is about", name)
		}
		if slices.Contains(heavy, name) {
			continue
		}
		all.Go(func() {
			if !slices.Contains(idle, name) {
				turns <- struct{}{}
				defer func() { <-turns }()
			}
			t.Run(name, func(t *testing.T) {
				if err := Run(t.Context(), Options{Slack: slack, Progress: t.Output()}, s); err != nil {
					t.Error(err)
				}
			})
		})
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
