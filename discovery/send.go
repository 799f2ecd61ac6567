package discovery

import (
	"net/netip"
	"slices"
	"time"
)

// Limits on soliciting addresses at which no peer is verified.
const (
	maxTries    = 512
	tryCount    = 5
	tryInterval = 150 * time.Millisecond
)

// try is an address that is worth a few solicitations.
type try struct {
	address netip.AddrPort
	left    int
	at      time.Duration
}

// Hint has the table look for a member at an address, unless one is known there.
func (t *Table) Hint(now time.Duration, address netip.AddrPort) {
	if !t.knownAt(address) {
		t.try(address, now, tryCount)
	}
}

func (t *Table) knownAt(address netip.AddrPort) bool {
	return slices.ContainsFunc(t.peers, func(r *record) bool {
		return r.present && r.reverifyBy == 0 && r.Address == address
	})
}

// try keeps an address's place until its solicitations are spent, which also limits their rate.
func (t *Table) try(address netip.AddrPort, first time.Duration, count int) {
	if len(t.tries) < maxTries && !slices.ContainsFunc(t.tries, func(try *try) bool { return try.address == address }) {
		t.tries = append(t.tries, &try{address, count, first})
	}
}

// Deadline is when Tick is next due.
func (t *Table) Deadline() time.Duration {
	next := t.announceAt
	if g := t.greeting; len(g.gaps) > 0 {
		next = min(next, g.last+g.gaps[0])
	}
	if len(t.config.Seeds) > 0 {
		next = min(next, t.seedAt)
	}
	for _, try := range t.tries {
		next = min(next, try.at)
	}
	for _, r := range t.peers {
		next = min(next, t.solicitAt(r), r.expiresAt())
	}
	return next
}

func (r *record) expiresAt() time.Duration {
	at := r.Heard + forgetAfter
	if r.present {
		at = r.Heard + lostAfter
	}
	if r.reverifyBy != 0 {
		at = min(at, r.reverifyBy)
	}
	return at
}

// solicitAt is when a peer should next be asked whether it is there.
func (t *Table) solicitAt(r *record) time.Duration {
	soonest, forever := r.solicited+solicitInterval, r.Heard+forgetAfter
	switch {
	case r.departed:
		return forever
	case r.reverifyBy != 0:
		return soonest
	case r.Presumed && r.present:
		return r.solicited + renewInterval
	case r.watched && r.solicited < r.Heard+watchedUntil:
		return max(soonest, min(r.Heard+watchedQuietAfter, t.renewAt(r)))
	case r.present:
		return max(soonest, min(r.Heard+quietAfter, t.renewAt(r)))
	case r.multicastHeard < r.Heard-quietAfter: // no announcement will bring it back
		return r.solicited + renewInterval
	}
	return forever
}

// renewAt is when a request for unicast copies is next due.
func (t *Table) renewAt(r *record) time.Duration {
	switch {
	case t.config.NeverUnicast:
		return r.Heard + forgetAfter
	case t.config.AlwaysUnicast:
		return r.copiesRequested + renewInterval
	}
	return max(r.multicastFailsAt(), r.copiesRequested+renewInterval)
}

// Tick does whatever is due.
func (t *Table) Tick(now time.Duration) {
	t.peers = slices.DeleteFunc(t.peers, func(r *record) bool { return t.expire(now, r) })
	for _, r := range t.peers {
		if now >= t.solicitAt(r) {
			t.solicit(now, r)
		}
	}
	if g := &t.greeting; len(g.gaps) > 0 && now >= g.last+g.gaps[0] {
		g.gaps, g.last = g.gaps[1:], now
		t.greet(now)
	}
	if now >= t.announceAt {
		t.announceAt = now + announceInterval*4/5 + time.Duration(t.config.Random.Int64N(int64(announceInterval*2/5)))
		t.beacon = max(t.beacon+1, 1)
		announcement := &message{Revision: t.revision, Beacon: t.beacon}
		if t.config.MayBeDeaf {
			t.withProfile(announcement)
		}
		t.datagrams = append(t.datagrams, Datagram{Multicast: true, Payload: announcement.marshal()})
	}
	if now >= t.seedAt {
		t.seedAt = now + seedInterval
		for _, seed := range t.config.Seeds {
			if !t.knownAt(seed) {
				t.try(seed, now, 1)
			}
		}
	}
	t.tries = slices.DeleteFunc(t.tries, func(try *try) bool {
		if now < try.at {
			return false
		}
		if try.left == 0 {
			return true
		}
		try.left, try.at = try.left-1, now+tryInterval
		t.unicast(now, nil, try.address, t.withProfile(&message{Challenge: t.nonce(now)}))
		return false
	})
}

