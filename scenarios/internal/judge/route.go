package judge

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"sidecast/scenarios/internal/script"
	"sidecast/scenarios/internal/trace"
)

// routeClaims are the claims about relaying.
func (s scope) routeClaims() (claims []claim) {
	r := cmp.Or(s.Route, new(script.Route))
	subject := "a route to " + script.List(r.To)
	if r.Via != nil || r.Hops > 0 {
		expected := subject + " " + wayWords(r.Hops, strings.Join(r.Via, " or "))
		claims = append(claims, claim{expected: expected, test: s.toEach(r.To, s.way)})
	}
	if r.Changes != nil {
		expected := fmt.Sprintf("%s with at most %s", subject, count(*r.Changes, "change"))
		claims = append(claims, claim{expected: expected, test: s.toEach(r.To, s.changes)})
	}
	if s.Carries != nil {
		claims = append(claims, claim{expected: "forwarding for " + script.List(s.Carries), test: s.carries})
	}
	return claims
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

func wayWords(hops int, via string) string {
	var parts []string
	if hops > 0 {
		parts = append(parts, "of "+count(hops, "hop"))
	}
	if via != "" {
		parts = append(parts, "via "+via)
	}
	return strings.Join(parts, " ")
}

// toEach tests that something holds of the route to each destination, or under "never", to any.
func (s scope) toEach(destinations []string, test func(node, to string) (bool, string)) func(string) (bool, string) {
	return func(node string) (holds bool, observed string) {
		observed = "no other node is named"
		for _, to := range destinations {
			if to == node {
				continue
			}
			holds, observed = test(node, to)
			if len(destinations) > 1 {
				observed = "to " + to + ", " + observed
			}
			if holds == s.negated {
				break
			}
		}
		return holds, observed
	}
}

// views lists a node's views that held at some time in scope, in order.
func (s scope) views(node string) []trace.View {
	later := slices.DeleteFunc(slices.Clone(s.t.Views[node]), func(v trace.View) bool { return !s.covers(v.At) })
	return append([]trace.View{s.t.ViewAt(node, s.since)}, later...)
}

// routes gives each view's route to a node. One of no hops stands for a time with none.
func (s scope) routes(node, to string) (routes []trace.Route) {
	for _, v := range s.views(node) {
		routes = append(routes, v.Routes[to])
	}
	return routes
}

// way tests the route at the end of the scope, or under "never", at any time in it.
func (s scope) way(node, to string) (bool, string) {
	routes := s.routes(node, to)
	matches := func(r trace.Route) bool {
		rightRelay := s.Route.Via == nil || slices.Contains(s.Route.Via, r.Via)
		return r.Hops > 0 && r.Hops == cmp.Or(s.Route.Hops, r.Hops) && rightRelay
	}
	route := routes[len(routes)-1]
	if i := slices.IndexFunc(routes, matches); s.negated && i >= 0 {
		route = routes[i]
	}
	if route.Hops == 0 {
		return false, "no route"
	}
	return matches(route), "a route " + wayWords(route.Hops, route.Via)
}

// changes counts how often the next hop changed. A route that is lost and comes back the same way has not.
func (s scope) changes(node, to string) (bool, string) {
	var hops []string
	for _, r := range s.routes(node, to) {
		if r.Hops > 0 {
			hops = append(hops, cmp.Or(r.Via, "direct"))
		}
	}
	hops = slices.Compact(hops)
	if hops == nil {
		return false, "no route"
	}
	const mostShown = 8
	changes := len(hops) - 1
	if len(hops) > mostShown {
		hops = append(hops[:mostShown], "…")
	}
	return changes <= *s.Route.Changes, fmt.Sprintf("%s (%s)", count(changes, "change"), strings.Join(hops, ", "))
}

func (s scope) carries(node string) (bool, string) {
	carried := map[string]bool{}
	for _, v := range s.views(node) {
		for _, sender := range v.Carries {
			carried[sender] = true
		}
	}
	return s.among(carried, s.Carries, node, "carried")
}
