package service

import (
	"context"

	"sidecast/agent/internal/core"
	"sidecast/signalling/monp"
)

// Situation is what a condition may read of the node. It is valid only while the condition runs.
type Situation interface {
	// LookUp returns nil if a name or an alias stands for one member in range, and otherwise the refusal.
	LookUp(peer string) error
	// AlertedGroup is the group of the first emergency alert in force, or empty if there is none.
	AlertedGroup() string
	HasLink() bool
}

type situation struct {
	state *core.State
	link  Link
}

func (s situation) LookUp(peer string) error {
	_, err := s.state.LookUp(peer)
	return err
}

func (s situation) AlertedGroup() string {
	if alerts := s.state.Signalling.Alerts(); len(alerts) > 0 {
		return alerts[0].Group.Name()
	}
	return ""
}

func (s situation) HasLink() bool { return len(s.link.Attachments()) > 0 }

// Await checks a condition after each event, until it holds. The condition runs on the loop, and must not block.
func (s *Service) Await(ctx context.Context, holds func(Situation) bool) error {
	return s.core.Await(ctx, func(state *core.State) bool { return holds(situation{state, s.link}) })
}

// KeepWhile releases a call if a condition stops holding. It returns the reason once the call is over,
// whatever ended it.
func (s *Service) KeepWhile(ctx context.Context, call string, holds func(Situation) bool) (reason monp.Reason, err error) {
	waitErr := s.core.Await(ctx, func(state *core.State) bool {
		c, unknown := state.Calls.Named(call)
		if unknown != nil {
			err = unknown
			return true
		}
		if !holds(situation{state, s.link}) {
			state.Signalling.Release(state.Now(), c.ID)
		}
		reason = c.Reason
		return c.Over()
	})
	if waitErr != nil {
		return monp.NoReason, waitErr
	}
	return reason, err
}
