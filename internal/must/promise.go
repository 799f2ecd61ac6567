package must

import (
	"os"
	"slices"
	"strings"
	"testing"
)

// KeepPromises holds what the code offers against a file that lists it, one item to a line. An item
// that has gone breaks a promise, and a new one must be listed, since it cannot be taken back.
func KeepPromises(t testing.TB, path string, offered []string) {
	t.Helper()
	promised := strings.FieldsFunc(string(Get(os.ReadFile(path))(t)), func(r rune) bool { return r == '\n' || r == '\r' })
	without := func(all, some []string) string {
		rest := slices.DeleteFunc(slices.Clone(all), func(item string) bool { return slices.Contains(some, item) })
		return strings.Join(slices.Compact(slices.Sorted(slices.Values(rest))), "\n")
	}
	if gone := without(promised, offered); gone != "" {
		t.Errorf("these are promised in %s, so bring them back:\n%s", path, gone)
	}
	if added := without(offered, promised); added != "" {
		t.Errorf("these are new; hide them, or add them to %s:\n%s", path, added)
	}
}
