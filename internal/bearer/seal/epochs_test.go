package seal

import (
	"testing"

	"sidecast/internal/team"
	"sidecast/internal/teamtest"
)

func TestAMemberIsHeardUpTo32UpdatesBehind(t *testing.T) {
	tm := teamtest.New(t)
	away, bob := New(tm.Member("away", team.Grants{})), tm.Member("bob", team.Grants{})
	for behind := 1; behind <= 33; behind++ {
		bob = tm.Renew(bob, tm.Update(team.Limit(tm.Dir, "all", 2+behind%2)))
		u, opened := New(bob).Open(mustSeal(t, away, Scope{}, nil)[0])
		if opened != (behind <= 32) || opened && u.key.scope.Behind != behind {
			t.Fatalf("%d updates behind, opened is %v", behind, opened)
		}
	}
}
