// Package triggers pushes a video without a user, while a condition holds (TS 23.281 7.4.2.3.2).
package triggers

import (
	"context"
	"slices"
	"time"

	"sidecast/agent/control"
	"sidecast/agent/internal/fault"
	"sidecast/agent/internal/service"
	"sidecast/internal/alarm"
	"sidecast/signalling/monp"
)

// The wait before a trigger tries again doubles from the first to the last.
const (
	firstRetry = 500 * time.Millisecond
	lastRetry  = 8 * time.Second
)

// Service is what a trigger needs of a service.Service.
type Service interface {
	Await(ctx context.Context, holds func(service.Situation) bool) error
	Push(ctx context.Context, r control.PushRequest) (control.Call, error)
	KeepWhile(ctx context.Context, call string, holds func(service.Situation) bool) (monp.Reason, error)
	Emit(event control.Event)
}

// Rule is one trigger. With no Peer and no OnAlert, its condition always holds.
type Rule struct {
	// Peer is a name or an alias that must be in range.
	Peer string
	// OnAlert waits for an emergency alert, whose end also ends the push.
	OnAlert bool
	// Push goes to the alert's group if it has no target.
	Push control.PushRequest
}

func (r Rule) holds(now service.Situation) bool {
	switch {
	case r.Peer != "":
		err := now.LookUp(r.Peer)
		return err == nil || fault.Has(err, monp.AmbiguousAlias)
	case r.OnAlert:
		return now.AlertedGroup() != ""
	}
	return true
}

// feasible reports whether the push has a chance, so that it is made the moment it has.
func (r Rule) feasible(now service.Situation) bool {
	if r.Push.To == "" {
		return now.HasLink()
	}
	return !fault.Has(now.LookUp(r.Push.To), monp.UnknownPeer)
}

// deliberate lists the ends of a push that ran its course, or that a person ended.
var deliberate = []monp.Reason{monp.Released, monp.Completed, monp.TimeLimit, monp.Cancelled, monp.Rejected}

// Run pushes whenever the condition holds, until ctx ends. A push that was cut off is made again. After a
// deliberate end it waits until the condition has ceased and come back.
func (r Rule) Run(ctx context.Context, node Service, turns *Turns) {
	retry, warned := firstRetry, ""
	for ctx.Err() == nil {
		request, err := r.awaitRequest(ctx, node)
		if err != nil {
			return
		}
		turn, end := turns.take(ctx, request)
		if end == nil {
			continue // the condition may have ceased during the wait
		}
		reason, err := r.push(ctx, turn, node, request)
		end()
		if err == nil {
			retry, warned = firstRetry, ""
		} else {
			failure := fault.From(err)
			reason = failure.Reason
			// A call that began has told the user of its failure by itself.
			if failure.Call == nil && failure.Error() != warned && ctx.Err() == nil {
				warned = failure.Error()
				text := "a trigger could not push: " + warned
				node.Emit(control.Event{Type: control.EventWarning, Reason: failure.Code(), Text: text})
			}
		}
		if slices.Contains(deliberate, reason) {
			_ = node.Await(ctx, func(now service.Situation) bool { return !r.holds(now) })
			continue
		}
		alarm.Sleep(ctx, retry)
		retry = min(2*retry, lastRetry)
	}
}

// awaitRequest waits until the push is due, and returns it.
func (r Rule) awaitRequest(ctx context.Context, node Service) (control.PushRequest, error) {
	request := r.Push
	err := node.Await(ctx, func(now service.Situation) bool {
		if r.Push.To == "" && r.Push.Group == "" {
			request.Group = now.AlertedGroup()
		}
		return r.holds(now) && r.feasible(now)
	})
	return request, err
}

// push makes the push, and returns the reason for its end. It releases the call if turn ends first.
func (r Rule) push(ctx, turn context.Context, node Service, request control.PushRequest) (monp.Reason, error) {
	call, err := node.Push(ctx, request)
	if err != nil {
		return monp.NoReason, err
	}
	reason, err := node.KeepWhile(turn, call.ID, func(now service.Situation) bool { return !r.OnAlert || r.holds(now) })
	if err != nil && turn.Err() != nil && ctx.Err() == nil {
		_, err = node.KeepWhile(ctx, call.ID, func(service.Situation) bool { return false })
		return monp.PreEmpted, err
	}
	return reason, err
}
