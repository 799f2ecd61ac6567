package alerts

import (
	"slices"
	"time"

	"sidecast/agent/control"
)

// Heard takes an alert from its originator, who has been authenticated as a member of the group.
func (b *Board) Heard(now time.Duration, id ID, location string) {
	b.now = now
	b.heard(id, location)
}

// heard returns nil for an alert that its originator has cancelled or replaced.
func (b *Board) heard(id ID, location string) *alert {
	a := b.find(id)
	switch {
	case a == nil:
		a = b.add(id)
	case a.state == cancelled && a.reporter == "":
		return nil
	}
	news, wasSilent := a.state == cancelled || a.location != location, a.silent
	a.location, a.heard, a.silent, a.reporter = location, b.now, false, ""
	if news {
		b.open(a)
	} else if wasSilent && a.state == inForce {
		b.changed()
		b.tell(a, control.EventAlertChange, "heard", "is heard again")
	}
	if a.owed == 0 {
		a.timer = stopped
	}
	return a
}

// Cancelled takes a cancellation from an alert's originator.
func (b *Board) Cancelled(now time.Duration, id ID) {
	b.now = now
	a := b.find(id)
	if a == nil { // it has overtaken the alert
		a = b.add(id)
	}
	a.timer = stopped
	if a.state != cancelled || a.reporter != "" {
		a.reporter, a.heard = "", now
		b.end(a, cancelled, "is cancelled")
	}
}

// Receive takes a report from another member of a group. Only an alert's originator is believed over what this
// node has heard for itself, so no member can end or move another's alert.
func (b *Board) Receive(now time.Duration, sender, group string, payload []byte) {
	b.now = now
	r, ok := parse(payload)
	if !ok {
		return
	}
	id := ID{From: r.From, Group: group, Instance: r.Instance}
	switch a := b.find(id); {
	case sender == r.From && r.Cancelled:
		b.Cancelled(now, id)
	case sender == r.From:
		b.fromOriginator(id, r)
	case r.Cancelled:
		b.cancellationReported(a, sender)
	case a != nil && a.state == cancelled:
		a.owed, a.at = 1, min(a.at, now+b.answerDelay(a))
	case a != nil:
		b.reportedAgain(a, sender, r)
	case r.From != b.config.Self:
		b.reported(id, sender, r)
	}
}

func (b *Board) fromOriginator(id ID, r *report) {
	a := b.heard(id, r.Location)
	if a == nil {
		return
	}
	if raised := b.now - duration(r.Age); raised < a.raised-2*time.Second || a.atLeast && !r.AtLeast {
		a.raised, a.atLeast, a.time = raised, r.AtLeast, time.Time{}
		b.changed()
	}
	if a.state == inForce {
		a.place.Update(b.now, r.position())
	}
	for _, name := range r.Responders {
		b.addResponder(a, name)
	}
	if a.acknowledged && !slices.Contains(r.Responders, b.config.Self) && len(r.Responders) < maxResponders {
		a.owed, a.at = max(a.owed, 1), min(a.at, b.now+b.answerDelay(a))
	}
}

func (b *Board) cancellationReported(a *alert, sender string) {
	switch {
	case a == nil:
	case a.state == cancelled:
		a.timer = stopped // one answer is enough
	case a.reporter != "":
		a.reporter = sender
		b.end(a, cancelled, "is cancelled, as reported by "+sender)
	}
}

func (b *Board) reportedAgain(a *alert, sender string, r *report) {
	if slices.Contains(r.Responders, sender) {
		b.addResponder(a, sender)
	}
	if a.state != inForce || b.own(a) {
		return
	}
	if a.reporter != "" {
		a.heard = max(a.heard, b.now-duration(r.Heard))
		a.place.Update(b.now, r.position())
	}
	if a.silent && a.owed == 0 {
		b.backOff(a) // the group has just been told
	}
}

// reported takes an alert that this node has not heard for itself.
func (b *Board) reported(id ID, sender string, r *report) {
	heard := b.now - duration(r.Heard)
	outdates := func(other *alert) bool {
		if other.state == inForce {
			return other.reporter == "" || other.heard >= heard
		}
		return !other.atLeast && other.heard >= heard
	}
	vouched := b.matching(func(a *alert) bool { return a.state == inForce && a.reporter == sender })
	if duration(r.Heard) > passOnLife || slices.ContainsFunc(b.siblings(id), outdates) || len(vouched) >= maxSecondHand {
		return
	}
	a := b.add(id)
	a.location, a.raised, a.heard, a.atLeast = r.Location, b.now-duration(r.Age), heard, r.AtLeast
	a.silent, a.reporter = true, sender
	a.place.Update(b.now, r.position())
	b.open(a)
	b.hasten(a)
	if slices.Contains(r.Responders, sender) {
		b.addResponder(a, sender)
	}
}
