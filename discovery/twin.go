package discovery

import (
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/bearer/seal"
	"sidecast/internal/team"
)

const (
	// twinMemory is how long a second device on a peer's credential is reported after it was last heard.
	twinMemory = 30 * time.Second
	// probationTime is how long a peer has to answer before a new session at another address replaces its own.
	probationTime = time.Second
)

// rival is a session under a peer's key other than the one in use. Usually it is the run before a restart.
// If the two ever ran at once they are twins: two devices on one credential, of which the older is kept.
type rival struct {
	id uint64
	// began is this node's uptime at the session's start, as its proof showed.
	began time.Duration
	// probationEnds is set while it is not known whether the rival is a restart or a twin.
	probationEnds time.Duration
	// As a twin, it last sent at twinAt, from twinAddress.
	twinAt      time.Duration
	twinAddress netip.AddrPort
}

// judgeRival judges a message of the rival of a peer that is present.
func (r *record) judgeRival(now time.Duration, e *seal.Envelope) verdict {
	if r.rival.probationEnds != 0 {
		if now < r.rival.probationEnds && !r.isAt(e.From) {
			return repeated
		}
		return unverified
	}
	made := min(r.rival.began+e.Uptime, now) // a replay gives no later time than the original did
	if made <= r.session.offset+maxAge {
		return repeated
	}
	if made > r.rival.twinAt {
		r.rival.twinAt, r.rival.twinAddress = made, e.From
	}
	if r.rival.began < r.session.offset && now-made < maxAge {
		return unverified // it is the older, and takes the name back once it has given proof
	}
	return repeated
}

// keepsSession reports whether a peer's session stays in use although another has given proof in a message.
// That one then becomes the rival. An older session always wins. A younger one is a twin if the peer has gone on
// since it began, and a restart if it is at the peer's address. Otherwise the peer is asked.
func (t *Table) keepsSession(now time.Duration, r *record, e *seal.Envelope) bool {
	began := now - e.Uptime
	switch {
	case !r.present || r.Presumed || began <= r.session.offset:
		return false
	case r.session.latest > began+maxAge:
		r.rival = rival{id: e.Session, began: began, twinAt: now, twinAddress: e.From}
		return true
	case r.isAt(e.From), e.Session == r.rival.id: // the latter has outlasted its probation
		return false
	}
	r.rival = rival{id: e.Session, began: began, probationEnds: now + probationTime + t.timing.round}
	t.tries = slices.DeleteFunc(t.tries, func(try *try) bool { return try.address == e.From || r.isAt(try.address) })
	t.try(r.address(), now, tryCount)
	t.try(e.From, r.rival.probationEnds, tryCount)
	return true
}

func (r *record) isAt(address netip.AddrPort) bool {
	return address == r.Address || address == r.address()
}

// noteSurvival ends a probation if the peer's latest message was made since its rival began. Stamps are
// rounded down to a millisecond.
func (r *record) noteSurvival() {
	if r.session.latest+time.Millisecond >= r.rival.began {
		r.rival.probationEnds = 0
	}
}

// Twin returns the address of a second device that has lately used a peer's credential, and is being ignored.
func (t *Table) Twin(now time.Duration, peer team.Key) (netip.AddrPort, bool) {
	r := t.byKey[peer]
	if r == nil || !r.rival.twinAddress.IsValid() || now-r.rival.twinAt > twinMemory {
		return netip.AddrPort{}, false
	}
	return r.rival.twinAddress, true
}
