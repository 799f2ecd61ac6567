package service

import (
	"context"

	"sidecast/agent/control"
	"sidecast/agent/internal/core"
	"sidecast/agent/internal/fault"
	"sidecast/signalling/monp"
)

// change has the loop change the node, and returns the status that results.
func (s *Service) change(do func(*core.State) error) (control.Status, error) {
	return core.Attempt(s.core, func(state *core.State) (control.Status, error) {
		if err := do(state); err != nil {
			return control.Status{}, err
		}
		return s.status(state), nil
	})
}

// Alias activates or deactivates a functional alias.
func (s *Service) Alias(_ context.Context, r control.SwitchRequest) (control.Status, error) {
	return s.change(func(state *core.State) error {
		name, err := state.Identity.SetAlias(r.Name, r.Active)
		switch {
		case err != nil:
		case r.Active:
			state.SelfChanged("alias " + name + " is active")
		default:
			state.SelfChanged("alias " + name + " is inactive")
		}
		return err
	})
}

// Affiliate takes up or gives up a group that the credential allows.
func (s *Service) Affiliate(_ context.Context, r control.SwitchRequest) (control.Status, error) {
	return s.change(func(state *core.State) error {
		name, err := state.Identity.SetAffiliation(r.Name, r.Active)
		switch {
		case err != nil:
		case r.Active:
			state.SelfChanged("affiliated to " + name)
		default:
			state.SelfChanged("de-affiliated from " + name)
		}
		return err
	})
}

// Apply takes the contents of a team update, which the node then spreads. It returns once that is stored.
func (s *Service) Apply(file []byte) (control.Status, error) {
	defer s.core.AwaitStored()
	return s.change(func(state *core.State) error { return state.ApplyUpdate(file) })
}

// Alert raises or cancels the node's emergency alert.
func (s *Service) Alert(_ context.Context, r control.AlertRequest) (control.Status, error) {
	self := s.core.Names.Self()
	return s.change(func(state *core.State) error {
		groups := state.Identity.Self().Groups
		if r.Group != "" {
			group, err := state.Identity.AffiliatedGroup(r.Group)
			if err != nil {
				return err
			}
			groups = []monp.ID{group}
		}
		if len(groups) == 0 {
			return fault.Refuse(monp.NotInGroup, "%s is affiliated to no group, so nobody would hear", self).
				WithRemedy(`run "sidecast affiliate GROUP"`)
		}
		cancelled := false
		for _, group := range groups {
			if r.Cancel {
				cancelled = state.Signalling.CancelAlert(state.Now(), group) || cancelled
			} else {
				state.Signalling.RaiseAlert(state.Now(), group, r.Location)
			}
		}
		if r.Cancel && !cancelled {
			return fault.Invalid("%s has raised no alert there", self).WithRemedy(`see "sidecast status"`)
		}
		return nil
	})
}
