package signalling

import (
	"time"

	"sidecast/signalling/monp"
)

// remotePushSource is the source's side of a remotely initiated push to a member (7.4.3.4). It
// reports the state of the private call that carries the video to the requester. That call has the
// request's ID, unless the video was already going to the recipient.
type remotePushSource struct {
	id   CallID
	call *privateCall // nil once the remote push is over
}

func (s *remotePushSource) deadline() time.Duration { return never }
func (s *remotePushSource) tick()                   {}
func (s *remotePushSource) over() bool              { return s.call == nil }

func remotePushSubject(id CallID) subject {
	return subject{topic: topicRemotePush, id: id, party: id.Owner}
}

func (m *Machine) receiveRemotePush(from Party, message *monp.Message) {
	if message.Requester != from.ID || message.Originator != m.self.ID {
		return
	}
	id := idOf(message, from.ID)
	if s := first(m, func(s *remotePushSource) bool { return s.id == id }); s != nil {
		m.report(id, &s.call.Call)
		return
	}
	call, known := m.recall(remotePushSubject(id))
	if !known {
		call = described(id, message)
		call.Source, call.Recipient, call.Sending, call.URL, call.Via = m.self.ID, message.Recipient, true, "", nil
		if call.Kind != Store {
			call.Kind, call.Group = RemotePush, ""
		}
		if message.Standing {
			call.Outcome = m.outcome(monp.UnknownCall, m.self.ID.Name()+" no longer has the call")
		} else {
			call.Outcome = m.acceptRemotePush(from, call)
		}
		if call.Reason == 0 {
			return
		}
		call.State = Ended
	}
	m.report(id, &call)
}

func (m *Machine) acceptRemotePush(from Party, call Call) Outcome {
	o := m.checkGroup(from, &call)
	if o.Reason == 0 {
		o = m.admit(from, call.requesterRights(), &call, call.RequesterAlias, call.SourceAlias)
	}
	if o.Reason == 0 {
		o = m.makeRoom(&call)
	}
	if o.Reason != 0 {
		m.refuse(remotePushSubject(call.ID), from.ID, call, o)
		return o
	}
	rings := m.rings(&call, from.Rights)
	call.Manual, call.Automatic = false, false // they were meant for this node, not the recipient
	p := &privateCall{base: newBase(m, call), outgoing: true}
	m.add(p)
	m.add(&remotePushSource{id: call.ID, call: p})
	if rings {
		p.prompt()
	} else {
		p.locate()
	}
	m.report(call.ID, &p.Call) // step 2c
	return Outcome{}
}

func (p *privateCall) locate() {
	p.phase = locating
	p.wait(locateTimeout)
	p.enter(Trying)
	p.media(Locate{p.Call})
}

func (p *privateCall) located(recipient monp.ID) {
	m := p.m
	if recipient != p.Recipient {
		p.Recipient, p.RecipientAlias = recipient, p.Recipient
	}
	switch recipient {
	case p.ID.Owner: // that would be a pull without the right to pull
		p.end(m.outcome(monp.Unsupported, "the recipient must be a third member; use pull to get the video yourself"))
		return
	case m.self.ID:
		p.end(m.outcome(monp.Unsupported, recipient.Name()+" cannot send to itself; name another recipient"))
		return
	}
	if o := m.checkBarring(&p.Call); o.Reason != 0 { // the recipient may have been unknown until now
		p.end(o)
		return
	}
	running := first(m, func(other *privateCall) bool { // step 2a
		return p.Kind != Store && other.peer == recipient && other.State == Active && other.Sending &&
			!other.ownVideoOver && other.Video == p.Video && other.URL == "" && len(other.Via) == 0
	})
	if running == nil {
		p.peer = recipient
		p.prepare()
		return
	}
	for _, s := range all(m, func(s *remotePushSource) bool { return s.call == p }) {
		s.call = running
		m.respond(s.id, running)
	}
	p.finish(m.outcome(monp.Merged, "the video is already going there in call "+running.ID.String()))
}

// notifyRequesters tells the requesters that a private call has been accepted (step 5) or has ended
// (note 6).
func (m *Machine) notifyRequesters(p *privateCall) {
	for _, s := range all(m, func(s *remotePushSource) bool { return s.call == p }) {
		m.respond(s.id, p)
		if p.over() {
			m.remember(remotePushSubject(s.id), p.Call)
			s.call = nil
		}
	}
}

// respond is report for a change of state. The news of an acceptance carries the recipient's SDP answer
// (7.4.2.2.2), unless the recipient sends too: then that holds its key.
func (m *Machine) respond(id CallID, p *privateCall) {
	message := m.progress(id, &p.Call)
	if p.State == Active && p.outgoing && p.Kind != TwoWay {
		message.SDP = p.remote
	}
	m.do(Send{To: id.Owner, Message: message})
}

func (m *Machine) report(id CallID, call *Call) {
	m.do(Send{To: id.Owner, Message: m.progress(id, call)})
}

// progress is the trying response or the notification that fits a call's state.
func (m *Machine) progress(id CallID, call *Call) *monp.Message {
	message := id.header(monp.PushNotify)
	message.Sender, message.Notified, message.Recipient, message.Video = m.self.ID, id.Owner, call.Recipient, call.Video
	if call.Kind == Store && call.ID == id {
		message.URL, message.TimeLimit = call.URL, uint32(call.TimeLimit.Milliseconds())
	}
	switch call.State {
	case Ended:
		call.into(message)
		message.Failed, message.Ended = call.Reason.Failure(), true
		if call.By != m.self.ID {
			message.Blamed = call.By
		}
	case Active:
		if call.ID != id {
			message.Detail = "already running as call " + call.ID.String()
		}
	default:
		message.Type = monp.PushTrying
	}
	return message
}
