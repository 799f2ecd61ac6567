package yamlfile

import (
	"fmt"
	"slices"
	"strings"
)

const (
	// maxCompared bounds the length of a name that is compared and quoted.
	maxCompared = 64
	maxListed   = 12
)

// Unknown words the complaint about a name of some kind that is not among the valid ones. It names
// the nearest, and if that is not close and there are few, all of them.
func Unknown(kind, name string, valid []string) string {
	if runes := []rune(name); len(runes) > maxCompared {
		name = string(runes[:maxCompared]) + "…"
	}
	if len(valid) == 0 {
		return fmt.Sprintf("unknown %s %q; there is none to choose from", kind, name)
	}
	valid = slices.Compact(slices.Sorted(slices.Values(valid)))
	cost := func(candidate string) int {
		d := distance([]rune(strings.ToLower(name)), []rune(strings.ToLower(candidate)))
		if len(name) >= 3 && strings.Contains(candidate, name) {
			return min(d, 2)
		}
		return d
	}
	nearest := slices.MinFunc(valid, func(a, b string) int { return cost(a) - cost(b) })
	if cost(nearest) > max(2, len(name)/3) && len(valid) > 1 && len(valid) <= maxListed {
		return fmt.Sprintf("unknown %s %q; the nearest is %q, out of %s", kind, name, nearest, strings.Join(valid, ", "))
	}
	return fmt.Sprintf("unknown %s %q; did you mean %q?", kind, name, nearest)
}

// distance counts the insertions, deletions, changes and swaps of neighbours that turn a into b.
func distance(a, b []rune) int {
	older, old, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		older, old, row = old, row, older
		row[0] = i + 1
		for j := range b {
			change := old[j]
			if a[i] != b[j] {
				change++
			}
			row[j+1] = min(change, old[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
	}
	return row[len(b)]
}
