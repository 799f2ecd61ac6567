package docker

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"sidecast/internal/must"
	"sidecast/scenarios/internal/kit"
	"sidecast/scenarios/internal/script"
)

func planned(t *testing.T, name, text string) project {
	return must.Get(plan(must.Get(script.Parse(name, []byte(text)))(t), &kit.Kit{}, 250))(t)
}

// TestEveryBuiltInTeamCanMeetWithoutMulticast follows the addresses that the nodes are given.
func TestEveryBuiltInTeamCanMeetWithoutMulticast(t *testing.T) {
	files := must.Get(filepath.Glob("../../*.yaml"))(t)
	if len(files) == 0 {
		t.Fatal("the scenarios were not found")
	}
	for _, file := range files {
		p := planned(t, file, string(must.Get(os.ReadFile(file))(t)))
		for _, withAbsent := range []bool{false, true} {
			running := slices.DeleteFunc(slices.Clone(p.Services), func(s service) bool {
				return s.Stranger || s.Absent && !withAbsent
			})
			met := slices.Clone(running[:min(1, len(running))])
			for i := 0; i < len(met); i++ {
				for _, other := range running {
					known := slices.ContainsFunc(met, func(s service) bool { return s.Name == other.Name })
					if !known && (knows(met[i], other) || knows(other, met[i])) {
						met = append(met, other)
					}
				}
			}
			if len(met) != len(running) {
				t.Errorf("%s: %d of %d nodes meet", file, len(met), len(running))
			}
		}
	}
}

// knows reports whether a node is given another's address on a network that they share.
func knows(node, other service) bool {
	return slices.ContainsFunc(other.Interfaces, func(theirs netInterface) bool {
		shared := slices.ContainsFunc(node.Interfaces, func(own netInterface) bool { return own.Network == theirs.Network })
		return shared && slices.Contains(node.Config.Peers, theirs.Address.String())
	})
}

func TestNetworksFollowWhoHearsWhom(t *testing.T) {
	const line = "nodes: {n: {count: 3, spacing: 70}}\n"
	for text, want := range map[string]string{
		line + "relaying: true\nradio: {range: 100}":                             "n1 n2, n2 n3",
		line + "relaying: true\nradio: {links: {between: [n1, n2], loss: 100%}}": "n1 n3, n2 n3",
		line + "relaying: true\nradio: {range: 200}":                             "n1 n2 n3",
		line + "relaying: true\nradio: {range: 50}":                              "n1 n2 n3",
		line + "relaying: true\nradio: {range: 100, wifi: {access-point: n2}}":   "n1 n2 n3",
		line + "radio: {range: 100}":                                             "n1 n2 n3",
		"channels: {x: , y: }\nnodes: {a: {channels: x}, b: {channels: [x, y]}}": "a b, b",
	} {
		var got []string
		for _, n := range planned(t, "s.yaml", text).Networks {
			got = append(got, strings.Join(n.Nodes, " "))
		}
		if strings.Join(got, ", ") != want {
			t.Errorf("%s\ngives %q, want %s", text, got, want)
		}
	}
}
