// Package budget says how much of the air a team's discovery may use. It estimates the link's
// capacity, load and loss from the discovery messages that a node hears, and sends nothing itself.
// Like the table that uses it, it reads no clock.
package budget

import (
	"math"
	"slices"
	"time"
)

// The budget of a whole team, in bytes a second.
const (
	// share is the part of the link's capacity that the team may use to meet.
	share = 0.2
	// maxRate applies on a fast or unmeasured link. It also bounds each node's signature checks, to
	// about 600 a second.
	maxRate = 125_000
	// minRate keeps discovery going whatever is measured, since replays can sway the measurements.
	minRate = 2_500
)

// Capacity is estimated by packet-pair dispersion. A message cannot arrive sooner after the one
// before than its own time on the air, and one that was queued arrives just that much later.
const (
	// The estimate is the fastest pair, less one outlier in every enoughPairs. With fewer than that
	// none may have been queued, so the fastest agreeingPairs must be within a fifth of each other.
	maxPairs, enoughPairs, agreeingPairs = 256, 64, 4
	// A pair slower than slowestLink was not queued. One faster than fastestLink was probably read
	// from the socket in one batch, and such a link gets maxRate anyway. Both are in bytes a second.
	slowestLink, fastestLink = 12_500, 2_000_000
)

// lossMemory is about how many announcements the estimate of loss looks back on.
const lossMemory = 512

// Meter measures one link. Its zero value has measured nothing, and allows the highest rate.
type Meter struct {
	lastArrival time.Duration
	pairs       []float64 // bytes a second, the oldest first
	capacity    float64   // zero if pairs has changed since it was worked out

	load
	overflow overflow

	heard, missed float64
}

// Arrived notes a multicast message that took so many bytes on the link.
func (m *Meter) Arrived(now time.Duration, bytes int) {
	speed := float64(bytes) / (now - m.lastArrival).Seconds()
	first := m.lastArrival == 0
	m.lastArrival = now
	m.overflow.bytes += bytes
	if first || speed < slowestLink || speed > fastestLink {
		return
	}
	if len(m.pairs) == maxPairs {
		m.pairs = m.pairs[1:]
	}
	m.pairs, m.capacity = append(m.pairs, speed), 0
}

// Announced notes an announcement, and how many of its sender's were missed just before it.
func (m *Meter) Announced(now time.Duration, missed int) {
	m.overflow.announced(now, missed)
	const keep = 1 - 1.0/lossMemory
	m.heard, m.missed = m.heard*keep+1, m.missed*keep+float64(missed)
}

// Loss is the share of recent announcements that were missed.
func (m *Meter) Loss() float64 { return m.missed / max(m.heard+m.missed, 1) }

// Rate is the team's budget.
func (m *Meter) Rate(now time.Duration) Rate {
	if m.capacity == 0 {
		m.capacity = capacityOf(m.pairs)
	}
	rate := min(maxRate, share*m.capacity, m.overflow.ceilingAt(now))
	return Rate(max(rate/math.Exp2(m.halvingsAt(now)), minRate))
}

// capacityOf is infinite if the pairs do not show the capacity.
func capacityOf(pairs []float64) float64 {
	sorted := slices.Sorted(slices.Values(pairs))
	slices.Reverse(sorted)
	if len(sorted) < agreeingPairs || len(sorted) < enoughPairs && sorted[agreeingPairs-1] < 0.8*sorted[0] {
		return math.Inf(1)
	}
	return sorted[len(sorted)/enoughPairs]
}

// Rate is a number of bytes a second.
type Rate float64

// Time is how long so many bytes take at this rate.
func (r Rate) Time(bytes int) time.Duration {
	return time.Duration(float64(bytes) / float64(r) * float64(time.Second))
}
