package identity

import (
	"strings"

	"sidecast/internal/team"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

// Names converts between a team's short names and its MCVideo IDs. It holds in every epoch, so any
// goroutine may keep a copy.
type Names struct{ self team.Member }

// NamesOf returns the names as one member sees them.
func NamesOf(self team.Member) Names { return Names{team.Member{Team: self.Team, Name: self.Name}} }

// Self is this node's short name.
func (n Names) Self() string { return n.self.Name }

// SelfID is this node's ID.
func (n Names) SelfID() monp.ID { return n.UserID(n.self.Name) }

// IsSelf reports whether a name or ID that the user gave is this node's.
func (n Names) IsSelf(text string) bool { return n.Short(text) == n.self.Name }

// UserID is the ID of a member or an alias.
func (n Names) UserID(name string) monp.ID { return monp.ID(n.self.UserID(name)) }

// GroupID is the ID of a group.
func (n Names) GroupID(name string) monp.ID { return monp.ID(n.self.GroupID(name)) }

// Short reduces a name or an ID of this team to the name. Other text it leaves to be refused.
func (n Names) Short(text string) string {
	name := strings.TrimPrefix(strings.ToLower(strings.TrimSpace(text)), "sip:")
	return strings.TrimSuffix(strings.TrimSuffix(name, "@"+n.self.Team), "@group."+n.self.Team)
}

// Party describes a member to call control, with the given groups and aliases.
func (n Names) Party(member team.Member, groups, aliases []string) signalling.Party {
	party := signalling.Party{ID: n.UserID(member.Name), Rights: member.Rights}
	for _, name := range groups {
		party.Groups = append(party.Groups, n.GroupID(name))
	}
	for _, name := range aliases {
		party.Aliases = append(party.Aliases, n.UserID(name))
	}
	return party
}
