package discovery

import (
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/bearer/seal"
	"sidecast/internal/reach"
	"sidecast/internal/team"
)

// moveAfter is how long a peer's address must be silent before another replaces it unasked.
const moveAfter = 4 * time.Second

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
	r := t.byKey[e.Sender]
	switch t.judge(now, r, e) {
	case accepted:
		t.hear(now, r, e, false)
		t.tellRelays(now, r, e, 0)
		t.sweepBy(now, r)
		return r.Peer, true
	case unverified:
		t.try(e.From, now, tryCount)
	}
	return Peer{}, false
}

// Vouch returns a member in good standing that has just been heard on the one-to-one link.
func (t *Table) Vouch(now time.Duration, key team.Key) (Peer, bool) {
	r := t.byKey[key]
	if r == nil || r.departed || r.stale {
		return Peer{}, false
	}
	if !r.routed {
		r.addressHeard = now
	}
	t.mark(now, r)
	t.sweepBy(now, r)
	return r.Peer, true
}

// Timely reports whether a member's message on the one-to-one link, with these stamps, was made just now.
// If not, it solicits the member, which may have restarted or had its clock stopped.
func (t *Table) Timely(now time.Duration, key team.Key, session uint64, uptime time.Duration) bool {
	r := t.byKey[key]
	if r == nil {
		return false
	}
	timely := r.session.timely(now, &seal.Envelope{Session: session, Uptime: uptime})
	if !timely {
		t.try(r.address(), now, tryCount)
	}
	return timely
}

func (t *Table) judge(now time.Duration, r *record, e *seal.Envelope) verdict {
	switch {
	case r == nil:
		return unverified
	case r.departed && e.Session == r.session.id:
		return repeated
	case r.present && e.Session == r.rival.id:
		return r.judgeRival(now, e)
	case r.stale || !r.session.timely(now, e):
		return unverified
	case r.session.novel(e):
		r.noteSurvival()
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
	replaces := moved || now-r.addressHeard > moveAfter || reach.IsRelayed(r.Address)
	if reach.IsRelayed(e.From) { // an address on the link stays, in case the peer comes back to it
		replaces = !r.Address.IsValid()
	}
	if e.From != r.Address && replaces {
		r.Address = e.From
		if r.present {
			t.report(Updated, r)
		}
	}
	if e.From == r.Address && !reach.IsRelayed(e.From) {
		r.addressHeard = now
	}
	t.mark(now, r)
}

func (t *Table) mark(now time.Duration, r *record) {
	r.Heard, r.unanswered = now, 0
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
	c := t.contacts.of(now, e)
	latest := t.observe(now, c, e, m)
	r, verdict := t.authenticate(now, c, e, m)
	if verdict == accepted {
		t.accept(now, r, e, m)
	}
	switch {
	case m.Goodbye:
		c.owed = 0
		c.want(false)
	case verdict == repeated:
	case !e.Multicast && verdict == accepted:
		c.want(c.wanted && m.Revision > r.revision)
		t.respond(now, r, c, e, m)
	case !latest: // a replay, or overtaken
	case !e.Multicast:
		t.challenge(now, c, e, m)
	default:
		t.noteMulticast(now, c, m, verdict != accepted || m.Revision > r.revision || r.Presumed && m.Challenge != 0)
	}
	if verdict == accepted {
		t.sweepBy(now, r)
	}
}

// authenticate judges a discovery message, and starts or resumes its sender's session if the message
// allows that. It returns the sender's record with the verdict accepted.
func (t *Table) authenticate(now time.Duration, c *contact, e *seal.Envelope, m *message) (*record, verdict) {
	r := t.byKey[e.Sender]
	verdict := t.judge(now, r, e)
	if verdict == accepted && r.Presumed && t.nonces.echoedBy(now, m) {
		r.Presumed = false
	}
	if verdict != unverified || m.Certificate == nil {
		return r, verdict
	}
	proved := t.nonces.echoedBy(now, m)
	// A session outlasts a change of epoch, so a timely message of it needs only the new certificate.
	resumed := r != nil && r.stale && !r.Presumed && r.session.timely(now, e)
	// What is merely presumed never displaces a peer that is present on proof.
	presumed := t.config.Presume && m.OneWay && (r == nil || r.Presumed || !r.present)
	if !proved && !resumed && !presumed {
		return r, unverified
	}
	if proved && r != nil && r.session.id != e.Session && t.keepsSession(now, r, e) {
		c.want(false)
		return r, repeated
	}
	r = t.verify(now, r, c, e, m)
	if r == nil {
		return nil, unverified
	}
	r.Presumed = !proved && !resumed
	return r, accepted
}

// verify starts a session with a sender that has echoed a fresh nonce or is taken on trust, if it
// is a member.
func (t *Table) verify(now time.Duration, r *record, c *contact, e *seal.Envelope, m *message) *record {
	member, err := t.config.Credential.Verify(m.Certificate)
	if err != nil || member.Key != e.Sender || m.Profile == nil {
		return nil
	}
	switch {
	case r != nil && r.session.id == e.Session: // after a change of epoch, or a suspended clock
		if !r.session.novel(e) {
			return nil
		}
		if !r.session.timely(now, e) {
			r.session.offset, r.session.adjusted = now-e.Uptime, now
		}
		r.Member, r.stale, r.revision = member, false, 0
		return r
	case r == nil:
		r = &record{Peer: Peer{Member: member}}
		t.insert(r)
	case !r.departed:
		t.report(Restarted, r)
	}
	*r = record{
		Peer: Peer{Member: member}, session: newSession(now, e), rival: rival{id: r.session.id, began: r.session.offset},
		addressHeard: longAgo, multicastHeard: c.multicastHeard, introduced: longAgo, solicited: now, copiesRequested: now,
		phase: t.config.Random.Float64(),
	}
	if c.multicastHeard > longAgo {
		r.Quality = 1
	}
	if e.Multicast { // no unicast has told it whether this node wants copies
		r.solicited, r.copiesRequested = longAgo, longAgo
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
	if far := t.bind(r); far != nil && m.Profile != nil {
		far.current, far.wait = true, 0
	}
	r.interval = min(time.Duration(m.Interval)*intervalUnit, maxInterval)
	t.hear(now, r, e, m.Moved)
	t.tries = slices.DeleteFunc(t.tries, func(try *try) bool { return try.address == e.From })
	if m.Beacon != 0 && e.Multicast {
		r.noteBeacon(m.Beacon)
	}
	if m.PeerSetDigest != 0 && !reach.IsRelayed(e.From) { // it was sent to this node alone
		r.copyUntil = 0
		if m.WantsCopies {
			r.copyUntil = now + t.stretch(r, copyLease)
		}
	}
	t.tellRelays(now, r, e, m.Neighbours)
	for _, other := range m.Others {
		addr := other.Addr().Unmap().WithZone("")
		if addr.IsValid() && !addr.IsMulticast() && !addr.IsUnspecified() && !reach.IsHandle(other) {
			if addr.IsLinkLocalUnicast() {
				addr = addr.WithZone(e.From.Addr().Zone())
			}
			t.Hint(now, netip.AddrPortFrom(addr, other.Port()))
		}
	}
}
