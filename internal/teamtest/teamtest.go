// Package teamtest makes teams for tests.
package teamtest

import (
	"os"
	"path/filepath"
	"testing"

	"sidecast/internal/team"
)

// Team is a team folder that lasts as long as the test.
type Team struct {
	Dir string
	t   testing.TB
}

// New makes a team called "test".
func New(t testing.TB) Team {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "test")
	if err := team.Init(dir, team.Options{}); err != nil {
		t.Fatal(err)
	}
	return Team{dir, t}
}

// Add makes a member and returns the path of its credential.
func (tm Team) Add(name string, grants team.Grants) string {
	tm.t.Helper()
	path, err := team.Add(tm.Dir, name, grants)
	if err != nil {
		tm.t.Fatal(err)
	}
	return path
}

// Member makes a member and returns its credential.
func (tm Team) Member(name string, grants team.Grants) *team.Credential {
	tm.t.Helper()
	credential, err := team.Load(tm.Add(name, grants))
	if err != nil {
		tm.t.Fatal(err)
	}
	return credential
}

// Update returns the contents of the update that team.Revoke, Set or Limit has written.
func (tm Team) Update(path string, err error) []byte {
	tm.t.Helper()
	var file []byte
	if err == nil {
		file, err = os.ReadFile(path)
	}
	if err != nil {
		tm.t.Fatal(err)
	}
	return file
}

// Renew returns the credential that an update gives a member.
func (tm Team) Renew(old *team.Credential, file []byte) *team.Credential {
	tm.t.Helper()
	update, err := old.ParseUpdate(file)
	if err != nil {
		tm.t.Fatal(err)
	}
	renewed, err := old.Renew(update.Grant(old.Key))
	if err != nil {
		tm.t.Fatal(err)
	}
	return renewed
}
