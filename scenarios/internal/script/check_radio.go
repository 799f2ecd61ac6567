package script

import (
	"cmp"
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
		c.checkMove(path, change.Move)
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

func (c *checker) checkMove(path string, m *Move) {
	if m.Nodes == nil {
		c.fail(path, "say who moves, such as {node: %s, to: [120, 0]}", c.Cast[0].Name)
	}
	c.expand(path+".node", &m.Nodes)
	switch ways := c.given(path, []string{"to", "path", "by"}); {
	case len(ways) > 1:
		c.fail(path+"."+ways[1], "a move has one of to, path and by, and this has %s", List(ways))
	case m.Speed == 0 && (m.Path != nil || m.Detach):
		c.fail(path, "with no speed a move takes no time; add one, such as speed: 1.4 m/s")
	case len(m.Path) > 0:
		for i, place := range m.Path {
			c.checkPosition(item(path+".path", i), place)
		}
	case m.By != nil:
		c.checkPosition(path+".by", m.By)
	default:
		c.checkPosition(path+".to", m.To)
	}
}

func (c *checker) checkPosition(path string, position []float64) {
	if len(position) != 2 {
		c.fail(path, "a position is two numbers of metres, such as [120, 0]")
	}
}

// checkSpacing checks how counted nodes are laid out.
func (c *checker) checkSpacing(path string, node Node) {
	switch {
	case c.file.Has(path+".spacing") && (node.Spacing <= 0 || node.Count == 0):
		c.fail(path+".spacing", "spacing is the metres between counted nodes; it must be above 0, and goes with count")
	case c.file.Has(path+".columns") && (node.Columns <= 0 || node.Spacing == 0):
		c.fail(path+".columns", "columns is the nodes in a row; it must be 1 or more, and goes with spacing")
	case node.Position != nil:
		c.checkPosition(path+".position", node.Position)
	}
}

// placeOf is the position of one of some counted nodes.
func (n Node) placeOf(index int) []float64 {
	if n.Spacing == 0 {
		return n.Position
	}
	place, columns := make([]float64, 2), cmp.Or(n.Columns, n.Count)
	copy(place, n.Position)
	return []float64{place[0] + n.Spacing*float64(index%columns), place[1] + n.Spacing*float64(index/columns)}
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
