package statedir

import (
	"os"
	"path/filepath"
	"testing"

	"sidecast/internal/must"
)

func TestTheServiceIsFoundUnlessTheUserRunsANode(t *testing.T) {
	own, packaged := t.TempDir(), t.TempDir()
	runtime := filepath.Join(t.TempDir(), "run")
	expect := func(want string) {
		t.Helper()
		if got := find(t.Context(), own, packaged, runtime); got != want {
			t.Errorf("found %s, want %s", got, want)
		}
	}
	expect(own)
	must.Succeed(t, os.Mkdir(runtime, 0o700))
	expect(packaged)
	must.Succeed(t, os.Remove(runtime))
	defer must.Get(Listen(packaged))(t).Close()
	expect(packaged)
	defer must.Get(Listen(own))(t).Close()
	expect(own)
}
