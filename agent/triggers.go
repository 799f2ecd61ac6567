package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/alarm"
	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

// The wait before a trigger tries again doubles from the first to the last.
const (
	firstRetry = 500 * time.Millisecond
	lastRetry  = 8 * time.Second
)

func (n *Node) checkTriggers() error {
	for i, t := range n.config.Triggers {
		if err := n.checkTrigger(t); err != nil {
			return fmt.Errorf("trigger %d: %w", i+1, err)
		}
	}
	return nil
}

func (n *Node) checkTrigger(t Trigger) error {
	switch {
	case !slices.Contains([]Condition{WhenStart, WhenPeer, WhenAlert}, t.When):
		return fmt.Errorf("when cannot be %.20q; say start, peer or alert", t.When)
	case t.To == "" && (t.Store || t.Group == "" && t.When != WhenAlert):
		return fmt.Errorf("it has no target; give %s", either(t.Store, "the recorder as to", "to or group"))
	case t.To != "" && t.Group != "" && !t.Store:
		return errors.New("it has two targets; give either to or group")
	case t.When == WhenPeer && t.Peer == "" && t.To == "":
		return errors.New("it does not say whom to wait for; give peer")
	case t.When != WhenPeer && t.Peer != "":
		return fmt.Errorf("peer has no meaning with when: %s; remove it, or say when: peer", t.When)
	}
	for _, name := range []string{t.To, t.Peer} {
		if err := team.CheckName("peer", n.shortName(name)); name != "" && err != nil {
			return err
		}
	}
	// An update may have taken the group away, which must not keep a drone from starting.
	if _, err := n.certifiedGroup(t.Group); t.Group != "" && err != nil && !n.updates.restored {
		return err
	}
	_, err := n.needVideo(t.Video)
	return err
}

func (n *Node) startTriggers() {
	for _, t := range n.config.Triggers {
		n.workers.Go(func() { n.runTrigger(t) })
	}
}

// cause reports whether a trigger's condition holds, and for an alert, in which group.
func (n *Node) cause(t Trigger) (group string, holds bool) {
	switch t.When {
	case WhenPeer:
		_, err := n.lookUp(cmp.Or(t.Peer, t.To))
		return "", err == nil || hasReason(err, monp.AmbiguousAlias)
	case WhenAlert:
		alerts := n.machine.Alerts()
		if len(alerts) == 0 {
			return "", false
		}
		return alerts[0].Group.Name(), true
	}
	return "", true
}

// feasible reports whether a trigger's push has a chance, so that it is made the moment it has.
func (n *Node) feasible(t Trigger) bool {
	if t.To == "" {
		return len(n.link.Attachments()) > 0
	}
	_, err := n.lookUp(t.To)
	return !hasReason(err, monp.UnknownPeer)
}

// runTrigger pushes whenever the condition holds. A push that was cut off is made again. One that
// ran its course, or that a person ended, waits until the condition has ceased and come back.
func (n *Node) runTrigger(t Trigger) {
	retry, complained := firstRetry, ""
	for n.ctx.Err() == nil {
		var alerted string
		if await(n.ctx, n, func() (holds bool) {
			alerted, holds = n.cause(t)
			return holds && n.feasible(t)
		}) != nil {
			return
		}
		ended, err := n.pushFor(t, alerted)
		reason := ended.Reason
		if refused := asError(err); refused != nil {
			if reason = refused.Reason; refused.Call == nil && refused.Message != complained && n.ctx.Err() == nil {
				complained = refused.Message
				n.emit(control.Event{Type: control.EventWarning, Reason: reason, Text: "a trigger could not push: " + refused.Message})
			}
		} else {
			retry, complained = firstRetry, ""
		}
		if slices.ContainsFunc(deliberate, func(r monp.Reason) bool { return r.String() == reason }) {
			_ = await(n.ctx, n, func() bool {
				_, holds := n.cause(t)
				return !holds
			})
			continue
		}
		alarm.Sleep(n.ctx, retry)
		retry = min(2*retry, lastRetry)
	}
}

var deliberate = []monp.Reason{monp.Released, monp.Completed, monp.TimeLimit, monp.Cancelled, monp.Rejected}

// pushFor makes a trigger's push and returns it once it has ended. The end of an alert ends it.
func (n *Node) pushFor(t Trigger, alerted string) (control.Call, error) {
	request := control.PushRequest{To: t.To, Group: t.Group, Store: t.Store, CallOptions: control.CallOptions{Video: t.Video, For: t.For, Priority: t.Priority}}
	if t.To == "" && t.Group == "" {
		request.Group = alerted
	}
	started, err := n.push(n.ctx, request)
	if err != nil {
		return started, err
	}
	err = await(n.ctx, n, func() bool {
		c, err := n.named(started.ID)
		if _, holds := n.cause(t); err == nil && !holds && t.When == WhenAlert {
			n.machine.Release(n.now(), c.ID)
		}
		return err != nil || isOver(c)
	})
	if err != nil {
		return started, err
	}
	return n.wait(context.Background(), started.ID)
}
