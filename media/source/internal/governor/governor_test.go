package governor

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

func TestFallsAreFollowedAtOnceAndRisesWhenTheyLast(t *testing.T) {
	// Each target, in kbit/s, holds for a second.
	for want, targets := range map[string][]float64{
		"":                        {1000, 950, 1100, 820, 1200, 1000},
		"2s:400 3s:100":           {1000, 1000, 500, 20, 10, 10},
		"7s:1600":                 {1000, 2000, 2000, 1000, 2000, 2000, 2000, 2000},
		"4s:4000":                 {3900, 9000, 9000, 9000, 9000, 9000},
		"4s:1600 5s:800 12s:1600": {1000, 2000, 2000, 2000, 2000, 1000, 2000, 2000, 2000, 2000, 2000, 2000, 2000},
	} {
		g := Governor{Policy: Policy{Share: 0.8, FallGap: time.Second, Rise: 1.25, RiseWait: 3 * time.Second}}
		start := time.Now()
		g.Reset(start, targets[0], 100, 4000)
		var changes []string
		for at := time.Duration(0); int(at.Seconds()) < len(targets); at += time.Second / 10 {
			if g.Follow(start.Add(at), targets[int(at.Seconds())], 100, 4000) {
				changes = append(changes, fmt.Sprint(at, ":", g.Rate()))
			}
		}
		if got := strings.Join(changes, " "); got != want {
			t.Errorf("%v: %q, want %q", targets, got, want)
		}
	}
}
