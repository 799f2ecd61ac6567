package signalling

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

// session is a procedure that the user sees as a call.
type session interface {
	procedure
	state() *Call
	// end finishes the call on this node's own decision, and tells whoever needs to know.
	end(Outcome)
	// release is the user's wish to end, cancel or leave.
	release()
}

// answerable is a session that can ring here, or be rejoined.
type answerable interface {
	session
	accept()
	reject()
}

// base is what all sessions share.
type base struct {
	m *Machine
	Call
	// expires ends the present wait, limit ends the call, and next paces its messages.
	expires, limit time.Duration
	next           cadence
	// hasMedia is set from the first media action until Stop.
	hasMedia bool
}

func newBase(m *Machine, call Call) base {
	return base{m: m, Call: call, expires: never, limit: never, next: idle}
}

func (b *base) state() *Call            { return &b.Call }
func (b *base) over() bool              { return b.State == Ended }
func (b *base) deadline() time.Duration { return min(b.expires, b.limit, b.next.at) }
func (b *base) update()                 { b.m.do(Update{b.Call}) }

func (b *base) enter(state State) {
	if state == b.State {
		return
	}
	b.State = state
	if state == Active && b.Began == 0 {
		b.Began = b.m.now
	}
	b.update()
}

func (b *base) wait(timeout time.Duration) { b.expires = b.m.now + timeout }

func (b *base) startLimit(grace time.Duration) {
	if b.TimeLimit > 0 {
		b.limit = b.m.now + b.TimeLimit + grace
	}
}

func (b *base) media(a Action) {
	b.hasMedia = true
	b.m.do(a)
}

func (b *base) stopMedia() {
	if b.hasMedia {
		b.hasMedia = false
		b.m.do(Stop{b.ID})
	}
}

// finish is the one way into Ended.
func (b *base) finish(o Outcome) {
	b.stopMedia()
	b.Outcome, b.Finished = o, b.m.now
	b.enter(Ended)
}

// userOutcome is what the user's release means in the call's present state.
func (b *base) userOutcome() Outcome {
	switch b.State {
	case Active, Left:
		return b.m.outcome(monp.Released, "")
	case Incoming:
		return b.m.outcome(monp.Rejected, "")
	}
	return b.m.outcome(monp.Cancelled, "")
}

func (m *Machine) session(id CallID) session {
	return first(m, func(s session) bool { return s.state().ID == id })
}

// authorise does the checks that a server would: that the asker holds the rights for a call, and
// the alias it goes by.
func (m *Machine) authorise(asker Party, needed team.Rights, call *Call, alias monp.ID) Outcome {
	if call.privileged() {
		needed |= team.Priority
	}
	if missing := needed &^ asker.Rights; missing != 0 {
		rights := strings.Join(missing.Names(), " and the ")
		return m.lacking(asker.ID, missing, fmt.Sprintf("%s lacks the %s right", asker.ID.Name(), rights))
	}
	if alias != "" && !slices.Contains(asker.Aliases, alias) {
		return m.outcome(monp.NotAuthorised, fmt.Sprintf("%s may not use the alias %s", asker.ID.Name(), alias.Name()))
	}
	return Outcome{}
}

// lacking refuses a member for want of some rights.
func (m *Machine) lacking(member monp.ID, rights team.Rights, detail string) Outcome {
	o := m.outcome(monp.NotAuthorised, detail)
	o.Lacker, o.Lacked = member, rights
	return o
}

// admit decides on a call that this node is asked to take under ownAlias, if any.
func (m *Machine) admit(asker Party, needed team.Rights, call *Call, askerAlias, ownAlias monp.ID) Outcome {
	if o := m.authorise(asker, needed, call, askerAlias); o.Reason != 0 {
		return o
	}
	if o := m.checkBarring(call); o.Reason != 0 {
		return o
	}
	switch {
	case ownAlias != "" && !slices.Contains(m.self.Aliases, ownAlias):
		return m.outcome(monp.InactiveAlias, fmt.Sprintf("%s is not active at %s", ownAlias.Name(), m.self.ID.Name()))
	case m.session(call.ID) != nil:
		return m.outcome(monp.Busy, "the call ID is in use")
	}
	if o := m.config.Admit(call, asker); o.Reason != 0 {
		return m.outcome(o.Reason, o.Detail)
	}
	return Outcome{}
}

// makeRoom keeps the node within maxCalls, by pre-empting a private call of lower rank if need be.
func (m *Machine) makeRoom(call *Call) Outcome {
	if len(all(m, func(s session) bool { return s.state().State != Left })) < maxCalls && !m.atCapacity() {
		return Outcome{}
	}
	lower := all(m, func(p *privateCall) bool { return p.rank() < call.rank() })
	if len(lower) == 0 {
		return m.outcome(monp.Busy, fmt.Sprintf("%s is in %d calls, which is the limit", m.self.ID.Name(), maxCalls))
	}
	slices.MinFunc(lower, func(a, b *privateCall) int { return a.rank() - b.rank() }).
		end(m.outcome(monp.PreEmpted, "by a call from "+call.ID.Owner.Name()))
	return Outcome{}
}

// rings says whether a call waits for the user. Either side can ask for that, and only a member
// with the priority right can insist on getting past a node that is set to ring.
func (m *Machine) rings(call *Call, askerRights team.Rights) bool {
	insists := call.Automatic && askerRights.Has(team.Priority)
	return call.Manual || m.config.Manual && !insists
}

// refuse tells the user of a request that was turned down, and remembers the answer.
func (m *Machine) refuse(s subject, asker monp.ID, call Call, o Outcome) {
	call.State, call.Outcome = Ended, o
	m.remember(s, call)
	m.do(Notice{Kind: Refused, From: asker, Call: call})
}
