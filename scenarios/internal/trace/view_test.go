package trace

import (
	"fmt"
	"testing"
)

func TestAPathFollowsTheTreeOrElseTheRoutes(t *testing.T) {
	via := func(to, relay string) map[string]Route { return map[string]Route{to: {Via: relay}} }
	trace := Trace{Views: map[string][]View{
		"a": {{Routes: map[string]Route{"d": {Via: "b"}, "x": {Via: "y"}}}},
		"b": {{Routes: via("d", "c")}},
		"d": {{Parents: map[string]string{"a": "e"}}},
		"e": {{Parents: map[string]string{"a": "b"}}},
		"x": {{Parents: map[string]string{"a": "y"}}},
		"y": {{Parents: map[string]string{"a": "x"}, Routes: via("x", "z")}},
		"z": {{Routes: via("x", "y")}},
	}}
	for _, c := range []struct {
		to    string
		group bool
		want  string
	}{
		{"b", true, "[{a b}]"},
		{"d", false, "[{a b} {b c} {c d}]"},
		{"d", true, "[{a b} {b e} {e d}]"},
		// A loop ends the path.
		{"x", false, "[{a y} {y z}]"},
		{"x", true, "[{x y} {y x}]"},
	} {
		if got := fmt.Sprint(trace.Path("a", c.to, c.group, 0)); got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}
