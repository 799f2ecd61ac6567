package trace

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/radio"
)

// SampleTime is how often the channels are sampled.
const SampleTime = 250 * time.Millisecond

// Sample is the state of the channels at one moment. Every sample of a run lists the same channels and
// interfaces in the same order.
type Sample struct {
	At       time.Duration
	Channels []Channel
}

// Channel is the state of one channel.
type Channel struct {
	Name string
	Cost radio.Cost
	// Ranged is whether range is limited, so that distant nodes may use the channel at the same time.
	Ranged     bool
	Interfaces []Interface
	// Reach numbers the nodes as Interfaces does.
	Reach radio.Reach
}

// Interface is the state of one node on one channel.
type Interface struct {
	Node    string
	Address netip.Addr
	radio.Counters
	Position radio.Position
	// Journey is for how long it will go on moving.
	Journey time.Duration
}

// Since returns a sample of what was counted after an earlier one. Its At is the time between them.
func (s Sample) Since(earlier Sample) Sample {
	s.At, s.Channels = s.At-earlier.At, slices.Clone(s.Channels)
	for i, before := range earlier.Channels {
		interfaces := slices.Clone(s.Channels[i].Interfaces)
		for j := range before.Interfaces {
			interfaces[j].Counters = interfaces[j].Sub(before.Interfaces[j].Counters)
		}
		s.Channels[i].Interfaces = interfaces
	}
	return s
}

// Total adds up the counters of some nodes on every channel. With no nodes named, it takes them all.
func (s Sample) Total(nodes ...string) (total radio.Counters) {
	for _, c := range s.Channels {
		total = total.Add(c.Total(nodes...))
	}
	return total
}

// Total adds up the counters of some nodes. With none named, it takes them all.
func (c Channel) Total(nodes ...string) (total radio.Counters) {
	for _, i := range c.Interfaces {
		if len(nodes) == 0 || slices.Contains(nodes, i.Node) {
			total = total.Add(i.Counters)
		}
	}
	return total
}

// Busy is how long the channel was taken, as the node that sensed the most of it found.
func (c Channel) Busy() (busy time.Duration) {
	for _, i := range c.Interfaces {
		busy = max(busy, i.Busy)
	}
	return busy
}

// Has reports whether a node is on the channel.
func (c Channel) Has(node string) bool {
	return slices.ContainsFunc(c.Interfaces, func(i Interface) bool { return i.Node == node })
}

// Find returns a node's first interface.
func (s Sample) Find(node string) Interface {
	for _, c := range s.Channels {
		for _, i := range c.Interfaces {
			if i.Node == node {
				return i
			}
		}
	}
	return Interface{}
}

// Addresses gives each node's address on the first channel that it shares with viewer, or else on its own first.
func (s Sample) Addresses(viewer string) map[string]netip.Addr {
	addresses := map[string]netip.Addr{}
	for _, shared := range []bool{true, false} {
		for _, c := range s.Channels {
			if c.Has(viewer) != shared {
				continue
			}
			for _, i := range c.Interfaces {
				addresses[i.Node] = cmp.Or(addresses[i.Node], i.Address)
			}
		}
	}
	return addresses
}

// SampleAt returns the last sample taken up to a moment, or else the first.
func (t *Trace) SampleAt(at time.Duration) Sample {
	after, _ := slices.BinarySearchFunc(t.Samples, at+1, func(s Sample, at time.Duration) int {
		return cmp.Compare(s.At, at)
	})
	if len(t.Samples) == 0 {
		return Sample{}
	}
	return t.Samples[max(0, after-1)]
}

// Stall returns the longest time by which a sample was late, and when it was taken. A long one means
// that the machine was too busy to run the nodes in real time.
func (t *Trace) Stall() (late, at time.Duration) {
	for i := 1; i < len(t.Samples); i++ {
		if by := t.Samples[i].At - t.Samples[i-1].At - SampleTime; by > late {
			late, at = by, t.Samples[i].At
		}
	}
	return late, at
}
