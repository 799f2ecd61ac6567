package service

import (
	"cmp"
	"context"
	"slices"
	"time"

	"sidecast/agent/control"
	"sidecast/agent/internal/callmedia"
	"sidecast/agent/internal/calls"
	"sidecast/agent/internal/core"
	"sidecast/agent/internal/fault"
	"sidecast/agent/internal/identity"
	"sidecast/internal/bearer"
	"sidecast/internal/capability"
	"sidecast/internal/team"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

// plan is a call that the user has asked for. Each step of place fills in more of it.
type plan struct {
	call    signalling.Call
	options control.CallOptions
	// These are as the user gave them. passOn names a received call whose video is to be sent on.
	from, to, group, passOn string
	source                  identity.Target
}

// place checks a plan, finds its parties, starts the call, and waits until it is set up.
func (s *Service) place(ctx context.Context, p plan) (control.Call, error) {
	if err := p.applyOptions(); err != nil {
		return control.Call{}, err
	}
	if err := p.findParties(ctx, s.core); err != nil {
		return control.Call{}, err
	}
	id, err := core.Attempt(s.core, func(state *core.State) (signalling.CallID, error) { return s.start(state, &p) })
	if err != nil {
		return control.Call{}, err
	}
	answered := func(c *calls.Call) bool { return p.options.Detach || c.Began > 0 || !c.Open() }
	view, err := s.follow(ctx, id, answered, neverBegan)
	if ctx.Err() != nil { // the user has given up
		s.core.Run(func(state *core.State) { state.Signalling.Release(state.Now(), id) })
	}
	return view, err
}

func (p *plan) applyOptions() error {
	o, call := p.options, &p.call
	o.Video, o.Answer, o.Urgency = team.Fold(o.Video), team.Fold(o.Answer), team.Fold(o.Urgency)
	urgency, known := calls.ParseUrgency(o.Urgency)
	limit := time.Duration(o.For)
	switch {
	case !known:
		return fault.Invalid("there is no urgency %.20q", o.Urgency).WithRemedy("say emergency or imminent-peril")
	case o.Answer != "" && o.Answer != control.AnswerAuto && o.Answer != control.AnswerManual:
		return fault.Invalid("answer cannot be %.20q", o.Answer).WithRemedy("say auto or manual")
	case limit != 0 && (limit < time.Millisecond || limit > signalling.MaxTimeLimit):
		return fault.Invalid("a duration of %v is out of range", limit).
			WithRemedy("choose 1ms to %v", signalling.MaxTimeLimit)
	case o.Confirm && (p.group == "" || call.Kind == signalling.Store):
		return fault.Invalid("only a group's members confirm").WithRemedy("use --confirm with --group")
	case o.Video != "" && team.CheckName("video", o.Video) != nil:
		return fault.Refuse(monp.UnknownVideo, "%.40q is not the name of a video", o.Video).
			WithRemedy(`"sidecast status" and "sidecast peers" list them`)
	}
	if call.Address != "" {
		address, err := bearer.ParseAddress(call.Address)
		if err != nil {
			return fault.InvalidWith(err)
		}
		call.Address = address.String()
	}
	call.Video, call.Priority, call.Urgency, call.Confirm, call.TimeLimit = o.Video, o.Priority, urgency, o.Confirm, limit
	call.Manual, call.Automatic = o.Answer == control.AnswerManual, o.Answer == control.AnswerAuto
	return nil
}

// findParties resolves the peers that must be in range, and solicits for those that are not known yet.
func (p *plan) findParties(ctx context.Context, c *core.Core) error {
	if p.from != "" {
		source, err := c.Find(ctx, p.from)
		if err != nil {
			return err
		}
		p.source, p.call.Source, p.call.SourceAlias = source, source.UserID, source.Alias
	}
	if p.to != "" && p.from == "" {
		recipient, err := c.Find(ctx, p.to)
		if err != nil {
			return err
		}
		p.call.Recipient, p.call.RecipientAlias = recipient.UserID, recipient.Alias
	}
	return nil
}

// start resolves what only the loop can, and hands the call to call control.
func (s *Service) start(state *core.State, p *plan) (signalling.CallID, error) {
	names := s.core.Names
	if err := cmp.Or(p.resolveAlias(state, names), p.resolveGroup(state), p.resolveRest(state, names)); err != nil {
		return signalling.CallID{}, err
	}
	if callmedia.ToGroup(&p.call) && len(s.link.Attachments()) == 0 {
		return signalling.CallID{}, fault.Refuse(monp.Unreachable, "%s has no link: %s", names.Self(), s.link.Problem())
	}
	id, outcome := state.Signalling.Start(state.Now(), p.call)
	return id, calls.Refusal(outcome)
}

func (p *plan) resolveAlias(state *core.State, names identity.Names) (err error) {
	if names.Short(p.options.As) != "" {
		p.call.RequesterAlias, err = state.Identity.ActiveAlias(p.options.As)
	}
	return err
}

func (p *plan) resolveGroup(state *core.State) error {
	if p.group == "" {
		return nil
	}
	group, err := state.Identity.AffiliatedGroup(p.group)
	if err != nil {
		return err
	}
	if p.from != "" && !slices.Contains(p.source.Affiliated, group.Name()) {
		return fault.Refuse(monp.NotInGroup, "%s is not in group %s", p.source.Name, group.Name()).
			WithRemedy("name one of its groups: %s", fault.List(p.source.Affiliated))
	}
	p.call.Group = group
	return nil
}

// resolveRest names the recipient of a remote push, or the video that this node sends.
func (p *plan) resolveRest(state *core.State, names identity.Names) error {
	switch {
	case p.from != "" && p.to != "":
		// The source finds the recipient, who need not be in this node's range. If it is, its address goes
		// along (7.4.3.4.2, note 1).
		name := names.Short(p.to)
		if err := team.CheckName("peer", name); err != nil {
			return fault.RefuseWith(monp.UnknownPeer, err)
		}
		p.call.Recipient = names.UserID(name)
		parties := []identity.Target{p.source}
		if recipient, err := state.LookUp(name); err == nil {
			p.call.Address, parties = cmp.Or(p.call.Address, recipient.Address.String()), append(parties, recipient)
		}
		for _, party := range parties { // a source that cannot would push without storing
			if p.call.Kind == signalling.Store && !party.Capabilities.Has(capability.RemoteStore) {
				return fault.Refuse(monp.Unsupported, "%s's release cannot store at a third member's request", party.Name).
					WithRemedy("upgrade it, or give the command at %s without --from", p.source.Name)
			}
		}
	case p.passOn != "":
		original, err := pickReceived(state, p.passOn)
		if err != nil {
			return err
		}
		p.call.Relays = original.ID
	case p.call.Source == "" && p.call.Kind != signalling.GroupCall:
		video, err := state.Videos.Find(p.call.Video)
		if err != nil {
			return err
		}
		p.call.Video = video.Name
	}
	return nil
}

// neverBegan reports whether a call ended without ever being set up.
func neverBegan(c *calls.Call) bool { return !c.Open() && c.Began == 0 && c.Reason != monp.Merged }

// follow waits until a call has reached some point, through any merge. If it has then failed, by a test
// that may be nil, its ending is the error.
func (s *Service) follow(
	ctx context.Context, id signalling.CallID, reached, failed func(*calls.Call) bool,
) (view control.Call, err error) {
	var c *calls.Call
	waitErr := s.core.Await(ctx, func(state *core.State) bool {
		if c == nil {
			c = state.Calls.Latest(id)
		}
		for c != nil && c.Kind == signalling.GroupCall && c.Reason == monp.Merged {
			c = state.Calls.Latest(c.Parent)
		}
		if c == nil {
			err = fault.Refuse(monp.UnknownCall, "call %s ended long ago", id).WithRemedy(`see "sidecast events"`)
			return true
		}
		if !reached(c) {
			return false
		}
		view = state.Calls.View(c)
		if failed != nil && failed(c) {
			err = c.Ending().WithCall(view)
		}
		return true
	})
	if waitErr != nil {
		return view, waitErr
	}
	return view, err
}
