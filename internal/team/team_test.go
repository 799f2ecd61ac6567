package team_test

import (
	"bytes"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"sidecast/internal/team"
	"sidecast/internal/teamtest"
)

func read(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func load(t testing.TB, contents []byte) (*team.Credential, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "x.cred")
	if err := os.WriteFile(path, contents, 0o600); err != nil {
		t.Fatal(err)
	}
	return team.Load(path)
}

func TestCredentialHoldsWhatWasGranted(t *testing.T) {
	tm := teamtest.New(t)
	alice := tm.Member("alice", team.Grants{
		Groups: []string{"a", "b", "a"}, Rights: []string{"pull", "record"}, Aliases: []string{"chief"},
		Barred: []string{"all"},
	})
	bob := tm.Member("bob", team.Grants{Groups: []string{"b"}})
	want := team.Member{
		Team: "test", Name: "alice", Key: alice.Key, Groups: []string{"a", "b"},
		Rights: team.Pull | team.Record, Aliases: []string{"chief"}, Barred: team.Push | team.Pull,
	}
	if got, err := bob.Verify(alice.Certificate); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("bob reads alice's certificate as %+v, %v", got, err)
	}
	if bob.Rights != team.Push|team.Pull || bob.Barred != 0 || bob.ID() != "sip:bob@test" {
		t.Errorf("bob is %+v", bob.Member)
	}
	if len(bob.GroupKeys) != 1 || bob.GroupKeys[0] != alice.GroupKeys[1] || bob.GroupKeys[0].Key == alice.GroupKeys[0].Key {
		t.Error("bob should hold the key of b, and no other")
	}
	if _, err := bob.Verify(teamtest.New(t).Member("alice", team.Grants{}).Certificate); err == nil {
		t.Error("another team's certificate was accepted")
	}
}

func TestSecretsArePrivateAndNeverOverwritten(t *testing.T) {
	tm := teamtest.New(t)
	secrets := []string{tm.Add("alice", team.Grants{}), filepath.Join(tm.Dir, "team.key")}
	before := [][]byte{read(t, secrets[0]), read(t, secrets[1])}
	if team.Init(tm.Dir, team.Options{}) == nil {
		t.Error("the team was made again")
	}
	tm.Update(team.Revoke(tm.Dir, "alice"))
	_, err := team.Add(tm.Dir, "alice", team.Grants{})
	if err == nil || !strings.Contains(err.Error(), "never overwritten") {
		t.Errorf("adding alice again gave %v", err)
	}
	for i, path := range secrets {
		info, _ := os.Stat(path)
		if !bytes.Equal(read(t, path), before[i]) || runtime.GOOS != "windows" && info.Mode().Perm() != 0o600 {
			t.Errorf("%s has changed, or has mode %v", path, info.Mode())
		}
	}
}

func TestBadGrantsChangeNothing(t *testing.T) {
	tm := teamtest.New(t)
	tm.Add("alice", team.Grants{Aliases: []string{"chief"}})
	var many []string
	for i := range team.MaxGroups + 1 {
		many = append(many, fmt.Sprint("g", i))
	}
	for _, test := range []struct {
		name   string
		grants team.Grants
		want   string
	}{
		{"../up", team.Grants{}, "not a valid member name"},
		{"Bob", team.Grants{}, "not a valid member name"},
		{"alice", team.Grants{}, "already a member"},
		{"chief", team.Grants{}, "both a member and an alias"},
		{"bob", team.Grants{Aliases: []string{"alice"}}, "both a member and an alias"},
		{"bob", team.Grants{Rights: []string{"fly"}}, `no right "fly"`},
		{"bob", team.Grants{Groups: []string{"a b"}}, "not a valid group name"},
		{"bob", team.Grants{Barred: []string{"record"}}, `cannot bar "record"`},
		{"bob", team.Grants{Groups: many}, "at most 16"},
	} {
		if _, err := team.Add(tm.Dir, test.name, test.grants); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("adding %s gave %v, want %q", test.name, err, test.want)
		}
	}
	if roster, err := team.ReadRoster(tm.Dir); err != nil || len(roster.Members) != 1 {
		t.Errorf("the roster is now %+v, %v", roster, err)
	}
}

func TestAddingAtOnceLosesNobody(t *testing.T) {
	tm := teamtest.New(t)
	var adding sync.WaitGroup
	for i := range 8 {
		adding.Go(func() { _, _ = team.Add(tm.Dir, fmt.Sprint("n", i), team.Grants{}) })
	}
	adding.Wait()
	if roster, err := team.ReadRoster(tm.Dir); err != nil || len(roster.Members) != 8 {
		t.Errorf("%d members, %v", len(roster.Members), err)
	}
}

