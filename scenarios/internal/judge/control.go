package judge

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"sidecast/agent/control"
	"sidecast/scenarios/internal/script"
	"sidecast/scenarios/internal/trace"
)

// controlClaims are the claims about discovery and call control.
func (s scope) controlClaims() (claims []claim) {
	if s.Messages != nil {
		var patterns []string
		for _, p := range s.Messages {
			patterns = append(patterns, p.String())
		}
		claims = append(claims, claim{"messages " + strings.Join(patterns, ", then "), s.messages, s.At == nil})
	}
	if s.State != "" {
		inState := func(c *control.Call) bool { return c.State == s.State }
		claims = append(claims, claim{expected: "state " + string(s.State) + s.withWords(), test: s.call(inState)})
	}
	if s.Ended != nil {
		ended := func(c *control.Call) bool {
			wantedReason := slices.Contains(s.Ended, c.Reason) || slices.Contains(s.Ended, script.Any)
			return c.State == control.StateEnded && wantedReason
		}
		expected := "ended (" + strings.Join(s.Ended, " or ") + ")" + s.withWords()
		claims = append(claims, claim{expected: expected, test: s.call(ended)})
	}
	if s.Event != "" {
		claims = append(claims, claim{expected: "event " + string(s.Event) + s.withWords(), test: s.event})
	}
	if s.Sees != nil {
		claims = append(claims, claim{expected: script.List(s.Sees) + " in view", test: s.sees})
	}
	if s.Lost != nil {
		claims = append(claims, claim{expected: script.List(s.Lost) + " lost from view", test: s.lost})
	}
	return claims
}

func (s scope) withWords() string {
	var parts []string
	for _, key := range slices.Sorted(maps.Keys(s.With)) {
		parts = append(parts, key+" "+script.List(s.With[key]))
	}
	if parts == nil {
		return ""
	}
	return " with " + strings.Join(parts, ", ")
}

// mismatch compares the fields of a call or an event with the check's, and words the first that
// differs. A list must include what is asked for, and so must a sentence.
func (s scope) mismatch(subject reflect.Value) string {
	for key, field := range script.Fields(subject) {
		for _, want := range s.With[key] {
			got := script.Words(field)
			list, _ := field.Interface().([]string)
			inSentence := (key == "text" || key == "detail") && strings.Contains(got, want)
			if got != want && !slices.Contains(list, want) && !inSentence {
				return fmt.Sprintf("%s is %q", key, got)
			}
		}
	}
	return ""
}

func (s scope) messages(node string) (bool, string) {
	matches := func(p script.Pattern, m trace.Message) bool {
		fields := strings.Fields(m.Fields)
		id := s.t.Marks[s.Call].Call.ID
		return s.covers(m.At) && m.Type == p.Type &&
			(p.From == "*" || p.From == m.From) && (p.To == "*" || p.To == m.To) &&
			s.isSender(m.From) &&
			(s.Call == "" || slices.Contains(fields, "call="+id[strings.LastIndexByte(id, '-')+1:])) &&
			!slices.ContainsFunc(p.Words, func(word string) bool { return !hasField(fields, word) })
	}
	received := func(m trace.Message) bool { return !m.Sent && (node == "" || m.Node == node) }
	rest := s.t.Messages
	for i, p := range s.Messages {
		at := slices.IndexFunc(rest, func(m trace.Message) bool { return received(m) && matches(p, m) })
		if at >= 0 {
			rest = rest[at+1:]
			continue
		}
		what := "was never sent"
		if slices.ContainsFunc(s.t.Messages, func(m trace.Message) bool { return received(m) && matches(p, m) }) {
			what = "arrived, but not after " + s.Messages[i-1].Type
		} else if slices.ContainsFunc(s.t.Messages, func(m trace.Message) bool { return matches(p, m) }) {
			what = "was sent, but never arrived"
		}
		return false, fmt.Sprintf("%v %s", p, what)
	}
	if len(s.Messages) == 1 {
		return true, "it arrived"
	}
	return true, fmt.Sprintf("all %d arrived in order", len(s.Messages))
}

// hasField accepts "video=cam" for video="cam", and "url" for any url.
func hasField(fields []string, word string) bool {
	return slices.ContainsFunc(fields, func(field string) bool {
		return field == word || strings.ReplaceAll(field, `"`, "") == word || strings.HasPrefix(field, word+"=")
	})
}

