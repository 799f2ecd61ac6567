package agent

import (
	"context"
	"slices"
	"strings"
	"time"

	"sidecast/agent/control"
	"sidecast/media"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

// keptEnded is how many ended calls a node remembers.
const keptEnded = 200

// call is a call as the user sees it.
type call struct {
	signalling.Call
	// held is the call's end, kept back until its recording is complete.
	held     *signalling.Call
	draining int
	media    *callMedia
	// cause is this node's own account of a failure, which unlike Detail may name a path.
	cause          string
	file, player   string
	codecs         []string
	sent, received *control.MediaStats // the last figures of media that has stopped
}

func isOpen(c *call) bool { return c.State != signalling.Ended }

// callList holds calls oldest first. The event loop owns it.
type callList struct {
	all []*call
	// live holds the calls that the machine still has, and media all that has not drained.
	live  map[signalling.CallID]*call
	media []*callMedia
}

func (l *callList) matching(match func(*call) bool) []*call {
	return slices.DeleteFunc(slices.Clone(l.all), func(c *call) bool { return !match(c) })
}

// latest returns the newest call with an ID, or nil.
func (l *callList) latest(id signalling.CallID) *call {
	for _, c := range slices.Backward(l.all) {
		if c.ID == id {
			return c
		}
	}
	return nil
}

func (l *callList) track(id signalling.CallID) *call {
	if c := l.live[id]; c != nil {
		return c
	}
	if ended := l.matching(func(c *call) bool { return !isOpen(c) }); len(ended) >= keptEnded {
		l.all = slices.DeleteFunc(l.all, func(c *call) bool { return c == ended[0] })
	}
	if l.live == nil {
		l.live = map[signalling.CallID]*call{}
	}
	c := new(call)
	l.all, l.live[id] = append(l.all, c), c
	return c
}

func (n *Node) callUpdated(update signalling.Call) {
	c := n.calls.track(update.ID)
	if update.State == signalling.Ended {
		delete(n.calls.live, update.ID)
	}
	if c.draining > 0 && (update.State == signalling.Ended || update.State == signalling.Left) {
		c.held = &update
		return
	}
	n.releaseHeld(c)
	n.publish(c, update)
}

func (n *Node) releaseHeld(c *call) {
	if held := c.held; held != nil {
		c.held = nil
		n.publish(c, *held)
	}
}

func (n *Node) publish(c *call, update signalling.Call) {
	before := c.Call
	if c.Call = update; update.Reason == monp.NoReason {
		c.cause = ""
	}
	view := n.view(c)
	n.emit(control.Event{
		Type: control.EventCall, Text: n.tell(&before, c), Call: &view, Reason: view.Reason,
		Peer: c.Peer(n.selfID()).Name(), Group: view.Group,
	})
	n.watchPeers()
}

func names(ids []monp.ID) []string {
	var list []string
	for _, id := range ids {
		list = append(list, id.Name())
	}
	return list
}

func milliseconds(d time.Duration) control.Duration {
	return control.Duration(d.Round(time.Millisecond))
}

var urgencies = []control.Urgency{signalling.Ordinary: "", signalling.ImminentPeril: control.ImminentPeril, signalling.Emergency: control.Emergency}

func (n *Node) view(c *call) control.Call {
	view := control.Call{
		ID: c.ID.String(), Kind: control.Kind(c.Kind.String()), State: control.State(c.State),
		Requester: c.ID.Owner.Name(), From: c.Source.Name(), To: c.Recipient.Name(), Group: c.Group.Name(),
		RequesterAlias: c.RequesterAlias.Name(), FromAlias: c.SourceAlias.Name(), ToAlias: c.RecipientAlias.Name(),
		Video: c.Video, Priority: c.Priority, Urgency: urgencies[c.Urgency], Via: names(c.Via),
		Sending: c.Sending, Receiving: c.Receiving, Confirmed: names(c.Confirmed), TimeLimit: control.Duration(c.TimeLimit),
		URL: c.URL, Conversation: c.Conversation, File: c.file, Player: c.player, Codecs: c.codecs, Sent: c.sent, Received: c.received,
		Reason: c.Reason.String(), Failed: c.Reason.Failure(), Detail: n.explain(c),
	}
	if c.Parent != (signalling.CallID{}) {
		view.Parent = c.Parent.String()
	}
	if c.Began > 0 {
		view.Duration = milliseconds(either(c.State == signalling.Active, n.now(), c.Finished) - c.Began)
	}
	if m := c.media; m != nil && m.sender != nil {
		view.Sent = statsView(m.sender.Stats())
	}
	if m := c.media; m != nil && m.receiver != nil {
		view.Received = statsView(m.receiver.Stats())
	}
	return view
}

func statsView(s media.Stats) *control.MediaStats {
	return &control.MediaStats{
		Pictures: s.Pictures, Dropped: s.Dropped, Bytes: s.Bytes, Bitrate: s.Bitrate, LossBefore: s.LossBefore,
		LossAfter: s.LossAfter, Overhead: s.Overhead, RoundTrip: control.Duration(s.RoundTrip.Round(time.Microsecond)), Unicast: s.Unicast,
	}
}

func (n *Node) listCalls(_ context.Context, ended bool) ([]control.Call, error) {
	return ask(n, func() []control.Call {
		views := []control.Call{}
		for _, c := range n.calls.matching(func(c *call) bool { return ended || isOpen(c) }) {
			views = append(views, n.view(c))
		}
		return views
	})
}

// named returns the newest call with the ID that users see, an open one before one that has ended.
func (n *Node) named(id string) (*call, error) {
	found := n.calls.matching(func(c *call) bool { return c.ID.String() == strings.ToLower(strings.TrimSpace(id)) })
	if i := slices.IndexFunc(found, isOpen); i >= 0 {
		return found[i], nil
	}
	if len(found) == 0 {
		return nil, refusal(monp.UnknownCall, `there is no call %.48q; list them with "sidecast calls"`, id)
	}
	return found[len(found)-1], nil
}

// pick returns the call that an ID names, or with no ID, the only one that fits. fitting describes
// such a call, as in "is ringing".
func (n *Node) pick(id, fitting string, fits func(*call) bool) (*call, error) {
	if id != "" {
		c, err := n.named(id)
		if err == nil && !fits(c) {
			return nil, refusal(monp.UnknownCall, `call %s is %s, and not one that %s; see "sidecast calls"`, c.ID, c.State, fitting)
		}
		return c, err
	}
	found := n.calls.matching(fits)
	if len(found) == 0 {
		return nil, refusal(monp.UnknownCall, `no call %s; see "sidecast calls"`, fitting)
	}
	if len(found) > 1 {
		var ids []string
		for _, c := range found {
			ids = append(ids, c.ID.String())
		}
		return nil, invalid("more than one call %s; name one of %s", fitting, list(ids))
	}
	return found[0], nil
}
