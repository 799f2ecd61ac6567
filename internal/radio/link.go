package radio

import (
	"math/rand/v2"
	"time"
)

// ReorderTime is how long a reordered datagram is held back, beyond the link's jitter.
const ReorderTime = 10 * time.Millisecond

// clearShare is the part of the range within which distance costs nothing.
const clearShare = 0.8

// Link describes one direction between two hosts. Shares run from 0 to 1, and the zero value is a
// perfect link.
type Link struct {
	// Loss is the share of datagrams lost in the long run.
	Loss float64
	// Burst is the mean number of datagrams lost in a row (Gilbert-Elliott, with a bad state that
	// loses everything). At 1 or less, each loss is independent.
	Burst float64
	// MulticastLoss is a further, independent loss that only multicast suffers.
	MulticastLoss float64
	// Delay is one way. Jitter adds up to that much more, evenly spread, and keeps the order.
	Delay, Jitter time.Duration
	// Reorder is the share of datagrams held back so that later ones overtake them.
	Reorder float64
	// Duplicate is the share that arrive twice.
	Duplicate float64
	// Rate is the link's unicast rate on Wi-Fi, in bits a second. Zero means the channel's.
	Rate float64
}

// Position is a place on flat ground, in metres.
type Position struct{ X, Y float64 }

// path is the state of one direction between two hosts.
type path struct {
	own     *Link
	random  *rand.Rand
	inBurst bool
	lastDue time.Time
}

// fate is how many copies of a datagram arrive, and when.
type fate struct {
	copies int
	due    time.Time
}

// drops draws whether the link loses its next transmission.
func (p *path) drops(link *Link, multicast bool, fade float64) bool {
	return p.loses(link) || multicast && p.chance(link.MulticastLoss) || p.chance(fade)
}

// arrival draws the fate of a datagram that was not lost.
func (p *path) arrival(link *Link, sent time.Time) fate {
	f := fate{copies: 1, due: sent.Add(link.Delay)}
	if link.Jitter > 0 {
		f.due = f.due.Add(time.Duration(p.random.Int64N(int64(link.Jitter))))
	}
	f.due = later(f.due, p.lastDue)
	p.lastDue = f.due
	if p.chance(link.Reorder) {
		f.due = f.due.Add(link.Jitter + ReorderTime)
	}
	if p.chance(link.Duplicate) {
		f.copies++
	}
	return f
}

func (p *path) loses(link *Link) bool {
	if link.Burst <= 1 || link.Loss <= 0 || link.Loss >= 1 {
		return p.chance(link.Loss)
	}
	// The chain spends enter/(enter+leave) of its time in the bad state. Where the loss is too high
	// for bursts that short, the loss holds and the bursts grow.
	leave := min(1/link.Burst, (1-link.Loss)/link.Loss)
	if p.inBurst {
		p.inBurst = !p.chance(leave)
	} else {
		p.inBurst = p.chance(leave * link.Loss / (1 - link.Loss))
	}
	return p.inBurst
}

func (p *path) chance(share float64) bool { return share > 0 && p.random.Float64() < share }

// fading is the share of datagrams lost to distance.
func fading(a, b Position, reach float64) float64 {
	if reach <= 0 {
		return 0
	}
	return (distance(a, b)/reach - clearShare) / (1 - clearShare)
}
