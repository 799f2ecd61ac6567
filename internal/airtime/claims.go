package airtime

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/fxamacker/cbor/v2"
)

const (
	// minClaim is the demand, in thousandths, below which a transmission is not worth a claim. On a
	// fast link none is ever sent.
	minClaim = 10
	// Claims are repeated each claimInterval, or each fullInterval while the channel is full. A change
	// that matters goes within minClaimGap, and is repeated at that gap against loss.
	claimInterval = time.Second
	fullInterval  = 500 * time.Millisecond
	minClaimGap   = 80 * time.Millisecond
	claimRepeats  = 2
	// claimLife is how long a sender that has fallen silent keeps its air.
	claimLife = 2400 * time.Millisecond
	// startTime is how long a new video's claim may be far below what it sends.
	startTime = 500 * time.Millisecond
	// maxClaims bounds the claims of one member, and maxClaimants the members whose claims are kept.
	maxClaims    = 32
	maxClaimants = 256
	// maxCost bounds a cost that another member gives.
	maxCost = Cost(time.Second)
)

// message is all that one member claims on a channel. An empty one withdraws its earlier claims.
type message struct {
	// Serial rises with each message of a run, so that one that was overtaken is ignored.
	Serial uint32  `cbor:"1,keyasint"`
	Claims []claim `cbor:"2,keyasint,omitempty"`
	// Unicast and Multicast are what it has measured, for senders that start on a busy channel.
	Unicast   Measure `cbor:"3,keyasint"`
	Multicast Measure `cbor:"4,keyasint"`
}

// claimant is another member that sends on a channel.
type claimant struct {
	message
	member  string
	heardAt time.Duration
	// startedAt is when it last made a claim for a new video.
	startedAt time.Duration
}

func (c *claimant) renew(now time.Duration, m message) {
	isNew := func(heard claim) bool {
		return !slices.ContainsFunc(c.Claims, func(known claim) bool { return known.ID == heard.ID })
	}
	if slices.ContainsFunc(m.Claims, isNew) {
		c.startedAt = now
	}
	c.message, c.heardAt = m, now
}

// unsettled reports whether another sender may be taking more air than it is allotted here. Its video has just
// begun, or it has yet to say that it yields.
func (c *channel) unsettled(now time.Duration, self string) bool {
	return slices.ContainsFunc(c.claimants, func(other claimant) bool { return now-other.startedAt < startTime }) ||
		slices.ContainsFunc(c.allotments, func(a allotment) bool {
			return a.member != self && a.yield != NotYielding && !a.Yielding
		})
}

