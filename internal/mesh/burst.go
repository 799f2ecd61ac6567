package mesh

import (
	"time"

	"sidecast/internal/mesh/route"
	"sidecast/internal/udp"
)

// A radio hands over a picture's packets one by one, and waking for each is most of a relay's work. So a relay lets
// the rest of a picture come before it reads on, as a network card coalesces its interrupts.

const (
	// A long frame after burstPause begins a picture, of which there are about burstsPerSecond.
	burstPause      = 10 * time.Millisecond
	burstsPerSecond = 30
	minBurstBytes   = 800
	// One of minBurst packets or more is waited for, for up to maxHold.
	minBurst = 4
	maxHold  = 5 * time.Millisecond
)

// bursts follows the videos that come over a link for other members.
type bursts struct {
	packets           rate
	carriedAt, heldAt time.Duration
}

func (b *bursts) noteCarried(now time.Duration) {
	b.packets.add(now, 1)
	b.carriedAt = now
}

// BurstTime is how long the rest of a picture will take to come, if a frame seems to begin one that is worth waiting for.
// On a slow link it is zero, since the far end measures the path by how far apart the packets come.
func (n *Node) BurstTime(now time.Duration, frame udp.Packet) time.Duration {
	nb := n.byAddress[frame.From]
	if nb == nil || len(frame.Data) < minBurstBytes || now-max(nb.carriedAt, nb.heldAt) < burstPause {
		return 0
	}
	count := nb.packets.perSecond(now) / burstsPerSecond
	if count < minBurst || nb.link.Airtime() > route.HopCost {
		return 0
	}
	nb.heldAt = now
	return min(time.Duration(count*float64(nb.link.Airtime())), maxHold)
}
