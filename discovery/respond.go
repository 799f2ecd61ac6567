package discovery

import (
	"cmp"
	"net/netip"
	"time"

	"sidecast/internal/bearer/seal"
	"sidecast/internal/reach"
	"sidecast/internal/team"
)

const (
	// introduceInterval limits how often one peer is sent the others' addresses.
	introduceInterval = 2 * time.Second
	// strangerAnswers is how many unverified unicast solicitations are answered in a second: enough
	// for a whole team, and a bound on what replays of them can make a node send.
	strangerAnswers = 2 * team.MaxMembers
)

// noteMulticast schedules what a multicast message calls for. Every node in range has heard it, so
// the answers must be paced. wanted says that this node needs the sender's proof or profile.
func (t *Table) noteMulticast(now time.Duration, c *contact, m *message, wanted bool) {
	if wanted && !c.wanted && now < t.arrived+settleTime && !t.crowded() {
		t.turn.listenUntil = now + listenTime + time.Duration(t.phase*float64(listenTime))
	}
	c.want(wanted)
	nonce := m.solicits(t.config.Credential.Key)
	// A sender that this node has yet to meet will want an echo as soon as it hears this node.
	if nonce == 0 && wanted && !c.echoed {
		nonce = cmp.Or(m.Challenge, m.Nonce)
	}
	if nonce != 0 {
		c.owe(now, nonce)
	}
	t.schedule(now, c)
}

// challenge answers a unicast from a sender that is not verified, or not any more, and asks it for
// proof in turn. A unicast is answered at once, since its sender has budgeted for that.
func (t *Table) challenge(now time.Duration, c *contact, e *seal.Envelope, m *message) {
	switch {
	case m.Challenge == 0:
		t.try(e.From, now, tryCount)
	case !t.justAnswered(now, c) && t.mayAnswerStranger(now):
		t.reply(now, nil, c, e, t.withProfile(&message{Echo: m.Challenge, Challenge: t.nonce(now)}))
		c.requested = now
		if !c.wanted && !reach.IsRelayed(e.From) {
			t.try(e.From, now+max(tryInterval, t.timing.round), tryCount)
		}
	}
}

func (t *Table) mayAnswerStranger(now time.Duration) bool {
	if now-t.strangerSecond >= time.Second {
		t.strangerSecond, t.strangers = now, 0
	}
	t.strangers++
	return t.strangers <= strangerAnswers
}

// respond sends one message with whatever a verified peer's unicast calls for.
func (t *Table) respond(now time.Duration, r *record, c *contact, e *seal.Envelope, m *message) {
	reply := &message{Echo: m.solicits(t.config.Credential.Key)}
	if reply.Echo != 0 && !m.Brief {
		if t.justAnswered(now, c) {
			return
		}
		t.withProfile(reply)
	}
	if m.Revision > r.revision && now-r.solicited >= tryInterval || r.Presumed && m.Challenge != 0 {
		reply.Challenge, r.solicited = t.nonce(now), now
	}
	// Where multicast fails both ways, members find each other only by introduction.
	noMulticast := m.WantsCopies && now >= t.multicastFailsAt(r) && (!t.crowded() || !t.HearsMulticast(now))
	if noMulticast && !m.NoOthers && now-r.introduced >= introduceInterval && m.PeerSetDigest != t.peerSetDigest() {
		reply.Others = t.othersThan(r)
	}
	if reply.Others != nil {
		r.introduced = now
	}
	if reply.Echo != 0 || reply.Challenge != 0 || reply.Others != nil {
		t.reply(now, r, c, e, reply)
	}
}

// justAnswered reports whether a solicitation is probably a repeat that crossed this node's answer
// in a queue. The first release repeats every tryInterval, however full the link is.
func (t *Table) justAnswered(now time.Duration, c *contact) bool {
	return t.crowded() && now-c.answered < solicitInterval
}

func (t *Table) reply(now time.Duration, r *record, c *contact, e *seal.Envelope, m *message) {
	if m.Certificate != nil {
		c.owed, c.echoed, c.answered = 0, true, now
	}
	if c.batches {
		m.Answers = uint64(e.Uptime.Milliseconds())
	}
	t.unicast(now, r, e.From, m)
}

// othersThan draws the addresses to introduce to a peer.
func (t *Table) othersThan(r *record) (others []netip.AddrPort) {
	for _, i := range t.config.Random.Perm(len(t.peers)) {
		if other := t.peers[i]; other != r && other.present && !other.routed && len(others) < maxIntroductions {
			others = append(others, netip.AddrPortFrom(other.Address.Addr().WithZone(""), other.Address.Port()))
		}
	}
	return others
}
