// Package team provisions nodes before they go off-network. An offline authority signs a
// certificate for each member and seals the team's keys to it. Revoking a member, or changing its
// grants, starts a new epoch: every other member gets a new certificate and new keys, and nodes
// trust only the epoch that they are in. Nothing here expires, so nothing depends on a clock.
package team

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// Limits on a team.
const (
	MaxMembers = 256
	MaxGroups  = 16 // for one member
	MaxAliases = 8  // for one member
	// MaxTransmissions is the highest limit on a group's simultaneous transmissions.
	MaxTransmissions = 32
)

// DefaultGroup is the group of a member that was given none.
const DefaultGroup = "all"

// Key is a member's Ed25519 public key, by which every node knows it.
type Key [ed25519.PublicKeySize]byte

// Rights is a set of things that a member may ask of others.
type Rights uint32

// The rights. Their values are stored and sent.
const (
	Push Rights = 1 << iota
	Pull
	Remote
	Record
	Priority
)

var rightNames = []string{"push", "pull", "remote", "record", "priority"}

// Has reports whether r includes all of want.
func (r Rights) Has(want Rights) bool { return r&want == want }

// Names lists the rights as users spell them.
func (r Rights) Names() []string {
	names := []string{}
	for i, name := range rightNames {
		if r.Has(1 << i) {
			names = append(names, name)
		}
	}
	return names
}

func parseRights(names []string) (Rights, error) {
	var rights Rights
	for _, name := range names {
		switch i := slices.Index(rightNames, name); {
		case i >= 0:
			rights |= 1 << i
		case name == "all":
			rights |= 1<<len(rightNames) - 1
		case name != "none":
			return 0, fmt.Errorf("there is no right %q; choose from %s, or say all or none",
				name, strings.Join(rightNames, ", "))
		}
	}
	return rights, nil
}

func parseBarred(names []string) (Rights, error) {
	barred, err := parseRights(names)
	if err != nil || !(Push|Pull).Has(barred) && !slices.Contains(names, "all") {
		return 0, fmt.Errorf("cannot bar %.40q; choose from push and pull, or say all or none", strings.Join(names, ","))
	}
	return barred & (Push | Pull), nil
}

// Member is what the authority certifies about one node.
type Member struct {
	Team    string   `cbor:"1,keyasint"`
	Epoch   uint32   `cbor:"2,keyasint"`
	Name    string   `cbor:"3,keyasint"`
	Key     Key      `cbor:"4,keyasint"`
	Groups  []string `cbor:"5,keyasint,omitempty"`
	Rights  Rights   `cbor:"6,keyasint"`
	Aliases []string `cbor:"7,keyasint,omitempty"`
	// Barred holds Push if the member may not receive a call that pushes to it, and Pull if it may not
	// receive one that asks for its video. The first release ignores it.
	Barred Rights `cbor:"8,keyasint,omitempty"`
}

// ID is the member's MCVideo ID.
func (m Member) ID() string { return m.UserID(m.Name) }

// UserID is the MCVideo ID, or functional alias, that a name has in the member's team.
func (m Member) UserID(name string) string { return "sip:" + name + "@" + m.Team }

// GroupID is the MCVideo group ID that a group's name has in the member's team.
func (m Member) GroupID(name string) string { return "sip:" + name + "@group." + m.Team }

var namePattern = regexp.MustCompile(`^[a-z0-9][a-z0-9._-]{0,31}$`)

// CheckName accepts the names of members, groups, aliases and videos. Such a name is safe in an ID,
// a log, a URL and a file name. kind says in the error what was being named.
func CheckName(kind, name string) error {
	if namePattern.MatchString(name) {
		return nil
	}
	const rule = "1 to 32 of a-z, 0-9, dot, dash and underscore, starting with a letter or digit"
	if offer := strings.Join(strings.Fields(Fold(name)), "-"); namePattern.MatchString(offer) {
		return fmt.Errorf("%.40q is not a valid %s name; use %q, or another with %s", name, kind, offer, rule)
	}
	return fmt.Errorf("%.40q is not a valid %s name; use %s", name, kind, rule)
}

// Fold returns a name or a keyword as it is stored, whatever its letter case and the spaces around it.
func Fold[T ~string](text T) T { return T(strings.ToLower(strings.TrimSpace(string(text)))) }

// checkNames returns a list of valid names without repeats.
func checkNames(kind string, names []string, limit int) ([]string, error) {
	var unique []string
	for _, name := range names {
		if err := CheckName(kind, name); err != nil {
			return nil, err
		}
		if !slices.Contains(unique, name) {
			unique = append(unique, name)
		}
		if len(unique) > limit {
			return nil, fmt.Errorf("a member can have at most %d %s names; give fewer", limit, kind)
		}
	}
	return unique, nil
}

// ErrOtherEpoch is returned for a genuine certificate, grant or update that is out of date.
var ErrOtherEpoch = errors.New("issued for another epoch of the team")
