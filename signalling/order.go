package signalling

import (
	"cmp"

	"sidecast/signalling/monp"
)

// order is the requester's side of a remotely initiated push to a member (7.4.3.4). It keeps asking
// until the push is over, and the source answers each time with how things stand, so no
// notification needs acknowledging.
type order struct {
	base
	phase phase
}

func (m *Machine) startOrder(call Call) {
	o := &order{base: newBase(m, call), phase: offering}
	m.add(o)
	o.next = starting(m.now, nil, retryInterval)
	o.wait(responseTimeout)
	o.enter(Calling)
}

func (o *order) tick() {
	switch {
	case o.m.now >= o.expires && o.State == Calling && o.phase == offering:
		// The request may have arrived though no answer did.
		o.m.repeat(subject{topic: topicRelease, id: o.ID, party: o.Source}, releaseRequest(&o.Call, true), releaseGaps)
		o.end(Outcome{Reason: monp.Unreachable, By: o.Source})
	case o.m.now >= o.expires:
		o.end(Outcome{Reason: monp.PeerLost, By: o.Source})
	case !o.next.due(o.m.now):
	case o.phase == releasing:
		o.m.do(releaseRequest(&o.Call, true))
	default:
		request := o.request(monp.PrivateRemotePush)
		request.Standing = o.State != Calling
		o.m.do(Send{To: o.Source, Message: request})
	}
}

// end leaves the push itself running: it is between two other nodes.
func (o *order) end(outcome Outcome) { o.finish(outcome) }

func (o *order) release() {
	if o.phase != releasing {
		o.phase, o.next = releasing, starting(o.m.now, nil, retryInterval)
		o.wait(responseTimeout)
	}
}

func (o *order) released(outcome Outcome) { o.finish(outcome) }

func (m *Machine) receiveProgress(from Party, message *monp.Message) {
	if message.PassedOn {
		m.receivePassedOn(from, message)
		return
	}
	id := idOf(message, m.self.ID)
	o := first(m, func(o *order) bool { return o.ID == id && o.Source == from.ID })
	if o == nil {
		return
	}
	if message.Type == monp.PushNotify && message.Recipient != "" && message.Recipient != o.Recipient {
		o.Recipient, o.RecipientAlias = message.Recipient, o.Recipient
	}
	o.Video = cmp.Or(message.Video, o.Video)
	if message.Type == monp.PushNotify && (message.Failed || message.Ended) {
		o.finish(outcomeOf(message, cmp.Or(message.Blamed, from.ID), monp.OtherFailure))
		return
	}
	if o.phase == releasing {
		return
	}
	o.wait(silenceTimeout)
	o.next.every = refreshInterval
	if message.Type == monp.PushNotify {
		o.Detail = message.Detail
		o.enter(Active)
	} else if o.State != Active {
		o.enter(Trying)
	}
}
