package position

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/geo"
	"sidecast/internal/team"
)

const (
	// fixLife is how old a fix may be when it is reported, and how long a report is trusted at the least.
	fixLife = 10 * time.Second
	// missedReports is how many intervals may pass before a position is stale.
	missedReports = 3
	// maxTrail bounds a member's trail, and minTrailStep is the metres between two of its points.
	maxTrail     = 200
	minTrailStep = 5.0
	// maxKnown has room for a full team, and for members that were replaced. The longest silent makes room.
	maxKnown = 2 * team.MaxMembers
)

// Hearing is how a report came.
type Hearing struct {
	// Session and Seq order one sender's reports, which relays may not.
	Session   uint64
	Seq       uint32
	Multicast bool
	// Groups are all that its sender is in.
	Groups []string
}

type entry struct {
	Own
	heard Hearing
	// retell is set if the member has asked to be retold. teller is who retold this position, if anyone.
	retell  bool
	teller  string
	still   bool
	staleAt time.Duration
	trail   []geo.Point
	told    *news
}

// Table holds each member's last known position, this node's included, whether or not it is still in reach.
type Table struct{ known map[string]*entry }

// NewTable returns an empty table.
func NewTable() *Table { return &Table{known: map[string]*entry{}} }

// Hear takes a member's report, and says whether it was the newest.
func (t *Table) Hear(now time.Duration, name string, how Hearing, r Report) bool {
	if e := t.known[name]; e != nil && e.heard.Session == how.Session && e.heard.Seq >= how.Seq {
		return false
	}
	e, next := t.put(name, Own{Fix: r.Fix, At: now - r.Age}), r.NextCopy
	if how.Multicast {
		next = r.Next
	}
	e.heard, e.still, e.staleAt = how, !r.Moving, now+max(fixLife, time.Duration(missedReports*(1+jitter)*float64(next)))
	e.retell, e.teller = r.Retell, ""
	if r.Age > fixLife {
		e.staleAt = now
	}
	return true
}

// SetOwn takes this node's fix.
func (t *Table) SetOwn(name string, own Own) {
	e := t.put(name, own)
	e.staleAt = own.At + fixLife
	if own.Fixed {
		e.staleAt = never
	}
}

func (t *Table) put(name string, own Own) *entry {
	e := t.known[name]
	if e == nil {
		if len(t.known) == maxKnown {
			t.Forget(slices.MinFunc(t.Names(), func(a, b string) int {
				return cmp.Compare(t.known[a].staleAt, t.known[b].staleAt)
			}))
		}
		e = &entry{}
		t.known[name] = e
	}
	e.Own = own
	if len(e.trail) == 0 || e.trail[len(e.trail)-1].Distance(own.Point) >= minTrailStep {
		e.trail = append(e.trail[max(len(e.trail)-maxTrail+1, 0):], own.Point)
	}
	return e
}

// Forget drops a member's position and trail.
func (t *Table) Forget(name string) { delete(t.known, name) }

// Names lists the members that have a position, in order.
func (t *Table) Names() []string { return slices.Sorted(maps.Keys(t.known)) }

// Still reports whether a member has said that it is at rest.
func (t *Table) Still(name string) bool { return t.known[name] != nil && t.known[name].still }

// Groups returns those with which a member shares its position.
func (t *Table) Groups(name string) []string {
	if e := t.known[name]; e != nil {
		return e.heard.Groups
	}
	return nil
}

// Trail returns where a member has lately been, oldest first.
func (t *Table) Trail(name string) []geo.Point {
	if e := t.known[name]; e != nil {
		return slices.Clone(e.trail)
	}
	return nil
}

// Of returns a member's position, or nil.
func (t *Table) Of(now time.Duration, name string) *control.Position {
	e := t.known[name]
	if e == nil {
		return nil
	}
	p := &control.Position{
		Lat: e.Lat, Lon: e.Lon, Alt: e.Alt, HAE: e.HAE, Heading: e.Heading, Speed: e.Speed, Accuracy: e.Accuracy,
		Age: control.Duration(e.age(now).Round(tick)), Stale: now >= e.staleAt, ReportedBy: e.teller,
	}
	if e.Look != (geo.Look{}) {
		p.Look = &control.Look{Bearing: e.Look.Bearing, FOV: e.Look.FOV}
	}
	if centre := e.Look.Centre; centre != nil {
		p.Look.Lat, p.Look.Lon = &centre.Lat, &centre.Lon
	}
	return p
}
