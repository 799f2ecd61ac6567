package discovery

import (
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/bearer/seal"
	"sidecast/internal/team"
)

const (
	// moveAfter is how long a peer's address must be silent before another replaces it unasked.
	moveAfter = 4 * time.Second
	// introduceInterval limits how often one peer is sent the others' addresses.
	introduceInterval = 2 * time.Second
)

// verdict is what a message's session, age and number say of it.
type verdict uint8

const (
	unverified verdict = iota
	repeated
	accepted
)

// Admit returns the sender of a message other than discovery's own, if the message is fresh, new
// and from a member in good standing. It solicits a sender that it cannot vouch for.
func (t *Table) Admit(now time.Duration, e *seal.Envelope) (Peer, bool) {
	r := t.find(e.Sender)
	switch t.judge(now, r, e) {
	case accepted:
		t.hear(now, r, e, false)
		return r.Peer, true
	case unverified:
		t.try(e.From, now, tryCount)
	}
	return Peer{}, false
}

// Vouch returns a member in good standing that has just been heard on the one-to-one link.
func (t *Table) Vouch(now time.Duration, key team.Key) (Peer, bool) {
	r := t.find(key)
	if r == nil || r.departed || r.reverifyBy != 0 {
		return Peer{}, false
	}
	r.addressHeard = now
	t.mark(now, r)
	return r.Peer, true
}

func (t *Table) judge(now time.Duration, r *record, e *seal.Envelope) verdict {
	switch {
	case r == nil:
		return unverified
	case r.departed && e.Session == r.session.id, r.present && e.Session == r.previous:
		return repeated
	case r.reverifyBy != 0 || !r.session.timely(now, e):
		return unverified
	case r.session.novel(e):
		return accepted
	}
	// A copy says which of the peer's addresses still works, and whether multicast does.
	if e.From == r.Address {
		r.addressHeard = now
	}
	if e.Multicast {
		r.multicastHeard = now
	}
	return repeated
}

func (t *Table) hear(now time.Duration, r *record, e *seal.Envelope, moved bool) {
	if e.Multicast {
		r.multicastHeard = now
	}
	if e.From != r.Address && (moved || now-r.addressHeard > moveAfter) {
		r.Address = e.From
		if r.present {
			t.report(Updated, r)
		}
	}
	if e.From == r.Address {
		r.addressHeard = now
	}
	t.mark(now, r)
}

func (t *Table) mark(now time.Duration, r *record) {
	r.Heard = now
	if !r.present {
		r.present = true
		t.report(Found, r)
	}
}

// Receive takes a discovery message.
func (t *Table) Receive(now time.Duration, e *seal.Envelope) {
	m, ok := parseMessage(e.Payload)
	if !ok {
		return
	}
	r := t.find(e.Sender)
	verdict := t.judge(now, r, e)
	proved := t.fresh(now, m.Echo)
	// What is merely presumed never displaces a peer that is present on proof.
	presumed := t.config.Presume && m.OneWay && (r == nil || r.Presumed || !r.present)
	if verdict == unverified && (proved || presumed) {
		r = t.verify(now, r, e, m)
		if r != nil {
			verdict, r.Presumed = accepted, true
		}
	}
	if verdict == accepted && proved {
		r.Presumed = false
	}
	switch verdict {
	case accepted:
		t.accept(now, r, e, m)
	case unverified:
		t.challenge(now, e, m)
	}
}

// challenge answers a sender that is not verified, or not any more, and asks it for proof in turn.
func (t *Table) challenge(now time.Duration, e *seal.Envelope, m *message) {
	switch {
	case m.Goodbye:
	case m.Challenge == 0:
		t.try(e.From, now, tryCount)
	case t.mayAnswerStranger(now):
		t.unicast(now, nil, e.From, t.withProfile(&message{Echo: m.Challenge, Challenge: t.nonce(now)}))
		t.try(e.From, now+tryInterval, tryCount)
		if e.Multicast {
			t.greeted[e.Sender] = now
		}
	}
}

