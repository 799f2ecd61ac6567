package docker

import (
	"fmt"
	"slices"

	"sidecast/internal/radio"
	"sidecast/scenarios/internal/channel"
	"sidecast/scenarios/internal/script"
)

// heard is the least percentage of transmissions that must cross a link, both ways, for a project to have it.
const heard = 50

// segment is nodes that share one network of a Compose project.
type segment struct {
	Name  string
	Nodes []string
}

// segments gives each channel a network. With relaying, a channel whose nodes do not all hear each other at the
// start gets one for each cluster that does, so that the others are reached through relays.
func segments(s *script.Script) (all []segment) {
	plan := channel.PlanOf(s)
	set := channel.New(plan)
	for _, change := range s.Opening() {
		set.Apply(change)
	}
	for i, state := range set.Apply(script.Change{}) {
		name, nodes, wifi := plan.Channels[i].Name, plan.Channels[i].Nodes, s.Radios[i].WiFi
		// An access point joins all its clients. A project has no steps to bring in a node that starts out of reach.
		clusters := cliques(state.Reach)
		if !s.Relaying || wifi != nil && wifi.AccessPoint != "" || len(clusters) < 2 || !connected(state.Reach) {
			if len(nodes) > 0 {
				all = append(all, segment{name, nodes})
			}
			continue
		}
		for n, cluster := range clusters {
			// A channel cannot have this name, which starts with an underscore.
			one := segment{Name: fmt.Sprintf("_%s-%d", name, n+1)}
			for _, index := range cluster {
				one.Nodes = append(one.Nodes, nodes[index])
			}
			all = append(all, one)
		}
	}
	return all
}

func linked(reach radio.Reach, a, b int) bool { return reach[a][b] >= heard && reach[b][a] >= heard }

// cliques covers the links with sets of nodes that all hear each other. It grows one greedily from each link that
// none has yet.
func cliques(reach radio.Reach) (all [][]int) {
	covered := map[[2]int]bool{}
	for a := range reach {
		for b := range a {
			if !linked(reach, a, b) || covered[[2]int{a, b}] {
				continue
			}
			clique := []int{a, b}
			for c := range reach {
				if !slices.ContainsFunc(clique, func(member int) bool { return !linked(reach, member, c) }) {
					clique = append(clique, c)
				}
			}
			slices.Sort(clique)
			for i, high := range clique {
				for _, low := range clique[:i] {
					covered[[2]int{high, low}] = true
				}
			}
			all = append(all, clique)
		}
	}
	return all
}

func connected(reach radio.Reach) bool {
	found := []int{0}
	for i := 0; i < len(found); i++ {
		for next := range reach {
			if linked(reach, found[i], next) && !slices.Contains(found, next) {
				found = append(found, next)
			}
		}
	}
	return len(found) == len(reach)
}
