// Package route chooses the next hop to each member, by Babel's distance vector (RFC 8966). Its feasibility
// condition keeps routes free of loops at every moment, and sequence number requests end starvation. Unlike
// Babel's, an update holds all of a node's routes, so whatever it leaves out is retracted.
//
// A Table is a pure state machine. Its owner tells it of links, carries its messages, and then calls Select.
package route

import (
	"cmp"
	"math"
	"slices"
	"time"

	"sidecast/internal/reach"
	"sidecast/internal/team"
)

const (
	never = time.Duration(math.MaxInt64 / 2)
	// HopCost is the least that a link costs, about that of 24 Mbit/s. Among faster links the fewest hops win.
	HopCost = 800 * time.Microsecond
	// maxDestinations has room for a full team, and for members that were replaced.
	maxDestinations = 2 * team.MaxMembers
	// sourceLife is how long the feasibility distance outlasts the last route (RFC 8966, appendix B).
	sourceLife = 3 * time.Minute
)

// LinkState says what is known of unicast to a neighbour.
type LinkState uint8

// The states.
const (
	// Untried serves to reach the neighbour itself, and nobody beyond it.
	Untried LinkState = iota
	Confirmed
	Failed
)

// Link is the way to a neighbour.
type Link struct {
	// Fading is set if it is at the edge of range, and may soon fail.
	Fading bool
	State  LinkState
	// Cost is the airtime of a full datagram with its repeats, and Delivery the share of tries that succeed.
	Cost     time.Duration
	Delivery float64
	// Tentative is set while a confirmed link's cost is a guess.
	Tentative bool
	// Good is set if no path through relays is preferred, whatever that costs.
	Good bool
}

// Route is a selected route. Its entry is as this node would advertise it.
type Route struct {
	Entry
	Via reach.ID
}

// Relayed reports whether the route leads through another member.
func (r Route) Relayed() bool { return r.Via != r.To }

// offer is a neighbour's entry.
type offer struct {
	from reach.ID
	Entry
}

// distance orders routes for the feasibility condition.
type distance struct {
	seqno  Seqno
	metric time.Duration
}

func (d distance) below(other distance) bool {
	return d.seqno.After(other.seqno) || d.seqno == other.seqno && d.metric < other.metric
}

type destination struct {
	id     reach.ID
	offers []offer
	// route stays as it last was once selected is cleared. changedAt is when selected last changed.
	route     Route
	selected  bool
	changedAt time.Duration
	// described is set if the route came with an entry. A neighbour that sends no updates has none.
	described bool
	// feasibility is the least distance that has been selected, if bounded is set.
	feasibility distance
	bounded     bool
	// Another route has been clearly better since rivalSince, unless that is zero.
	rivalSince time.Duration
	// usedAt is when a video last took the route.
	usedAt time.Duration
	// advertised is the entry in the last update, whose Hops are zero if it had none.
	advertised Entry
	requests
}

// Table is one node's routes.
type Table struct {
	own      Entry
	forwards bool
	links    map[reach.ID]Link
	list     []*destination // by ID
	byID     map[reach.ID]*destination
	// advertisedStamp is that of the last update.
	advertisedStamp uint16
	// paidAt is when the requests for idle routes so far will have kept to their rate.
	paidAt time.Duration
	out    Outcome
}

// New returns an empty table. A node that does not forward advertises only itself.
func New(self reach.ID, stamp uint16, forwards bool) *Table {
	return &Table{
		own: Entry{To: self, Quality: 1, Stamp: stamp, Last: self}, forwards: forwards,
		links: map[reach.ID]Link{}, byID: map[reach.ID]*destination{},
	}
}

// Restamp says that this node's profile or certificate has changed.
func (t *Table) Restamp() { t.own.Stamp++ }

// destination returns nil if the table is full.
func (t *Table) destination(id reach.ID) *destination {
	if d := t.byID[id]; d != nil || len(t.list) == maxDestinations {
		return d
	}
	d := &destination{id: id, changedAt: -never, usedAt: -never}
	at, _ := slices.BinarySearchFunc(t.list, id, func(d *destination, id reach.ID) int { return cmp.Compare(d.id, id) })
	t.list, t.byID[id] = slices.Insert(t.list, at, d), d
	return d
}