// verify starts a session with a sender that has echoed a fresh nonce or is taken on trust, if it
// is a member.
func (t *Table) verify(now time.Duration, r *record, e *seal.Envelope, m *message) *record {
	member, err := t.config.Credential.Verify(m.Certificate)
	if err != nil || member.Key != e.Sender || m.Profile == nil {
		return nil
	}
	switch {
	case r != nil && r.session.id == e.Session: // after a change of epoch, or a suspended clock
		if !r.session.novel(e) {
			return nil
		}
		r.session.offset, r.session.adjusted = now-e.Uptime, now
		r.Member, r.reverifyBy, r.revision = member, 0, 0
		return r
	case r == nil:
		r = &record{Peer: Peer{Member: member}}
		t.insert(r)
	case !r.departed:
		t.report(Restarted, r)
	}
	*r = record{
		Peer: Peer{Member: member}, session: newSession(now, e), previous: r.session.id,
		addressHeard: longAgo, multicastHeard: longAgo, introduced: longAgo, solicited: now, copiesRequested: now,
	}
	if at, greeted := t.greeted[e.Sender]; greeted {
		r.multicastHeard, r.Quality = at, 1
		delete(t.greeted, e.Sender)
	}
	r.session.novel(e)
	return r
}

func (t *Table) accept(now time.Duration, r *record, e *seal.Envelope, m *message) {
	if m.Goodbye {
		r.departed, r.present = true, false
		t.report(Left, r)
		return
	}
	if m.Profile != nil && m.Revision > r.revision {
		r.Profile, r.revision = m.Profile.within(r.Member), m.Revision
		if r.present {
			t.report(Updated, r)
		}
	}
	t.hear(now, r, e, m.Moved)
	t.tries = slices.DeleteFunc(t.tries, func(try *try) bool { return try.address == e.From })
	if m.Beacon != 0 && e.Multicast {
		r.noteBeacon(m.Beacon)
	}
	if m.PeerSetDigest != 0 { // it was sent to this node alone
		r.copyUntil = 0
		if m.WantsCopies {
			r.copyUntil = now + copyLease
		}
	}
	for _, other := range m.Others {
		if addr := other.Addr().Unmap().WithZone(""); addr.IsValid() && !addr.IsMulticast() && !addr.IsUnspecified() {
			if addr.IsLinkLocalUnicast() {
				addr = addr.WithZone(e.From.Addr().Zone())
			}
			t.Hint(now, netip.AddrPortFrom(addr, other.Port()))
		}
	}
	t.respond(now, r, e, m)
}

// respond sends one message with whatever a verified peer's message calls for.
func (t *Table) respond(now time.Duration, r *record, e *seal.Envelope, m *message) {
	reply := &message{}
	if m.Challenge != 0 && !slices.Contains(m.Known, shortKey(t.config.Credential.Key)) {
		reply.Echo = m.Challenge
		if !m.Brief {
			t.withProfile(reply)
		}
	}
	if m.Revision > r.revision && now-r.solicited >= tryInterval || r.Presumed && m.Challenge != 0 {
		reply.Challenge, r.solicited = t.nonce(now), now
	}
	// Where multicast fails both ways, members find each other only by introduction.
	noMulticast := m.WantsCopies && now >= r.multicastFailsAt()
	if noMulticast && m.PeerSetDigest != t.peerSetDigest() && now-r.introduced >= introduceInterval {
		for _, i := range t.config.Random.Perm(len(t.peers)) {
			if other := t.peers[i]; other != r && other.present && len(reply.Others) < maxIntroductions {
				address := netip.AddrPortFrom(other.Address.Addr().WithZone(""), other.Address.Port())
				reply.Others = append(reply.Others, address)
				r.introduced = now
			}
		}
	}
	if reply.Echo != 0 || reply.Challenge != 0 || reply.Others != nil {
		t.unicast(now, r, e.From, reply)
	}
}

// strangerAnswers is how many unverified solicitations are answered in a second: enough for a
// whole team that starts at once, and a bound on what replays of them can make a node send.
const strangerAnswers = 2 * team.MaxMembers

func (t *Table) mayAnswerStranger(now time.Duration) bool {
	if now-t.strangerSecond >= time.Second {
		t.strangerSecond, t.strangers = now, 0
		for key, at := range t.greeted {
			if now-at >= time.Second {
				delete(t.greeted, key)
			}
		}
	}
	t.strangers++
	return t.strangers <= strangerAnswers
}
