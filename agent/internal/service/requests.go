package service

import (
	"context"

	"sidecast/agent/control"
	"sidecast/agent/internal/core"
	"sidecast/agent/internal/fault"
	"sidecast/agent/internal/recordings"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

// Push sends a video to a peer or a group, or has a peer send one. It returns once the call is set up.
func (s *Service) Push(ctx context.Context, r control.PushRequest) (control.Call, error) {
	if s.core.Names.IsSelf(r.From) {
		r.From = ""
	}
	if err := checkPush(r); err != nil {
		return control.Call{}, err
	}
	p := plan{
		call:    signalling.Call{Kind: signalling.Push, Conversation: r.Conversation, Address: r.Address},
		options: r.CallOptions, from: r.From, to: r.To, group: r.Group, passOn: r.Call,
	}
	switch {
	case r.Store && r.From != "" && s.core.Names.IsSelf(r.To):
		return control.Call{}, fault.Invalid("the recorder must be a third member").
			WithRemedy("to keep the video here, run this node with --record and pull it")
	case r.Store:
		p.call.Kind = signalling.Store
	case r.From != "" && s.core.Names.IsSelf(r.To):
		p.call.Kind, p.call.Address, p.to = signalling.Pull, "", ""
	case r.From != "":
		p.call.Kind = signalling.RemotePush
	}
	return s.place(ctx, p)
}

func checkPush(r control.PushRequest) error {
	switch {
	case r.To == "" && r.Store:
		return fault.Invalid("a stored push needs a recorder").WithRemedy("name it with --to")
	case r.To == "" && r.Group == "":
		return fault.Invalid("the push has no target").WithRemedy("give --to PEER or --group GROUP")
	case r.To != "" && r.Group != "" && !r.Store:
		return fault.Invalid("a push has one target").WithRemedy("give either --to or --group")
	case r.From != "" && r.Call != "":
		return fault.Invalid("another node can only be asked for its own videos").WithRemedy("leave out --from or --call")
	case r.Call != "" && r.Video != "":
		return fault.Invalid("--call and --video each choose the video").WithRemedy("give one of them")
	case r.Conversation != "" && !r.Store:
		return fault.Invalid("a conversation belongs to a stored video").WithRemedy("add --store")
	case r.Conversation != monp.Clean(r.Conversation):
		return fault.Invalid("the conversation ID cannot be sent").WithRemedy("use one line of at most 255 bytes")
	case r.Address != "" && (r.From == "" || r.To == ""):
		return fault.Invalid("--address tells another node where its recipient is").WithRemedy("use it with --from and --to")
	}
	return nil
}

// Pull asks a peer for a video, or a recorder for a recording. It returns once the call is set up.
func (s *Service) Pull(ctx context.Context, r control.PullRequest) (control.Call, error) {
	p := plan{call: signalling.Call{Kind: signalling.Pull}, options: r.CallOptions, from: r.From, group: r.Group}
	switch {
	case r.URL == "" && r.From == "":
		return control.Call{}, fault.Invalid("the pull has no source").WithRemedy("give --from PEER, or a recording's URL")
	case r.URL != "" && (r.From != "" || r.Group != "" || r.Video != ""):
		return control.Call{}, fault.Invalid("a recording's URL says it all").
			WithRemedy("leave out --from, --group and --video")
	case r.URL != "":
		url, err := recordings.ParseURL(r.URL)
		if err != nil {
			return control.Call{}, err
		}
		p.from, p.call.URL = url.Recorder, url.String()
	}
	return s.place(ctx, p)
}

// Call starts a two-way call, or starts or joins a group's call. It returns once that is set up.
func (s *Service) Call(ctx context.Context, r control.CallRequest) (control.Call, error) {
	switch {
	case (r.To == "") == (r.Group == ""):
		return control.Call{}, fault.Invalid("a call has one target").WithRemedy("give either --to PEER or --group GROUP")
	case r.To != "" && r.Listen:
		return s.Pull(ctx, control.PullRequest{From: r.To, CallOptions: r.CallOptions})
	case r.To != "":
		return s.place(ctx, plan{call: signalling.Call{Kind: signalling.TwoWay}, options: r.CallOptions, to: r.To})
	}
	// The implicit transmit request follows the call, and a node with no video makes none.
	transmit, err := core.Attempt(s.core, func(state *core.State) (bool, error) {
		if r.Listen || r.Video == "" && state.Videos.Len() == 0 {
			return false, nil
		}
		_, err := state.Videos.Find(r.Video)
		return true, err
	})
	if err != nil {
		return control.Call{}, err
	}
	options := control.CallOptions{For: r.For, As: r.As, Urgency: r.Urgency, Confirm: r.Confirm}
	joined, err := s.place(ctx, plan{call: signalling.Call{Kind: signalling.GroupCall}, options: options, group: r.Group})
	if err != nil || !transmit {
		return joined, err
	}
	r.For, r.Confirm = 0, false
	if _, err := s.Push(ctx, control.PushRequest{Group: r.Group, CallOptions: r.CallOptions}); err != nil {
		failure := fault.From(err).WithCall(joined)
		failure.Cause = "in call " + joined.ID + ", but not transmitting: " + failure.Cause
		return joined, failure
	}
	return joined, nil
}
