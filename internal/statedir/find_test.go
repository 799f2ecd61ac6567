package statedir

import (
	"testing"

	"sidecast/internal/must"
)

func TestTheServiceIsFoundUnlessTheUserRunsANode(t *testing.T) {
	own, packaged := t.TempDir(), t.TempDir()
	expect := func(want string) {
		t.Helper()
		if got := find(t.Context(), own, packaged, packaged); got != want {
			t.Errorf("found %s, want %s", got, want)
		}
	}
	expect(own)
	defer must.Get(Listen(packaged))(t).Close()
	expect(packaged)
	defer must.Get(Listen(own))(t).Close()
	expect(own)
}
