// Package channel applies a scenario's changes to the radio model. Both back ends use it: the local
// one directly, and Docker's inside the hub.
package channel

import (
	"slices"

	"sidecast/internal/radio"
	"sidecast/scenarios/internal/script"
	"sidecast/scenarios/internal/trace"
)

// Plan is what a Set is made from.
type Plan struct {
	Seed     uint64
	Channels []Spec
}

// Spec names a channel and its nodes, which get their addresses in this order.
type Spec struct {
	Name  string
	Nodes []string
}

// PlanOf returns a scenario's plan.
func PlanOf(s *script.Script) Plan {
	plan := Plan{Seed: s.Seed}
	for _, r := range s.Radios {
		plan.Channels = append(plan.Channels, Spec{r.Name, s.Members(r.Name)})
	}
	return plan
}

// Set is the channels of one run. Only one goroutine at a time may call Apply.
type Set []*channel

// New returns perfect channels.
func New(plan Plan) (set Set) {
	for i, spec := range plan.Channels {
		c := &channel{Spec: spec, air: radio.NewChannel(plan.Seed, uint8(i)), special: map[[2]string]radio.Link{}}
		for _, node := range spec.Nodes {
			c.air.Host(node)
		}
		set = append(set, c)
	}
	return set
}

// Hosts returns a node's interfaces, which are its network.
func (set Set) Hosts(node string) (hosts radio.Hosts) {
	for _, c := range set {
		if slices.Contains(c.Nodes, node) {
			hosts = append(hosts, c.air.Host(node))
		}
	}
	return hosts
}

// Apply makes a change, which may be empty, and returns the state of each channel after it.
func (set Set) Apply(change script.Change) (state []trace.Channel) {
	for _, c := range set {
		if change.Channel == "" || change.Channel == c.Name {
			c.apply(change)
		}
		state = append(state, c.survey())
	}
	return state
}
