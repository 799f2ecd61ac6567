package service

import (
	"context"

	"sidecast/agent/control"
	"sidecast/agent/internal/core"
	"sidecast/agent/internal/fault"
	"sidecast/signalling/monp"
)

// Alert raises or cancels the node's emergency alert, or acknowledges or dismisses a member's. It returns once
// that is stored.
func (s *Service) Alert(_ context.Context, r control.AlertRequest) (control.Status, error) {
	asked := 0
	for _, set := range []bool{r.Cancel, r.Acknowledge != "", r.Dismiss != ""} {
		if set {
			asked++
		}
	}
	if asked > 1 || r.Location != "" && r.Acknowledge+r.Dismiss != "" {
		return control.Status{}, fault.Invalid("that is more than one thing to do with an alert").
			WithRemedy("give one of --location, --cancel, --acknowledge and --dismiss")
	}
	stored := func() {}
	status, err := s.change(func(state *core.State) error {
		err := s.alert(state, r)
		if err == nil {
			stored = state.Alerts.Store()
		}
		return err
	})
	stored()
	return status, err
}

func (s *Service) alert(state *core.State, r control.AlertRequest) error {
	names := s.core.Names
	switch group := names.Short(r.Group); {
	case r.Cancel:
		if _, err := state.Identity.CertifiedGroup(r.Group); r.Group != "" && err != nil {
			return err
		}
		return state.Alerts.Cancel(group)
	case r.Acknowledge != "":
		return state.Alerts.Board.Acknowledge(state.Now(), names.Short(r.Acknowledge), group)
	case r.Dismiss != "":
		return state.Alerts.Board.Dismiss(state.Now(), names.Short(r.Dismiss), group)
	}
	groups := state.Identity.Groups()
	if r.Group != "" {
		group, err := state.Identity.AffiliatedGroup(r.Group)
		if err != nil {
			return err
		}
		groups = []string{group.Name()}
	}
	if len(groups) == 0 {
		return fault.Refuse(monp.NotInGroup, "%s is affiliated to no group, so nobody would hear", names.Self()).
			WithRemedy(`run "sidecast affiliate GROUP"`)
	}
	for _, group := range groups {
		state.Alerts.Raise(group, r.Location)
	}
	return nil
}
