package agent

import (
	"context"
	"slices"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/bearer"
	"sidecast/internal/team"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

// plan is a call that the user has asked for, before its names are resolved.
type plan struct {
	signalling.Call
	options                control.CallOptions
	from, to, group, relay string
}

func (n *Node) push(ctx context.Context, r control.PushRequest) (control.Call, error) {
	p := plan{Call: signalling.Call{Kind: signalling.Push, Conversation: r.Conversation, Address: r.Address}, options: r.CallOptions, from: r.From, to: r.To, group: r.Group, relay: r.Call}
	self, err := ask(n, func() [2]bool { return [2]bool{n.isSelf(r.From), n.isSelf(r.To)} })
	if self[0] {
		p.from = ""
	}
	switch {
	case err != nil:
		return control.Call{}, err
	case r.To == "" && (r.Group == "" || r.Store):
		return control.Call{}, invalid("%s", either(r.Store, "a stored push needs a recorder; name it with --to", "the push has no target; give --to PEER or --group GROUP"))
	case r.To != "" && r.Group != "" && !r.Store:
		return control.Call{}, invalid("a push has one target; give either --to or --group")
	case p.from != "" && (r.Store || r.Call != ""):
		return control.Call{}, invalid("another node can only be asked for its own videos; leave out --from, or --store and --call")
	case r.Call != "" && r.Video != "":
		return control.Call{}, invalid("--call and --video each choose the video; give one of them")
	case r.Conversation != "" && !r.Store:
		return control.Call{}, invalid("a conversation belongs to a stored video; add --store")
	case r.Conversation != monp.Clean(r.Conversation):
		return control.Call{}, invalid("the conversation ID cannot be sent; use one line of at most 255 bytes")
	case r.Address != "" && (p.from == "" || r.To == ""):
		return control.Call{}, invalid("--address tells another node where its recipient is; use it with --from and --to")
	case r.Store:
		p.Kind = signalling.Store
	case p.from != "" && self[1]:
		p.Kind, p.to, p.Address = signalling.Pull, "", ""
	case p.from != "":
		p.Kind = signalling.RemotePush
	}
	return n.place(ctx, p)
}

func (n *Node) isSelf(text string) bool {
	return n.shortName(text) == n.credential.Name
}

func (n *Node) pull(ctx context.Context, r control.PullRequest) (control.Call, error) {
	p := plan{Call: signalling.Call{Kind: signalling.Pull}, options: r.CallOptions, from: r.From, group: r.Group}
	switch {
	case r.URL == "" && r.From == "":
		return control.Call{}, invalid("the pull has no source; give --from PEER, or a recording's URL")
	case r.URL != "" && (r.From != "" || r.Group != "" || r.Video != ""):
		return control.Call{}, invalid("a recording's URL says it all; leave out --from, --group and --video")
	case r.URL != "":
		recorder, id, err := parseRecordingURL(r.URL)
		if err != nil {
			return control.Call{}, err
		}
		p.from, p.URL = recorder, recordingURL(recorder, id)
	}
	return n.place(ctx, p)
}

func (n *Node) call(ctx context.Context, r control.CallRequest) (control.Call, error) {
	switch {
	case (r.To == "") == (r.Group == ""):
		return control.Call{}, invalid("a call has one target; give either --to PEER or --group GROUP")
	case r.To != "" && r.Listen:
		return n.pull(ctx, control.PullRequest{From: r.To, CallOptions: r.CallOptions})
	case r.To != "":
		return n.place(ctx, plan{Call: signalling.Call{Kind: signalling.TwoWay}, options: r.CallOptions, to: r.To})
	}
	// The implicit transmit request follows the call, and a node with no video makes none.
	transmit, err := attempt(n, func() (bool, error) {
		if r.Listen || r.Video == "" && len(n.videos) == 0 {
			return false, nil
		}
		_, err := n.needVideo(r.Video)
		return true, err
	})
	if err != nil {
		return control.Call{}, err
	}
	options := control.CallOptions{For: r.For, As: r.As, Urgency: r.Urgency, Confirm: r.Confirm}
	joined, err := n.place(ctx, plan{Call: signalling.Call{Kind: signalling.GroupCall}, options: options, group: r.Group})
	if err != nil || !transmit {
		return joined, err
	}
	r.For, r.Confirm = 0, false
	_, err = n.push(ctx, control.PushRequest{Group: r.Group, CallOptions: r.CallOptions})
	if refused := asError(err); refused != nil {
		return joined, &control.Error{Reason: refused.Reason, Call: &joined, Message: "in call " + joined.ID + ", but not transmitting: " + refused.Message}
	}
	return joined, nil
}

// place resolves a plan's names, starts the call, and waits until it is set up.
func (n *Node) place(ctx context.Context, p plan) (control.Call, error) {
	if err := p.applyOptions(); err != nil {
		return control.Call{}, err
	}
	if p.from != "" {
		source, err := n.find(ctx, p.from, searchTime)
		if err != nil {
			return control.Call{}, err
		}
		p.Source, p.SourceAlias = source.id, source.alias
	}
	if p.to != "" && p.Kind != signalling.RemotePush {
		recipient, err := n.find(ctx, p.to, searchTime)
		if err != nil {
			return control.Call{}, err
		}
		p.Recipient, p.RecipientAlias = recipient.id, recipient.alias
	}
	id, err := attempt(n, func() (signalling.CallID, error) { return n.start(p) })
	if err != nil {
		return control.Call{}, err
	}
	view, err := n.follow(ctx, id, func(c *call) bool { return p.options.Detach || c.Began > 0 || !isOpen(c) })
	if ctx.Err() != nil { // the user has given up
		n.run(func() { n.machine.Release(n.now(), id) })
	}
	return view, err
}

func (p *plan) applyOptions() error {
	o := p.options
	urgency := slices.Index(urgencies, o.Urgency)
	switch limit := time.Duration(o.For); {
	case urgency < 0:
		return invalid("there is no urgency %.20q; say emergency or imminent-peril", o.Urgency)
	case o.Answer != "" && o.Answer != control.AnswerAuto && o.Answer != control.AnswerManual:
		return invalid("answer cannot be %.20q; say auto or manual", o.Answer)
	case limit != 0 && (limit < time.Millisecond || limit > signalling.MaxTimeLimit):
		return invalid("a duration of %v is out of range; choose 1ms to %v", limit, signalling.MaxTimeLimit)
	case o.Confirm && (p.group == "" || p.Kind == signalling.Store):
		return invalid("only a group's members confirm; use --confirm with --group")
	case o.Video != "" && team.CheckName("video", o.Video) != nil:
		return refusal(monp.UnknownVideo, `%.40q is not the name of a video; "sidecast status" and "sidecast peers" list them`, o.Video)
	}
	if p.Address != "" {
		address, err := bearer.ParseAddress(p.Address)
		if err != nil {
			return invalid("%v", err)
		}
		p.Address = address.String()
	}
	p.Video, p.Priority, p.Urgency, p.Confirm, p.TimeLimit = o.Video, o.Priority, signalling.Urgency(urgency), o.Confirm, time.Duration(o.For)
	p.Manual, p.Automatic = o.Answer == control.AnswerManual, o.Answer == control.AnswerAuto
	return nil
}

// start resolves what only the event loop can, and hands the call to the machine.
func (n *Node) start(p plan) (id signalling.CallID, err error) {
	if alias := n.shortName(p.options.As); alias != "" {
		if !slices.Contains(n.aliases(), alias) {
			return id, refusal(monp.InactiveAlias, `%.40q is not an active alias of %s (active: %s); see "sidecast status"`, alias, n.credential.Name, list(n.aliases()))
		}
		p.RequesterAlias = n.userID(alias)
	}
	if p.group != "" {
		if p.Group, err = n.group(p.group); err != nil {
			return id, err
		}
		if source, known := n.known[p.Source]; known && !slices.Contains(source.Affiliated, p.Group.Name()) {
			return id, refusal(monp.NotInGroup, "%s is not in group %s; name one of its groups: %s", source.Name, p.Group.Name(), list(source.Affiliated))
		}
	}
	switch {
	case p.Kind == signalling.RemotePush && p.to != "":
		err = n.nameRecipient(&p)
	case p.relay != "":
		var original *call
		if original, err = n.pick(p.relay, "is being received", isReceiving); err == nil {
			p.Relays = original.ID
		}
	case p.Source == "" && p.Kind != signalling.GroupCall:
		var v *video
		if v, err = n.needVideo(p.Video); err == nil {
			p.Video = v.name
		}
	}
	if err != nil {
		return id, err
	}
	if toGroup(&p.Call) && len(n.link.Attachments()) == 0 {
		return id, refusal(monp.Unreachable, "%s has no link: %s", n.credential.Name, n.link.Problem())
	}
	id, outcome := n.machine.Start(n.now(), p.Call)
	return id, n.refused(outcome)
}

// nameRecipient leaves it to the source to find the recipient of a remote push, who need not be in
// this node's range. If it is, its address goes along (7.4.3.4.2, note 1).
func (n *Node) nameRecipient(p *plan) error {
	name := n.shortName(p.to)
	if err := team.CheckName("peer", name); err != nil {
		return refusal(monp.UnknownPeer, "%v", err)
	}
	p.Recipient = n.userID(name)
	if recipient, err := n.lookUp(name); err == nil && p.Address == "" {
		p.Address = recipient.Address.String()
	}
	return nil
}

// refused turns the machine's refusal, if it is one, into an error.
func (n *Node) refused(outcome signalling.Outcome) error {
	if outcome.Reason == monp.NoReason {
		return nil
	}
	return refusal(outcome.Reason, "%s", n.explain(&call{Call: signalling.Call{Outcome: outcome}}))
}

// follow waits until a call has reached some point, through any merge. A call that ended without
// ever being set up is an error.
func (n *Node) follow(ctx context.Context, id signalling.CallID, reached func(*call) bool) (view control.Call, err error) {
	var c *call
	waitErr := await(ctx, n, func() bool {
		if c == nil {
			c = n.calls.latest(id)
		}
		for c != nil && c.Kind == signalling.GroupCall && c.Reason == monp.Merged {
			c = n.calls.latest(c.Parent)
		}
		if c == nil {
			err = refusal(monp.UnknownCall, `call %s ended long ago; see "sidecast events"`, id)
			return true
		}
		if !reached(c) {
			return false
		}
		if view = n.view(c); !isOpen(c) && c.Began == 0 && c.Reason != monp.Merged {
			err = &control.Error{Reason: view.Reason, Message: view.Detail, Call: &view}
		}
		return true
	})
	if waitErr != nil {
		return view, waitErr
	}
	return view, err
}
