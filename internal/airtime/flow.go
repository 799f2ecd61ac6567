package airtime

import (
	"math"
	"net/netip"
	"slices"
	"time"
)

const (
	// quantum is the most airtime that a flow hands over at a time, and so about the longest that a more
	// urgent one waits for it.
	quantum = 10 * time.Millisecond
	// wholeDepth lets a whole video send a large picture at the channel's full speed.
	wholeDepth = 100 * time.Millisecond
	// maxOverdraft is how far repair may run ahead of a flow's share, or queue behind it.
	maxOverdraft = 30 * time.Millisecond
	// catchUpFactor times its demand is the least that a whole video may use to work off a backlog.
	catchUpFactor = 1.3
	// A video is oversize once it has needed more than the whole channel for oversizeAfter. Before that
	// its bitrate is a guess, and a cheaper delivery may yet be found.
	oversizeAfter  = 600 * time.Millisecond
	fitsAgainAfter = 1500 * time.Millisecond
	// turnLength is how long a video stays whole while another of its rank yields to it.
	turnLength = 30 * time.Second
	// drainTime is how long a queue may outlast the overload that built it.
	drainTime = 700 * time.Millisecond
	// A share that grows by handOver on a full channel is still in use by those who must give it up.
	handOver = 0.2
	// maxDemand bounds a claim, in thousandths.
	maxDemand = 60_000
)

// Need is what a sender knows of its transmission.
type Need struct {
	// Rank orders transmissions, the highest first.
	Rank int
	// Demand is the share of the air that the whole video takes, with its copies and its repair. For one
	// that adapts, that is at its lowest bitrate, and Steps are up to MaxSteps higher ones, rising.
	Demand float64
	Steps  []float64
	// Continuous is set if it can use any share between them.
	Continuous bool
	// Alone is the least that it would take with the channel to itself.
	Alone float64
	// Throttled is set if congestion control has raised Demand.
	Throttled bool
	// Congested is set while its packets stand in a queue, here or on the link.
	Congested bool
	// Contended is set while other stations' frames come between its own.
	Contended bool
	// Unicast and Multicast are what its receivers have measured.
	Unicast, Multicast Measure
	// Receiver is the address of one receiver, if any is known. It decides which channel is meant.
	Receiver netip.AddrPort
}

// Grant is what a transmission may do.
type Grant struct {
	// Share is the share of the air at which it is paced.
	Share    float64
	Yield    Yield
	YieldsTo string
	// Level is the share up to which a whole video may raise its bitrate. Lowered says why that is below its best.
	Level   float64
	Lowered Yield
	// Room is the most that it could be given, and Others what the other transmissions take now.
	Room, Others float64
	// Crowded means that other senders take more than a trickle of the air, or may.
	Crowded bool
	// Overbooked means that claims have lately exceeded the channel, which accounts for any queue.
	Overbooked bool
	// Unicast and Multicast are what the other transmissions have measured.
	Unicast, Multicast Measure
}

// Flow is one transmission's place in the scheduler. It must be closed.
type Flow struct {
	scheduler *Scheduler

	// The scheduler's lock guards the rest.
	channel            *channel
	claim              claim
	grant              Grant
	allotted           float64 // its share, without room to catch up
	bucket             bucket
	unicast, multicast Measure
	queued             time.Duration // airtime that waits in the channel's queues
	// contrarySince is since when its need has contradicted its claim's Oversize, or zero.
	contrarySince time.Duration
	// It has been ahead of a yielding equal from turnSince to turnSeenAt.
	turnSince, turnSeenAt time.Duration
	closed                bool
}

// Open adds a flow, which is not limited until it has a need.
func (s *Scheduler) Open() *Flow {
	s.mu.Lock()
	defer s.mu.Unlock()
	grant := Grant{Share: 1, Level: Usable, Room: Usable}
	return &Flow{scheduler: s, claim: claim{ID: s.config.Random.Uint32()}, grant: grant}
}

// Update takes what the flow needs now. A sender calls it several times a second.
func (f *Flow) Update(need Need) Grant {
	s := f.scheduler
	s.mu.Lock()
	defer s.mu.Unlock()
	if f.closed {
		return f.grant
	}
	now := s.config.Now()
	f.bucket.refill(now, f.grant.Share)
	if need.Receiver.IsValid() || f.channel == nil {
		f.join(s.channelTo(need.Receiver))
	}
	f.unicast, f.multicast = need.Unicast, need.Multicast
	f.channel.measured(need.Unicast.Cost, need.Multicast.Cost)
	f.judgeSize(now, need.Alone)
	f.claim.Rank, f.claim.Congested, f.claim.Contended = int32(need.Rank), need.Congested, 0
	if need.Contended {
		f.claim.Contended = thousandths(need.Alone)
	}
	if !f.claim.Oversize && (f.grant.Crowded || f.grant.Others > 0 && !need.Throttled) {
		// It keeps its place if the others may be the reason that it does not fit.
		need.Demand = min(need.Demand, max(need.Alone, Usable-2*resumeMargin))
	}
	f.claim.Demand, f.claim.Steps, f.claim.Continuous = thousandths(need.Demand), nil, need.Continuous
	for _, step := range need.Steps {
		f.claim.Steps = append(f.claim.Steps, thousandths(step))
	}
	f.channel.arbitrate(now, s.config.Name)
	s.arm(now)
	return f.grant
}