func TestCredentialSurvivesMailAndWindows(t *testing.T) {
	clean := string(read(t, teamtest.New(t).Add("alice", team.Grants{})))
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	unmarked, _ := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(clean)
	for name, text := range map[string]string{
		"CRLF and a mark":   "\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n"),
		"UTF-16":            utf16,
		"unmarked UTF-16":   unmarked,
		"quoted in a reply": "Here it is.\n\n> " + strings.ReplaceAll(clean, "\n", "\n> ") + "\nRegards",
		"on one line":       strings.ReplaceAll(clean, "\n", " "),
		"no-break spaces":   strings.ReplaceAll(clean, "\n", "\u00a0\n\n"),
	} {
		if credential, err := load(t, []byte(text)); err != nil || credential.Name != "alice" {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestAnyDamageToACredentialIsNoticed(t *testing.T) {
	tm := teamtest.New(t)
	block, _ := pem.Decode(read(t, tm.Add("alice", team.Grants{})))
	for i := 0; i < len(block.Bytes); i += 5 {
		damaged := slices.Clone(block.Bytes)
		damaged[i] ^= 0x04
		_, err := load(t, pem.EncodeToMemory(&pem.Block{Type: block.Type, Bytes: damaged}))
		if err == nil || !strings.Contains(err.Error(), "copy NAME.cred again") {
			t.Fatalf("damage at byte %d gave %v", i, err)
		}
	}
	_, err := team.Load(filepath.Join(tm.Dir, "team.key"))
	if err == nil || !strings.Contains(err.Error(), "authority key") {
		t.Errorf("the team's key as a credential gave %v", err)
	}
}

func TestRevocationGivesNewKeysToTheRestOnly(t *testing.T) {
	tm := teamtest.New(t)
	alice, bob := tm.Member("alice", team.Grants{}), tm.Member("bob", team.Grants{})
	first := tm.Update(team.Revoke(tm.Dir, "bob"))
	update, err := bob.ParseUpdate(first)
	if err != nil || update.Grant(bob.Key) != nil {
		t.Fatalf("the update has a grant for bob, or %v", err)
	}
	if _, err := bob.Renew(update.Grant(alice.Key)); err == nil {
		t.Error("bob opened alice's grant")
	}
	renewed := tm.Renew(alice, first)
	if renewed.DiscoveryKeys[0] == bob.DiscoveryKeys[0] || renewed.DiscoveryKeys[1] != bob.DiscoveryKeys[0] ||
		renewed.GroupKeys[0] == bob.GroupKeys[0] {
		t.Error("the keys should be new, with the old discovery key kept")
	}
	if _, err := renewed.Verify(bob.Certificate); !errors.Is(err, team.ErrOtherEpoch) {
		t.Errorf("bob's certificate gave %v", err)
	}

	tm.Update(team.Set(tm.Dir, "alice", team.Grants{Rights: []string{"none"}}))
	latest := tm.Renew(alice, tm.Update(team.Limit(tm.Dir, "all", 1))) // two updates were missed
	if latest.Epoch != 3 || latest.Rights != 0 || latest.GroupKeys[0].Transmissions != 1 || latest.Key != alice.Key {
		t.Errorf("alice is now %+v", latest.Member)
	}
	if _, err := latest.Renew(update.Grant(alice.Key)); !errors.Is(err, team.ErrOtherEpoch) {
		t.Errorf("rolling back gave %v", err)
	}
	if _, err := teamtest.New(t).Member("x", team.Grants{}).ParseUpdate(first); err == nil {
		t.Error("another team took the update")
	}
}

func FuzzFiles(f *testing.F) {
	tm := teamtest.New(f)
	path := tm.Add("alice", team.Grants{})
	alice, _ := team.Load(path)
	f.Add(read(f, path))
	f.Add(alice.Certificate)
	f.Add(tm.Update(team.Set(tm.Dir, "alice", team.Grants{})))
	f.Fuzz(func(t *testing.T, data []byte) {
		if c, err := team.ParseCredential(data); err == nil && team.CheckName("member", c.Name) != nil {
			t.Errorf("a credential names %q", c.Name)
		}
		if member, err := alice.Verify(data); err == nil && member.Name != "alice" {
			t.Errorf("a certificate for %q was forged", member.Name)
		}
		if update, err := alice.ParseUpdate(data); err == nil && update.Epoch != 1 {
			t.Errorf("an update to epoch %d was forged", update.Epoch)
		}
	})
}
