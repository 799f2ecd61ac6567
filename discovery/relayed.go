package discovery

import (
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/bearer/seal"
	"sidecast/internal/mesh"
	"sidecast/internal/reach"
)

// A member that is reached through relays is verified like any other, by a solicitation and its echo. It then
// counts as present for as long as its route does, and is asked again only when the route's stamp changes. So
// no announcement is ever relayed.

const (
	// Of two members that find a route to each other, the one with the higher ID waits for deferTime, since one
	// exchange serves both.
	deferTime = 300 * time.Millisecond
	// What is relayed counts relayedFactor times against the budget. It takes several hops, not all on one channel.
	relayedFactor = 2
	// An unanswered solicitation is repeated after minRelayedInterval, which doubles up to maxRelayedInterval.
	minRelayedInterval = time.Second
	maxRelayedInterval = 3 * time.Second
)

// remote is a member to which there is a route through relays.
type remote struct {
	reach.Route
	// record is nil until it is verified.
	record *record
	// current is set once its profile has come since the stamp changed.
	current  bool
	at, wait time.Duration
}

// SetRouted lists, in order, the members that are reached through relays.
func (t *Table) SetRouted(now time.Duration, routes []reach.Route) {
	remotes := make([]*remote, len(routes))
	for i, route := range routes {
		far := t.remote(route.To)
		if far == nil || far.Stamp != route.Stamp {
			far = &remote{Route: route, at: now}
			if route.To < reach.IDOf(t.config.Credential.Key) {
				far.at += deferTime + 2*t.timing.round
			}
			t.sweepAt = min(t.sweepAt, max(far.at, t.solicitableAt(now)))
		}
		remotes[i] = far
	}
	t.remotes = remotes
	for _, r := range t.peers {
		was := r.routed
		t.bind(r)
		if was && !r.routed && r.present { // it has a last chance to answer, as any quiet peer has
			r.Heard = max(r.addressHeard, now-t.quietTime(r))
			t.sweepBy(now, r)
		}
	}
}

func (t *Table) remote(id reach.ID) *remote {
	i, found := slices.BinarySearchFunc(t.remotes, id, func(far *remote, id reach.ID) int { return far.Compare(id) })
	if !found {
		return nil
	}
	return t.remotes[i]
}

// bind ties a peer to its route, if it has one.
func (t *Table) bind(r *record) *remote {
	far := t.remote(reach.IDOf(r.Key))
	r.routed = far != nil
	if r.routed {
		far.record = r
	}
	return far
}

// address is where to send to a peer.
func (r *record) address() netip.AddrPort {
	if r.routed {
		return reach.Relayed(reach.IDOf(r.Key))
	}
	return r.Address
}

// verified reports whether a member is present, on proof and in this epoch.
func (far *remote) verified() bool {
	r := far.record
	return r != nil && r.present && !r.stale && !r.Presumed
}

// solicitAt is when a member is next due to be solicited through its relays.
func (far *remote) solicitAt() time.Duration {
	if far.current && far.verified() {
		return never
	}
	return far.at
}

func (t *Table) solicitRemote(now time.Duration, far *remote) {
	far.wait = min(max(2*far.wait, minRelayedInterval), maxRelayedInterval)
	far.at = now + max(far.wait, t.timing.round)
	m := &message{Challenge: t.nonce(now)}
	if !far.verified() {
		t.withProfile(m)
	}
	t.unicast(now, nil, reach.Relayed(far.To), m)
}

// tellRelays passes on that a verified peer has been heard on the link.
func (t *Table) tellRelays(now time.Duration, r *record, e *seal.Envelope, digest uint32) {
	if t.config.Relays != nil && !r.Presumed && !reach.IsRelayed(e.From) {
		t.config.Relays.Heard(mesh.Hearing{
			Key: r.Key, Session: r.session.id, Address: r.Address, Hold: t.lostTime(r), Digest: digest,
			Loss: t.meter.Loss(), WantsCopies: now < r.copyUntil,
		})
	}
}