// judgeSize decides whether the video would fit with the channel to itself. The estimate is noisy, and each
// change of mind stops or starts the lower ranks, so a change must last, and the longer the more doubtful it is.
func (f *Flow) judgeSize(now time.Duration, alone float64) {
	contrary, patience := alone > 1, oversizeAfter
	if f.claim.Oversize {
		contrary = alone < Usable
		patience = time.Duration(float64(fitsAgainAfter) * min(1, max(0, 2*alone/Usable-1)))
	}
	switch {
	case !contrary:
		f.contrarySince = 0
	case f.contrarySince == 0:
		f.contrarySince = now
	}
	if contrary && now-f.contrarySince >= patience {
		f.claim.Oversize, f.contrarySince = !f.claim.Oversize, 0
	}
}

func thousandths(share float64) uint16 { return uint16(min(math.Ceil(share*1000), maxDemand)) }

func (f *Flow) join(c *channel) {
	if f.channel == c {
		return
	}
	f.leave()
	c.flows = append(c.flows, f)
	f.channel, f.claim.Ticket = c, c.nextTicket()
}

func (f *Flow) leave() {
	if c := f.channel; c != nil {
		c.flows = slices.DeleteFunc(c.flows, func(other *Flow) bool { return other == f })
	}
	f.channel = nil
}

func (f *Flow) depth() time.Duration {
	if f.grant.Yield != NotYielding {
		return 2 * quantum
	}
	return wholeDepth
}

// Room is the airtime that the flow may send now. If it is zero, wait is when to ask again.
func (f *Flow) Room() (room, wait time.Duration) {
	f.scheduler.mu.Lock()
	defer f.scheduler.mu.Unlock()
	f.bucket.refill(f.scheduler.config.Now(), f.grant.Share)
	if wait := max(f.bucket.wait(f.depth(), f.grant.Share), min(f.queued, quantum)); wait > 0 {
		return 0, max(wait, time.Millisecond)
	}
	return quantum, 0
}

// Overdraft is the airtime that the flow may send now as repair. That goes ahead of new pictures,
// which are useless without it, and so displaces them instead of adding to them.
func (f *Flow) Overdraft() time.Duration {
	f.scheduler.mu.Lock()
	defer f.scheduler.mu.Unlock()
	f.bucket.refill(f.scheduler.config.Now(), f.grant.Share)
	return maxOverdraft - max(f.queued, f.bucket.spent-f.depth())
}

// Send queues datagrams that take so much airtime. They leave back to back, and are not kept.
func (f *Flow) Send(datagrams [][]byte, to netip.AddrPort, airtime time.Duration) {
	s := f.scheduler
	s.mu.Lock()
	defer s.mu.Unlock()
	if airtime == 0 && f.queued == 0 {
		s.write(f, datagrams, to)
		return
	}
	now := s.config.Now()
	f.bucket.refill(now, f.grant.Share)
	f.bucket.spent += airtime
	c := f.channel
	if c == nil || !to.Addr().IsMulticast() {
		c = s.channelTo(to)
	}
	s.enqueue(now, c, f, datagrams, to, airtime)
}

// Heard counts the airtime of a receiver's feedback, during which the driver could send nothing.
func (f *Flow) Heard(airtime time.Duration) {
	if airtime == 0 {
		return
	}
	s := f.scheduler
	s.mu.Lock()
	defer s.mu.Unlock()
	if c := f.channel; c != nil {
		c.driver.refill(s.config.Now(), driverShare)
		c.driver.spent = min(c.driver.spent+airtime, max(c.driver.spent, MaxWait))
	}
}

// Close gives the flow's air to the others. What it has queued still goes.
func (f *Flow) Close() {
	s := f.scheduler
	s.mu.Lock()
	defer s.mu.Unlock()
	c := f.channel
	f.closed = true
	if c != nil {
		f.leave()
		now := s.config.Now()
		c.arbitrate(now, s.config.Name)
		s.arm(now)
	}
}
