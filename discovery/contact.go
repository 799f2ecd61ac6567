package discovery

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/bearer/seal"
	"sidecast/internal/reach"
	"sidecast/internal/team"
)

const (
	// maxContacts has room for every member and an earlier session of each. The contact that was heard
	// longest ago makes room.
	maxContacts = 2 * team.MaxMembers
	// maxCountedGap keeps an outage from counting as a high rate of loss.
	maxCountedGap = 8
)

// contactID includes the session, so that a replay from an earlier one cannot displace a live nonce.
type contactID struct {
	key     team.Key
	session uint64
}

// contact is a sender of discovery messages that has been heard lately, verified or not. It holds
// what this node has yet to exchange with it. Nothing in it is trusted: it only decides what this
// node sends, and when.
type contact struct {
	contactID
	address netip.AddrPort
	// batches is set if it reads batched requests and echoes, which the first release does not.
	batches bool

	seq                   uint32
	heard, multicastHeard time.Duration
	offset                time.Duration // own uptime less the sender's, at the quickest recent delivery
	beacon                uint16
	turnBytes             int // of its latest run of batches

	// owed is its nonce, heard at owedSince, if this node has yet to echo it.
	owed      uint64
	owedSince time.Duration
	echoed    bool
	// answered is when its unicast solicitation was last answered with the profile.
	answered time.Duration

	// wanted is set while this node lacks its proof, certificate or current profile.
	wanted bool
	// requests counts those sent to it since then, the last at requested.
	requests  int
	requested time.Duration
}

// contacts keeps its members in order of arrival, so that a seeded run can be repeated.
type contacts struct {
	list []*contact
	byID map[contactID]*contact
}

func (cs *contacts) of(now time.Duration, e *seal.Envelope) *contact {
	id := contactID{e.Sender, e.Session}
	if c := cs.byID[id]; c != nil {
		return c
	}
	if len(cs.list) == maxContacts {
		oldest := slices.MinFunc(cs.list, func(a, b *contact) int { return cmp.Compare(a.heard, b.heard) })
		cs.drop(func(c *contact) bool { return c == oldest })
	}
	c := &contact{contactID: id, heard: now, multicastHeard: longAgo, offset: now - e.Uptime}
	c.requested, c.answered = longAgo, longAgo
	cs.list, cs.byID[id] = append(cs.list, c), c
	return c
}

func (cs *contacts) drop(match func(*contact) bool) {
	cs.list = slices.DeleteFunc(cs.list, func(c *contact) bool {
		dropped := match(c)
		if dropped {
			delete(cs.byID, c.contactID)
		}
		return dropped
	})
}

// at returns a contact that was heard at an address, or nil.
func (cs *contacts) at(address netip.AddrPort) *contact {
	for _, c := range slices.Backward(cs.list) {
		if c.address == address {
			return c
		}
	}
	return nil
}

// observe updates a contact and the link's measurements. It reports false, and does neither, unless
// the message is the sender's latest.
func (t *Table) observe(now time.Duration, c *contact, e *seal.Envelope, m *message) bool {
	if e.Seq <= c.seq {
		return false
	}
	if reach.IsRelayed(e.From) { // it says nothing of this link
		c.seq, c.heard, c.address, c.batches = e.Seq, now, cmp.Or(c.address, e.From), true
		return true
	}
	c.offset = min(c.offset+(now-c.heard)/driftDivisor, now-e.Uptime)
	if trip := now - time.Duration(m.Answers)*time.Millisecond; m.Answers != 0 && trip >= 0 && trip < echoLife {
		t.meter.RoundTrip(now, trip)
	}
	if c.seq != 0 {
		t.meter.Delayed(now, now-e.Uptime-c.offset)
	}
	c.seq, c.heard, c.address, c.batches = e.Seq, now, e.From, m.Interval != 0
	if !e.Multicast {
		if m.Echo != 0 {
			t.meter.Answered()
		}
		return true
	}
	if now-c.multicastHeard >= requestInterval {
		c.turnBytes = 0
	}
	c.multicastHeard = now
	t.meter.Arrived(now, linkBytes(len(e.Payload)))
	if len(m.Echoes)+len(m.Wanted) > 0 {
		c.turnBytes += linkBytes(len(e.Payload))
		t.turn.noteHeard(c.turnBytes)
	}
	if m.Beacon != 0 {
		if c.beacon != 0 {
			t.meter.Announced(now, min(int(m.Beacon-c.beacon-1), maxCountedGap))
		}
		c.beacon = m.Beacon
	}
	return true
}

// owe notes a nonce to echo. The hold time runs from when that nonce was first heard.
func (c *contact) owe(now time.Duration, nonce uint64) {
	if nonce != c.owed {
		c.owed, c.owedSince = nonce, now
	}
}

func (c *contact) want(wanted bool) {
	if wanted != c.wanted {
		c.wanted, c.requests = wanted, 0
	}
}
