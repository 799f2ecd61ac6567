// Package alerts makes emergency alerts last. Call control repeats an alert and lets it lapse, as TS 24.281 has
// it. A Board keeps it until its originator cancels it or the user dismisses it, and exchanges the reports by which
// members acknowledge an alert, pass it on, and learn of a cancellation that they missed.
//
// A Board is a pure state machine that belongs to the event loop. Time is the node's uptime.
package alerts

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"sidecast/agent/control"
	"sidecast/agent/internal/kept"
)

// Limits on what a board keeps.
const (
	maxAlerts = 1024
	// maxEnded is how many ended alerts are remembered of one member in one group.
	maxEnded = 32
	// maxSecondHand is how many alerts in force may rest on one member's word.
	maxSecondHand = 32
	maxResponders = 64
)

const (
	// silentAfter is call control's lifetime of an alert (TFE1).
	silentAfter = 30 * time.Second
	// passOnLife is how long after its originator was last heard an alert is still passed on. Without it a drone,
	// which dismisses nothing, would alarm every newcomer for ever.
	passOnLife = 12 * time.Hour
	never      = time.Duration(math.MaxInt64)
)

// Config ties a board to its node. Members and groups go by their short names.
type Config struct {
	Self   string
	Random *rand.Rand
	// Clock may be wrong, and only labels alerts.
	Clock func() time.Time
	// Locate gives the latest position of a member or of this node, or nil.
	Locate func(name string) *control.Position
	// Send sends a report to a group.
	Send func(group string, report []byte)
	Emit func(control.Event)
	// Stored is what Store was last given, in an earlier run.
	Stored []Record
	Store  func([]Record)
}

// ID names one alert. Instance tells it from its originator's earlier ones.
type ID struct {
	From     string `json:"from"`
	Group    string `json:"group"`
	Instance uint32 `json:"instance"`
}

type state string

const (
	inForce   state = "in-force"
	dismissed state = "dismissed"
	cancelled state = "cancelled"
)

type alert struct {
	ID
	state    state
	location string
	place    kept.Place
	// raised and heard are uptimes, which are negative for a time before the node started.
	raised, heard time.Duration
	// atLeast is set if they leave out a time for which some node was off. time is then the label from before.
	atLeast bool
	time    time.Time
	silent  bool
	// reporter is set while the alert, or its cancellation, is known only on that member's word.
	reporter   string
	responders []string
	// acknowledged is set once this node's user has.
	acknowledged bool
	timer
}

// Board holds the alerts in force, and remembers those that have ended so that no repeat brings one back.
type Board struct {
	config  Config
	now     time.Duration
	alerts  []*alert // oldest first
	storeAt time.Duration
}

// Alerts lists those in force, oldest first.
func (b *Board) Alerts(now time.Duration) []control.Alert {
	b.now = now
	views := []control.Alert{}
	for _, a := range b.matching(func(a *alert) bool { return a.state == inForce }) {
		views = append(views, b.view(a))
	}
	return views
}

func (b *Board) view(a *alert) control.Alert {
	view := control.Alert{
		From: a.From, Group: a.Group, Location: a.location, Position: a.place.Newer(b.now, b.config.Locate(a.From)),
		Time: a.time, Age: kept.Age(b.now, a.raised), AtLeast: a.atLeast, Silent: a.silent, ReportedBy: a.reporter,
		Responders: slices.Clone(a.responders),
	}
	if view.Time.IsZero() {
		view.Time = b.config.Clock().Add(a.raised - b.now).Round(time.Second)
	}
	if !b.own(a) {
		view.LastHeard = kept.Age(b.now, a.heard)
	}
	return view
}

func (b *Board) own(a *alert) bool { return a.From == b.config.Self }

func (b *Board) matching(match func(*alert) bool) (found []*alert) {
	for _, a := range b.alerts {
		if match(a) {
			found = append(found, a)
		}
	}
	return found
}

func (b *Board) find(id ID) *alert {
	if i := slices.IndexFunc(b.alerts, func(a *alert) bool { return a.ID == id }); i >= 0 {
		return b.alerts[i]
	}
	return nil
}

// siblings are the other alerts of the same member in the same group.
func (b *Board) siblings(id ID) []*alert {
	return b.matching(func(a *alert) bool { return a.From == id.From && a.Group == id.Group && a.ID != id })
}

// add makes an alert that is not in force yet. The oldest that has ended makes room for it, or else the oldest
// that is second-hand. Each member has one more at most in each group, so those are never refused.
func (b *Board) add(id ID) *alert {
	ended := func(a *alert) bool { return a.state != inForce }
	spare := slices.DeleteFunc(b.siblings(id), func(a *alert) bool { return !ended(a) })
	if len(spare) < maxEnded {
		spare = nil
	}
	if spare == nil && len(b.alerts) >= maxAlerts {
		spare = append(b.matching(ended), b.matching(func(a *alert) bool { return a.reporter != "" })...)
	}
	if len(spare) > 0 {
		b.alerts = slices.DeleteFunc(b.alerts, func(a *alert) bool { return a == spare[0] })
	}
	a := &alert{ID: id, state: cancelled, raised: b.now, heard: b.now, timer: stopped}
	b.alerts = append(b.alerts, a)
	b.changed()
	return a
}

// open puts an alert in force, in place of any earlier one of its originator in the group.
func (b *Board) open(a *alert) {
	for _, earlier := range b.siblings(a.ID) {
		if earlier.state == inForce {
			earlier.state, earlier.reporter, earlier.timer = cancelled, a.reporter, stopped
		}
	}
	a.state = inForce
	a.place.Update(b.now, b.config.Locate(a.From))
	b.changed()
	b.tellRaised(a)
}

// end takes an alert out of force, and tells the user how.
func (b *Board) end(a *alert, as state, text string) {
	if a.state == inForce {
		b.tell(a, control.EventAlertEnd, string(as), text)
	}
	a.state, a.place = as, kept.Place{}
	if as == cancelled || a.owed == 0 {
		a.timer = stopped
	}
	b.changed()
}

func (b *Board) changed() { b.storeAt = b.now }

func (b *Board) tellRaised(a *alert) {
	text := "EMERGENCY ALERT from " + a.From + " in " + a.Group
	if a.location != "" {
		text += ", at " + a.location
	}
	if a.reporter != "" {
		text += ", as reported by " + a.reporter
	}
	if a.silent && !b.own(a) {
		text += "; last heard " + (b.now - a.heard).Round(time.Second).String() + " ago"
		if a.atLeast {
			text += " or more"
		}
	}
	b.config.Emit(control.Event{
		Type: control.EventAlert, Peer: a.From, Group: a.Group, Text: text, Position: b.view(a).Position,
	})
}

func (b *Board) tell(a *alert, what control.EventType, reason, text string) {
	b.config.Emit(control.Event{
		Type: what, Peer: a.From, Group: a.Group, Reason: reason,
		Text: "the emergency alert from " + a.From + " in " + a.Group + " " + text,
	})
}
