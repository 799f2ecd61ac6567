package agent

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"sidecast/agent/control"
	"sidecast/agent/internal/identity"
	"sidecast/agent/internal/triggers"
	"sidecast/agent/internal/videos"
	"sidecast/internal/sourcelist"
	"sidecast/internal/statedir"
	"sidecast/internal/team"
)

// triggerContext is what a Trigger is checked against.
type triggerContext struct {
	names  identity.Names
	self   *identity.Identity
	videos *videos.List
	// updated is set if the node starts in a later epoch than its credential file's.
	updated bool
}

func parseTriggers(list []Trigger, node triggerContext) ([]triggers.Rule, error) {
	var rules []triggers.Rule
	for i, t := range list {
		if err := t.check(node); err != nil {
			return nil, fmt.Errorf("trigger %d: %w", i+1, err)
		}
		video, _ := node.videos.Find(t.Video) // checked above
		rule := triggers.Rule{OnAlert: t.When == WhenAlert, Push: control.PushRequest{
			To: node.names.Short(t.To), Group: node.names.Short(t.Group), Store: t.Store,
			CallOptions: control.CallOptions{Video: video.Name, For: t.For, Priority: t.Priority},
		}}
		if t.When == WhenPeer {
			rule.Peer = cmp.Or(t.Peer, t.To)
		}
		rules = append(rules, rule)
	}
	return rules, nil
}

func (t Trigger) check(node triggerContext) error {
	switch {
	case !slices.Contains([]Condition{WhenStart, WhenPeer, WhenAlert}, t.When):
		return fmt.Errorf("when cannot be %.20q; say start, peer or alert", t.When)
	case t.To == "" && t.Store:
		return errors.New("it has no target; give the recorder as to")
	case t.To == "" && t.Group == "" && t.When != WhenAlert:
		return errors.New("it has no target; give to or group")
	case t.To != "" && t.Group != "" && !t.Store:
		return errors.New("it has two targets; give either to or group")
	case t.When == WhenPeer && t.Peer == "" && t.To == "":
		return errors.New("it does not say whom to wait for; give peer")
	case t.When != WhenPeer && t.Peer != "":
		return fmt.Errorf("peer has no meaning with when: %s; remove it, or say when: peer", t.When)
	}
	for _, name := range []string{t.To, t.Peer} {
		if err := team.CheckName("peer", node.names.Short(name)); name != "" && err != nil {
			return err
		}
	}
	// An update may have taken the group away, which must not keep a drone from starting.
	if _, err := node.self.CertifiedGroup(t.Group); t.Group != "" && err != nil && !node.updated {
		return err
	}
	_, err := node.videos.Find(t.Video)
	return err
}

// lackedRights has an error for each trigger that needs a right which the member lacks.
func lackedRights(list []Trigger, self team.Member) (errs []error) {
	for i, t := range list {
		needed := team.Push
		if t.Store {
			needed = team.Record
		}
		if t.Priority > 0 {
			needed |= team.Priority
		}
		if lacked := (needed &^ self.Rights).Names(); len(lacked) > 0 {
			errs = append(errs, fmt.Errorf("trigger %d cannot push, since %s lacks the %s right; %s", i+1, self.Name,
				strings.Join(lacked, " and the "), team.HowToAdd(self.Name, "rights", strings.Join(lacked, ","))))
		}
	}
	return errs
}

// CheckTriggers returns what would keep the triggers from pushing, given the credential and any team update in
// the state folder. It opens no source and no socket.
func (c Config) CheckTriggers() []error {
	issued, err := team.Load(c.Cred)
	if err != nil {
		return []error{err}
	}
	credential, _, _ := issued.Restore(cmp.Or(c.State, statedir.Default())) // what can be read still holds
	offered := videos.NewList(credential.Name)
	listed, err := sourcelist.Parse(c.Sources)
	for _, video := range listed {
		err = cmp.Or(err, offered.Add(video.Name, nil))
	}
	if err == nil {
		names, self := identity.NamesOf(credential.Member), identity.New(credential, nil)
		_, err = parseTriggers(c.Triggers, triggerContext{names: names, self: self, videos: offered})
	}
	errs := lackedRights(c.Triggers, credential.Member)
	if err != nil {
		errs = append(errs, err)
	}
	return errs
}
