package identity

import (
	"slices"

	"sidecast/agent/internal/fault"
	"sidecast/discovery"
	"sidecast/signalling/monp"
)

// Target is a member that the user has named.
type Target struct {
	discovery.Peer
	// UserID is the member's own ID. Alias is the one by which it was named, if any.
	UserID, Alias monp.ID
}

// LookUp finds the one peer that a name, an ID or an active alias stands for.
func (n Names) LookUp(peers []discovery.Peer, text string) (Target, error) {
	name := n.Short(text)
	if name == n.Self() {
		return Target{}, fault.Refuse(monp.UnknownPeer, "%s is this node", name).WithRemedy("name another member")
	}
	var holder discovery.Peer
	var inRange, active, allowed []string
	for _, p := range peers {
		inRange = append(inRange, p.Name)
		switch {
		case p.Name == name:
			return Target{Peer: p, UserID: n.UserID(name)}, nil
		case slices.Contains(p.Active, name):
			holder, active = p, append(active, p.Name)
		case slices.Contains(p.Aliases, name):
			allowed = append(allowed, p.Name)
		}
	}
	switch {
	case len(active) == 1:
		return Target{holder, n.UserID(holder.Name), n.UserID(name)}, nil
	case len(active) > 1:
		return Target{}, fault.Refuse(monp.AmbiguousAlias, "the alias %s is active at %s", name, fault.List(active)).
			WithRemedy("name one of them")
	case len(allowed) > 0:
		return Target{}, fault.Refuse(monp.InactiveAlias, "the alias %s is not active at %s, who may use it",
			name, fault.List(allowed)).WithRemedy(`name the member, or run "sidecast alias %s" there`, name)
	}
	return Target{}, fault.Refuse(monp.UnknownPeer, "%s knows no peer %.40q (in range: %s)",
		n.Self(), text, fault.List(inRange)).WithRemedy("check the name, and that its node runs on the same link")
}