// call tests whether a call in scope was as wanted at some time in scope.
func (s scope) call(wanted func(*control.Call) bool) func(string) (bool, string) {
	return func(node string) (bool, string) {
		// A state reached earlier counts for as long as it lasts; an end does not.
		var states []*control.Call
		for _, e := range s.t.Events[node] {
			if e.Type == trace.Off && e.At < s.since {
				states = nil
			}
			if e.Type != control.EventCall || e.Call == nil || !s.selects(e.Call) || e.At > s.till {
				continue
			}
			if s.Call != "" && s.From == nil && e.Call.ID != s.t.Marks[s.Call].Call.ID {
				continue
			}
			if e.At < s.since {
				states = slices.DeleteFunc(states, func(c *control.Call) bool { return c.ID == e.Call.ID })
			}
			if e.At >= s.since || e.Call.State != control.StateEnded {
				states = append(states, e.Call)
			}
		}
		var nearMiss string
		for _, c := range states {
			if wanted(c) {
				differs := s.mismatch(reflect.ValueOf(*c))
				if differs == "" {
					return true, Outcome(*c)
				}
				nearMiss = Outcome(*c) + ", but " + differs
			}
		}
		if len(states) == 0 {
			return false, "no such call"
		}
		return false, cmp.Or(nearMiss, Outcome(*states[len(states)-1]))
	}
}

// Outcome says how far a call came at one node, and if it failed, why.
func Outcome(c control.Call) string {
	switch {
	case c.Reason == "":
		return string(c.State)
	case c.Failed && c.Detail != "":
		return fmt.Sprintf("%s (%s): %s", c.State, c.Reason, c.Detail)
	}
	return fmt.Sprintf("%s (%s)", c.State, c.Reason)
}

func (s scope) event(node string) (bool, string) {
	observed := "no such event"
	for _, e := range s.t.Events[node] {
		if e.Type != s.Event || !s.covers(e.At) || !s.selects(e.Call) {
			continue
		}
		differs := s.mismatch(reflect.ValueOf(e.Event))
		if differs == "" {
			return true, fmt.Sprintf("%q", e.Text)
		}
		observed = fmt.Sprintf("only %q, whose %s", e.Text, differs)
	}
	return false, observed
}

// view returns the peers that a node lists at the end of the scope, those that it listed at some
// time in it, and those that it lost in it.
func (s scope) view(node string) (now, ever, lost map[string]bool) {
	now, ever, lost = map[string]bool{}, map[string]bool{}, map[string]bool{}
	for _, e := range s.t.Events[node] {
		if e.At > s.till {
			break
		}
		switch e.Type {
		case control.EventPeerFound:
			now[e.Peer] = true
		case control.EventPeerLost:
			delete(now, e.Peer)
			if e.At >= s.since {
				ever[e.Peer], lost[e.Peer] = true, true
			}
		case trace.Off:
			if e.At >= s.since {
				maps.Copy(ever, now)
			}
			clear(now)
		}
	}
	maps.Copy(ever, now)
	return now, ever, lost
}

func (s scope) sees(node string) (bool, string) {
	now, ever, _ := s.view(node)
	if s.negated {
		now = ever
	}
	return s.among(now, s.Sees, node, "in view")
}

func (s scope) lost(node string) (bool, string) {
	_, _, lost := s.view(node)
	return s.among(lost, s.Lost, node, "lost")
}

// among tests that all the peers are in a set, or under "never", that any is. A node is not its own
// peer.
func (s scope) among(set map[string]bool, peers []string, node, what string) (bool, string) {
	var in, out []string
	for _, peer := range peers {
		if set[peer] {
			in = append(in, peer)
		} else if peer != node {
			out = append(out, peer)
		}
	}
	switch {
	case s.negated && in != nil:
		return true, script.List(in) + " " + what
	case out != nil:
		return false, script.List(out) + " not " + what
	case len(peers) == 1:
		return !s.negated, what
	}
	return !s.negated, "all " + what
}

// Finished judges whether a call has ended at every node that knows of it and is still running.
func Finished(name string, t *trace.Trace) Verdict {
	var going, over findings
	nodes := 0
	for _, node := range slices.Sorted(maps.Keys(t.Events)) {
		var call *control.Call
		for _, e := range t.Events[node] {
			if e.Type == trace.Off {
				call = nil
			} else if e.Type == control.EventCall && e.Call != nil && e.Call.ID == t.Marks[name].Call.ID {
				call = e.Call
			}
		}
		if call == nil {
			continue
		}
		nodes++
		if call.State == control.StateEnded || call.State == control.StateLeft {
			over.add(node, Outcome(*call))
		} else {
			going.add(node, "still "+Outcome(*call))
		}
	}
	v := Verdict{Status: Failed, Expected: fmt.Sprintf("call %q ends", name)}
	v.Observed = cmp.Or(going.words(0), "no running node knows of it")
	if len(going) == 0 && nodes > 0 {
		v.Status, v.Observed = Passed, over.words(nodes)
	}
	return v
}
