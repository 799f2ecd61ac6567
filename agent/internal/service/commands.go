package service

import (
	"context"

	"sidecast/agent/control"
	"sidecast/agent/internal/callmedia"
	"sidecast/agent/internal/calls"
	"sidecast/agent/internal/core"
	"sidecast/agent/internal/fault"
	"sidecast/internal/team"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

// command is something that the user does to a call that exists.
type command struct {
	// call is the ID that the user gave. Without one, the only call that fits is meant.
	call string
	// fitting describes a call that fits, as in "is ringing".
	fitting string
	fits    func(*core.State, *calls.Call) bool
	apply   func(*core.State, *calls.Call) error
}

func (cmd command) run(c *core.Core) (signalling.CallID, error) {
	return core.Attempt(c, func(state *core.State) (signalling.CallID, error) {
		call, err := state.Calls.Pick(cmd.call, cmd.fitting, func(call *calls.Call) bool { return cmd.fits(state, call) })
		if err != nil {
			return signalling.CallID{}, err
		}
		return call.ID, cmd.apply(state, call)
	})
}

// standsAlone is false for a transmission that is part of a group call, so that a command with no
// ID means the call and not one of its parts.
func standsAlone(state *core.State, c *calls.Call) bool { return state.Calls.Live(c.Parent) == nil }

func isRinging(c *calls.Call) bool { return c.State == signalling.Incoming }

// Wait returns a call once it has ended, however it did, or once this node has left it.
func (s *Service) Wait(ctx context.Context, call string) (control.Call, error) {
	id, err := core.Attempt(s.core, func(state *core.State) (signalling.CallID, error) {
		c, err := state.Calls.Named(call)
		if err != nil {
			return signalling.CallID{}, err
		}
		return c.ID, nil
	})
	if err != nil {
		return control.Call{}, err
	}
	return s.follow(ctx, id, (*calls.Call).Over, nil)
}

// Accept answers an incoming call, or rejoins one that the node left.
func (s *Service) Accept(ctx context.Context, r control.CallRef) (control.Call, error) {
	id, err := command{
		call: r.Call, fitting: "is ringing or can be rejoined",
		fits: func(state *core.State, c *calls.Call) bool {
			if r.Call != "" {
				return isRinging(c) || c.State == signalling.Left
			}
			rejoins := c.State == signalling.Left && len(state.Calls.Matching(isRinging)) == 0
			return (isRinging(c) || rejoins) && standsAlone(state, c)
		},
		apply: func(state *core.State, c *calls.Call) error {
			state.Signalling.Accept(state.Now(), c.ID)
			return nil
		},
	}.run(s.core)
	if err != nil {
		return control.Call{}, err
	}
	return s.follow(ctx, id, func(c *calls.Call) bool { return c.State == signalling.Active || c.Over() }, neverBegan)
}

// Reject declines an incoming call.
func (s *Service) Reject(ctx context.Context, r control.CallRef) (control.Call, error) {
	id, err := command{
		call: r.Call, fitting: "is ringing",
		fits: func(_ *core.State, c *calls.Call) bool { return isRinging(c) },
		apply: func(state *core.State, c *calls.Call) error {
			state.Signalling.Reject(state.Now(), c.ID)
			return nil
		},
	}.run(s.core)
	if err != nil {
		return control.Call{}, err
	}
	return s.follow(ctx, id, (*calls.Call).Over, nil)
}

// Downgrade ends the emergency or imminent peril of a call, which goes on as an ordinary one.
func (s *Service) Downgrade(ctx context.Context, r control.CallRef) (control.Call, error) {
	id, err := command{
		call: r.Call, fitting: "is urgent",
		fits: func(state *core.State, c *calls.Call) bool {
			return c.Open() && c.Urgency != signalling.Ordinary && (r.Call != "" || standsAlone(state, c))
		},
		apply: func(state *core.State, c *calls.Call) error {
			return calls.Refusal(state.Signalling.Downgrade(state.Now(), c.ID))
		},
	}.run(s.core)
	if err != nil {
		return control.Call{}, err
	}
	return s.follow(ctx, id, func(*calls.Call) bool { return true }, neverBegan)
}

// Release ends, cancels or leaves a call, and returns once that has happened.
func (s *Service) Release(ctx context.Context, r control.ReleaseRequest) (control.Call, error) {
	if r.Leave {
		return s.leave(ctx, r)
	}
	if r.From != "" || r.To != "" || r.Group != "" {
		return s.releaseRemote(ctx, r)
	}
	self := s.core.Names.SelfID()
	var others control.ReleaseRequest // is set for another member's transmission, which only its source can end
	ordered := false                  // is set for a remote push that this node asked for
	id, err := command{
		call: r.Call, fitting: "is in progress",
		fits: func(state *core.State, c *calls.Call) bool {
			return (!c.Over() || r.Everyone && c.Open()) && (r.Call != "" || standsAlone(state, c))
		},
		apply: func(state *core.State, c *calls.Call) error {
			switch {
			case r.Everyone && c.Kind == signalling.GroupCall:
				return calls.Refusal(state.Signalling.ReleaseGroupCall(state.Now(), c.ID))
			case r.Everyone && callmedia.ToGroup(&c.Call) && c.Source != self && c.ID.Owner != self:
				others = control.ReleaseRequest{From: c.Source.Name(), Group: c.Group.Name()}
			default:
				ordered = c.ID.Owner == self && c.Source != self && c.Recipient != self && c.Kind != signalling.GroupCall
				state.Signalling.Release(state.Now(), c.ID)
			}
			return nil
		},
	}.run(s.core)
	switch {
	case err != nil:
		return control.Call{}, err
	case others.From != "":
		return s.releaseRemote(ctx, others)
	case ordered:
		return s.awaitRelease(ctx, id)
	}
	return s.follow(ctx, id, (*calls.Call).Over, nil)
}

// leave stops taking part in a group's call or video, which goes on for the others.
func (s *Service) leave(ctx context.Context, r control.ReleaseRequest) (control.Call, error) {
	if r.Everyone || r.From+r.To+r.Group != "" {
		return control.Call{}, fault.Invalid("leaving ends nothing for others").WithRemedy("give --leave only with a call")
	}
	id, err := command{
		call: r.Call, fitting: "can be left to its group",
		fits: func(state *core.State, c *calls.Call) bool {
			shared := c.Kind == signalling.GroupCall || callmedia.ToGroup(&c.Call) && c.Receiving
			return shared && c.State == signalling.Active && (r.Call != "" || standsAlone(state, c))
		},
		apply: func(state *core.State, c *calls.Call) error {
			if c.Kind == signalling.GroupCall {
				state.Signalling.Release(state.Now(), c.ID)
			} else { // Release would ask the source to stop, if this node had asked it to send
				state.Signalling.Abort(state.Now(), c.ID, monp.Released, "")
			}
			return nil
		},
	}.run(s.core)
	if err != nil {
		return control.Call{}, err
	}
	return s.follow(ctx, id, (*calls.Call).Over, nil)
}

// releaseRemote asks a source to end a remotely initiated push (7.4.2.5.3, 7.4.2.6.3).
func (s *Service) releaseRemote(ctx context.Context, r control.ReleaseRequest) (control.Call, error) {
	if r.From == "" || (r.To == "") == (r.Group == "") || r.Call != "" {
		return control.Call{}, fault.Invalid("that names no single push").
			WithRemedy("give a call's ID, or --from with either --to or --group")
	}
	source, err := s.core.Find(ctx, r.From)
	if err != nil {
		return control.Call{}, err
	}
	id, err := core.Attempt(s.core, func(state *core.State) (id signalling.CallID, err error) {
		var recipient, group monp.ID
		switch name := s.core.Names.Short(r.To); {
		case r.Group != "":
			group, err = state.Identity.AffiliatedGroup(r.Group)
		case team.CheckName("peer", name) != nil:
			err = fault.Refuse(monp.UnknownPeer, "%.40q is not the name of a peer", r.To).WithRemedy(`see "sidecast peers"`)
		default:
			recipient = s.core.Names.UserID(name)
		}
		if err != nil {
			return id, err
		}
		id, outcome := state.Signalling.ReleaseRemote(state.Now(), source.UserID, recipient, group)
		return id, calls.Refusal(outcome)
	})
	if err != nil {
		return control.Call{}, err
	}
	return s.awaitRelease(ctx, id)
}

// awaitRelease waits for a source's answer, and makes an error of a refusal or of silence.
func (s *Service) awaitRelease(ctx context.Context, id signalling.CallID) (control.Call, error) {
	ended := func(c *calls.Call) bool { return !c.Open() }
	return s.follow(ctx, id, ended, func(c *calls.Call) bool { return c.Reason.Failure() })
}
