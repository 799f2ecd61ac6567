// Package channel applies a scenario's changes to the radio model. Both back ends use it: the local
// one directly, and Docker's inside the hub.
package channel

import (
	"net/netip"
	"time"

	"sidecast/internal/radio"
	"sidecast/scenarios/internal/script"
)

// Survey is the state of each node on the channel.
type Survey struct {
	Addresses map[string]netip.Addr
	Counters  map[string]radio.Counters
}

// Channel is the radio of one run. It is not safe for concurrent use, though its Air is.
type Channel struct {
	Air      *radio.Air
	nodes    []string
	standard radio.Link
	special  map[[2]string]radio.Link
}

// New returns a perfect channel, on which the nodes have addresses in the order given.
func New(seed uint64, nodes []string) *Channel {
	c := &Channel{Air: radio.New(seed), nodes: nodes, special: map[[2]string]radio.Link{}}
	for _, node := range nodes {
		c.Air.Host(node)
	}
	return c
}

// Apply makes a change, which may be empty, and surveys the result.
func (c *Channel) Apply(o script.Change) Survey {
	switch {
	case o.Radio != nil:
		c.changeAll(*o.Radio)
	case o.Link != nil:
		c.changeSome(*o.Link)
	case o.Partition != nil || o.Heal:
		c.Air.Partition(o.Partition...)
	case o.Move != nil:
		c.each(o.Move.Nodes, func(h *radio.Host) { h.Move(radio.Position{X: o.Move.To[0], Y: o.Move.To[1]}) })
	}
	c.each(o.Down, func(h *radio.Host) { h.SetUp(false) })
	c.each(o.Up, func(h *radio.Host) { h.SetUp(true) })
	c.each(o.Readdress, func(h *radio.Host) { h.Readdress() })

	survey := Survey{Addresses: map[string]netip.Addr{}, Counters: c.Air.Counters()}
	for _, node := range c.nodes {
		survey.Addresses[node] = c.Air.Host(node).Addr()
	}
	return survey
}

func (c *Channel) each(nodes []string, do func(*radio.Host)) {
	for _, node := range nodes {
		do(c.Air.Host(node))
	}
}

func (c *Channel) changeAll(change script.Channel) {
	c.standard = changed(c.standard, change.Quality)
	c.Air.SetDefault(c.standard)
	for pair := range c.special {
		c.changeOne(pair, change.Quality)
	}
	if change.Rate != nil {
		c.Air.SetRate(float64(*change.Rate))
	}
	if change.Range != nil {
		c.Air.SetRange(*change.Range)
	}
}

func (c *Channel) changeSome(link script.Link) {
	end := func(nodes []string) []string {
		nodes = append(nodes, link.Between...)
		if len(nodes) > 0 {
			return nodes
		}
		return c.nodes
	}
	for _, from := range end(link.From) {
		for _, to := range end(link.To) {
			c.changeOne([2]string{from, to}, link.Quality)
		}
	}
}

func (c *Channel) changeOne(pair [2]string, quality script.Quality) {
	link, special := c.special[pair]
	if !special {
		link = c.standard
	}
	c.special[pair] = changed(link, quality)
	c.Air.SetLink(pair[0], pair[1], c.special[pair])
}

func changed(link radio.Link, q script.Quality) radio.Link {
	set(&link.Loss, q.Loss)
	set(&link.Burst, q.Burst)
	set(&link.MulticastLoss, q.MulticastLoss)
	set(&link.Reorder, q.Reorder)
	set(&link.Duplicate, q.Duplicate)
	if q.Delay != nil {
		link.Delay = time.Duration(*q.Delay)
	}
	if q.Jitter != nil {
		link.Jitter = time.Duration(*q.Jitter)
	}
	return link
}

func set[T ~float64](field *float64, value *T) {
	if value != nil {
		*field = float64(*value)
	}
}
