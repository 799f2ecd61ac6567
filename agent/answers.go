package agent

import (
	"context"
	"errors"
	"slices"

	"sidecast/agent/control"
	"sidecast/internal/team"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

func inState(states ...signalling.State) func(*call) bool {
	return func(c *call) bool { return slices.Contains(states, c.State) }
}

var isOver = inState(signalling.Left, signalling.Ended)

// waitOver returns a call once it is over for this node, however that came about.
func (n *Node) waitOver(ctx context.Context, id signalling.CallID) (control.Call, error) {
	view, err := n.follow(ctx, id, isOver)
	if refused := new(control.Error); errors.As(err, &refused) && refused.Call != nil {
		return view, nil
	}
	return view, err
}

func (n *Node) wait(ctx context.Context, name string) (control.Call, error) {
	id, err := attempt(n, func() (signalling.CallID, error) {
		c, err := n.named(name)
		if err != nil {
			return signalling.CallID{}, err
		}
		return c.ID, nil
	})
	if err != nil {
		return control.Call{}, err
	}
	return n.waitOver(ctx, id)
}

// act applies a command to the call that the user means.
func (n *Node) act(name, fitting string, fits func(*call) bool, command func(*call) error) (signalling.CallID, error) {
	return attempt(n, func() (signalling.CallID, error) {
		c, err := n.pick(name, fitting, fits)
		if err != nil {
			return signalling.CallID{}, err
		}
		return c.ID, command(c)
	})
}

// standsAlone is false for a transmission that is part of a group call, so that a command with no
// ID means the call and not one of its parts.
func (n *Node) standsAlone(c *call) bool { return n.calls.live[c.Parent] == nil }

func (n *Node) accept(ctx context.Context, r control.CallRef) (control.Call, error) {
	id, err := n.act(r.Call, "is ringing or can be rejoined", func(c *call) bool {
		if r.Call != "" {
			return c.State == signalling.Incoming || c.State == signalling.Left
		}
		ringing := len(n.calls.matching(inState(signalling.Incoming))) > 0
		return c.State == either(ringing, signalling.Incoming, signalling.Left) && n.standsAlone(c)
	}, func(c *call) error {
		n.machine.Accept(n.now(), c.ID)
		return nil
	})
	if err != nil {
		return control.Call{}, err
	}
	return n.follow(ctx, id, inState(signalling.Active, signalling.Left, signalling.Ended))
}

func (n *Node) reject(ctx context.Context, r control.CallRef) (control.Call, error) {
	id, err := n.act(r.Call, "is ringing", inState(signalling.Incoming), func(c *call) error {
		n.machine.Reject(n.now(), c.ID)
		return nil
	})
	if err != nil {
		return control.Call{}, err
	}
	return n.waitOver(ctx, id)
}

func (n *Node) release(ctx context.Context, r control.ReleaseRequest) (control.Call, error) {
	if r.From != "" || r.To != "" || r.Group != "" {
		return n.releaseRemote(ctx, r)
	}
	var source, group string
	remote := false
	id, err := n.act(r.Call, "is in progress", func(c *call) bool {
		return (!isOver(c) || r.Everyone && isOpen(c)) && (r.Call != "" || n.standsAlone(c))
	}, func(c *call) error {
		self := n.selfID()
		switch {
		case r.Everyone && c.Kind == signalling.GroupCall:
			return n.refused(n.machine.ReleaseGroupCall(n.now(), c.ID))
		case r.Everyone && toGroup(&c.Call) && c.Source != self && c.ID.Owner != self:
			source, group = c.Source.Name(), c.Group.Name()
		default:
			remote = c.ID.Owner == self && c.Source != self && c.Recipient != self && c.Kind != signalling.GroupCall
			n.machine.Release(n.now(), c.ID)
		}
		return nil
	})
	switch {
	case err != nil:
		return control.Call{}, err
	case source != "":
		return n.releaseRemote(ctx, control.ReleaseRequest{From: source, Group: group})
	case remote:
		return n.awaitRelease(ctx, id)
	}
	return n.waitOver(ctx, id)
}

// releaseRemote asks a source to end the push that this node ordered (7.4.2.5.3, 7.4.2.6.3).
func (n *Node) releaseRemote(ctx context.Context, r control.ReleaseRequest) (control.Call, error) {
	if r.From == "" || (r.To == "") == (r.Group == "") || r.Call != "" {
		return control.Call{}, invalid("that names no single push; give a call's ID, or --from with either --to or --group")
	}
	source, err := n.find(ctx, r.From, searchTime)
	if err != nil {
		return control.Call{}, err
	}
	id, err := attempt(n, func() (id signalling.CallID, err error) {
		var recipient, group monp.ID
		if r.Group != "" {
			group, err = n.group(r.Group)
		} else if recipient = n.userID(n.shortName(r.To)); team.CheckName("peer", n.shortName(r.To)) != nil {
			err = refusal(monp.UnknownPeer, `%.40q is not the name of a peer; see "sidecast peers"`, r.To)
		}
		if err != nil {
			return id, err
		}
		id, outcome := n.machine.ReleaseRemote(n.now(), source.id, recipient, group)
		return id, n.refused(outcome)
	})
	if err != nil {
		return control.Call{}, err
	}
	return n.awaitRelease(ctx, id)
}

// awaitRelease waits for a source's answer, and makes an error of a refusal or of silence.
func (n *Node) awaitRelease(ctx context.Context, id signalling.CallID) (control.Call, error) {
	view, err := n.follow(ctx, id, inState(signalling.Ended))
	if refused := new(control.Error); errors.As(err, &refused) && refused.Call != nil {
		err = nil
	}
	if err == nil && view.Failed {
		return view, &control.Error{Reason: view.Reason, Message: view.Detail, Call: &view}
	}
	return view, err
}

func (n *Node) downgrade(ctx context.Context, r control.CallRef) (control.Call, error) {
	id, err := n.act(r.Call, "is urgent", func(c *call) bool {
		return isOpen(c) && c.Urgency != signalling.Ordinary && (r.Call != "" || n.standsAlone(c))
	}, func(c *call) error { return n.refused(n.machine.Downgrade(n.now(), c.ID)) })
	if err != nil {
		return control.Call{}, err
	}
	return n.follow(ctx, id, func(*call) bool { return true })
}

func (n *Node) alert(_ context.Context, r control.AlertRequest) (control.Status, error) {
	return attempt(n, func() (control.Status, error) {
		groups := n.self().Groups
		if r.Group != "" {
			group, err := n.group(r.Group)
			if err != nil {
				return control.Status{}, err
			}
			groups = []monp.ID{group}
		}
		if len(groups) == 0 {
			return control.Status{}, refusal(monp.NotInGroup, `%s is affiliated to no group, so nobody would hear; run "sidecast affiliate GROUP"`, n.credential.Name)
		}
		cancelled := false
		for _, group := range groups {
			if r.Cancel {
				cancelled = n.machine.CancelAlert(n.now(), group) || cancelled
			} else {
				n.machine.RaiseAlert(n.now(), group, r.Location)
			}
		}
		if r.Cancel && !cancelled {
			return control.Status{}, invalid(`%s has raised no alert there; see "sidecast status"`, n.credential.Name)
		}
		return n.currentStatus(), nil
	})
}
