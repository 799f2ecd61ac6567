package signalling

import (
	"cmp"
	"fmt"

	"sidecast/signalling/monp"
)

// transmission is one video that this node sends to a group: of its own accord, or because a member
// pulled it to the group (7.3.3.4) or requested a remote push (7.4.3.5). It is a broadcast call: only this
// node announces it and ends it.
type transmission struct {
	base
	phase  phase
	sdp    string
	start  uint64
	probed bool
}

func transmissionSubject(id CallID) subject {
	return subject{topic: topicTransmission, id: id, party: id.Owner}
}

func (m *Machine) startTransmission(call Call) {
	call.Sending = true
	if g := m.groupCall(call.Group); g != nil && g.member {
		call.Parent = g.ID
	}
	t := &transmission{base: newBase(m, call)}
	m.add(t)
	t.accept()
}

// requestedTransmission handles a request that names this node as the source.
func (m *Machine) requestedTransmission(from Party, call Call, standing bool) {
	if t := first(m, func(t *transmission) bool { return t.ID == call.ID }); t != nil {
		if !standing {
			t.answerRequest()
		}
		return
	}
	s := transmissionSubject(call.ID)
	if past, known := m.recall(s); known {
		past.Group = call.Group
		m.do(endOfTransmission(&past))
		return
	}
	if standing {
		return
	}
	call.Sending = true
	o := m.admit(from, call.Kind.rights(), &call, call.RequesterAlias, call.SourceAlias)
	if o.Reason == 0 {
		o = m.checkNotSending(&call)
	}
	if o.Reason == 0 {
		o = m.arbitrate(&call)
	}
	if o.Reason == 0 {
		o = m.makeRoom(&call)
	}
	if o.Reason != 0 { // note 2
		m.refuse(s, from.ID, call, o)
		call.Outcome = o
		m.repeat(s, endOfTransmission(&call), endGaps)
		return
	}
	t := &transmission{base: newBase(m, call)}
	m.add(t)
	if m.rings(&call, from.Rights) {
		t.wait(answerTimeout)
		t.enter(Incoming)
		t.answerRequest()
	} else {
		t.accept()
	}
	t.Manual = false // it was meant for this node, not the group
}

func (m *Machine) checkNotSending(call *Call) Outcome {
	t := first(m, func(t *transmission) bool { return t.Group == call.Group && t.Video == call.Video && len(t.Via) == 0 })
	if t == nil {
		return Outcome{}
	}
	detail := fmt.Sprintf("%s is already sending %s to %s in call %s", m.self.ID.Name(), t.Video, t.Group.Name(), t.ID)
	return m.outcome(monp.AlreadyTransmitting, detail)
}

// answerRequest keeps the requester from giving up while the user or the camera takes its time.
func (t *transmission) answerRequest() {
	if t.announced() {
		t.next.hasten(t.m.now)
		return
	}
	trying := t.ID.header(monp.PushTrying)
	trying.Requester, trying.Sender, trying.Group, trying.AskManual = t.ID.Owner, t.Source, t.Group, t.State == Incoming
	t.m.do(Send{To: t.Group, Group: true, Message: trying})
}

func (t *transmission) announced() bool { return t.phase >= offering }

func (t *transmission) accept() {
	t.phase = preparing
	t.wait(prepareTimeout)
	t.enter(Calling)
	t.media(Prepare{Call: t.Call})
}

func (t *transmission) reject()  { t.release() }
func (t *transmission) release() { t.end(t.userOutcome()) }

func (t *transmission) prepared(media Media) {
	if t.phase == prompting {
		return
	}
	if !t.announced() {
		if o := t.m.arbitrate(&t.Call); o.Reason != 0 { // another may have begun meanwhile
			t.end(o)
			return
		}
		t.phase, t.start = offering, t.m.nextStart(t.Group)
		t.wait(leadTime + t.m.roundTrip())
	}
	t.sdp, t.next = media.SDP, starting(t.m.now, burstGaps, refreshInterval)
	t.m.yield(t.Group)
}

func (t *transmission) tick() {
	switch now := t.m.now; {
	case now >= t.limit:
		t.end(t.m.outcome(monp.TimeLimit, ""))
	case t.next.due(now):
		t.announce()
	case t.phase == prompting:
		t.end(t.m.outcome(monp.NoAnswer, ""))
	case t.phase == preparing:
		t.end(t.m.outcome(monp.MediaFailure, noPicture))
	default:
		t.phase, t.expires = established, never
		t.startLimit(0)
		t.enter(Active)
		t.media(Transmit{t.Call})
		t.m.tellRelayed(&t.Call)
	}
}

func (t *transmission) announce() {
	if current := t.m.config.TransmissionSDP; current != nil {
		t.sdp = cmp.Or(current(t.ID), t.sdp)
	}
	message := t.describe(monp.GroupAnnouncement)
	message.CallType, message.Refresh = t.Urgency.callType(monp.Broadcast), uint16(refreshInterval.Milliseconds())
	message.Start, message.Changed, message.Originator, message.Changer = t.start, t.start, t.Source, t.Source
	message.SDP, message.InCall, message.AskManual = t.sdp, t.Parent != CallID{}, t.Manual
	message.ProbeResponse, t.probed = t.probed, false
	if t.ID.Owner != t.Source {
		message.Requester, message.Automatic = t.ID.Owner, false
	}
	t.m.do(Send{To: t.Group, Group: true, Message: message, Announces: t.ID})
}

func (t *transmission) announceSoon(group monp.ID, probed bool) {
	if t.Group == group {
		t.probed = t.probed || probed
		t.next.hasten(t.m.now)
	}
}

func (t *transmission) end(o Outcome) {
	t.finish(o)
	if t.announced() || t.ID.Owner != t.Source {
		t.m.remember(transmissionSubject(t.ID), t.Call)
		t.m.repeat(transmissionSubject(t.ID), endOfTransmission(&t.Call), endGaps)
	}
}

// endOfTransmission is the broadcast end, or for a failure the failed notification.
func endOfTransmission(call *Call) Send {
	message := call.into(call.ID.header(monp.BroadcastEnd))
	if call.Reason.Failure() {
		message.Type = monp.GroupFailed
	}
	message.Group, message.Originator = call.Group, call.Source
	if call.ID.Owner != call.Source {
		message.Requester = call.ID.Owner
	}
	if call.By != call.Source {
		message.Blamed = call.By
	}
	return Send{To: call.Group, Group: true, Message: message}
}

// receiveConfirmation notes a member's answer to confirm mode (7.3.3.4.2, step 6).
func (m *Machine) receiveConfirmation(from Party, message *monp.Message) {
	s := m.session(idOf(message, ""))
	if s == nil || message.Sender != from.ID {
		return
	}
	if call := s.state(); call.Confirm && call.Group == message.Group && call.Recipient == "" {
		var news bool
		call.Confirmed, news = with(call.Confirmed, from.ID)
		if news {
			m.do(Update{*call})
		}
	}
}

// confirm answers confirm mode for a call that this node has joined.
func (m *Machine) confirm(call *Call, ordinary monp.CallType) {
	if !call.Confirm {
		return
	}
	call.Confirmed, _ = with(call.Confirmed, m.self.ID)
	message := call.ID.header(monp.GroupAccept)
	message.CallType, message.Group = call.Urgency.callType(ordinary), call.Group
	message.Sender, message.Requester = m.self.ID, call.ID.Owner
	m.repeat(subject{topic: topicNotice, id: call.ID}, Send{To: call.Group, Group: true, Message: message}, noticeGaps)
}
