package signalling

import (
	"cmp"

	"sidecast/signalling/monp"
)

// remotePushRequester is the requester's side of a remotely initiated push to a member (7.4.3.4).
// It repeats its request until the push is over. The source answers each repeat with the call's
// state, so no notification needs acknowledging.
type remotePushRequester struct {
	base
	phase phase
}

func (m *Machine) requestRemotePush(call Call) {
	r := &remotePushRequester{base: newBase(m, call), phase: offering}
	m.add(r)
	r.next = starting(m.now, nil, retryInterval)
	r.wait(responseTimeout)
	r.enter(Calling)
}

func (r *remotePushRequester) tick() {
	switch {
	case r.m.now >= r.expires && r.State == Calling && r.phase == offering:
		// The request may have arrived though no answer did.
		r.m.repeat(subject{topic: topicRelease, id: r.ID, party: r.Source}, releaseRequest(&r.Call, true), releaseGaps)
		r.end(Outcome{Reason: monp.Unreachable, By: r.Source})
	case r.m.now >= r.expires:
		r.end(Outcome{Reason: monp.PeerLost, By: r.Source})
	case !r.next.due(r.m.now):
	case r.phase == releasing:
		r.m.do(releaseRequest(&r.Call, true))
	default:
		request := r.request(monp.PrivateRemotePush)
		request.Standing = r.State != Calling
		r.m.do(Send{To: r.Source, Message: request})
	}
}

// end leaves the push itself running: it is between two other nodes.
func (r *remotePushRequester) end(outcome Outcome) { r.finish(outcome) }

func (r *remotePushRequester) release() {
	if r.phase != releasing {
		r.phase, r.next = releasing, starting(r.m.now, nil, retryInterval)
		r.wait(responseTimeout)
	}
}

func (r *remotePushRequester) released(outcome Outcome) { r.finish(outcome) }

func (m *Machine) receiveProgress(from Party, message *monp.Message) {
	if message.PassedOn {
		m.receivePassedOn(from, message)
		return
	}
	id := idOf(message, m.self.ID)
	r := first(m, func(r *remotePushRequester) bool { return r.ID == id && r.Source == from.ID })
	if r == nil {
		return
	}
	if message.Type == monp.PushNotify && message.Recipient != "" && message.Recipient != r.Recipient {
		r.Recipient, r.RecipientAlias = message.Recipient, r.Recipient
	}
	r.Video = cmp.Or(message.Video, r.Video)
	if r.Kind == Store && message.URL != "" {
		r.URL, r.TimeLimit = message.URL, described(id, message).TimeLimit
	}
	if message.Type == monp.PushNotify && (message.Failed || message.Ended) {
		r.finish(outcomeOf(message, cmp.Or(message.Blamed, from.ID), monp.OtherFailure))
		return
	}
	if r.phase == releasing {
		return
	}
	r.wait(silenceTimeout)
	r.next.every = refreshInterval
	if message.Type == monp.PushNotify {
		r.Detail = message.Detail
		r.enter(Active)
	} else if r.State != Active {
		r.enter(Trying)
	}
}
