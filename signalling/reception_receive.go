package signalling

import (
	"cmp"

	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

func requestSubject(id CallID, source monp.ID) subject {
	return subject{topic: topicRequest, id: id, party: source}
}

func (m *Machine) reception(id CallID, source, group monp.ID) *reception {
	return first(m, func(r *reception) bool { return r.ID == id && r.Source == source && r.Group == group })
}

// receiveProbe repeats this node's announcements to the group. If the probe names a transmission
// that has ended, it repeats the end message.
func (m *Machine) receiveProbe(probe *monp.Message) {
	m.repeatAnnouncements(probe.Group, true)
	for _, r := range all(m, func(r *reception) bool { return r.Group == probe.Group && r.ID.Instance == probe.Instance }) {
		r.probed = m.now
	}
	for _, past := range m.memories {
		asked := past.topic == topicTransmission && past.id.Instance == probe.Instance && past.call.Group == probe.Group
		if asked && first(m, func(r *repeater) bool { return r.subject == past.subject }) == nil {
			m.repeat(past.subject, endOfTransmission(&past.call), noticeGaps)
		}
	}
}

// receiveGroupRequest takes a pull to the group or a remote push to it (step 2).
func (m *Machine) receiveGroupRequest(from Party, message *monp.Message) {
	if message.Requester != from.ID || message.Originator == from.ID {
		return
	}
	call := described(idOf(message, from.ID), message)
	call.Kind, call.Source, call.URL, call.Via = RemotePush, message.Originator, "", nil
	if message.Type == monp.GroupPull {
		call.Kind = Pull
	}
	if call.Source == m.self.ID {
		m.requestedTransmission(from, call, message.Standing)
		return
	}
	// The request is this node's evidence that the source's announcement has the requester's
	// rights behind it.
	call.Outcome = m.authorise(from, call.Kind.rights(), &call, call.RequesterAlias)
	s := requestSubject(call.ID, call.Source)
	if _, known := m.recall(s); !known && !message.Standing {
		m.do(Notice{Kind: Requested, From: from.ID, Call: call})
		past, ended := m.recall(receptionSubject(call.ID, call.Source))
		if ended && past.State == "" { // the failure arrived before the request
			m.requestFailed(call, past.Outcome)
		}
	}
	m.remember(s, call)
}

func (m *Machine) receiveGroupTrying(from Party, message *monp.Message) {
	r := m.reception(idOf(message, from.ID), from.ID, message.Group)
	if r == nil || r.phase != offering {
		return
	}
	r.wait(responseTimeout)
	if message.AskManual {
		r.enter(Ringing)
	} else {
		r.enter(Trying)
	}
}

// receiveAnnouncement takes the announcement of a transmission (steps 3 to 5, and note 1).
func (m *Machine) receiveAnnouncement(from Party, message *monp.Message) {
	call := described(idOf(message, from.ID), message)
	call.Source, call.Receiving, call.URL = from.ID, true, ""
	ownCall := call.Kind == Push && call.ID.Owner == from.ID
	askedFor := (call.Kind == Pull || call.Kind == RemotePush) && call.ID.Owner != from.ID
	if message.Originator != from.ID || !ownCall && !askedFor {
		return
	}
	r := m.reception(call.ID, from.ID, call.Group)
	if o := m.authoriseAnnouncement(from, &call, r); o.Reason != 0 {
		if ownCall { // otherwise the request may just not have been heard yet
			call.Outcome = o
			refusal := subject{topic: topicRefusal, id: call.ID, party: from.ID}
			m.notifyOnce(refusal, Notice{Kind: Refused, From: from.ID, Call: call})
		}
		return
	}
	if r == nil {
		r = &reception{base: newBase(m, call), phase: established}
		if _, ended := m.recall(r.subject()); ended || m.session(call.ID) != nil || m.atCapacity() {
			return
		}
		m.add(r)
	}
	r.announced(from, &call, message)
	m.yield(call.Group)
}

// authoriseAnnouncement admits a transmission on the rights of its source, or of the member whose
// request for it was heard. It clears a priority or urgency that neither of them may claim.
func (m *Machine) authoriseAnnouncement(from Party, call *Call, known *reception) Outcome {
	backing, backed := m.recall(requestSubject(call.ID, from.ID))
	backed = backed && backing.Reason == 0 && backing.Group == call.Group
	if known != nil && !backed {
		backing = known.Call
		backed = known.sdp != "" || m.authorise(m.self.Party, backing.Kind.rights(), &backing, "").Reason == 0
	}
	if call.ID.Owner != from.ID && !from.Rights.Has(team.Priority) && (!backed || call.rank() > backing.rank()) {
		call.Priority, call.Urgency = 0, Ordinary
	}
	if backed && call.ID.Owner != from.ID {
		call.RequesterAlias = backing.RequesterAlias
		return m.authorise(from, 0, &Call{}, call.SourceAlias)
	}
	if call.ID.Owner != from.ID {
		call.RequesterAlias = ""
	}
	return m.authorise(from, team.Push, call, cmp.Or(call.RequesterAlias, call.SourceAlias))
}

func (r *reception) announced(from Party, call *Call, message *monp.Message) {
	isFirst, rekeyed := r.sdp == "", r.sdp != message.SDP
	reranked := r.rank() != call.rank()
	requested := r.phase == offering
	if requested {
		r.phase, r.next = established, idle
		// Latecomers need to hear the request too, unless the source could have sent unasked.
		if r.m.authorise(from, team.Push, &r.Call, "").Reason != 0 {
			r.standingRequest = r.request(r.requestType())
			r.standingRequest.Standing = true
			r.next = starting(r.m.now, nil, refreshInterval)
		}
	}
	r.sdp, r.start, r.heard, r.inCall = message.SDP, message.Start, r.m.now, message.InCall
	r.Video, r.Priority, r.Urgency = call.Video, call.Priority, call.Urgency
	if r.phase == releasing {
		return
	}
	r.wait(silenceTimeout)
	switch {
	case isFirst:
		r.joinOrRing(from, requested)
	case rekeyed && r.State == Active:
		r.media(Listen{Call: r.Call, SDP: r.sdp})
	case reranked:
		r.update()
	}
}

// receiveEnd takes a broadcast end or a failed notification (note 3).
func (m *Machine) receiveEnd(from Party, message *monp.Message) {
	if message.Originator != from.ID {
		return
	}
	id := idOf(message, from.ID)
	o := outcomeOf(message, cmp.Or(message.Blamed, from.ID), monp.Released)
	if message.Type == monp.GroupFailed && message.Reason == monp.NoReason {
		o.Reason = monp.OtherFailure
	}
	if r := m.reception(id, from.ID, message.Group); r != nil {
		r.released(o)
		return
	}
	s := receptionSubject(id, from.ID)
	if _, known := m.recall(s); known {
		return
	}
	m.remember(s, Call{Outcome: o})
	if request, heard := m.recall(requestSubject(id, from.ID)); heard {
		m.requestFailed(request, o)
	}
}

func (m *Machine) requestFailed(request Call, o Outcome) {
	request.State, request.Outcome = Ended, o
	m.do(Notice{Kind: RequestFailed, From: request.Source, Call: request})
}
