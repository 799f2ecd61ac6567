package alerts

import (
	"slices"
	"time"

	"sidecast/agent/control"
)

// An originator reports at call control's interval (TFE2). Those who hold an alert that is no longer heard report
// by a Trickle timer (RFC 6206): soon after a member is found, ever less often, and not if another just has.
const (
	ownInterval = 5 * time.Second
	minInterval = 2 * time.Second
	maxInterval = time.Minute
	// acknowledgements is how many reports say so unasked. More follow while the originator's lack this user.
	acknowledgements = 3
)

// timer says when an alert's next report is due.
type timer struct {
	at, interval time.Duration
	// owed counts the reports that go whatever else is heard.
	owed int
}

var stopped = timer{at: never}

// MemberFound lets a member that has come within reach, or has changed, catch up with the alerts of its groups.
func (b *Board) MemberFound(now time.Duration, name string, groups []string) {
	b.now = now
	for _, a := range b.alerts {
		switch {
		case a.state != inForce || !slices.Contains(groups, a.Group):
		case b.own(a):
			a.at = min(a.at, now+time.Second)
		case a.silent && a.From == name: // it may have cancelled meanwhile
			a.owed = max(a.owed, acknowledgements)
			b.hasten(a)
		case a.silent && now-a.heard < passOnLife:
			b.hasten(a)
		}
	}
}

// Deadline is when Tick is next due.
func (b *Board) Deadline() time.Duration {
	next := b.storeAt
	for _, a := range b.alerts {
		next = min(next, a.at, b.silentAt(a))
	}
	return next
}

// Tick does whatever is due.
func (b *Board) Tick(now time.Duration) {
	b.now = now
	for _, a := range b.alerts {
		if now >= b.silentAt(a) {
			a.silent = true
			b.changed()
			b.hasten(a)
			b.tell(a, control.EventAlertChange, "silent", "is no longer heard, and stays in force")
		}
		if now >= a.at {
			b.report(a)
		}
	}
	if now >= b.storeAt {
		b.Flush(now)
	}
}

func (b *Board) silentAt(a *alert) time.Duration {
	if a.state != inForce || a.silent || b.own(a) {
		return never
	}
	return a.heard + silentAfter
}

func (b *Board) report(a *alert) {
	r := &report{From: a.From, Instance: a.Instance, Cancelled: a.state == cancelled}
	if !r.Cancelled {
		view := b.view(a)
		r.Location, r.Age, r.Heard, r.AtLeast = a.location, seconds(view.Age), seconds(view.LastHeard), a.atLeast
		r.setPosition(view.Position)
		if b.own(a) {
			r.Responders = a.responders
		} else if a.acknowledged {
			r.Responders = []string{b.config.Self}
		}
	}
	b.config.Send(a.Group, r.marshal())
	a.owed = max(a.owed-1, 0)
	switch {
	case b.own(a) && a.state == inForce:
		a.at = b.now + ownInterval
	case a.owed > 0, a.state == inForce && a.silent && b.now-a.heard < passOnLife:
		b.backOff(a)
	default:
		a.timer = stopped
	}
}

func (b *Board) hasten(a *alert) {
	a.interval, a.at = minInterval, min(a.at, b.now+b.within(minInterval))
}

func (b *Board) backOff(a *alert) {
	a.interval = min(max(2*a.interval, minInterval), maxInterval)
	a.at = b.now + b.within(a.interval)
}

// answerDelay lets an originator answer before those who only heard it, and spreads the answers of those.
func (b *Board) answerDelay(a *alert) time.Duration {
	if b.own(a) {
		return 100 * time.Millisecond
	}
	return b.within(time.Second)
}

// within draws a time in the second half of an interval.
func (b *Board) within(interval time.Duration) time.Duration {
	return interval/2 + time.Duration(b.config.Random.Int64N(int64(interval/2)))
}
