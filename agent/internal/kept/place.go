// Package kept holds what a node goes on knowing of a member that it no longer hears, across restarts too.
//
// No clock tells a node how long it was off. So an age that has been read from a file is a lower bound.
package kept

import (
	"time"

	"sidecast/agent/control"
)

// Place is a last known position. The zero value is none.
type Place struct {
	position *control.Position
	// at is the node's uptime when the member was there, and is negative for a time before it started.
	at time.Duration
}

// PlaceOf keeps a position, which may be nil.
func PlaceOf(now time.Duration, position *control.Position) Place {
	if position == nil {
		return Place{}
	}
	p := Place{position: new(*position), at: now - time.Duration(position.Age)}
	p.position.Stale, p.position.Look = true, nil
	return p
}

// Position is the place with its age, or nil. It is always stale.
func (p Place) Position(now time.Duration) *control.Position {
	if p.position == nil {
		return nil
	}
	position := *p.position
	position.Age = Age(now, p.at)
	return &position
}

// Newer returns a position that may be nil, unless it is stale and the place is more recent.
func (p Place) Newer(now time.Duration, position *control.Position) *control.Position {
	if position == nil || position.Stale && p.position != nil && now-time.Duration(position.Age) < p.at-time.Second {
		return p.Position(now)
	}
	return position
}

// Update keeps a position that may be nil, if Newer prefers it.
func (p *Place) Update(now time.Duration, position *control.Position) {
	if position != nil && p.Newer(now, position) == position {
		*p = PlaceOf(now, position)
	}
}

// Age is how long ago an uptime was, as the API gives it.
func Age(now, at time.Duration) control.Duration {
	return control.Duration(max(now-at, 0).Round(time.Millisecond))
}
