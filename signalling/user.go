package signalling

import (
	"fmt"
	"slices"
	"time"

	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

// Start begins the call that its Kind and parties describe. Where the node itself is a party, that
// field is left empty. A call that this node refuses to begin has only an outcome, and no Update.
func (m *Machine) Start(now time.Duration, call Call) (CallID, Outcome) {
	m.now = now
	call.ID, call.TimeLimit = m.newID(), min(call.TimeLimit, MaxTimeLimit)
	if call.Source == "" && call.Kind != GroupCall {
		call.Source = m.self.ID
	}
	if o := m.checkOwn(&call); o.Reason != 0 {
		return CallID{}, o
	}
	if call.Kind == GroupCall {
		return m.startGroupCall(call)
	}
	toGroup := call.Recipient == "" && call.Group != ""
	if toGroup && call.Source == m.self.ID {
		if o := m.arbitrate(&call); o.Reason != 0 {
			return CallID{}, o
		}
	}
	if o := m.makeRoom(&call); o.Reason != 0 {
		return CallID{}, o
	}
	switch {
	case toGroup && call.Source == m.self.ID:
		m.startTransmission(call)
	case toGroup:
		m.requestTransmission(call)
	case call.remote():
		m.requestRemotePush(call)
	default:
		m.startPrivateCall(call)
	}
	return call.ID, Outcome{}
}

// checkOwn checks a call that this node's user starts. It checks the user's rights only for calls to a
// group, which sends no refusal. In other calls the node that is asked checks them.
func (m *Machine) checkOwn(call *Call) Outcome {
	if alias := call.RequesterAlias; alias != "" && !slices.Contains(m.self.Aliases, alias) {
		return m.outcome(monp.InactiveAlias, fmt.Sprintf("%s is not active at %s", alias.Name(), m.self.ID.Name()))
	}
	if call.Group != "" && !slices.Contains(m.self.Groups, call.Group) {
		return m.outcome(monp.NotInGroup, fmt.Sprintf("%s is not affiliated to %s", m.self.ID.Name(), call.Group.Name()))
	}
	if o := m.checkBarring(call); o.Reason != 0 {
		return o
	}
	if call.Relays != (CallID{}) {
		if o := m.traceRelay(call); o.Reason != 0 {
			return o
		}
	}
	if call.Kind == GroupCall && !mayAnnounce(m.self.Party) {
		return m.authorise(m.self.Party, team.Push, call, "")
	}
	if call.Kind == GroupCall || call.Kind == Push && call.Recipient == "" {
		return m.authorise(m.self.Party, call.Kind.rights(), call, "")
	}
	return Outcome{}
}

// Accept answers a call that is ringing here, or rejoins one that was left. It reports whether the
// call was in such a state.
func (m *Machine) Accept(now time.Duration, id CallID) bool {
	m.now = now
	s, ok := m.session(id).(answerable)
	if !ok || s.state().State != Incoming && s.state().State != Left {
		return false
	}
	s.accept()
	return true
}

// Reject declines a call, and reports whether it was ringing here.
func (m *Machine) Reject(now time.Duration, id CallID) bool {
	m.now = now
	s, ok := m.session(id).(answerable)
	if !ok || s.state().State != Incoming {
		return false
	}
	s.reject()
	return true
}

// Release ends, cancels or leaves a call. One that this node asked another to transmit ends when
// that node has answered.
func (m *Machine) Release(now time.Duration, id CallID) {
	m.now = now
	if s := m.session(id); s != nil {
		s.release()
	}
}

// Shutdown ends every call and alert.
func (m *Machine) Shutdown(now time.Duration) {
	m.now = now
	m.endAll(m.outcome(monp.ShutDown, ""), func(*Call) bool { return true })
	for _, group := range m.self.Groups {
		m.dropAlerts(group)
	}
}

func (m *Machine) endAll(o Outcome, match func(*Call) bool) {
	for _, s := range all(m, func(s session) bool { return match(s.state()) }) {
		if !s.over() {
			s.end(o)
		}
	}
}

// SetSelf applies a change to the node's aliases, affiliations or credential.
func (m *Machine) SetSelf(now time.Duration, self Self) {
	m.now = now
	for _, group := range m.self.Groups {
		if !slices.Contains(self.Groups, group) {
			m.endAll(m.outcome(monp.Deaffiliated, ""), func(c *Call) bool { return c.Group == group && c.Recipient == "" })
			m.dropAlerts(group)
		}
	}
	for _, group := range self.Groups {
		if !slices.Contains(m.self.Groups, group) {
			m.do(Send{To: group, Group: true, Message: &monp.Message{Type: monp.GroupProbe, Group: group}})
		}
	}
	m.self = self
	m.endBarredCalls()
	for _, g := range all(m, func(g *groupCall) bool { return g.member && !mayAnnounce(self.Party) }) {
		if g.phase == offering {
			g.end(m.authorise(self.Party, team.Push, &Call{}, ""))
		} else {
			g.member, g.next = false, idle
			g.wait(silenceTimeout)
		}
	}
	for _, t := range all[*transmission](m, nil) {
		if t.ID.Owner == self.ID {
			if o := m.authorise(self.Party, team.Push, &t.Call, ""); o.Reason != 0 {
				t.end(o)
			}
		}
	}
}
