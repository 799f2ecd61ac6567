package discovery

import (
	"net/netip"
	"time"

	"sidecast/internal/bearer/seal"
	"sidecast/internal/team"
)

// twinMemory is how long a second device on a peer's credential is reported after it was last heard.
const twinMemory = 30 * time.Second

// rival is a session under a peer's key other than the one in use. Usually it is the run before a restart.
// If the two ever ran at once they are twins: two devices on one credential, of which the older is kept.
type rival struct {
	id uint64
	// began is this node's uptime at the session's start, as its proof showed.
	began time.Duration
	// As a twin, it last sent at twinAt, from twinAddress.
	twinAt      time.Duration
	twinAddress netip.AddrPort
}

// judgeRival judges a message of the rival of a peer that is present.
func (r *record) judgeRival(now time.Duration, e *seal.Envelope) verdict {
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

// outlasts reports whether the peer's session is older than that of a message, and has gone on since that began.
// It then makes that one the rival.
func (r *record) outlasts(now time.Duration, e *seal.Envelope) bool {
	began := now - e.Uptime
	if !r.present || r.Presumed || began <= r.session.offset || r.session.latest <= began+maxAge {
		return false
	}
	r.rival = rival{e.Session, began, now, e.From}
	return true
}

// Twin returns the address of a second device that has lately used a peer's credential, and is being ignored.
func (t *Table) Twin(now time.Duration, peer team.Key) (netip.AddrPort, bool) {
	r := t.byKey[peer]
	if r == nil || !r.rival.twinAddress.IsValid() || now-r.rival.twinAt > twinMemory {
		return netip.AddrPort{}, false
	}
	return r.rival.twinAddress, true
}
