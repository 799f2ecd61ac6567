package calls

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"sidecast/internal/airtime"
)

// Each letter is half a second of a yield: a dot for none, s for a slow link, and t for another's turn.
func TestOnlyALastingYieldIsTold(t *testing.T) {
	yields := map[rune]airtime.Yield{'s': airtime.SlowLink, 't': airtime.Turn}
	for story, want := range map[string]string{
		"tt......tt......": "",
		"tttt......":       `1.5s "turn" 4s ""`,
		"t.t.t.t.t......":  `3s "turn" 6.5s ""`,
		"tttt...tttt.....": `1.5s "turn" 7.5s ""`,
		"ttttsttttssssss":  `1.5s "turn" 5.5s "slow-link"`,
	} {
		var watch yieldWatch
		var told []string
		const began = time.Minute
		for i, letter := range story {
			now, yield := began+time.Duration(i)*time.Second/2, yields[letter]
			// As in a node, it looks only at a change and at its deadline.
			if (yield != watch.seen || now >= watch.deadline()) && watch.observe(now, yield) {
				told = append(told, fmt.Sprintf("%v %q", now-began, yield))
			}
		}
		if got := strings.Join(told, " "); got != want {
			t.Errorf("%s: told %s, want %s", story, got, want)
		}
	}
}
