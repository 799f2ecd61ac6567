package signalling

import (
	"fmt"
	"time"

	"sidecast/signalling/monp"
)

// releaser is a session that can ask another node to stop sending (7.4.2.5.3, 7.4.2.6.3).
type releaser interface {
	session
	released(Outcome)
}

// releaseRequest asks a call's source to stop. With byID it means the call that has this ID, and
// otherwise whichever push goes to the same recipient.
func releaseRequest(call *Call, byID bool) Send {
	message := call.ID.header(monp.RemoteRelease)
	message.Requester, message.Originator, message.Standing = call.ID.Owner, call.Source, byID
	message.Recipient, message.Group, message.RequesterAlias = call.Recipient, call.Group, call.RequesterAlias
	return Send{To: call.Source, Message: message}
}

// goesTo reports whether a call's video goes to a member or alias, or if there is none, to a group.
func (c *Call) goesTo(recipient, group monp.ID) bool {
	if recipient == "" {
		return c.Recipient == "" && c.Group == group
	}
	return c.Recipient == recipient || c.RecipientAlias == recipient
}

// remoteRelease is the requester's side of a remote release, for a push that this node is not following.
type remoteRelease struct{ base }

// ReleaseRemote asks source to end its push to a recipient or group. It returns the call whose end
// brings the answer.
func (m *Machine) ReleaseRemote(now time.Duration, source, recipient, group monp.ID) (CallID, Outcome) {
	m.now = now
	if s := first(m, func(s releaser) bool {
		c := s.state()
		return c.ID.Owner == m.self.ID && c.Source == source && c.goesTo(recipient, group)
	}); s != nil {
		s.release()
		return s.state().ID, Outcome{}
	}
	call := Call{ID: m.newID(), Kind: RemotePush, Source: source, Recipient: recipient, Group: group}
	if m.atCapacity() {
		return CallID{}, m.outcome(monp.Busy, "too many requests are pending")
	}
	r := &remoteRelease{newBase(m, call)}
	m.add(r)
	r.next = starting(now, nil, retryInterval)
	r.wait(responseTimeout)
	r.enter(Calling)
	return call.ID, Outcome{}
}

func (r *remoteRelease) tick() {
	if r.m.now >= r.expires {
		r.end(Outcome{Reason: monp.Unreachable, By: r.Source})
	} else if r.next.due(r.m.now) {
		r.m.do(releaseRequest(&r.Call, false))
	}
}

func (r *remoteRelease) end(o Outcome)      { r.finish(o) }
func (r *remoteRelease) released(o Outcome) { r.finish(o) }
func (r *remoteRelease) release()           { r.finish(r.userOutcome()) }

func (m *Machine) receiveReleaseResponse(from Party, message *monp.Message) {
	id := idOf(message, m.self.ID)
	m.cancelRepeats(subject{topic: topicRelease, id: id, party: from.ID})
	if r, ok := m.session(id).(releaser); ok && r.state().Source == from.ID {
		outcome := outcomeOf(message, from.ID, monp.Released)
		if !message.Failed {
			outcome.By = m.self.ID
		}
		r.released(outcome)
	}
}

func (m *Machine) receiveRemoteRelease(from Party, message *monp.Message) {
	if message.Requester != from.ID || message.Originator != m.self.ID {
		return
	}
	s := subject{topic: topicRelease, id: idOf(message, from.ID), party: from.ID}
	past, known := m.recall(s)
	if !known {
		past = Call{ID: s.id, Kind: RemotePush, Source: m.self.ID, Recipient: message.Recipient, Group: message.Group}
		past.Outcome = m.releaseFor(from, &past, message.Standing)
		if past.Reason.Failure() {
			m.refuse(s, from.ID, past, past.Outcome)
		} else {
			m.remember(s, past)
		}
	}
	response := past.into(s.id.header(monp.RemoteReleaseResponse))
	response.Sender, response.Notified, response.Failed = m.self.ID, from.ID, past.Reason.Failure()
	m.do(Send{To: from.ID, Message: response})
}

// releaseFor ends what a member asked this node to send, and nothing that it did not ask for.
func (m *Machine) releaseFor(from Party, target *Call, byID bool) Outcome {
	released := Outcome{Reason: monp.Released, By: from.ID}
	matches := func(id CallID, c *Call) bool {
		if byID {
			return id == target.ID
		}
		return c.Sending && c.goesTo(target.Recipient, target.Group)
	}
	found := false
	requested := func(push *remotePushSource) bool {
		return push.id.Owner == from.ID && matches(push.id, &push.call.Call)
	}
	for _, push := range all(m, requested) {
		found = true
		if push.over() {
			continue
		}
		if push.call.ID == push.id {
			push.call.end(released)
			continue
		}
		// The call was there before the request, so it is not the requester's to end.
		m.remember(remotePushSubject(push.id), Call{State: Ended, Outcome: released})
		push.call = nil
	}
	for _, t := range all(m, func(t *transmission) bool { return t.ID.Owner == from.ID && matches(t.ID, &t.Call) }) {
		found = true
		t.end(released)
	}
	if byID {
		if !found { // the request may yet arrive, and must then start nothing
			gone := Call{ID: target.ID, State: Ended, Source: m.self.ID, Group: target.Group, Outcome: released}
			m.remember(remotePushSubject(target.ID), gone)
			m.remember(transmissionSubject(target.ID), gone)
		}
		return released
	}
	switch {
	case found:
		return released
	case first(m, func(s session) bool { return matches(CallID{}, s.state()) }) != nil:
		return m.outcome(monp.NotAuthorised, fmt.Sprintf("%s did not ask for this push, so may not end it", from.ID.Name()))
	}
	return m.outcome(monp.UnknownCall, m.self.ID.Name()+" is not sending there")
}
