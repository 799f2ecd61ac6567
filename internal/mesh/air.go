package mesh

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/airtime"
	"sidecast/internal/mesh/hop"
	"sidecast/internal/reach"
)

const (
	// maxShare is the most of an interface's air that the node gives to other members' traffic.
	maxShare = airtime.Usable
	// minShare is the least that a rank is limited to.
	minShare = 0.01
	// burstAirtime lets a large picture through at full speed.
	burstAirtime = 100 * time.Millisecond
	// rateMemory is the time over which rates are averaged, and idleTime that after which traffic is forgotten.
	rateMemory = time.Second
	idleTime   = 3 * time.Second
	// maxRanks bounds the ranks that are followed on one interface, and maxFlows the flows that are listed.
	maxRanks = 16
	maxFlows = 256
)

// rate is an exponentially weighted sum for each second.
type rate struct {
	value float64
	at    time.Duration
}

func (r *rate) perSecond(now time.Duration) float64 {
	return r.value * math.Exp(-float64(now-r.at)/float64(rateMemory))
}

func (r *rate) add(now time.Duration, amount float64) {
	r.value, r.at = r.perSecond(now)+amount/rateMemory.Seconds(), now
}

// allowance is a token bucket of airtime, kept as the time at which it will be full again.
type allowance struct {
	share  float64
	fullAt time.Duration
}

func (a *allowance) spend(now, airtime time.Duration) {
	a.fullAt = max(a.fullAt, now) + time.Duration(float64(airtime)/a.share)
}

func (a *allowance) readyAt() time.Duration { return a.fullAt - burstAirtime }

// channel is the air that the node gives away on one interface.
type channel struct {
	name  string
	all   allowance
	ranks []*rankAir
	// bareAt is when its radio was last seen to lose frames without repeating them.
	bareAt time.Duration
}

// rankAir is the part of that which the videos of one rank take.
type rankAir struct {
	priority Priority
	allowance
	neighbour   netip.AddrPort
	demand      rate
	congestedAt time.Duration
}

func (n *Node) channel(nb *neighbour) *channel {
	for _, c := range n.channels {
		if c.name == nb.Interface {
			return c
		}
	}
	c := &channel{name: nb.Interface, all: allowance{share: maxShare}, bareAt: -Never}
	n.channels = append(n.channels, c)
	return c
}

// rank returns the last of them for a priority that there is no room to follow.
func (c *channel) rank(priority Priority) *rankAir {
	for i, r := range c.ranks {
		if r.priority == priority || i == maxRanks-1 {
			return r
		}
	}
	r := &rankAir{priority: priority, allowance: allowance{share: 1}, congestedAt: -Never}
	c.ranks = append(c.ranks, r)
	return r
}

// demand counts a packet that has been queued on another member's behalf.
func (n *Node) demand(now time.Duration, o *outlet, p packet) {
	nb := o.to
	r, needed := n.channel(nb).rank(p.priority()), o.airtime(p)
	if sender := n.byID[p.origin()]; sender != nil && sender.Interface == nb.Interface && p.relays() == 1 {
		needed = 0
	}
	r.demand.add(now, needed.Seconds())
	r.neighbour = nb.Address
}

func (c *channel) spend(now time.Duration, priority Priority, airtime time.Duration) {
	c.all.spend(now, airtime)
	c.rank(priority).spend(now, airtime)
}

func (c *channel) readyAt(now time.Duration, priority Priority) time.Duration {
	at := c.all.readyAt()
	outranks := func(r *rankAir) bool {
		return r.priority > priority && r.priority.isVideo() && now-r.demand.at < rateMemory
	}
	if slices.ContainsFunc(c.ranks, outranks) { // the burst is kept for that
		at = c.all.fullAt
	}
	return max(now, at, c.rank(priority).readyAt())
}

// airtime is what a packet takes, with the repeats that are to be expected on a link.
func (o *outlet) airtime(p packet) time.Duration {
	if o.shared != nil {
		return o.shared.airtimeOf(p)
	}
	nb := o.to
	if nb.link == nil {
		return 0
	}
	frames := (len(p) + hop.MaxWhole - 1) / hop.MaxWhole
	once := airtime.Cost(nb.link.Airtime()).Of(float64(frames), float64(len(p)+frames*hop.Overhead))
	return time.Duration(float64(once) / math.Sqrt(nb.quality.Delivery))
}

// Load is the air that other members' videos of one rank need on one interface.
type Load struct {
	Interface string
	Priority  Priority
	// Neighbour is the address of one that they are sent to.
	Neighbour netip.AddrPort
	// Demand is a share of the air. It leaves out a video whose sender is in range on the same interface, since
	// that sender's own claim covers its first relay.
	Demand    float64
	Congested bool
}

// Loads lists what the node should claim of the air on behalf of others.
func (n *Node) Loads(now time.Duration) (loads []Load) {
	for _, c := range n.channels {
		c.ranks = slices.DeleteFunc(c.ranks, func(r *rankAir) bool { return now-r.demand.at > idleTime })
		for _, r := range c.ranks {
			if r.priority.isVideo() {
				congested := now-r.congestedAt < rateMemory/2
				loads = append(loads, Load{c.name, r.priority, r.neighbour, r.demand.perSecond(now), congested})
			}
		}
	}
	return loads
}

// Carrying reports whether Loads may have anything to list.
func (n *Node) Carrying() bool {
	return slices.ContainsFunc(n.channels, func(c *channel) bool { return len(c.ranks) > 0 })
}

// Limit gives a load a share of the air.
func (n *Node) Limit(load Load, share float64) {
	for _, c := range n.channels {
		if c.name == load.Interface {
			c.rank(load.Priority).share = max(share, minShare)
		}
	}
}

// tally counts what the node has done for others.
type tally struct {
	datagrams, bytes, repeated, dropped uint64
	flows                               []*flow
}

// flow is one member's traffic to another, or with no destination to a group.
type flow struct {
	from, to   reach.ID
	bytes, air rate
	shedAt     time.Duration
}

func (f *flow) idle(now time.Duration) bool { return now-max(f.bytes.at, f.shedAt) > idleTime }

func (t *tally) flow(now time.Duration, p packet) *flow {
	var to reach.ID
	if p.kind() == toMember {
		to = reach.ID(p.target())
	}
	for _, f := range t.flows {
		if f.from == p.origin() && f.to == to {
			return f
		}
	}
	f := &flow{from: p.origin(), to: to, shedAt: -Never}
	t.flows = slices.DeleteFunc(t.flows, func(f *flow) bool { return f.idle(now) })
	if len(t.flows) < maxFlows {
		t.flows = append(t.flows, f)
	}
	return f
}

func (t *tally) forwarded(now time.Duration, p packet, airtime time.Duration) {
	size, f := len(p.payload()), t.flow(now, p)
	t.datagrams, t.bytes = t.datagrams+1, t.bytes+uint64(size)
	f.bytes.add(now, float64(size))
	f.air.add(now, airtime.Seconds())
}