// SetLink adds a neighbour, or says how the link to it has changed.
func (t *Table) SetLink(to reach.ID, link Link) {
	link.Cost = min(max(link.Cost, HopCost), maxMetric/MaxHops).Round(metricUnit)
	t.links[to] = link
	t.destination(to)
}

// RemoveLink forgets a neighbour. That must be done when it restarts, since its feasibility distances have gone.
func (t *Table) RemoveLink(now time.Duration, to reach.ID) {
	delete(t.links, to)
	t.Hear(to, nil)
	for _, d := range t.list {
		if d.selected && d.route.Via == to {
			d.selected, d.changedAt = false, now
		}
	}
}

// Hear replaces a neighbour's entries.
func (t *Table) Hear(from reach.ID, entries []Entry) {
	for _, d := range t.list {
		d.offers = slices.DeleteFunc(d.offers, func(o offer) bool { return o.from == from })
	}
	for _, e := range entries {
		if e.To == t.own.To {
			if e.Seqno.After(t.own.Seqno) { // from before a restart
				t.own.Seqno = e.Seqno + 1
			}
		} else if d := t.destination(e.To); d != nil {
			d.offers = append(d.offers, offer{from, e})
		}
	}
}

// Lookup returns the selected route to a member.
func (t *Table) Lookup(to reach.ID) (Route, bool) {
	if d := t.byID[to]; d != nil && d.selected {
		return d.route, true
	}
	return Route{}, false
}

// Use says that a video takes the route to a member, which is then kept at its best with more haste.
func (t *Table) Use(now time.Duration, to reach.ID) {
	if d := t.byID[to]; d != nil {
		d.usedAt = now
	}
}

// HasChoice reports whether a neighbour other than the next hop is no further from some member than this node is.
func (t *Table) HasChoice() bool {
	return slices.ContainsFunc(t.list, func(d *destination) bool {
		return d.selected && slices.ContainsFunc(d.offers, func(o offer) bool {
			return o.from != d.route.Via && o.Hops <= d.route.Hops
		})
	})
}

// Relayed lists the selected routes that lead through relays, by ID.
func (t *Table) Relayed() (routes []Route) {
	for _, d := range t.list {
		if d.selected && d.route.Relayed() {
			routes = append(routes, d.route)
		}
	}
	return routes
}

// End says where the last path to a member now ends: the farthest member on it that is still reached, which
// may be this node, and the one after that. It reports false unless a path through relays was lost.
func (t *Table) End(to reach.ID) (reached, lost reach.ID, ok bool) {
	d := t.byID[to]
	if d == nil || d.selected || d.route.Hops < 2 {
		return 0, 0, false
	}
	for range MaxHops {
		before := t.byID[d.route.Last]
		if before == nil || before.selected {
			return d.route.Last, d.id, true
		}
		d = before
	}
	return 0, 0, false
}

// Entries returns what this node has to advertise, its own entry first.
func (t *Table) Entries() []Entry {
	entries := []Entry{t.own}
	for _, d := range t.list {
		if t.advertises(d) && len(entries) < team.MaxMembers {
			entries = append(entries, d.route.Entry)
		}
	}
	return entries
}

func (t *Table) advertises(d *destination) bool { return t.forwards && d.selected && d.described }

// Advertised notes that the present entries have gone to all neighbours.
func (t *Table) Advertised() {
	t.advertisedStamp = t.own.Stamp
	for _, d := range t.list {
		d.advertised = Entry{}
		if t.advertises(d) {
			d.advertised = d.route.Entry
		}
	}
}

// outdated reports whether a route has changed enough for a triggered update.
func (t *Table) outdated(d *destination) bool {
	was, is := d.advertised, d.route.Entry
	if !t.advertises(d) {
		return was.Hops != 0
	}
	return was.Hops != is.Hops || was.Stamp != is.Stamp || (was.Metric-is.Metric).Abs() > was.Metric/4
}
