package script

import (
	"slices"

	"sidecast/agent/control"
)

func (c *checker) checkChange(path string, change *Change) {
	switch {
	case change.Radio != nil:
		c.checkChannel(path, *change.Radio)
	case change.Link != nil:
		c.checkLink(path, change.Link)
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

func (c *checker) checkChannel(path string, channel Channel) {
	c.checkQuality(path, channel.Quality)
	if channel.Range != nil && *channel.Range < 0 {
		c.fail(path+".range", "range is in metres, and cannot be negative")
	}
}

func (c *checker) checkLink(path string, link *Link) {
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
