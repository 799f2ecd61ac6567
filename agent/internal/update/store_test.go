package update

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/internal/must"
	"sidecast/internal/team"
)

func TestASlowWriteHoldsUpLaterOnesAndNotTheCaller(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store, began := NewStore(t.TempDir()), time.Now()
		var written []int
		for i := range 3 {
			store.enqueue(func() error {
				time.Sleep(time.Duration(3-i) * time.Second)
				written = append(written, i)
				return nil
			}, nil)
		}
		if waited := time.Since(began); waited > 0 {
			t.Errorf("the caller waited %v", waited)
		}
		store.Wait()
		if !slices.Equal(written, []int{0, 1, 2}) {
			t.Errorf("the writes finished as %v", written)
		}
	})
}

func TestAFailedWriteIsReportedBeforeWaitReturns(t *testing.T) {
	dir := t.TempDir()
	must.Succeed(t, os.MkdirAll(filepath.Join(dir, team.UpdateFile, "in the way"), 0o700))
	store := NewStore(dir)
	var failure error
	store.KeepUpdate([]byte("update"), func(err error) { failure = err })
	store.KeepGrant([]byte("grant"), func(err error) { t.Error(err) })
	store.Wait()
	if grant := must.Get(os.ReadFile(filepath.Join(dir, team.GrantFile)))(t); failure == nil || string(grant) != "grant" {
		t.Errorf("the update gave %v, and the grant is %q", failure, grant)
	}
}
