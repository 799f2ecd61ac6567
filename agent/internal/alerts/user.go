package alerts

import (
	"slices"
	"time"

	"sidecast/agent/control"
	"sidecast/agent/internal/fault"
)

const seeStatus = `see "sidecast status"`

// Own is this node's alert in one group.
type Own struct {
	ID
	Location string
}

// Own lists this node's alerts in force, which call control is to repeat.
func (b *Board) Own() (own []Own) {
	for _, a := range b.alerts {
		if b.own(a) && a.state == inForce {
			own = append(own, Own{a.ID, a.location})
		}
	}
	return own
}

// Raise raises this node's alert in a group, or changes its location.
func (b *Board) Raise(now time.Duration, group, location string) Own {
	b.now = now
	id := ID{From: b.config.Self, Group: group, Instance: b.config.Random.Uint32()}
	if raised := b.inForce(id.From, group); len(raised) > 0 {
		id = raised[0].ID
	}
	a := b.find(id)
	if a == nil {
		a = b.add(id)
	}
	a.location, a.timer = location, timer{at: now + ownInterval}
	b.open(a)
	return Own{id, location}
}

// Cancel ends this node's alert in a group, or with none in every group. It returns the groups.
func (b *Board) Cancel(now time.Duration, group string) (groups []string, err error) {
	b.now = now
	for _, a := range b.inForce(b.config.Self, group) {
		b.end(a, cancelled, "is cancelled")
		groups = append(groups, a.Group)
	}
	if groups == nil {
		return nil, fault.Invalid("%s has raised no alert there", b.config.Self).WithRemedy(seeStatus)
	}
	return groups, nil
}

// Acknowledge tells a member, and the others in its group, that this user has seen its alert. With no group it
// means each of that member's alerts.
func (b *Board) Acknowledge(now time.Duration, from, group string) error {
	b.now = now
	found, err := b.others(from, group)
	for _, a := range found {
		a.acknowledged, a.owed, a.interval, a.at = true, acknowledgements, minInterval/2, now
		b.addResponder(a, b.config.Self)
	}
	return err
}

// Dismiss takes a member's alert out of this user's sight. Its originator and the other members keep it.
func (b *Board) Dismiss(now time.Duration, from, group string) error {
	b.now = now
	found, err := b.others(from, group)
	for _, a := range found {
		b.end(a, dismissed, "is dismissed")
	}
	return err
}

func (b *Board) inForce(from, group string) []*alert {
	return b.matching(func(a *alert) bool {
		return a.state == inForce && a.From == from && (group == "" || a.Group == group)
	})
}

func (b *Board) others(from, group string) ([]*alert, error) {
	found := b.inForce(from, group)
	switch {
	case from == b.config.Self:
		return nil, fault.Invalid("%s is this node", from).WithRemedy(`end its own alert with "sidecast alert --cancel"`)
	case len(found) == 0:
		return nil, fault.Invalid("no alert from %.40q is in force there", from).WithRemedy(seeStatus)
	}
	return found, nil
}

func (b *Board) addResponder(a *alert, name string) {
	if slices.Contains(a.responders, name) || len(a.responders) >= maxResponders && name != b.config.Self {
		return
	}
	a.responders = append(a.responders, name)
	b.changed()
	if a.state == inForce {
		b.tell(a, control.EventAlertChange, "acknowledged", "is acknowledged by "+name)
	}
}
