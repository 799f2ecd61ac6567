package signalling

import (
	"cmp"
	"fmt"
	"time"

	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

// groupRefresh is the refresh interval of a group call.
const groupRefresh = 2 * time.Second

// groupCall is a group's one open call, which any member may announce and in which any may
// transmit. Each transmission is announced by itself, so a merge changes the call's ID and disturbs
// no video.
type groupCall struct {
	base
	phase phase
	// member is set once the user has chosen to be in the call. A node that joined by itself does
	// not keep the call alive, or one with a drone in range would never end. Nor does one that may not
	// announce it.
	member         bool
	start, changed uint64
	changer        monp.ID
	probed         bool
	// urgentUntil is when the urgency lapses, unless a holder of the priority right repeats it.
	urgentUntil time.Duration
}

func (m *Machine) groupCall(group monp.ID) *groupCall {
	return first(m, func(g *groupCall) bool { return g.Group == group })
}

func (m *Machine) startGroupCall(call Call) (CallID, Outcome) {
	g := m.groupCall(call.Group)
	if g == nil {
		if o := m.makeRoom(&call); o.Reason != 0 {
			return CallID{}, o
		}
		g = &groupCall{base: newBase(m, call), phase: offering, member: true, urgentUntil: never}
		m.add(g)
		g.next = starting(m.now, nil, probeInterval)
		g.wait(probeTime + m.roundTrip())
		g.enter(Calling)
	} else if g.phase == established {
		g.TimeLimit = call.TimeLimit
		g.accept()
		g.raise(call.Urgency)
	}
	return g.ID, Outcome{}
}

func (g *groupCall) deadline() time.Duration { return min(g.base.deadline(), g.urgentUntil) }

func (g *groupCall) tick() {
	switch now := g.m.now; {
	case now >= g.urgentUntil:
		g.urgentUntil, g.Urgency = never, Ordinary
		g.update()
	case now >= g.limit && g.State == Incoming:
		g.leave(g.m.outcome(monp.NoAnswer, ""))
	case now >= g.limit:
		g.leave(g.m.outcome(monp.TimeLimit, ""))
	case now >= g.expires && g.phase == offering: // nobody answered the probe
		g.phase, g.start, g.changer = established, min(g.m.config.Clock(), maxStart), g.m.self.ID
		g.changed = g.start
		g.accept()
		g.next = starting(now, burstGaps, 0)
	case now >= g.expires:
		g.end(g.m.outcome(monp.Completed, "everyone has left"))
	case !g.next.due(now):
	case g.phase == offering:
		g.m.do(Send{To: g.Group, Group: true, Message: &monp.Message{Type: monp.GroupProbe, Group: g.Group}})
	default:
		g.announce()
	}
}

// authorisedUrgency is the call's urgency if this node holds the priority right. Without that right,
// other members would ignore the urgency in its announcements.
func (g *groupCall) authorisedUrgency() Urgency {
	if g.m.self.Rights.Has(team.Priority) {
		return g.Urgency
	}
	return Ordinary
}

func (g *groupCall) announce() {
	message := g.ID.header(monp.GroupAnnouncement)
	message.CallType, message.Refresh = g.authorisedUrgency().callType(monp.BasicGroup), uint16(groupRefresh.Milliseconds())
	message.Start, message.Changed, message.Originator, message.Changer = g.start, g.changed, g.ID.Owner, g.changer
	message.Group, message.SDP = g.Group, g.m.config.GroupSDP(g.Group)
	message.Confirm, message.RequesterAlias = g.Confirm, g.RequesterAlias
	message.ProbeResponse, g.probed = g.probed, false
	g.m.do(Send{To: g.Group, Group: true, Message: message})
	if g.next.at == never {
		g.scheduleRefresh()
	}
}

// scheduleRefresh sets TFG2, after this node or another has announced the call.
func (g *groupCall) scheduleRefresh() {
	g.next.gaps, g.next.at = nil, never
	if g.member {
		g.next.at = g.m.now + groupRefresh*2/3 + time.Duration(g.m.config.Random.Int64N(int64(groupRefresh*2/3)))
	}
}

func (g *groupCall) announceSoon(group monp.ID, probed bool) {
	if g.Group == group && g.State == Active && (g.member || probed) {
		g.probed = g.probed || probed
		g.next.at = min(g.next.at, g.m.now+time.Duration(g.m.config.Random.Int64N(int64(time.Second/12))))
	}
}

func (g *groupCall) accept() {
	g.member, g.limit = mayAnnounce(g.m.self.Party), never
	if g.member {
		g.expires = never
	}
	if g.member && g.authorisedUrgency() != Ordinary {
		g.urgentUntil = never
	}
	g.startLimit(0)
	g.scheduleRefresh()
	g.join()
}

func (g *groupCall) join() {
	if g.State != Active {
		g.Outcome = Outcome{}
		g.m.confirm(&g.Call, monp.BasicGroup)
		g.enter(Active)
	}
	g.adoptTransmissions()
	joinable := func(r *reception) bool { return r.Parent == g.ID && r.State != Active && r.Reason != monp.Loop }
	for _, r := range all(g.m, joinable) {
		r.accept()
	}
}

// adoptTransmissions makes this call the parent of the group's in-call transmissions.
func (g *groupCall) adoptTransmissions() {
	for _, r := range all(g.m, func(r *reception) bool { return r.Group == g.Group && r.inCall && r.Parent != g.ID }) {
		r.Parent = g.ID
		r.update()
	}
	inOtherCall := func(t *transmission) bool { return t.Group == g.Group && t.Parent != CallID{} && t.Parent != g.ID }
	for _, t := range all(g.m, inOtherCall) {
		t.Parent = g.ID
		t.update()
	}
}

func (g *groupCall) reject()  { g.release() }
func (g *groupCall) release() { g.leave(g.userOutcome()) }

// leave sends no message. The node keeps track of the call while others announce it.
func (g *groupCall) leave(o Outcome) {
	if g.phase == offering {
		g.end(o)
		return
	}
	g.stopTransmitting(o)
	for _, r := range all(g.m, func(r *reception) bool { return r.Parent == g.ID && r.State != Left }) {
		r.leave(o)
	}
	g.member, g.next, g.limit, g.Outcome, g.Finished = false, idle, never, o, g.m.now
	g.wait(silenceTimeout)
	g.enter(Left)
}

func (g *groupCall) stopTransmitting(o Outcome) {
	for _, t := range all(g.m, func(t *transmission) bool { return t.Parent == g.ID }) {
		t.end(o)
	}
}

func (g *groupCall) end(o Outcome) {
	g.stopTransmitting(o)
	g.finish(o)
}

// raise makes the call more urgent, if this node's user asked for that.
func (g *groupCall) raise(urgency Urgency) {
	if urgency > g.Urgency {
		g.retype(urgency)
		g.next = starting(g.m.now, burstGaps, 0)
	}
}

// retype changes the call type. It stamps the change later than the last one, so that the order of
// changes does not rest on clocks.
func (g *groupCall) retype(urgency Urgency) {
	g.Urgency, g.urgentUntil = urgency, never
	g.changed, g.changer = min(max(g.m.config.Clock(), g.changed+1), maxStart), g.m.self.ID
	g.update()
}

// downgrade takes the urgency off this node's transmissions in the call.
func (g *groupCall) downgrade() {
	for _, t := range all(g.m, func(t *transmission) bool { return t.Parent == g.ID && t.Urgency != Ordinary }) {
		t.downgrade()
	}
}

func (t *transmission) downgrade() {
	t.Urgency = Ordinary
	t.next.hasten(t.m.now)
	t.update()
}

// Downgrade ends the emergency or imminent peril of a group call, or of this node's transmission.
func (m *Machine) Downgrade(now time.Duration, id CallID) Outcome {
	m.now = now
	s := m.session(id)
	if t, ok := s.(*transmission); ok && t.Urgency != Ordinary {
		t.downgrade()
		return Outcome{}
	}
	g, ok := s.(*groupCall)
	if !ok || g.Urgency == Ordinary || g.phase != established {
		detail := fmt.Sprintf("%s is neither an urgent group call nor an urgent transmission of this node", id)
		return m.outcome(monp.UnknownCall, detail)
	}
	if o := m.authorise(m.self.Party, team.Priority, &Call{}, ""); o.Reason != 0 {
		return o
	}
	message := g.ID.header(monp.ImminentPerilEnd)
	if g.Urgency == Emergency {
		message.Type = monp.EmergencyEnd
	}
	g.retype(Ordinary)
	g.downgrade()
	message.Changed, message.Changer, message.Group, message.Originator = g.changed, g.changer, g.Group, g.ID.Owner
	m.repeat(subject{topic: topicGroupCall, id: g.ID}, Send{To: g.Group, Group: true, Message: message}, endGaps)
	return Outcome{}
}

// ReleaseGroupCall ends a group call for everyone, which its originator and holders of the priority
// right may do.
func (m *Machine) ReleaseGroupCall(now time.Duration, id CallID) Outcome {
	m.now = now
	g, ok := m.session(id).(*groupCall)
	switch {
	case !ok:
		return m.outcome(monp.UnknownCall, id.String()+" is not a group call")
	case !mayRelease(m.self.Party, id):
		return m.lacking(m.self.ID, team.Priority, m.self.ID.Name()+" did not start the call and lacks the priority right")
	}
	m.repeat(subject{topic: topicGroupCall, id: id}, groupRelease(id, g.Group), endGaps)
	g.releasedBy(m.self.ID)
	return Outcome{}
}

func mayAnnounce(p Party) bool { return p.Rights&(team.Push|team.Pull) != 0 }

func mayRelease(p Party, id CallID) bool { return p.ID == id.Owner || p.Rights.Has(team.Priority) }

func groupRelease(id CallID, group monp.ID) Send {
	message := id.header(monp.GroupRelease)
	message.Group, message.Originator = group, id.Owner
	return Send{To: group, Group: true, Message: message}
}

func (g *groupCall) releasedBy(user monp.ID) {
	g.end(Outcome{Reason: monp.Released, By: user})
	g.m.remember(subject{topic: topicGroupCall, id: g.ID}, g.Call)
}

// outranks says which of two calls of one group survives their merge.
func (g *groupCall) outranks(other *groupCall) bool {
	return cmp.Or(cmp.Compare(other.Urgency, g.Urgency), cmp.Compare(g.start, other.start), compareIDs(g.ID, other.ID)) < 0
}
