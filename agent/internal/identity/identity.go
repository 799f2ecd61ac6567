// Package identity is who a node is: its credential, the groups and aliases that it has in use, and
// how its team's names are spelt.
package identity

import (
	"slices"

	"sidecast/agent/internal/fault"
	"sidecast/internal/team"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

// Identity belongs to the event loop. Everything that the credential allows starts out in use.
type Identity struct {
	names                 Names
	credential            *team.Credential
	offGroups, offAliases []string
}

// New returns the identity of a credential, with some aliases switched off.
func New(credential *team.Credential, inactiveAliases []string) *Identity {
	return &Identity{names: NamesOf(credential.Member), credential: credential, offAliases: inactiveAliases}
}

// Credential is that of the current epoch.
func (i *Identity) Credential() *team.Credential { return i.credential }

// Renew takes the credential of a later epoch. What the user has switched off stays off.
func (i *Identity) Renew(credential *team.Credential) { i.credential = credential }

// Groups lists those that the node is affiliated to.
func (i *Identity) Groups() []string { return team.Without(i.credential.Groups, i.offGroups) }

// Aliases lists those that are active.
func (i *Identity) Aliases() []string { return team.Without(i.credential.Aliases, i.offAliases) }

// UnknownAliases lists those that are switched off, but that the credential does not allow anyway.
func (i *Identity) UnknownAliases() []string { return team.Without(i.offAliases, i.credential.Aliases) }

// Self describes the node to call control.
func (i *Identity) Self() signalling.Self {
	self := signalling.Self{
		Party:        i.names.Party(i.credential.Member, i.Groups(), i.Aliases()),
		Organisation: i.credential.Team, Limits: map[monp.ID]int{},
	}
	for _, group := range i.credential.GroupKeys {
		self.Limits[i.names.GroupID(group.Name)] = group.Transmissions
	}
	return self
}

// SetAlias activates or deactivates an alias, and returns its short name.
func (i *Identity) SetAlias(text string, active bool) (string, error) {
	name := i.names.Short(text)
	if allowed := i.credential.Aliases; !slices.Contains(allowed, name) {
		return "", fault.Refuse(monp.NotAuthorised, "the credential allows no alias %.40q (it allows: %s)",
			text, fault.List(allowed)).WithRemedy("%s", team.HowToAdd(i.names.Self(), "aliases", "ALIAS"))
	}
	i.offAliases = switched(i.offAliases, name, active)
	return name, nil
}

// SetAffiliation takes up or gives up a group, and returns its short name.
func (i *Identity) SetAffiliation(text string, active bool) (string, error) {
	name, err := i.CertifiedGroup(text)
	if err == nil {
		i.offGroups = switched(i.offGroups, name, active)
	}
	return name, err
}

// ActiveAlias resolves the name of an alias that is active.
func (i *Identity) ActiveAlias(text string) (monp.ID, error) {
	name := i.names.Short(text)
	if active := i.Aliases(); !slices.Contains(active, name) {
		return "", fault.Refuse(monp.InactiveAlias, "%.40q is not an active alias of %s (active: %s)",
			name, i.names.Self(), fault.List(active)).WithRemedy(`see "sidecast status"`)
	}
	return i.names.UserID(name), nil
}

// CertifiedGroup returns the short name of a group that the credential allows.
func (i *Identity) CertifiedGroup(text string) (string, error) {
	if name := i.names.Short(text); i.credential.InGroup(name) {
		return name, nil
	}
	return "", fault.Refuse(monp.NotInGroup, "%s is in no group %.40q", i.names.Self(), text).
		WithRemedy("name one of its groups: %s", fault.List(i.credential.Groups))
}

// AffiliatedGroup resolves the name of a group that the node is affiliated to.
func (i *Identity) AffiliatedGroup(text string) (monp.ID, error) {
	name, err := i.CertifiedGroup(text)
	if err != nil {
		return "", err
	}
	if slices.Contains(i.offGroups, name) {
		return "", fault.Refuse(monp.NotInGroup, "%s has de-affiliated from %s", i.names.Self(), name).
			WithRemedy(`return with "sidecast affiliate %s"`, name)
	}
	return i.names.GroupID(name), nil
}

func switched(off []string, name string, active bool) []string {
	off = team.Without(off, []string{name})
	if !active {
		off = append(off, name)
	}
	return off
}
