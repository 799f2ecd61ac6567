package position

import (
	"time"

	"sidecast/agent/control"
	"sidecast/internal/geo"
)

const (
	// A member's position is news once it is newsDistance from the last that was, and not within newsGap of that.
	// In a large team the gap grows by newsGapEach for each member.
	newsDistance = 10.0
	newsGap      = 5 * time.Second
	newsGapEach  = 500 * time.Millisecond
)

// news is the latest position of a member that the user was told of.
type news struct {
	at    time.Duration
	place geo.Point
}

// News returns the event that tells of a member's position, if one is due.
func (t *Table) News(now time.Duration, name string) (control.Event, bool) {
	e, gap := t.known[name], max(newsGap, time.Duration(len(t.known))*newsGapEach)
	if e.told != nil && (now-e.told.at < gap || e.told.place.Distance(e.Point) < newsDistance) {
		return control.Event{}, false
	}
	e.told = &news{now, e.Point}
	return control.Event{
		Type: control.EventPosition, Peer: name, Text: name + " is at " + e.String(), Position: t.Of(now, name),
	}, true
}
