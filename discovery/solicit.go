package discovery

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/reach"
)

// Limits on soliciting addresses at which no peer is verified.
const (
	maxTries    = 512
	tryCount    = 5
	tryInterval = 150 * time.Millisecond
	// seedInterval is how often a configured address is tried while nobody is known there.
	seedInterval = time.Second
)

// try is an address that is worth a few solicitations.
type try struct {
	address netip.AddrPort
	left    int
	at      time.Duration
}

// Hint has the table look for a member at an address, unless one is known there.
func (t *Table) Hint(now time.Duration, address netip.AddrPort) {
	// A crowd that is heard by multicast is met in batches, at far less cost.
	if c := t.contacts.at(address); c != nil && c.wanted && t.crowded() {
		return
	}
	if !t.knownAt(address) {
		t.try(address, now, tryCount)
	}
}

func (t *Table) knownAt(address netip.AddrPort) bool {
	return slices.ContainsFunc(t.peers, func(r *record) bool { return r.Address == address && r.present && !r.stale })
}

// try keeps an address's place until its solicitations are spent, which also limits their rate.
func (t *Table) try(address netip.AddrPort, first time.Duration, count int) {
	if len(t.tries) < maxTries && !slices.ContainsFunc(t.tries, func(try *try) bool { return try.address == address }) {
		t.tries = append(t.tries, &try{address, count, first})
		t.sweepAt = min(t.sweepAt, max(first, t.solicitableAt(first)))
	}
}

func (t *Table) trySeeds(now time.Duration) {
	t.seedAt = now + seedInterval
	for _, seed := range t.config.Seeds {
		if !t.knownAt(seed) {
			t.try(seed, now, 1)
		}
	}
}

// sharers is how many nodes may be soliciting by unicast as this one is.
func (t *Table) sharers() int {
	return max(t.teamSize(), 1+len(t.peers)+len(t.tries), 1+len(t.remotes))
}

// solicitableAt is when the budget next allows a solicitation. It does not limit a small team on a
// link that is not loaded.
func (t *Table) solicitableAt(now time.Duration) time.Duration {
	if t.sharers() <= smallTeam && !t.meter.Loaded(now) {
		return longAgo
	}
	return t.bucket.ReadyAt()
}

// probeAt is when a peer should next be asked whether it is there, if the budget allows.
func (t *Table) probeAt(r *record) time.Duration {
	soonest := r.solicited + solicitInterval
	switch {
	case r.departed, r.routed:
	case r.stale:
		if c := t.contactOf(r); c == nil || !c.batches || t.unicastOnly(r) || !t.crowded() {
			return soonest
		}
	case r.present && !r.Presumed:
		return max(soonest, r.Heard+t.quietTime(r))
	case r.present, t.unicastOnly(r): // no announcement will prove it, or bring it back
		return r.solicited + t.stretch(r, renewInterval)
	}
	return never
}

// keepAliveAt is when a peer is next solicited whatever the budget: to follow the other end of a
// call, or to renew a request for unicast copies. Stretched timers keep these within bounds.
func (t *Table) keepAliveAt(r *record) time.Duration {
	soonest := r.solicited + max(solicitInterval, t.timing.round)
	switch {
	case r.departed:
	case r.stale:
		if r.watched {
			return r.solicited + solicitInterval
		}
	case r.routed, r.Presumed && r.present:
	case r.watched && r.solicited < r.Heard+watchedUntil:
		return max(soonest, min(r.Heard+watchedQuietAfter, t.renewAt(r)))
	case r.present:
		return max(r.solicited+solicitInterval, t.renewAt(r))
	}
	return never
}

// renewAt is when a request for unicast copies is next due.
func (t *Table) renewAt(r *record) time.Duration {
	// In a crowd each pair renews early by its own part, so that the renewals of all are spread out.
	interval := t.stretch(r, renewInterval)
	if t.crowded() {
		interval -= time.Duration(r.phase * float64(interval) / 2)
	}
	switch {
	case t.config.NeverUnicast:
		return never
	case t.config.AlwaysUnicast:
		return r.copiesRequested + interval
	}
	return max(t.multicastFailsAt(r), r.copiesRequested+interval)
}

// solicitAll sends the solicitations that are due. Where the budget limits them, those that have
// waited longest go first.
func (t *Table) solicitAll(now time.Duration) {
	type due struct {
		at   time.Duration
		send func()
	}
	var waiting []due
	for _, r := range t.peers {
		if now >= t.keepAliveAt(r) {
			t.solicit(now, r)
		} else if at := t.probeAt(r); now >= at {
			waiting = append(waiting, due{at, func() { t.solicit(now, r) }})
		}
	}
	for _, far := range t.remotes {
		if at := far.solicitAt(); now >= at {
			waiting = append(waiting, due{at, func() { t.solicitRemote(now, far) }})
		}
	}
	t.tries = slices.DeleteFunc(t.tries, func(try *try) bool { return try.left == 0 && now >= try.at })
	for _, try := range t.tries {
		if now >= try.at {
			waiting = append(waiting, due{try.at, func() {
				try.left, try.at = try.left-1, now+tryInterval
				t.unicast(now, nil, try.address, t.withProfile(&message{Challenge: t.nonce(now)}))
			}})
		}
	}
	slices.SortStableFunc(waiting, func(a, b due) int { return cmp.Compare(a.at, b.at) })
	for _, each := range waiting {
		if now < t.solicitableAt(now) {
			return
		}
		each.send()
	}
}

func (t *Table) solicit(now time.Duration, r *record) {
	r.solicited, r.unanswered = now, r.unanswered+1
	if r.unanswered == minProbes {
		r.probedAt = now
	}
	if r.present && !r.stale && !reach.IsRelayed(r.Address) {
		t.meter.Solicited(now)
	}
	m := &message{Challenge: t.nonce(now), Brief: !r.stale}
	if r.stale {
		t.withProfile(m)
	}
	t.unicast(now, r, r.address(), m)
}
