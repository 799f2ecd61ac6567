package route

import (
	"slices"
	"time"

	"sidecast/internal/reach"
)

const (
	// holdTime is the hysteresis: how long another route must be clearly better before it is selected. A route
	// that is younger than that was only the first to be heard of, and gives way at once.
	holdTime = time.Second
	// So does one that has become worse by collapse, as when a link in it is fading.
	collapse = HopCost * 3 / 2
	// A route that no video has taken for useLife is idle, and is held for idleHoldTime.
	useLife, idleHoldTime = 3 * time.Second, 3 * time.Second
)

// Outcome is what the table asks of its owner.
type Outcome struct {
	// Requests are to be sent, and Answers lists the neighbours that wait for an update.
	Requests []Request
	Answers  []reach.ID
	// Wanted lists the neighbours whose links would be used if they were confirmed.
	Wanted []reach.ID
	// Trigger is set while the last update is out of date.
	Trigger bool
	// Deadline is when Select is next due.
	Deadline time.Duration
}

// candidate is a route that could be selected.
type candidate struct {
	Route
	// offered is the neighbour's own distance.
	offered          distance
	valid, described bool
}

func (c *candidate) keepBetter(other candidate) {
	if !c.valid || other.Metric < c.Metric || other.Metric == c.Metric && other.Via < c.Via {
		*c = other
	}
}

// beats reports whether a candidate is better than another by more than noise.
func (c *candidate) beats(other candidate) bool {
	margin := HopCost / 3
	if c.Hops >= other.Hops {
		margin += other.Metric / 20
	}
	return c.valid && (!other.valid || c.Metric+margin < other.Metric)
}

// Select brings the routes up to date.
func (t *Table) Select(now time.Duration) Outcome {
	t.out.Deadline, t.out.Trigger = never, t.own.Stamp != t.advertisedStamp
	t.list = slices.DeleteFunc(t.list, func(d *destination) bool {
		t.choose(now, d)
		t.answer(now, d)
		t.out.Trigger = t.out.Trigger || t.outdated(d)
		_, neighbour := t.links[d.id]
		forgotten := !d.selected && !neighbour && len(d.offers) == 0 && now-d.changedAt > sourceLife
		if forgotten {
			delete(t.byID, d.id)
		}
		return forgotten
	})
	out := t.out
	t.out = Outcome{}
	return out
}

// direct returns the route over the link to a destination itself. It ends there, so it is always feasible.
func (t *Table) direct(d *destination) (candidate, Link) {
	link, neighbour := t.links[d.id]
	c := candidate{valid: neighbour && link.State != Failed}
	if i := slices.IndexFunc(d.offers, func(o offer) bool { return o.from == d.id }); i >= 0 {
		c.Entry, c.described = d.offers[i].Entry, true
	}
	c.To, c.Via, c.Last, c.Hops, c.Metric, c.Quality = d.id, d.id, t.own.To, 1, link.Cost, link.Delivery
	return c, link
}

func (t *Table) choose(now time.Duration, d *destination) {
	// Each is the best of its kind: selectable, in want of a confirmed link, and in want of a new seqno.
	var best, untried, unfeasible, current candidate
	for _, o := range d.offers {
		link := t.links[o.from]
		if o.from == d.id || link.State == Failed || o.Hops >= MaxHops || o.Metric+link.Cost > maxMetric {
			continue
		}
		c := candidate{Route{o.Entry, o.from}, distance{o.Seqno, o.Metric}, true, true}
		c.Metric, c.Hops, c.Quality = o.Metric+link.Cost, o.Hops+1, o.Quality*link.Delivery
		switch {
		case d.selected && d.route.Via == o.from:
			// The next hop's feasibility distance only falls, so staying with it can form no loop.
			current = c
			best.keepBetter(c)
		case o.Last == t.own.To: // it leads back through this node
		case link.State == Untried:
			c.Metric = o.Metric + HopCost // it may be better than the others
			untried.keepBetter(c)
		case d.bounded && !c.offered.below(d.feasibility):
			unfeasible.keepBetter(c)
		default:
			best.keepBetter(c)
		}
	}
	direct, link := t.direct(d)
	switch {
	case !direct.valid:
	case link.State == Untried && current.valid: // being heard is not enough to give up a path that works
		t.out.Wanted = append(t.out.Wanted, d.id)
	case link.Good: // it is preferred, but takes the place of a path that works only once it has held
		d.backoff, d.starvedAt = 0, 0
		if current.valid && now-d.changedAt >= holdTime && !t.held(now, d) {
			direct = current
		}
		t.adopt(now, d, direct)
		return
	default:
		best.keepBetter(direct)
		if d.selected && !d.route.Relayed() {
			current = direct
		}
	}
	chosen := t.withHysteresis(now, d, current, best)
	t.adopt(now, d, chosen)
	if untried.beats(chosen) {
		t.out.Wanted = append(t.out.Wanted, untried.Via)
	}
	if unfeasible.beats(chosen) && unfeasible.beats(best) {
		t.starve(now, d, unfeasible.Via)
	} else {
		d.backoff, d.starvedAt = 0, 0
	}
}

func (t *Table) withHysteresis(now time.Duration, d *destination, current, best candidate) candidate {
	// A direct link is left only for a path that has been measured, and is better by a good part.
	doubtful := current.valid && !current.Relayed() && (t.links[best.Via].Tentative || best.Metric > current.Metric*3/4)
	switch {
	case best.beats(current) && d.inUse(now) && t.links[current.Via].Fading && !t.links[best.Via].Fading:
		return best
	case !best.beats(current), doubtful:
		d.rivalSince = 0
		return current
	case !current.valid, now-d.changedAt < holdTime, t.held(now, d):
		return best
	case d.inUse(now) && best.Relayed() && current.Metric > best.Metric+max(collapse, best.Metric/4):
		return best
	}
	return current
}

func (d *destination) inUse(now time.Duration) bool { return now-d.usedAt < useLife }

// held reports whether some other route has been the better for long enough.
func (t *Table) held(now time.Duration, d *destination) bool {
	if d.rivalSince == 0 {
		d.rivalSince = now
	}
	until := d.rivalSince + idleHoldTime
	if d.inUse(now) {
		until = d.rivalSince + holdTime
	}
	if now >= until {
		return true
	}
	t.out.Deadline = min(t.out.Deadline, until)
	return false
}

func (t *Table) adopt(now time.Duration, d *destination, c candidate) {
	if c.valid != d.selected || c.valid && c.Via != d.route.Via {
		d.rivalSince = 0
	}
	if c.valid != d.selected {
		d.changedAt = now
	}
	d.selected = c.valid
	if !c.valid {
		return
	}
	d.route, d.described = c.Route, c.described
	// A node that advertises nothing is in nobody's path, and needs no feasibility distance.
	if own := (distance{c.Seqno, c.Metric}); t.advertises(d) && (!d.bounded || own.below(d.feasibility)) {
		d.feasibility, d.bounded = own, true
	}
}
