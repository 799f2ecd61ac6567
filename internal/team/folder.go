package team

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/gofrs/flock"

	"sidecast/internal/atomicfile"
)

// The files of a team folder, besides each member's NAME.cred.
const (
	keyFile    = "team.key"
	rosterFile = "team.json"
)

const defaultTransmissions = 4

// Options are a new team's settings. Zero values select the defaults.
type Options struct {
	// Transmissions is how many members may send to one group at once.
	Transmissions int
}

type keyFileBody struct {
	Secret Secret `cbor:"1,keyasint"`
	// Public lets damage to Secret be noticed.
	Public Key `cbor:"2,keyasint"`
}

// Init makes a team in a folder, and names it after that folder.
func Init(dir string, options Options) error {
	limit := cmp.Or(options.Transmissions, defaultTransmissions)
	if err := checkLimit(limit); err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return fmt.Errorf("cannot create the team folder (%w); choose another place", err)
	}
	a := authority{roster: Roster{Version: formatVersion, Team: teamName(dir), Transmissions: limit, Members: []Entry{}}}
	_, _ = rand.Read(a.secret[:])
	err := fs.ErrExist
	if _, missing := os.Stat(filepath.Join(dir, rosterFile)); missing != nil {
		err = atomicfile.Create(filepath.Join(dir, keyFile),
			armour(kindAuthority, wrap(keyFileBody{a.secret, a.secret.publicKey()})))
	}
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf(`%s already holds a team; add to it with "sidecast team add", or choose another folder`, dir)
	} else if err != nil {
		return fmt.Errorf("cannot write the team's key (%w); choose another folder", err)
	}
	return a.save(dir)
}

var notInTeamName = regexp.MustCompile(`[^a-z0-9]+`)

func teamName(dir string) string {
	if abs, err := filepath.Abs(dir); err == nil {
		dir = abs
	}
	name := notInTeamName.ReplaceAllString(strings.ToLower(filepath.Base(dir)), "-")
	return cmp.Or(strings.Trim(name[:min(len(name), 32)], "-"), "team")
}

func checkLimit(limit int) error {
	if limit < 1 || limit > MaxTransmissions {
		return fmt.Errorf("a limit of %d transmissions is out of range; choose 1 to %d", limit, MaxTransmissions)
	}
	return nil
}

// Add makes a member and returns the path of its credential.
func Add(dir, name string, grants Grants) (string, error) {
	if err := CheckName("member", name); err != nil {
		return "", err
	}
	entry := Entry{Name: name, Grants: Grants{Groups: []string{DefaultGroup}, Rights: (Push | Pull).Names()}}
	if err := entry.overlay(grants); err != nil {
		return "", err
	}
	path := filepath.Join(dir, name+".cred")
	return path, edit(dir, func(a *authority) error {
		if a.roster.find(name) >= 0 {
			return fmt.Errorf(`%s is already a member; `+
				`choose another name, or change its grants with "sidecast team set"`, name)
		}
		if len(a.roster.Members) >= MaxMembers {
			return fmt.Errorf("the team has reached its limit of %d members; revoke one first", MaxMembers)
		}
		var seed Secret
		_, _ = rand.Read(seed[:])
		sealing, err := seed.sealingKey()
		if err != nil {
			return err
		}
		signing := seed.publicKey()
		entry.SigningKey, entry.SealingKey = signing[:], sealing.PublicKey().Bytes()
		a.roster.Members = append(a.roster.Members, entry)
		if err := a.roster.checkAliases(); err != nil {
			return err
		}
		signed, err := a.issue(entry)
		if err != nil {
			return err
		}
		file := credentialFile{Seed: seed, Authority: a.secret.publicKey(), Grant: signed}
		if text, err := readText(filepath.Join(dir, UpdateFile), "update", ""); err == nil {
			if update, err := parseUpdate(file.Authority, text); err == nil && update.Epoch == a.roster.Epoch {
				file.Update = update.File
			}
		}
		err = atomicfile.Create(path, armour(kindCredential, wrap(file)))
		if errors.Is(err, fs.ErrExist) {
			return fmt.Errorf("%s exists and is never overwritten; move it away, or choose another name", path)
		} else if err != nil {
			return fmt.Errorf("cannot write the credential (%w); check the folder's permissions and free space", err)
		}
		return nil
	})
}

// Revoke removes a member and returns the path of the update that shuts it out.
func Revoke(dir, name string) (string, error) {
	return changeMember(dir, name, func(r *Roster, i int) error {
		r.Revoked = append(r.Revoked, r.Members[i].Name)
		r.Members = slices.Delete(r.Members, i, i+1)
		return nil
	})
}

