package agent

import (
	"context"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"sidecast/agent/control"
	"sidecast/discovery"
	"sidecast/internal/version"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

// membership is what the user has switched off. Everything that the credential allows starts on.
type membership struct{ offGroups, offAliases []string }

func without(names, off []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return slices.Contains(off, name) })
}

func (n *Node) groups() []string  { return without(n.credential.Groups, n.membership.offGroups) }
func (n *Node) aliases() []string { return without(n.credential.Aliases, n.membership.offAliases) }

func (n *Node) self() signalling.Self {
	self := signalling.Self{Party: n.party(n.credential.Member, n.groups(), n.aliases()), Organisation: n.credential.Team, Limits: map[monp.ID]int{}}
	for _, group := range n.credential.GroupKeys {
		self.Limits[n.groupID(group.Name)] = group.Transmissions
	}
	return self
}

func (n *Node) currentProfile() discovery.Profile {
	return discovery.Profile{
		Affiliated: n.groups(), Active: n.aliases(), Videos: n.offeredVideos(),
		Recorder: n.config.Recorder, HasUpdate: n.currentUpdate() != nil,
	}
}

// publishProfile tells the team if anything that it knows of this node has changed.
func (n *Node) publishProfile() {
	if profile := n.currentProfile(); !reflect.DeepEqual(profile, n.profile) {
		n.profile = profile
		n.table.SetProfile(n.now(), profile)
	}
}

// joinGroups listens to the call control of the groups that the node is affiliated to.
func (n *Node) joinGroups() {
	groups := n.groups()
	for name, leave := range n.link.joined {
		if !slices.Contains(groups, name) {
			leave()
			delete(n.link.joined, name)
		}
	}
	for _, name := range groups {
		if n.link.joined[name] == nil {
			n.link.joined[name] = n.link.Join(n.link.groups.Control(name))
		}
	}
}

func (n *Node) membershipChanged(text string) {
	n.joinGroups()
	n.publishProfile()
	n.machine.SetSelf(n.now(), n.self())
	n.nodeChanged(text)
}

func (n *Node) nodeChanged(text string) { n.emit(control.Event{Type: control.EventNode, Text: text}) }

func switched(off []string, name string, active bool) []string {
	if off = without(off, []string{name}); !active {
		off = append(off, name)
	}
	return off
}

func (n *Node) setAlias(_ context.Context, r control.SwitchRequest) (control.Status, error) {
	return attempt(n, func() (control.Status, error) {
		name := n.shortName(r.Name)
		if !slices.Contains(n.credential.Aliases, name) {
			return control.Status{}, refusal(monp.NotAuthorised, `the credential allows no alias %.40q (it allows: %s); grant it with "sidecast team set"`, r.Name, list(n.credential.Aliases))
		}
		n.membership.offAliases = switched(n.membership.offAliases, name, r.Active)
		n.membershipChanged(fmt.Sprintf("alias %s is %s", name, either(r.Active, "active", "inactive")))
		return n.currentStatus(), nil
	})
}

func (n *Node) setAffiliation(_ context.Context, r control.SwitchRequest) (control.Status, error) {
	return attempt(n, func() (control.Status, error) {
		name, err := n.certifiedGroup(r.Name)
		if err != nil {
			return control.Status{}, err
		}
		n.membership.offGroups = switched(n.membership.offGroups, name, r.Active)
		n.membershipChanged(either(r.Active, "affiliated to ", "de-affiliated from ") + name)
		return n.currentStatus(), nil
	})
}

// shortName reduces a name or an ID of this team to the name. Other text it leaves to be refused.
func (n *Node) shortName(text string) string {
	name := strings.TrimPrefix(strings.ToLower(strings.TrimSpace(text)), "sip:")
	return strings.TrimSuffix(strings.TrimSuffix(name, "@"+n.credential.Team), "@group."+n.credential.Team)
}

func (n *Node) certifiedGroup(text string) (string, error) {
	if name := n.shortName(text); n.credential.InGroup(name) {
		return name, nil
	}
	return "", refusal(monp.NotInGroup, "%s is in no group %.40q; name one of its groups: %s", n.credential.Name, text, list(n.credential.Groups))
}

// group resolves the name of a group that the node is affiliated to.
func (n *Node) group(text string) (monp.ID, error) {
	name, err := n.certifiedGroup(text)
	if err == nil && !slices.Contains(n.groups(), name) {
		return "", refusal(monp.NotInGroup, `%s has de-affiliated from %s; return with "sidecast affiliate %[2]s"`, n.credential.Name, name)
	}
	return n.groupID(name), err
}

func (n *Node) status(context.Context) (control.Status, error) { return ask(n, n.currentStatus) }

func (n *Node) currentStatus() control.Status {
	c := n.credential
	status := control.Status{
		Name: c.Name, ID: c.ID(), Team: c.Team, Version: version.String(), Problem: n.link.Problem(), Epoch: c.Epoch,
		Uptime: milliseconds(n.now()), Links: []control.Link{}, Alerts: []control.Alert{},
		Groups: memberships(c.Groups, n.groups()), Aliases: memberships(c.Aliases, n.aliases()), Rights: c.Rights.Names(),
		Videos: videoViews(n.offeredVideos()), Answer: either(n.config.Answer == control.AnswerManual, control.AnswerManual, control.AnswerAuto),
		Recorder: n.config.Recorder, Peers: len(n.table.Peers()), Calls: len(n.calls.matching(isOpen)),
	}
	for _, a := range n.link.Attachments() {
		status.Links = append(status.Links, control.Link{Interface: a.Interface, Address: a.Address.String()})
	}
	status.Ready = len(status.Links) > 0
	for _, a := range n.machine.Alerts() {
		status.Alerts = append(status.Alerts, control.Alert{From: a.From.Name(), Group: a.Group.Name(), Location: a.Location, Acknowledged: names(a.Acknowledged)})
	}
	return status
}

func memberships(allowed, active []string) []control.Membership {
	views := []control.Membership{}
	for _, name := range allowed {
		views = append(views, control.Membership{Name: name, Active: slices.Contains(active, name)})
	}
	return views
}