// Hear takes the claims of a verified member, which arrived on an interface.
func (s *Scheduler) Hear(member, iface string, payload []byte) {
	var m message
	if cbor.Unmarshal(payload, &m) != nil || len(m.Claims) > maxClaims ||
		slices.ContainsFunc(m.Claims, func(c claim) bool { return len(c.Steps) > MaxSteps }) {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	c, now := s.channel(iface), s.config.Now()
	c.expire(now)
	i := slices.IndexFunc(c.claimants, func(other claimant) bool { return other.member == member })
	switch {
	case i >= 0 && m.Serial > c.claimants[i].Serial:
		c.claimants[i].renew(now, m)
	case i < 0 && len(c.claimants) < maxClaimants:
		c.claimants = append(c.claimants, claimant{m, member, now, now})
	default:
		return
	}
	for _, heard := range m.Claims {
		c.ticket = max(c.ticket, heard.Ticket)
	}
	c.arbitrate(now, s.config.Name)
	s.arm(now)
}

// measures are the least that the senders in range have found, apart from one of this node's own.
func (c *channel) measures(apartFrom *Flow) (unicast, multicast Measure) {
	for _, other := range c.claimants {
		unicast, multicast = unicast.merge(other.Unicast), multicast.merge(other.Multicast)
	}
	for _, f := range c.flows {
		if f != apartFrom {
			unicast, multicast = unicast.merge(f.unicast), multicast.merge(f.multicast)
		}
	}
	return unicast, multicast
}

// anyCost is the best guess at what a unicast datagram costs.
func (c *channel) anyCost() Cost {
	unicast, multicast := c.measures(nil)
	return cmp.Or(unicast.Cost, c.unicast, multicast.Cost, c.multicast)
}

func (c *channel) expire(now time.Duration) {
	c.claimants = slices.DeleteFunc(c.claimants, func(other claimant) bool { return now-other.heardAt > claimLife })
}

func (c *channel) nextTicket() uint32 {
	c.ticket = min(c.ticket, math.MaxUint32-1) + 1
	return c.ticket
}

// arbitrate works out every local flow's grant from the claims as they stand.
//
// Claims that add up to more than the channel are not enough to make anyone yield: somebody must also
// meet a queue or the others' frames. Senders behind a switch, or far apart, do not share their air.
func (c *channel) arbitrate(now time.Duration, self string) {
	c.expire(now)
	all := c.allotments[:0]
	for _, f := range c.flows {
		all = append(all, allotment{claim: f.claim, member: self})
	}
	for _, other := range c.claimants {
		for _, heard := range other.Claims {
			all = append(all, allotment{claim: heard, member: other.member})
		}
	}
	c.allotments = all
	allocate(all)
	short, queued, contended := false, false, 0
	for _, a := range all {
		short = short || a.yield != NotYielding || a.lowered > SlowLink
		queued = queued || a.Congested || a.Yielding || a.Lowered
		contended += int(a.Contended)
	}
	c.full = short && (queued || contended > Usable*1000)
	c.load = 0
	for i := range all {
		if !c.full {
			all[i].yield, all[i].to = NotYielding, ""
			all[i].setLevel(Usable, "")
		}
		c.load += all[i].share
	}
	if c.load > 1 && !c.full || c.full && now-c.fullAt > claimLife {
		c.overbookedTo = now + drainTime
	}
	if c.full {
		c.fullAt = now
	}
	for _, f := range c.flows {
		i := slices.IndexFunc(all, func(a allotment) bool { return a.member == self && a.ID == f.claim.ID })
		c.grant(now, f, all[i])
		f.grant.Crowded = f.grant.Others > Squeezed || c.unsettled(now, self)
	}
	c.planClaims(now)
}

func (c *channel) grant(now time.Duration, f *Flow, a allotment) {
	f.bucket.refill(now, f.grant.Share)
	others := max(0, c.load-a.share)
	if c.full && a.share > f.allotted+handOver {
		c.overbookedTo = now + drainTime
	}
	f.allotted = a.share
	f.grant = Grant{Share: a.share, Yield: a.yield, YieldsTo: a.to, Room: a.room, Others: others}
	f.grant.Level, f.grant.Lowered, f.claim.Lowered = a.level, a.lowered, a.lowered > SlowLink
	f.grant.Overbooked = others > 0 && now < c.overbookedTo
	f.grant.Unicast, f.grant.Multicast = c.measures(f)
	f.claim.Yielding = a.yield != NotYielding
	if !f.claim.Yielding {
		f.grant.Share = min(1, max(catchUpFactor*a.share, 1-others, trickle))
	}
	keepsWaiting := !f.claim.Yielding && slices.ContainsFunc(c.allotments, func(other allotment) bool {
		return other.Rank == a.Rank && other.yield == Turn && other.Ticket >= a.Ticket
	})
	switch {
	case !keepsWaiting:
		return
	case f.turnSeenAt == 0 || now-f.turnSeenAt > 2*claimLife:
		f.turnSince = now
	case now-f.turnSince >= turnLength:
		f.turnSince, f.claim.Ticket = now, c.nextTicket()
	}
	f.turnSeenAt = now
}

// ownClaims lists what is worth telling the other senders.
func (c *channel) ownClaims() []claim {
	c.own = c.own[:0]
	for _, f := range c.flows {
		if 1000*f.claim.best() >= minClaim && len(c.own) < maxClaims {
			c.own = append(c.own, f.claim)
		}
	}
	return c.own
}

// planClaims brings the next message forward if the last one is out of date.
func (c *channel) planClaims(now time.Duration) {
	if !slices.EqualFunc(c.ownClaims(), c.told, claim.like) {
		// On a slow radio even a claim takes much air.
		gap := max(minClaimGap, 5*time.Duration(max(c.multicast, c.unicast)))
		c.claimAt, c.repeats = min(c.claimAt, max(now, c.toldAt+gap)), claimRepeats
	}
}

// like reports whether a claim is so close to an earlier one that the others need not know at once.
func (c claim) like(told claim) bool {
	near := func(a, b uint16) bool { return math.Abs(float64(a)-float64(b)) <= 40+0.1*float64(b) }
	flags := func(c claim) [5]bool { return [5]bool{c.Yielding, c.Oversize, c.Congested, c.Continuous, c.Lowered} }
	return c.ID == told.ID && c.Rank == told.Rank && c.Ticket == told.Ticket && flags(c) == flags(told) &&
		near(c.Demand, told.Demand) && slices.EqualFunc(c.Steps, told.Steps, near)
}

// nextClaims returns the message that is due, and plans the one after.
func (c *channel) nextClaims(now time.Duration, serial uint32) []byte {
	c.told, c.toldAt = append(c.told[:0], c.ownClaims()...), now
	switch {
	case c.repeats > 0 && (c.load > Fill/2 || len(c.told) == 0):
		c.claimAt = now + 2*minClaimGap
	case len(c.told) == 0:
		c.claimAt = forever
	case c.full:
		c.claimAt = now + fullInterval
	default:
		c.claimAt = now + claimInterval
	}
	c.repeats = max(0, c.repeats-1)
	m := message{Serial: serial, Claims: c.told}
	for _, f := range c.flows {
		m.Unicast, m.Multicast = m.Unicast.merge(f.unicast), m.Multicast.merge(f.multicast)
	}
	payload, err := cbor.Marshal(m)
	if err != nil {
		panic(err) // every field is of a type that encodes
	}
	return payload
}
