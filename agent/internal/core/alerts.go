package core

import (
	"net/netip"
	"slices"
	"time"

	"sidecast/agent/control"
	"sidecast/agent/internal/alerts"
	"sidecast/agent/internal/calls"
	"sidecast/agent/internal/kept"
	"sidecast/discovery"
	"sidecast/internal/bearer/seal"
	"sidecast/internal/capability"
	"sidecast/internal/reach"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

// Alerts is the part of the State that joins the board of alerts to call control and the link.
type Alerts struct {
	Board *alerts.Board
	state *State
	file  *kept.File[alerts.Record]
}

func newAlerts(s *State, dir string) *Alerts {
	c := s.core
	a := &Alerts{state: s, file: &kept.File[alerts.Record]{
		Dir: dir, Name: alerts.FileName, Owner: ownerOf(s), Durable: true,
		Failed: func(err error) {
			c.Events.Warn("the emergency alerts will not survive a restart (%v); make room in the state folder", err)
		},
	}}
	stored, err := a.file.Read()
	if err != nil {
		c.Events.Warn("%v; ask the team whether an alert is in force, and raise this node's own again", err)
	}
	a.Board = alerts.New(s.Now(), alerts.Config{
		Self: c.Names.Self(), Random: unpredictable(), Clock: time.Now, Locate: s.Positions.Of,
		Send: a.send, Emit: c.Events.Emit, Stored: stored, Store: a.file.Write,
	})
	a.resume()
	return a
}

// List gives the alerts in force, with whom the node's own have reached.
func (a *Alerts) List() []control.Alert {
	s := a.state
	views, repeated := a.Board.Alerts(s.Now()), s.Signalling.Alerts()
	for i := range views {
		view := &views[i]
		if view.From != s.core.Names.Self() {
			continue
		}
		j := slices.IndexFunc(repeated, func(r signalling.Alert) bool {
			return r.From.Name() == view.From && r.Group.Name() == view.Group
		})
		view.Silent = j < 0
		if j >= 0 {
			view.Acknowledged = calls.Names(repeated[j].Acknowledged)
		}
	}
	return views
}

// Raise alerts a group that the node is affiliated to.
func (a *Alerts) Raise(group, location string) {
	a.repeat(a.Board.Raise(a.state.Now(), group, monp.Clean(location)))
}

// Cancel ends the node's alert in a group, or with none in every group.
func (a *Alerts) Cancel(group string) error {
	s := a.state
	groups, err := a.Board.Cancel(s.Now(), group)
	for _, name := range groups {
		s.Signalling.CancelAlert(s.Now(), s.core.Names.GroupID(name))
	}
	return err
}

// Store stores the alerts now, and returns a function with which another goroutine can wait for that.
func (a *Alerts) Store() (wait func()) {
	a.Board.Flush(a.state.Now())
	return a.file.Wait
}

// resume has call control repeat the node's own alerts, after a restart or on its return to a group.
func (a *Alerts) resume() {
	for _, own := range a.Board.Own() {
		a.repeat(own)
	}
}

func (a *Alerts) repeat(own alerts.Own) {
	if s := a.state; !s.closing {
		s.Signalling.ResumeAlert(s.Now(), s.core.Names.GroupID(own.Group), own.Location, own.Instance)
	}
}

func (a *Alerts) shared(from discovery.Peer, group string) bool {
	return !from.Presumed && slices.Contains(from.Groups, group) && slices.Contains(a.state.Identity.Groups(), group)
}

// observe takes call control that has come sealed for a group, or with no group from the one-to-one link.
func (a *Alerts) observe(from discovery.Peer, group string, m *monp.Message) {
	s := a.state
	if m.Type != monp.Alert && m.Type != monp.AlertCancel || !a.shared(from, group) ||
		m.Group != s.core.Names.GroupID(group) || m.Originator != s.core.Names.UserID(from.Name) {
		return
	}
	if id := (alerts.ID{From: from.Name, Group: group, Instance: m.Instance}); m.Type == monp.Alert {
		a.Board.Heard(s.Now(), id, m.Location)
	} else {
		a.Board.Cancelled(s.Now(), id)
	}
}

// receive takes a report that discovery has admitted.
func (a *Alerts) receive(from discovery.Peer, e *seal.Envelope) {
	if a.shared(from, e.Group) {
		a.Board.Receive(a.state.Now(), from.Name, e.Group, e.Payload)
	}
}

// send spends no air on members that read no reports.
func (a *Alerts) send(group string, report []byte) {
	s, readers := a.state, map[netip.AddrPort]bool{}
	for _, p := range s.Discovery.Peers() {
		if p.Capabilities.Has(capability.AlertReports) && slices.Contains(p.Affiliated, group) {
			readers[p.Address], readers[reach.Relayed(reach.IDOf(p.Key))] = true, true
		}
	}
	if len(readers) > 0 && slices.Contains(s.Identity.Groups(), group) {
		unread := func(to netip.AddrPort) bool { return !readers[to] }
		s.link.SendAlertReport(s.Now(), group, report, slices.DeleteFunc(s.groupCopies(group), unread))
	}
}
