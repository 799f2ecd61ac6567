package airtime

import (
	"math"
	"net/netip"
	"time"

	"sidecast/internal/udp"
)

const (
	// bulkFill is how far transfers may fill a channel that carries video, and minBulkShare what they
	// get however full it is.
	bulkFill     = 0.75
	minBulkShare = 0.03
	// maxBulkWait bounds the wait in the queue, which call control on the same connection shares. A drop
	// tells the transfer's congestion control to slow down.
	maxBulkWait = 150 * time.Millisecond
	bulkRank    = math.MinInt32
)

// SendBulk sends part of a transfer, such as a recording. While any video in range claims air, it
// gets only what the videos leave.
func (s *Scheduler) SendBulk(datagrams [][]byte, to netip.AddrPort) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c, now := s.channelTo(to), s.config.Now()
	if len(c.flows) == 0 {
		c.arbitrate(now, s.config.Name) // nothing else expires the claims of a sender that has gone
	}
	if c.load == 0 && c.bulk.queued == 0 {
		_ = s.config.Write(datagrams, to, udp.BestEffort)
		return
	}
	size := 0
	for _, d := range datagrams {
		size += len(d)
	}
	cost := c.anyCost()
	s.enqueue(now, c, &c.bulk, datagrams, to, cost.Of(float64(len(datagrams)), float64(size)))
}

func (c *channel) bulkShare() float64 { return max(minBulkShare, bulkFill-c.load) }

func (c *channel) bulkFull() bool {
	return float64(c.bulk.queued) >= c.bulkShare()*float64(maxBulkWait)
}

// readyAt is when a flow's queued batches may go. A video is paced by its sender, before the queue.
func (c *channel) readyAt(now time.Duration, f *Flow) time.Duration {
	if f != &c.bulk {
		return now
	}
	share := c.bulkShare()
	f.bucket.refill(now, share)
	return now + f.bucket.wait(quantum, share)
}
