package signalling

import (
	"cmp"
	"fmt"
	"slices"

	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

func (m *Machine) receivePrivateCall(from Party, message *monp.Message) {
	fromCaller := message.Caller == from.ID && message.Callee == m.self.ID
	if fromCallee := message.Callee == from.ID && message.Caller == m.self.ID; !fromCaller && !fromCallee {
		return
	}
	s := subject{topic: topicPrivate, id: idOf(message, message.Caller), party: from.ID}
	reply := func(t monp.Type, o Outcome) {
		answer := o.into(s.id.header(t))
		answer.Caller, answer.Callee, answer.Requester = message.Caller, message.Callee, message.Requester
		if o.By == message.Requester {
			answer.Blamed = o.By
		}
		m.do(Send{To: from.ID, Message: answer})
	}
	if message.Type == monp.PrivateRelease {
		reply(monp.PrivateReleaseAck, Outcome{})
	}
	if p := first(m, func(p *privateCall) bool { return p.subject() == s && p.outgoing != fromCaller }); p != nil {
		p.receive(message)
		return
	}
	past, known := m.recall(s)
	switch message.Type {
	case monp.PrivateSetup:
		if !known && fromCaller {
			past.Outcome = m.incomingCall(from, s, message)
		}
		if past.Reason != 0 {
			reply(monp.PrivateReject, past.Outcome)
		}
	case monp.PrivateRelease, monp.PrivateReleaseAck, monp.PrivateReject:
		m.cancelRepeats(s)
		if !known { // remember the release, so that a setup that arrives after it starts no call
			m.remember(s, Call{Outcome: outcomeOf(message, from.ID, monp.Cancelled)})
		}
	default:
		if !known {
			past.Outcome = m.outcome(monp.UnknownCall, m.self.ID.Name()+" no longer has the call")
		}
		reply(monp.PrivateRelease, past.Outcome)
	}
}

// incomingCall takes a call, or returns why not.
func (m *Machine) incomingCall(from Party, s subject, setup *monp.Message) Outcome {
	call := described(s.id, setup)
	call.Source, call.Recipient = from.ID, m.self.ID
	call.Sending, call.Receiving = call.Kind == Pull || call.Kind == TwoWay, call.Kind != Pull
	callerAlias, ownAlias := call.RequesterAlias, call.RecipientAlias
	switch {
	case call.Kind == Pull:
		call.Source, call.Recipient, ownAlias = m.self.ID, from.ID, call.SourceAlias
	case call.remote():
		// Only the caller vouches for the requester, so only the caller's own rights count here.
		callerAlias = call.SourceAlias
		if !from.Rights.Has(team.Priority) {
			call.Priority, call.Urgency = 0, Ordinary
		}
	case call.Kind == TwoWay:
		call.Video = "" // it names the caller's video
	}
	if call.Kind != Store {
		call.Group = ""
	}
	o := m.checkSetup(from, &call)
	if o.Reason == 0 {
		o = m.admit(from, call.callerRights(), &call, callerAlias, ownAlias)
	}
	if o.Reason == 0 {
		o = m.makeRoom(&call)
	}
	if o.Reason != 0 {
		m.refuse(s, from.ID, call, o)
		return o
	}
	p := &privateCall{base: newBase(m, call), peer: from.ID, remote: setup.SDP}
	p.ownVideoOver = call.Kind == TwoWay && !call.Sending
	m.add(p)
	// Storing a video or serving a recording never rings, since neither starts a camera.
	if call.Kind != Store && call.URL == "" && m.rings(&call, from.Rights) {
		p.prompt()
		p.send(monp.PrivateRinging)
	} else {
		p.prepare()
	}
	return Outcome{}
}

func (m *Machine) checkSetup(from Party, call *Call) Outcome {
	switch {
	case call.Kind > Store:
		return m.outcome(monp.Unsupported, "this kind of call needs a newer Sidecast at "+m.self.ID.Name())
	case call.remote() == (call.ID.Owner == from.ID), call.ID.Owner == m.self.ID,
		call.URL != "" && call.Kind != Pull:
		return m.outcome(monp.Unsupported, "the setup contradicts itself")
	case slices.Contains(call.Via, m.self.ID):
		return m.outcome(monp.Loop, "the video has already been through "+m.self.ID.Name())
	}
	return m.checkGroup(from, call)
}

// checkGroup keeps a member from storing a video for a group that it is not in.
func (m *Machine) checkGroup(from Party, call *Call) Outcome {
	if call.Group != "" && !slices.Contains(from.Groups, call.Group) {
		return m.outcome(monp.NotInGroup, fmt.Sprintf("%s is not a member of %s", from.ID.Name(), call.Group.Name()))
	}
	return Outcome{}
}

func (p *privateCall) receive(message *monp.Message) {
	switch t := message.Type; {
	case t == monp.PrivateRelease, t == monp.PrivateReject && p.outgoing:
		by := p.peer
		if !p.outgoing && message.Blamed == p.ID.Owner { // the source passes on its requester's release
			by = p.ID.Owner
		}
		p.close(outcomeOf(message, by, monp.Released))
	case p.phase == established:
		p.wait(silenceTimeout)
		p.takeRevision(message)
		if t == monp.PrivateAccept {
			p.send(monp.PrivateAcceptAck)
		} else if t == monp.PrivateKeepalive && message.SDP != "" {
			p.send(monp.PrivateKeepalive) // it acknowledges the revision
		}
		p.notePeerVideo(message)
	case p.outgoing && p.phase == offering:
		p.receiveAnswer(message)
	case p.outgoing:
	case t == monp.PrivateSetup && p.phase == prompting:
		p.send(monp.PrivateRinging)
	case t == monp.PrivateSetup && p.phase == preparing:
		p.send(monp.PrivateKeepalive)
	case (t == monp.PrivateAcceptAck || t == monp.PrivateKeepalive) && p.phase == accepting:
		p.takeRevision(message)
		p.establish()
		p.notePeerVideo(message)
	}
}

func (p *privateCall) receiveAnswer(message *monp.Message) {
	switch message.Type {
	case monp.PrivateRinging:
		p.enter(Ringing)
		p.next.every = refreshInterval
		p.wait(silenceTimeout)
	case monp.PrivateKeepalive:
		p.wait(silenceTimeout)
	case monp.PrivateAccept:
		answer := described(p.ID, message)
		p.remote, p.Video, p.TimeLimit = message.SDP, cmp.Or(answer.Video, p.Video), cmp.Or(answer.TimeLimit, p.TimeLimit)
		p.revision = message.Revision
		if p.Kind == Store {
			p.URL = answer.URL
		}
		if p.Kind == TwoWay && message.Ended {
			p.Receiving = false
		}
		if p.Receiving {
			p.media(Listen{Call: p.Call, SDP: p.remote})
		}
		p.send(monp.PrivateAcceptAck)
		p.establish()
		p.notePeerVideo(message)
	}
}

func (p *privateCall) notePeerVideo(message *monp.Message) {
	p.peerVideoOver = p.peerVideoOver || message.Ended
	if p.peerVideoOver && p.ownVideoOver {
		p.end(p.m.outcome(monp.Completed, ""))
	}
}
