package discovery

import (
	"net/netip"
	"time"

	"sidecast/internal/reach"
)

// greetingGaps space the solicitations that a node multicasts when it arrives on a link. Each varies
// by up to a half, so that nodes that arrive together do not collide again.
var greetingGaps = []time.Duration{100 * time.Millisecond, 200 * time.Millisecond, 400 * time.Millisecond}

// greeting is a round of multicast solicitations.
type greeting struct {
	at    time.Duration   // of the next one, or never
	gaps  []time.Duration // those still to wait after it
	since time.Duration   // peers heard since then need not respond
	moved bool
	// certified adds the certificate, after a change of epoch.
	certified bool
}

func (t *Table) startGreeting(now time.Duration, g greeting) {
	g.at, g.gaps = now, greetingGaps
	t.greeting, t.turn.at = g, now
}

// greetAt is when to greet out of turn. All nodes may have the same cause to greet at one moment, so a
// small team spreads its greetings over their budget, and a crowd greets only in its turns.
func (t *Table) greetAt() time.Duration {
	if t.crowded() || t.greeting.at == never {
		return never
	}
	others := t.timing.rate.Time((t.teamSize() - 1) * linkBytes(briefBytes))
	return t.greeting.at + time.Duration(t.phase*float64(others))
}

// greet makes a message the next greeting if one is due, and returns who needs a unicast copy. In a
// crowd the greeting solicits nobody: those who do not know this node will ask when they hear it.
func (t *Table) greet(now time.Duration, m *message) (copies []netip.AddrPort) {
	g := &t.greeting
	if now < g.at {
		return nil
	}
	first := len(g.gaps) == len(greetingGaps)
	g.at = never
	if len(g.gaps) > 0 {
		g.at, g.gaps = now+t.vary(g.gaps[0], 2), g.gaps[1:]
	}
	m.Moved = g.moved
	if g.certified {
		t.withProfile(m)
	}
	if t.crowded() {
		if first && g.moved {
			return t.Copies(now, "")
		}
		return nil
	}
	m.Challenge = t.nonce(now)
	for _, r := range t.peers {
		if r.present && !r.stale && r.Heard > g.since {
			m.Known = append(m.Known, shortKey(r.Key))
		} else if !r.departed && !r.routed && (now < r.copyUntil || t.unicastOnly(r)) {
			copies = append(copies, r.Address)
		}
	}
	return copies
}

// vary adds or takes away up to one part in so many, at random.
func (t *Table) vary(d time.Duration, parts int) time.Duration {
	most := d / time.Duration(parts)
	return d - most + time.Duration(t.config.Random.Int64N(int64(2*most)))
}

// announce multicasts a message as the next announcement, so that no other is needed for an interval.
func (t *Table) announce(now time.Duration, m *message, copies []netip.AddrPort) {
	t.beacon = max(t.beacon+1, 1)
	m.Beacon = t.beacon
	if t.config.MayBeDeaf {
		t.withProfile(m)
	}
	t.announceInterval, t.announceAt = t.timing.interval, now+t.vary(t.timing.interval, 5)
	t.send(m, Datagram{Multicast: true, To: copies})
}

func (t *Table) withProfile(m *message) *message {
	m.Certificate, m.Profile, m.OneWay = t.config.Credential.Certificate, &t.config.Profile, t.config.MayBeDeaf
	return m
}

func (t *Table) multicast(now time.Duration, m *message) {
	t.send(m, Datagram{Multicast: true, To: t.Copies(now, "")})
}

// unicast sends to one address, where r is the peer if it is verified.
func (t *Table) unicast(now time.Duration, r *record, to netip.AddrPort, m *message) {
	m.PeerSetDigest, m.NoOthers = t.peerSetDigest(), len(t.tries) >= smallTeam/2
	hearsMulticast := false
	if r != nil {
		hearsMulticast, r.copiesRequested = now < t.multicastFailsAt(r), now
	} else if c := t.contacts.at(to); c != nil {
		hearsMulticast = c.multicastHeard > longAgo
	}
	m.WantsCopies = !t.config.NeverUnicast && !reach.IsRelayed(to) && (t.config.AlwaysUnicast || !hearsMulticast)
	bytes := t.send(m, Datagram{To: []netip.AddrPort{to}})
	if reach.IsRelayed(to) {
		bytes *= relayedFactor
	}
	t.bucket.Spend(now, t.timing.rate.Time(bytes*t.sharers()))
}

// send queues a message, and returns what it takes on the link.
func (t *Table) send(m *message, d Datagram) int {
	interval := max(t.announceInterval, t.timing.interval)
	m.Revision, m.Interval = t.revision, uint16((interval+intervalUnit-1)/intervalUnit)
	if t.config.Relays != nil {
		m.Neighbours = t.config.Relays.Digest()
	}
	d.Payload, t.listed = m.marshal(), t.listed || m.Certificate != nil
	t.datagrams = append(t.datagrams, d)
	return linkBytes(len(d.Payload))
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

func (t *Table) nonce(now time.Duration) uint64 { return t.nonces.current(now, t.config.Random) }
