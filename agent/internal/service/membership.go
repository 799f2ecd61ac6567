package service

import (
	"context"

	"sidecast/agent/control"
	"sidecast/agent/internal/core"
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

// Mute turns the sound of the node's own videos off or on.
func (s *Service) Mute(_ context.Context, r control.MuteRequest) (control.Status, error) {
	return s.change(func(state *core.State) error {
		if state.Media.Muted().Swap(r.Muted) == r.Muted {
			return nil
		}
		text := "the node's own videos have their sound again"
		if r.Muted {
			text = "the node's own videos are muted"
		}
		s.Emit(control.Event{Type: control.EventNode, Text: text})
		return nil
	})
}
