// Package airtime shares a node's radio channels. Its currency is the time for which datagrams occupy
// the air, not their bytes: on Wi-Fi one multicast datagram can cost as much as twenty by unicast.
//
// A Scheduler orders what the node itself sends. It also exchanges claims with the other senders in
// range, so that when a channel is full they all work out alike who yields. docs/airtime.md has the design.
package airtime

import (
	"cmp"
	"time"

	"sidecast/internal/udp"
)

const (
	// frameHeaders is what UDP, IP and 802.11 add to a datagram.
	frameHeaders = 64
	fullFrame    = udp.MaxPayload + frameHeaders
	// maxFixedCost bounds the part of a cost that does not shrink with the datagram: channel access,
	// preamble and acknowledgement. Only the total is measured, and up to half of it is taken as fixed.
	maxFixedCost = 300 * time.Microsecond
	// Channel access is silent backoff. On 802.11g it is under half of the cheapest frame's cost.
	accessShare   = 0.43
	maxAccessCost = 350 * time.Microsecond

	// Negligible is the cost below which a link is not paced: about 100 Mbit/s.
	Negligible = Cost(100 * time.Microsecond)
	// Radio is the least cost that is taken for a radio's. A multicast frame on 802.11g costs more at any rate.
	Radio = Cost(300 * time.Microsecond)
)

// Cost is the time for which a datagram of the largest size occupies a channel, on its way to one
// destination. Zero means that it is not known.
type Cost time.Duration

func (c Cost) fixed() float64 { return float64(min(time.Duration(c)/2, maxFixedCost)) }

// CostOf scales the time that one datagram took to that of a full one.
func CostOf(took time.Duration, bytes int) Cost {
	fixed := Cost(took).fixed()
	return Cost(fixed + (float64(took)-fixed)*fullFrame/float64(bytes+frameHeaders))
}

// Of is the airtime of so many datagrams with so many bytes in all.
func (c Cost) Of(datagrams, bytes float64) time.Duration {
	fixed := c.fixed()
	return time.Duration(datagrams*fixed + (float64(c)-fixed)*(bytes+datagrams*frameHeaders)/fullFrame)
}

// Access estimates the part of a cost during which the sender waits and does not transmit. Contending
// senders wait at the same time, so that part is not wholly lost to them.
func (c Cost) Access() Cost { return min(Cost(accessShare*float64(c)), Cost(maxAccessCost)) }

// Capacity is the bits a second that the whole channel carries at this cost, or zero if it is too
// high to measure or not known.
func (c Cost) Capacity() float64 {
	if c < Negligible {
		return 0
	}
	return 8 * udp.MaxPayload / time.Duration(c).Seconds()
}

// Measure is what one transmission has found out about multicast, or about unicast. Its zero value
// means nothing.
type Measure struct {
	Cost Cost `cbor:"1,keyasint,omitempty"`
	// Stretch is the percentage that the cost is of its shortest gap, on a quiet channel. An access
	// point doubles it.
	Stretch uint16 `cbor:"2,keyasint,omitempty"`
}

// merge combines two measures. Other senders' frames can only add to a cost. A stretch was seen without
// them, and is too low only for a path that ends at the access point.
func (m Measure) merge(other Measure) Measure {
	other.Cost = min(max(other.Cost, 0), maxCost)
	return Measure{
		Cost:    min(cmp.Or(m.Cost, other.Cost), cmp.Or(other.Cost, m.Cost)),
		Stretch: max(m.Stretch, other.Stretch),
	}
}

// bucket is a token bucket of airtime. It may be overdrawn.
type bucket struct {
	spent time.Duration // below its depth
	at    time.Duration
}

func (b *bucket) refill(now time.Duration, share float64) {
	b.spent, b.at = max(0, b.spent-time.Duration(share*float64(now-b.at))), now
}

// wait is how long until the bucket holds tokens again.
func (b *bucket) wait(depth time.Duration, share float64) time.Duration {
	if b.spent < depth {
		return 0
	}
	return time.Duration(float64(b.spent-depth)/share) + time.Microsecond
}