// expire reports whether the table is done with a peer.
func (t *Table) expire(now time.Duration, r *record) bool {
	switch {
	case now < r.expiresAt():
		return false
	case r.reverifyBy != 0 && now >= r.reverifyBy:
		t.report(Expelled, r)
	case r.present:
		r.present = false
		t.report(Lost, r)
		return false
	default:
		t.report(Forgotten, r)
	}
	return true
}

func (t *Table) greet(now time.Duration) {
	m := t.withProfile(&message{Challenge: t.nonce(now), Moved: t.greeting.moved})
	var copies []netip.AddrPort
	for _, r := range t.peers {
		if r.present && r.reverifyBy == 0 && r.Heard > t.greeting.since {
			m.Known = append(m.Known, shortKey(r.Key))
		} else if !r.departed && (now < r.copyUntil || r.multicastHeard < r.Heard-quietAfter) {
			copies = append(copies, r.Address)
		}
	}
	m.Revision = t.revision
	t.datagrams = append(t.datagrams, Datagram{Multicast: true, To: copies, Payload: m.marshal()})
}

func (t *Table) solicit(now time.Duration, r *record) {
	r.solicited = now
	m := &message{Challenge: t.nonce(now), Brief: true}
	if r.reverifyBy != 0 {
		m.Brief = false
		t.withProfile(m)
	}
	t.unicast(now, r, r.Address, m)
}

func (t *Table) withProfile(m *message) *message {
	m.Certificate, m.Profile, m.OneWay = t.config.Credential.Certificate, &t.config.Profile, t.config.MayBeDeaf
	return m
}

func (t *Table) multicast(now time.Duration, m *message) {
	m.Revision = t.revision
	t.datagrams = append(t.datagrams, Datagram{Multicast: true, To: t.Copies(now, ""), Payload: m.marshal()})
}

// unicast sends to one address, where r is the peer if it is verified.
func (t *Table) unicast(now time.Duration, r *record, to netip.AddrPort, m *message) {
	m.Revision, m.PeerSetDigest = t.revision, t.peerSetDigest()
	m.WantsCopies = !t.config.NeverUnicast && (t.config.AlwaysUnicast || r == nil || now >= r.multicastFailsAt())
	if r != nil {
		r.copiesRequested = now
	}
	t.datagrams = append(t.datagrams, Datagram{To: []netip.AddrPort{to}, Payload: m.marshal()})
}

// peerSetDigest is the same at two nodes that know the same members.
func (t *Table) peerSetDigest() uint32 {
	digest := shortKey(t.config.Credential.Key)
	for _, r := range t.peers {
		if r.present {
			digest ^= shortKey(r.Key)
		}
	}
	return digest
}

func (t *Table) nonce(now time.Duration) uint64 {
	if age := now - t.nonceAt; age >= nonceLife {
		t.nonces, t.nonceAt = [2]uint64{t.config.Random.Uint64() | 1, t.nonces[0]}, now
		if age >= nonceLife*3/2 {
			t.nonces[1] = 0
		}
	}
	return t.nonces[0]
}

// fresh reports whether a nonce is one that this node has just handed out.
func (t *Table) fresh(now time.Duration, nonce uint64) bool {
	age := now - t.nonceAt
	return nonce != 0 && (nonce == t.nonces[0] && age < 2*nonceLife || nonce == t.nonces[1] && age < nonceLife)
}
