package signalling

import (
	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

func (m *Machine) receiveGroupCall(from Party, message *monp.Message) {
	if !mayAnnounce(from) || message.Requester != "" {
		return
	}
	id := idOf(message, message.Originator)
	if past, released := m.recall(subject{topic: topicGroupCall, id: id}); released {
		if past.By == m.self.ID { // the sender missed the release
			m.do(groupRelease(id, message.Group))
		}
		return
	}
	call := Call{ID: id, Kind: GroupCall, Group: message.Group}
	call.Confirm, call.RequesterAlias = message.Confirm, message.RequesterAlias
	heard := &groupCall{
		base: newBase(m, call), phase: established, urgentUntil: never,
		start: message.Start, changed: message.Changed, changer: message.Changer,
	}
	holder := from.Rights.Has(team.Priority)
	if urgency := urgencyOf(message.CallType); holder && urgency != Ordinary {
		heard.Urgency, heard.urgentUntil = urgency, m.now+silenceTimeout
	}
	switch g := m.groupCall(message.Group); {
	case g != nil && g.ID == id:
		g.refresh(heard, holder)
	case m.session(id) != nil || m.atCapacity():
	case g == nil:
		heard.arrive(from)
	case g.phase == offering || heard.outranks(g):
		heard.replace(g)
	case g.authorisedUrgency() == g.Urgency: // otherwise the two would only answer each other
		g.announceSoon(g.Group, false)
	}
}

// arrive starts following a call that another member has announced.
func (g *groupCall) arrive(from Party) {
	m := g.m
	o := m.makeRoom(&g.Call)
	m.add(g)
	g.wait(silenceTimeout)
	switch {
	case o.Reason != 0:
		g.leave(o)
	case m.rings(&g.Call, from.Rights):
		g.limit = m.now + answerTimeout
		g.enter(Incoming)
		g.adoptTransmissions()
	default:
		g.join()
	}
}

// replace adopts a call that answered this node's probe, or that won a merge.
func (g *groupCall) replace(old *groupCall) {
	state, outcome := old.State, old.Outcome
	g.m.add(g)
	g.TimeLimit = old.TimeLimit
	g.wait(silenceTimeout)
	switch {
	case old.member:
		g.accept()
		if old.phase == offering {
			g.raise(old.Urgency)
		} else {
			g.limit = old.limit
		}
	case state == Active:
		g.join()
	default:
		g.limit, g.Outcome = old.limit, outcome
		g.enter(state)
		g.adoptTransmissions()
	}
	old.Parent = g.ID
	old.finish(g.m.outcome(monp.Merged, "it goes on as call "+g.ID.String()))
}

// refresh takes another member's announcement of the same call.
func (g *groupCall) refresh(heard *groupCall, fromHolder bool) {
	if !g.member {
		g.wait(silenceTimeout)
	}
	if fromHolder {
		g.takeType(heard)
	}
	// Another member's announcement suppresses this node's, unless it carries a lower urgency.
	if g.authorisedUrgency() <= heard.Urgency {
		g.scheduleRefresh()
	}
}

// takeType adopts the call type that a holder of the priority right announces, unless it is stale.
func (g *groupCall) takeType(heard *groupCall) {
	if heard.changed < g.changed || heard.changed == g.changed && heard.Urgency < g.Urgency {
		return
	}
	was := g.Urgency
	g.Urgency, g.changed, g.changer, g.urgentUntil = heard.Urgency, heard.changed, heard.changer, heard.urgentUntil
	if g.member && g.authorisedUrgency() != Ordinary {
		g.urgentUntil = never
	}
	if g.Urgency != was {
		g.update()
	}
	if g.Urgency == Ordinary && was != Ordinary {
		g.downgrade()
	}
}

// receiveGroupCallChange takes a release, or the end of an emergency or imminent peril.
func (m *Machine) receiveGroupCallChange(from Party, message *monp.Message) {
	g := m.groupCall(message.Group)
	switch {
	case g == nil || g.ID != idOf(message, message.Originator):
	case message.Type == monp.GroupRelease:
		if mayRelease(from, g.ID) {
			g.releasedBy(from.ID)
		}
	case from.Rights.Has(team.Priority) && message.Changer == from.ID:
		g.takeType(&groupCall{changed: message.Changed, changer: from.ID, urgentUntil: never})
	}
}
