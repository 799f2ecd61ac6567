package airtime

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"
	"time"
)

const (
	// driverDepth is how much airtime may wait in the driver, where nothing can overtake it.
	driverDepth = 20 * time.Millisecond
	// driverShare is the air at which the driver is taken to drain. Call control and claims take the rest.
	driverShare = 0.97
	// MaxWait is about the longest that a flow's datagrams wait in the node, if it keeps to its Room.
	MaxWait = driverDepth + 2*quantum
	// maxQueued bounds the airtime in one queue, and maxBatches its writes. Beyond them the newest is lost.
	maxQueued  = time.Second
	maxBatches = 256
)

// channel is one interface's air.
type channel struct {
	name string
	// The costs as a call of this node's last measured them.
	unicast, multicast Cost

	driver bucket
	queues []*queue
	// served is the virtual time of start-time fair queueing: the start tag of the last batch sent.
	served time.Duration
	bulk   Flow

	flows        []*Flow
	claimants    []claimant
	allotments   []allotment
	ticket       uint32
	load         float64
	full         bool
	fullAt       time.Duration
	overbookedTo time.Duration

	own, told       []claim
	toldAt, claimAt time.Duration
	repeats         int
}

// queue holds what one flow has for one destination.
type queue struct {
	flow    *Flow
	to      netip.AddrPort
	batches []batch
	airtime time.Duration
	// start is the virtual time at which its first batch is due.
	start time.Duration
}

// batch is datagrams that leave back to back, so that their receiver can time them.
type batch struct {
	datagrams [][]byte
	airtime   time.Duration
}

// enqueue writes at once, and without a copy, if nothing waits and the driver has room.
func (s *Scheduler) enqueue(
	now time.Duration, c *channel, f *Flow, datagrams [][]byte, to netip.AddrPort, airtime time.Duration,
) {
	s.serve(now, c)
	if len(c.queues) == 0 && c.driver.spent < driverDepth && c.readyAt(now, f) == now {
		s.transmit(c, f, batch{datagrams, airtime}, to)
		return
	}
	if f == &c.bulk && c.bulkFull() {
		return
	}
	i := slices.IndexFunc(c.queues, func(q *queue) bool { return q.flow == f && q.to == to })
	if i < 0 {
		i, c.queues = len(c.queues), append(c.queues, &queue{flow: f, to: to, start: c.served})
	}
	q := c.queues[i]
	if q.airtime >= maxQueued || len(q.batches) == maxBatches {
		return
	}
	kept := batch{make([][]byte, len(datagrams)), max(airtime, 1)}
	for i, d := range datagrams {
		kept.datagrams[i] = bytes.Clone(d)
	}
	q.batches = append(q.batches, kept)
	q.airtime += kept.airtime
	f.queued += kept.airtime
	s.serve(now, c)
	s.arm(now)
}

// serve feeds the driver from the queues: the highest rank first, and among equals the destination
// that has had least air, so that a slow one delays no other.
func (s *Scheduler) serve(now time.Duration, c *channel) {
	c.driver.refill(now, driverShare)
	for c.driver.spent < driverDepth {
		var next *queue
		for _, q := range c.queues {
			if c.readyAt(now, q.flow) == now && (next == nil || q.before(next)) {
				next = q
			}
		}
		if next == nil {
			return
		}
		b := next.batches[0]
		next.batches = next.batches[1:]
		c.served = max(c.served, next.start)
		next.start = c.served + b.airtime
		next.airtime -= b.airtime
		next.flow.queued -= b.airtime
		if len(next.batches) == 0 {
			c.queues = slices.DeleteFunc(c.queues, func(q *queue) bool { return q == next })
		}
		s.transmit(c, next.flow, b, next.to)
	}
}

func (q *queue) before(other *queue) bool {
	return cmp.Or(cmp.Compare(other.flow.claim.Rank, q.flow.claim.Rank), cmp.Compare(q.start, other.start)) < 0
}

func (s *Scheduler) transmit(c *channel, f *Flow, b batch, to netip.AddrPort) {
	c.driver.spent += b.airtime
	if f == &c.bulk {
		f.bucket.spent += b.airtime
	}
	s.write(f, b.datagrams, to)
}

// serveAt is when the queues can next be served.
func (c *channel) serveAt(now time.Duration) time.Duration {
	at := forever
	for _, q := range c.queues {
		at = min(at, c.readyAt(now, q.flow))
	}
	if at == forever {
		return at
	}
	c.driver.refill(now, driverShare)
	return max(at, now+c.driver.wait(driverDepth, driverShare))
}
