package channel

import (
	"cmp"
	"reflect"
	"slices"
	"time"

	"sidecast/internal/radio"
	"sidecast/scenarios/internal/script"
	"sidecast/scenarios/internal/trace"
)

// channel is one radio.Air, and what the scenario has said of it so far.
type channel struct {
	Spec
	air      *radio.Air
	standard radio.Link
	special  map[[2]string]radio.Link
	wifi     radio.WiFi
	ranged   bool
	// reach still holds if settled is set: nothing has changed or moved since it was taken.
	reach   radio.Reach
	settled bool
}

func (c *channel) apply(change script.Change) {
	switch {
	case change.Radio != nil:
		c.changeAll(*change.Radio)
	case change.Link != nil:
		c.changeSome(*change.Link)
	case change.Partition != nil || change.Heal:
		var sides [][]string
		for _, side := range change.Partition {
			sides = append(sides, c.among(side))
		}
		c.air.Partition(sides...)
	case change.Move != nil:
		c.each(change.Move.Nodes, func(h *radio.Host) { move(h, *change.Move) })
	}
	c.settled = c.settled && reflect.ValueOf(change).IsZero()
	c.each(change.Down, func(h *radio.Host) { h.SetUp(false) })
	c.each(change.Up, func(h *radio.Host) { h.SetUp(true) })
	c.each(change.Readdress, func(h *radio.Host) { h.Readdress() })
}

func move(h *radio.Host, m script.Move) {
	var path []radio.Position
	for _, place := range slices.Concat(m.Path, [][]float64{m.To}) {
		if place != nil {
			path = append(path, radio.Position{X: place[0], Y: place[1]})
		}
	}
	if m.By != nil {
		at, _ := h.Place()
		path = append(path, radio.Position{X: at.X + m.By[0], Y: at.Y + m.By[1]})
	}
	if m.Speed > 0 {
		h.Travel(path, float64(m.Speed))
	} else {
		h.Move(path[0])
	}
}

func (c *channel) survey() trace.Channel {
	counters, interfaces := c.air.Counters(), make([]trace.Interface, len(c.Nodes))
	for i, node := range c.Nodes {
		host := c.air.Host(node)
		interfaces[i] = trace.Interface{Node: node, Address: host.Addr(), Counters: counters[node]}
		interfaces[i].Position, interfaces[i].Journey = host.Place()
	}
	if !c.settled {
		c.reach = c.air.Reach()
		c.settled = !slices.ContainsFunc(interfaces, func(i trace.Interface) bool { return i.Journey > 0 })
	}
	return trace.Channel{Name: c.Name, Cost: c.air.Cost(), Ranged: c.ranged, Interfaces: interfaces, Reach: c.reach}
}

// among returns those of the nodes that are on the channel.
func (c *channel) among(nodes []string) []string {
	return slices.DeleteFunc(slices.Clone(nodes), func(node string) bool { return !slices.Contains(c.Nodes, node) })
}

func (c *channel) each(nodes []string, do func(*radio.Host)) {
	for _, node := range c.among(nodes) {
		do(c.air.Host(node))
	}
}

func (c *channel) changeAll(change script.Channel) {
	c.standard = changed(c.standard, change.Quality)
	c.air.SetDefault(c.standard)
	everyLink := script.Link{Quality: change.Quality}
	if w := change.WiFi; w != nil {
		c.wifi = radio.WiFi{
			Unicast: cmp.Or(float64(w.Unicast), c.wifi.Unicast), Multicast: cmp.Or(float64(w.Multicast), c.wifi.Multicast),
			AccessPoint: cmp.Or(w.AccessPoint, c.wifi.AccessPoint), QoS: w.QoS || c.wifi.QoS,
		}
		c.air.SetWiFi(c.wifi)
		everyLink.Unicast = w.Unicast
	}
	for pair := range c.special {
		c.changeOne(pair, everyLink)
	}
	if change.Rate != nil {
		c.air.SetRate(float64(*change.Rate))
	}
	if change.Range != nil {
		c.air.SetRange(*change.Range)
		c.ranged = *change.Range > 0
	}
}

func (c *channel) changeSome(change script.Link) {
	end := func(nodes []string) []string {
		if len(nodes)+len(change.Between) == 0 {
			return c.Nodes
		}
		return c.among(slices.Concat(nodes, change.Between))
	}
	receivers := end(change.To)
	for _, from := range end(change.From) {
		for _, to := range receivers {
			c.changeOne([2]string{from, to}, change)
		}
	}
}

func (c *channel) changeOne(pair [2]string, change script.Link) {
	link, special := c.special[pair]
	if !special {
		link = c.standard
	}
	link = changed(link, change.Quality)
	link.Rate = cmp.Or(float64(change.Unicast), link.Rate)
	c.special[pair] = link
	c.air.SetLink(pair[0], pair[1], link)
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
