package script

import (
	"slices"

	"sidecast/agent/control"
)

func (c *checker) checkChange(path string, change *Change) {
	switch {
	case change.Radio != nil:
		c.checkChannel(path, *change.Radio, change.Channel)
		if fixed := c.given(path+".wifi", []string{"access-point", "qos"}); len(fixed) > 0 {
			c.fail(path+".wifi."+fixed[0], "%s cannot change during the story; set it at the top of the file", fixed[0])
		}
	case change.Link != nil:
		c.checkLink(path, change.Link, change.Channel)
	case change.Move != nil:
		if change.Move.Nodes == nil {
			c.fail(path, "say who moves, such as {node: %s, to: [120, 0]}", c.Cast[0].Name)
		}
		c.expand(path+".node", &change.Move.Nodes)
		c.checkPosition(path+".to", change.Move.To)
	}
	var placed []string
	for i := range change.Partition {
		c.expand(item(path, i), &change.Partition[i])
		for _, node := range change.Partition[i] {
			if slices.Contains(placed, node) {
				c.fail(item(path, i), "%s cannot be on two sides", node)
			}
			placed = append(placed, node)
		}
	}
}

func (c *checker) checkPosition(path string, position []float64) {
	if len(position) != 2 {
		c.fail(path, "a position is two numbers of metres, such as [120, 0]")
	}
}

// checkChannel checks a description of the named channel, or with no name, of them all.
func (c *checker) checkChannel(path string, channel Channel, name string) {
	if channel.Rate != nil {
		c.needPlain(path+".rate", name)
	}
	if w := channel.WiFi; w != nil {
		c.needWiFi(path+".wifi", name)
		c.checkWiFiRate(path+".wifi.unicast", w.Unicast)
		c.checkWiFiRate(path+".wifi.multicast", w.Multicast)
	}
	c.checkQuality(path, channel.Quality)
	if channel.Range != nil && *channel.Range < 0 {
		c.fail(path+".range", "range is in metres, and cannot be negative")
	}
}

func (c *checker) checkLink(path string, link *Link, channel string) {
	if c.file.Has(path + ".unicast") {
		c.needWiFi(path+".unicast", channel)
		c.checkWiFiRate(path+".unicast", link.Unicast)
	}
	c.expand(path+".from", &link.From)
	c.expand(path+".to", &link.To)
	c.expand(path+".between", &link.Between)
	c.checkQuality(path, link.Quality)
	if oneWay := len(link.From)+len(link.To) > 0; oneWay == (link.Between != nil) || len(link.Between) == 1 {
		c.fail(path, "say which links are meant, with from and to or with between: [a, b]; \"radio\" changes them all")
	}
}

func (c *checker) checkQuality(path string, q Quality) {
	if q.Burst != nil && *q.Burst < 1 {
		c.fail(path+".burst", "burst is the mean number of packets lost in a row, and must be 1 or more")
	}
	for _, d := range []*control.Duration{q.Delay, q.Jitter} {
		if d != nil {
			c.duration(path, *d)
		}
	}
}
