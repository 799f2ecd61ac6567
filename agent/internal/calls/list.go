// Package calls is a node's list of calls as its user sees them: their order, their views in the API,
// and the words that tell of them. It belongs to the event loop.
package calls

import (
	"slices"
	"time"

	"sidecast/agent/control"
	"sidecast/agent/internal/callmedia"
	"sidecast/agent/internal/fault"
	"sidecast/internal/team"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

// keptEnded is how many ended calls a node remembers.
const keptEnded = 200

// Call is a call as the user sees it.
type Call struct {
	signalling.Call
	Media callmedia.Call
	// LocalFault is this node's own account of a failure, which unlike Detail may name a path.
	LocalFault *fault.Error
	// held is the call's end, kept back until its recording is complete.
	held *signalling.Call
	// sentAir and receivedAir follow each direction's share of the air.
	sentAir, receivedAir airWatch
}

// Open reports whether the call has not ended, though this node may have left it.
func (c *Call) Open() bool { return c.State != signalling.Ended }

// Over reports whether the call has ended, or this node has left it.
func (c *Call) Over() bool { return c.State == signalling.Ended || c.State == signalling.Left }

// List holds calls, oldest first.
type List struct {
	// Locate gives a member's position, or nil.
	Locate func(name string) *control.Position

	self monp.ID
	now  func() time.Duration
	emit func(control.Event)
	all  []*Call
	live map[signalling.CallID]*Call // those that call control still has
	// yieldsAt is when NoteYields is next due.
	yieldsAt time.Duration
}

// NewList returns an empty list. now gives the node's uptime, and emit takes an event for each change.
func NewList(self monp.ID, now func() time.Duration, emit func(control.Event)) *List {
	return &List{
		self: self, now: now, emit: emit, live: map[signalling.CallID]*Call{}, yieldsAt: never,
		Locate: func(string) *control.Position { return nil },
	}
}

// Track returns the live call with an ID, and adds it if there is none.
func (l *List) Track(id signalling.CallID) *Call {
	if c := l.live[id]; c != nil {
		return c
	}
	if ended := l.Matching(func(c *Call) bool { return !c.Open() }); len(ended) >= keptEnded {
		l.all = slices.DeleteFunc(l.all, func(c *Call) bool { return c == ended[0] })
	}
	c := new(Call)
	l.all, l.live[id] = append(l.all, c), c
	return c
}

// Update takes a change from call control. An end is held back while the call's media drains, so that a
// user who sees it finds the recording complete.
func (l *List) Update(update signalling.Call) {
	c := l.Track(update.ID)
	if update.State == signalling.Ended {
		delete(l.live, update.ID)
	}
	if c.Media.Draining() && (update.State == signalling.Ended || update.State == signalling.Left) {
		c.held = &update
		return
	}
	l.Drained(c)
	l.publish(c, update)
}

// Drained shows the end of a call, if that was held back.
func (l *List) Drained(c *Call) {
	if held := c.held; held != nil {
		c.held = nil
		l.publish(c, *held)
	}
}

func (l *List) publish(c *Call, update signalling.Call) {
	before := c.Call
	c.Call = update
	if update.Reason == monp.NoReason {
		c.LocalFault = nil
	}
	view := l.View(c)
	l.emit(control.Event{
		Type: control.EventCall, Text: tell(&before, c), Call: &view, Reason: view.Reason,
		Peer: c.Peer(l.self).Name(), Group: view.Group,
	})
}

// Live returns the call with an ID if call control still has it, or else nil.
func (l *List) Live(id signalling.CallID) *Call { return l.live[id] }

// Latest returns the newest call with an ID, or nil.
func (l *List) Latest(id signalling.CallID) *Call {
	return l.newest(func(c *Call) bool { return c.ID == id })
}

// WithMedia returns the call that some media belongs to, or nil.
func (l *List) WithMedia(media *callmedia.Call) *Call {
	return l.newest(func(c *Call) bool { return &c.Media == media })
}

func (l *List) newest(match func(*Call) bool) *Call {
	for _, c := range slices.Backward(l.all) {
		if match(c) {
			return c
		}
	}
	return nil
}

// Matching returns the calls that match, oldest first.
func (l *List) Matching(match func(*Call) bool) []*Call {
	return slices.DeleteFunc(slices.Clone(l.all), func(c *Call) bool { return !match(c) })
}

const seeCalls = `see "sidecast calls"`

// Named returns the newest call with the ID that users see, an open one before one that has ended.
func (l *List) Named(id string) (*Call, error) {
	found := l.Matching(func(c *Call) bool { return c.ID.String() == team.Fold(id) })
	if i := slices.IndexFunc(found, (*Call).Open); i >= 0 {
		return found[i], nil
	}
	if len(found) == 0 {
		return nil, fault.Refuse(monp.UnknownCall, "there is no call %.48q", id).
			WithRemedy(`list them with "sidecast calls"`)
	}
	return found[len(found)-1], nil
}

// With reports whether a name, an alias or an ID that the user gave is of the call's source or recipient.
func (c *Call) With(peer string) bool {
	peer = team.Fold(peer)
	return slices.ContainsFunc([]monp.ID{c.Source, c.SourceAlias, c.Recipient, c.RecipientAlias}, func(id monp.ID) bool {
		return id != "" && (id.Name() == peer || string(id) == peer)
	})
}

// Pick returns the call that an ID names. With a peer's name instead, or with nothing, it returns the only such
// call that fits. fitting describes one, as in "is ringing".
func (l *List) Pick(id, fitting string, fits func(*Call) bool) (*Call, error) {
	if c, err := l.Named(id); err == nil {
		if !fits(c) {
			return nil, fault.Refuse(monp.UnknownCall, "call %s is %s, and not one that %s", c.ID, c.State, fitting).
				WithRemedy(seeCalls)
		}
		return c, nil
	}
	found := l.Matching(func(c *Call) bool { return fits(c) && (id == "" || c.With(id)) })
	if len(found) == 0 && id != "" {
		return nil, fault.Refuse(monp.UnknownCall, "there is no call %.48q, and none with such a peer %s", id, fitting).
			WithRemedy(seeCalls)
	}
	if len(found) == 0 {
		return nil, fault.Refuse(monp.UnknownCall, "no call %s", fitting).WithRemedy(seeCalls)
	}
	if len(found) > 1 {
		var ids []string
		for _, c := range found {
			ids = append(ids, c.ID.String())
		}
		return nil, fault.Invalid("more than one call %s", fitting).WithRemedy("name one of %s", fault.List(ids))
	}
	return found[0], nil
}
