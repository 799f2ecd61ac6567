package signalling

import (
	"slices"
	"time"

	"sidecast/signalling/monp"
)

// Alert is a member's emergency alert in one group. Any member may raise one.
type Alert struct {
	From, Group monp.ID
	Location    string
	// Acknowledged lists who has heard this node's own alert.
	Acknowledged []monp.ID
}

// alert is this node's own, which it repeats, or another's, which lapses unless repeated.
type alert struct {
	m *Machine
	Alert
	instance         uint32
	next             cadence
	expires          time.Duration
	acknowledged     time.Duration
	ended, cancelled bool
}

// Alerts lists the alerts in force.
func (m *Machine) Alerts() []Alert {
	var alerts []Alert
	for _, a := range all[*alert](m, nil) {
		alerts = append(alerts, a.Alert)
	}
	return alerts
}

func (m *Machine) alert(from, group monp.ID) *alert {
	return first(m, func(a *alert) bool { return a.From == from && a.Group == group })
}

// RaiseAlert alerts a group until CancelAlert. Raising it again changes the location.
func (m *Machine) RaiseAlert(now time.Duration, group monp.ID, location string) {
	m.raiseAlert(now, group, location, m.config.Random.Uint32)
}

// ResumeAlert is RaiseAlert for a host that keeps its alerts across restarts. Members know an alert by its instance.
func (m *Machine) ResumeAlert(now time.Duration, group monp.ID, location string, instance uint32) {
	m.raiseAlert(now, group, location, func() uint32 { return instance })
}

func (m *Machine) raiseAlert(now time.Duration, group monp.ID, location string, instance func() uint32) {
	m.now = now
	if !slices.Contains(m.self.Groups, group) {
		return
	}
	a := m.alert(m.self.ID, group)
	if a == nil {
		a = &alert{m: m, Alert: Alert{From: m.self.ID, Group: group}, instance: instance(), expires: never}
		m.add(a)
	}
	a.Location, a.next = monp.Clean(location), starting(now, burstGaps, alertInterval)
	a.notify(AlertRaised)
}

// CancelAlert ends this node's alert in a group, and reports whether there was one.
func (m *Machine) CancelAlert(now time.Duration, group monp.ID) bool {
	m.now = now
	a := m.alert(m.self.ID, group)
	if a != nil {
		a.cancel()
		m.repeat(a.subject(), a.message(monp.AlertCancel), endGaps)
	}
	return a != nil
}

// dropAlerts forgets a group's alerts. This node's own is not cancelled: a node that goes away has
// not said that all is well, so the others keep it until it lapses.
func (m *Machine) dropAlerts(group monp.ID) {
	for _, a := range all(m, func(a *alert) bool { return a.Group == group }) {
		a.end()
	}
}

func (a *alert) over() bool              { return a.ended }
func (a *alert) deadline() time.Duration { return min(a.next.at, a.expires) }

func (a *alert) subject() subject {
	return subject{topic: topicAlert, id: CallID{Owner: a.From, Instance: a.instance}, party: a.Group}
}

func (a *alert) notify(kind NoticeKind) {
	a.m.do(Notice{Kind: kind, From: a.From, Call: Call{Group: a.Group}, Location: a.Location, Cancelled: a.cancelled})
}

func (a *alert) message(t monp.Type) Send {
	message := &monp.Message{Type: t, Group: a.Group, Originator: a.From, Instance: a.instance}
	if t == monp.Alert {
		message.Organisation, message.Location = a.m.self.Organisation, a.Location
	} else {
		message.Sender = a.m.self.ID
	}
	return Send{To: a.Group, Group: true, Message: message}
}

func (a *alert) tick() {
	if a.m.now >= a.expires {
		a.end()
	} else if a.next.due(a.m.now) {
		a.m.do(a.message(monp.Alert))
	}
}

func (a *alert) announceSoon(group monp.ID, _ bool) {
	if a.Group == group {
		a.next.hasten(a.m.now)
	}
}

func (a *alert) end() {
	a.ended = true
	a.notify(AlertEnded)
}

func (a *alert) cancel() {
	a.cancelled = true
	a.end()
}

func (m *Machine) receiveAlert(from Party, message *monp.Message) {
	a := m.alert(message.Originator, message.Group)
	if message.Type == monp.AlertAck && a != nil && a.From == m.self.ID && a.instance == message.Instance {
		a.Acknowledged, _ = with(a.Acknowledged, from.ID)
	}
	if message.Originator != from.ID {
		return
	}
	heard := &alert{
		m: m, Alert: Alert{From: from.ID, Group: message.Group}, instance: message.Instance,
		next: idle, acknowledged: -time.Second,
	}
	if _, cancelled := m.recall(heard.subject()); cancelled {
		return
	}
	switch message.Type {
	case monp.AlertCancel:
		m.remember(heard.subject(), Call{})
		if a != nil && a.instance == heard.instance {
			m.do(a.message(monp.AlertCancelAck))
			a.cancel()
		}
	case monp.Alert:
		news := a == nil || a.Location != message.Location
		if a == nil { // there is at most one for each member and group, so it is never refused
			a = heard
			m.add(a)
		}
		a.instance, a.Location, a.expires = message.Instance, message.Location, m.now+alertLife
		if news {
			a.notify(AlertRaised)
		}
		if m.now-a.acknowledged >= time.Second {
			a.acknowledged = m.now
			m.do(a.message(monp.AlertAck))
		}
	}
}
