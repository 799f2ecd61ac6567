package signalling

import (
	"time"

	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

// Media is the host's answer to Prepare.
type Media struct {
	SDP string
	// URL and TimeLimit are a recorder's: where the video will be, and the longest it accepts.
	URL       string
	TimeLimit time.Duration
}

// preparer is a session that asks for Prepare.
type preparer interface{ prepared(Media) }

// Prepared answers Prepare. For a transmission to a group it may come again, with a new key. So it may at
// the source of a pull, if the host knows that the other node takes a new key.
func (m *Machine) Prepared(now time.Duration, id CallID, media Media) {
	m.now = now
	if p, ok := m.session(id).(preparer); ok {
		p.prepared(media)
	}
}

// Located answers Locate with the member that was found.
func (m *Machine) Located(now time.Duration, id CallID, recipient monp.ID) {
	m.now = now
	if p, ok := m.session(id).(*privateCall); ok && p.phase == locating {
		p.located(recipient)
	}
}

// Abort reports that a call's video has ended (monp.Completed), or that the host cannot go on.
func (m *Machine) Abort(now time.Duration, id CallID, reason monp.Reason, detail string) {
	m.now = now
	switch s := m.session(id).(type) {
	case nil:
	case *privateCall:
		s.abort(m.outcome(reason, detail))
	case *reception:
		s.leave(m.outcome(reason, detail))
	default:
		s.end(m.outcome(reason, detail))
	}
}

// PeerFound takes a member that has come into range, or has changed. It lets the member catch up
// with its groups, and ends what it asked of this node on a right that it has since lost.
func (m *Machine) PeerFound(now time.Duration, peer Party) {
	m.now = now
	m.reauthorise(peer)
	m.endBarredCalls()
	if first[announcer](m, nil) != nil && m.mayCatchUp() {
		for _, group := range peer.Groups {
			m.repeatAnnouncements(group, false)
		}
	}
	for _, p := range all(m, func(p *privateCall) bool { return p.peer == peer.ID }) {
		p.next.hasten(now)
	}
}

// mayCatchUp is a token bucket for the announcements that are repeated for a new peer. Every member
// finds each node of an arriving crowd, so most of a crowd must wait for the regular announcements.
func (m *Machine) mayCatchUp() bool {
	fullAt := max(m.catchUpFullAt, m.now) + catchUpInterval
	if fullAt-m.now > catchUpBurst*catchUpInterval {
		return false
	}
	m.catchUpFullAt = fullAt
	return true
}

func (m *Machine) reauthorise(peer Party) {
	check := func(s session, needed team.Rights) {
		if o := m.authorise(peer, needed, s.state(), ""); o.Reason != 0 && !s.over() {
			s.end(o)
		}
	}
	for _, t := range all(m, func(t *transmission) bool { return t.ID.Owner == peer.ID }) {
		check(t, t.Kind.rights())
	}
	for _, p := range all[*privateCall](m, nil) {
		switch {
		case !p.outgoing:
			if p.peer == peer.ID {
				check(p, p.callerRights())
			}
		case p.ID.Owner == peer.ID:
			check(p, p.requesterRights())
		}
	}
}

// PeerGone ends the calls with a member that has stopped, restarted or been revoked. What a revoked
// member asked others to send ends too.
func (m *Machine) PeerGone(now time.Duration, peer monp.ID, reason monp.Reason, detail string) {
	m.now = now
	revoked := reason == monp.Revoked
	m.endAll(Outcome{Reason: reason, Detail: detail, By: peer}, func(c *Call) bool {
		return c.Kind != GroupCall && (c.Peer(m.self.ID) == peer || revoked && c.ID.Owner == peer)
	})
	for _, r := range all(m, func(r *repeater) bool { return r.send.To == peer }) {
		r.cadence = idle
	}
	if revoked {
		for _, a := range all(m, func(a *alert) bool { return a.From == peer }) {
			a.end()
		}
	}
}

// announcer is a procedure that announces itself to a group.
type announcer interface {
	procedure
	announceSoon(group monp.ID, probed bool)
}

func (m *Machine) repeatAnnouncements(group monp.ID, probed bool) {
	for _, a := range all[announcer](m, nil) {
		a.announceSoon(group, probed)
	}
}
