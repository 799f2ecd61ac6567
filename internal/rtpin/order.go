// Package rtpin turns plain RTP, as cameras and browsers send it, back into pictures.
//
// It replaces the H.264 and H.265 depacketisers of gortsplib v5.6.4. They refuse a picture of over 50 NAL
// units (21 for H.265), end a picture at any marker bit, which some senders set on every packet, and notice
// a loss only inside a fragmented unit. gortsplib's reorder buffer waits for 64 more packets however long
// those take, which is seconds at a low bitrate. pion/rtp parses the RTP headers.
package rtpin

import (
	"slices"
	"time"

	"github.com/pion/rtp"

	"sidecast/internal/codec"
)

const (
	// maxWaiting is how many packets can wait for one that is missing.
	maxWaiting = 256
	// maxMisorder is the most that a packet can be behind and be taken as late (RFC 3550 A.1).
	// Further back, the sender has started again.
	maxMisorder = 2 * maxWaiting
)

// Reorderer puts one sender's packets in order and drops repeats. A packet in order never waits.
type Reorderer struct {
	// Patience is how long packets wait for one that is missing.
	Patience time.Duration

	started bool
	next    uint16
	waiting []*rtp.Packet
	since   []time.Time // when each of those came
	newest  uint32      // timestamp
	single  [1]*rtp.Packet
}

// Push takes a packet and returns those that are now ready, in a list that is valid until the next call.
// It copies a packet that may have to wait, so the caller can reuse its memory.
func (r *Reorderer) Push(p *rtp.Packet, now time.Time) (ready []*rtp.Packet) {
	newer := !r.started || int32(p.Timestamp-r.newest) > 0
	if newer {
		r.newest = p.Timestamp
	}
	switch ahead := int16(p.SequenceNumber - r.next); {
	case r.started && ahead == 0 && len(r.waiting) == 0:
		r.next, r.single[0] = r.next+1, p
		return r.single[:]
	case !r.started || ahead < -maxMisorder || ahead < 0 && newer: // the sender has reset its counter
		ready, r.started, r.next, r.newest = r.Flush(), true, p.SequenceNumber, p.Timestamp
	case ahead < 0:
		return nil
	}
	at, repeated := slices.BinarySearchFunc(r.waiting, p, func(a, b *rtp.Packet) int {
		return int(a.SequenceNumber-r.next) - int(b.SequenceNumber-r.next)
	})
	if !repeated {
		r.waiting, r.since = slices.Insert(r.waiting, at, p.Clone()), slices.Insert(r.since, at, now)
	}
	overdue := func(since time.Time) bool { return now.Sub(since) > r.Patience }
	for len(r.waiting) > 0 &&
		(r.waiting[0].SequenceNumber == r.next || len(r.waiting) > maxWaiting || slices.ContainsFunc(r.since, overdue)) {
		ready, r.next = append(ready, r.waiting[0]), r.waiting[0].SequenceNumber+1
		r.waiting, r.since = r.waiting[1:], r.since[1:]
	}
	return ready
}

// Flush stops waiting, and returns all that was held.
func (r *Reorderer) Flush() []*rtp.Packet {
	ready := r.waiting
	r.waiting, r.since = nil, nil
	if len(ready) > 0 {
		r.next = ready[len(ready)-1].SequenceNumber + 1
	}
	return ready
}

// Gaps notices missing packets among those that are in order.
type Gaps struct {
	started bool
	next    uint16
}

// Before reports whether packets are missing before this one.
func (g *Gaps) Before(p *rtp.Packet) bool {
	missing := g.started && p.SequenceNumber != g.next
	g.started, g.next = true, p.SequenceNumber+1
	return missing
}

// Clock turns RTP timestamps into time since the first, however often they wrap.
type Clock struct {
	// Rate is in hertz.
	Rate int

	started bool
	last    uint32
	ticks   int64
}

// Advance moves the clock to a timestamp and returns its time.
func (c *Clock) Advance(timestamp uint32) time.Duration {
	if c.started {
		c.ticks += int64(int32(timestamp - c.last))
	}
	c.started, c.last = true, timestamp
	return c.At(timestamp)
}

// At returns the time of a timestamp near the latest.
func (c *Clock) At(timestamp uint32) time.Duration {
	return codec.Duration(c.ticks+int64(int32(timestamp-c.last)), c.Rate)
}