// Set changes a member's grants and returns the path of the update that carries them.
func Set(dir, name string, grants Grants) (string, error) {
	_, _, path, err := Amend(dir, name, Amendment{Set: grants})
	return path, err
}

// Limit sets how many members may send to a group at once, and returns the path of the update.
func Limit(dir, group string, limit int) (string, error) {
	return change(dir, func(r *Roster) error {
		if !slices.ContainsFunc(r.Members, func(e Entry) bool { return slices.Contains(e.Groups, group) }) {
			return fmt.Errorf(`no member is in a group %q; list the groups with "sidecast team show"`, group)
		}
		if r.Limits == nil {
			r.Limits = map[string]int{}
		}
		r.Limits[group] = limit
		return checkLimit(limit)
	})
}

func changeMember(dir, name string, apply func(r *Roster, index int) error) (string, error) {
	return change(dir, func(r *Roster) error {
		if i := r.find(Fold(name)); i >= 0 {
			return apply(r, i)
		}
		return fmt.Errorf(`%q is not a member; list the members with "sidecast team show"`, name)
	})
}

// change starts a new epoch. The roster is saved before the update is written, so that no epoch is
// ever issued twice with different contents.
func change(dir string, apply func(*Roster) error) (string, error) {
	path := filepath.Join(dir, UpdateFile)
	return path, edit(dir, func(a *authority) error {
		if err := apply(&a.roster); err != nil {
			return err
		}
		update, err := a.nextEpoch()
		if err != nil {
			return err
		}
		if err := a.save(dir); err != nil {
			return err
		}
		if err := atomicfile.Replace(path, update); err != nil {
			return fmt.Errorf(`cannot write the update (%w); `+
				`make room, then issue one with "sidecast team set" on any member`, err)
		}
		return nil
	})
}

func readKey(dir string) (keyFileBody, error) {
	path := filepath.Join(dir, keyFile)
	text, err := readText(path, "team key", `name a folder made by "sidecast team init"`)
	if err != nil {
		return keyFileBody{}, err
	}
	var key keyFileBody
	data, err := dearmour(kindAuthority, text)
	if err == nil {
		key, _, err = unwrap[keyFileBody](data)
	}
	if err == nil && key.Secret.publicKey() != key.Public {
		err = errors.New("its keys do not belong together")
	}
	if err != nil {
		return keyFileBody{}, fmt.Errorf("%s is damaged (%w); restore it from a backup", path, err)
	}
	return key, nil
}

// edit runs apply with the folder locked, and saves the roster if it succeeds.
func edit(dir string, apply func(*authority) error) error {
	key, err := readKey(dir)
	if err != nil {
		return err
	}
	lock := flock.New(filepath.Join(dir, ".lock"))
	if err := lock.Lock(); err != nil {
		return fmt.Errorf("cannot lock the team folder (%w); check its permissions", err)
	}
	defer lock.Close()
	a := authority{secret: key.Secret}
	a.roster, err = ReadRoster(dir)
	if err != nil {
		return err
	}
	if err := apply(&a); err != nil {
		return err
	}
	return a.save(dir)
}

// ReadRoster returns the members of the team in a folder.
func ReadRoster(dir string) (Roster, error) {
	var roster Roster
	path := filepath.Join(dir, rosterFile)
	text, err := readText(path, "team roster", `name a folder made by "sidecast team init"`)
	if err != nil {
		return roster, err
	}
	err = json.Unmarshal(text, &roster)
	if err == nil {
		err = roster.check()
	}
	if err != nil {
		return roster, fmt.Errorf("%s is damaged (%w); restore it from a backup", path, err)
	}
	return roster, nil
}

// check keeps a roster that was edited by hand from putting bad names into certificates.
func (r *Roster) check() error {
	if r.Version != formatVersion {
		return fmt.Errorf("it claims format %d, which this Sidecast does not read", r.Version)
	}
	errs := []error{CheckName("team", r.Team), checkLimit(r.Transmissions)}
	for _, limit := range r.Limits {
		errs = append(errs, checkLimit(limit))
	}
	for _, e := range r.Members {
		errs = append(errs, CheckName("member", e.Name), new(Grants).overlay(e.Grants))
	}
	return cmp.Or(errs...)
}

func (a *authority) save(dir string) error {
	text, err := json.MarshalIndent(a.roster, "", "  ")
	if err == nil {
		err = atomicfile.Replace(filepath.Join(dir, rosterFile), append(text, '\n'))
	}
	if err != nil {
		return fmt.Errorf("cannot write the team roster (%w); check the folder's permissions and free space", err)
	}
	return nil
}
