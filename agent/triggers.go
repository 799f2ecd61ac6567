package agent

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"sidecast/agent/control"
	"sidecast/agent/internal/identity"
	"sidecast/agent/internal/triggers"
	"sidecast/agent/internal/videos"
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
		rule := triggers.Rule{OnAlert: t.When == WhenAlert, Push: control.PushRequest{
			To: t.To, Group: t.Group, Store: t.Store,
			CallOptions: control.CallOptions{Video: t.Video, For: t.For, Priority: t.Priority},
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
