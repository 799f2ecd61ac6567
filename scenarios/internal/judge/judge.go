// Package judge holds a scenario's expectations against a trace.
package judge

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"sidecast/agent/control"
	"sidecast/scenarios/internal/script"
	"sidecast/scenarios/internal/trace"
)

// Status is the outcome of a step or an expectation.
type Status string

// The outcomes. What follows a step that failed is skipped.
const (
	Passed  Status = "passed"
	Failed  Status = "failed"
	Skipped Status = "skipped"
)

// Verdict sets what was observed beside one thing that was expected.
type Verdict struct {
	Line     int    `json:"line"`
	Status   Status `json:"status"`
	Expected string `json:"expected"`
	Observed string `json:"observed,omitempty"`
}

// AllPassed reports whether every verdict is a pass.
func AllPassed(verdicts []Verdict) bool {
	return !slices.ContainsFunc(verdicts, func(v Verdict) bool { return v.Status != Passed })
}

// claim is one thing that a check says, and the test of it at a node. A claim about the whole link
// is tested once, with no node.
type claim struct {
	expected string
	test     func(node string) (holds bool, observed string)
	linkWide bool
}

// scope is a check in the light of one trace.
type scope struct {
	*script.Check
	t           *trace.Trace
	since, till time.Duration
	slack       float64
	negated     bool
}

// Check gives a verdict on each claim in a check. Limits on time are multiplied by slack.
func Check(check script.Check, t *trace.Trace, slack float64) (verdicts []Verdict) {
	s := newScope(check, t, slack)
	for _, c := range s.claims() {
		v := s.verdict(c)
		v.Line = check.Line
		verdicts = append(verdicts, v)
	}
	return verdicts
}

// Holds reports whether Check would pass every claim. It stops at the first node that fails one.
func Holds(check script.Check, t *trace.Trace, slack float64) bool {
	s := newScope(check, t, slack)
	for _, c := range s.claims() {
		for _, node := range s.nodes(c) {
			if holds, _ := c.test(node); holds == s.negated {
				return false
			}
		}
	}
	return true
}

func newScope(check script.Check, t *trace.Trace, slack float64) scope {
	s := scope{Check: &check, t: t, till: t.End, slack: slack}
	if check.Never != nil {
		s.Check, s.negated = check.Never, true
	}
	s.since = t.Marks[s.Since].At
	if s.Till != "" {
		s.till = t.Marks[s.Till].At - 1 // What the step itself causes is left out.
	}
	return s
}

func (s scope) claims() []claim {
	return slices.Concat(s.controlClaims(), s.routeClaims(), s.mediaClaims(), s.rateClaims(), s.linkClaims())
}

// nodes lists where a claim is tested.
func (s scope) nodes(c claim) []string {
	if c.linkWide {
		return []string{""}
	}
	return s.At
}

func (s scope) verdict(c claim) Verdict {
	v := Verdict{Status: Passed, Expected: c.expected + s.words(c)}
	if s.negated {
		v.Expected = "never: " + v.Expected
	}
	nodes := s.nodes(c)
	var good, bad findings
	for _, node := range nodes {
		if holds, observed := c.test(node); holds != s.negated {
			good.add(node, observed)
		} else {
			bad.add(node, observed)
		}
	}
	v.Observed = good.words(len(nodes))
	if len(bad) > 0 {
		v.Status, v.Observed = Failed, bad.words(len(nodes))
	}
	return v
}

// words gives the scope as the end of a sentence.
func (s scope) words(c claim) string {
	var text string
	if s.Call != "" {
		text += fmt.Sprintf(" in call %q", s.Call)
	}
	if s.From != nil {
		text += " from " + script.List(s.From)
	}
	if !c.linkWide {
		text += " at " + script.List(s.At)
	}
	if s.Channel != "" && (c.linkWide || s.Busy != nil) {
		text += " on channel " + s.Channel
	}
	if s.Since != "" {
		text += fmt.Sprintf(" since %q", s.Since)
	}
	if s.Till != "" {
		text += fmt.Sprintf(" till %q", s.Till)
	}
	return text
}

func (s scope) covers(at time.Duration) bool { return at >= s.since && at <= s.till }

func (s scope) limit(d control.Duration) time.Duration { return time.Duration(float64(d) * s.slack) }

// selects reports whether a call is in scope. A group call's name covers the transmissions in it.
func (s scope) selects(call *control.Call) bool {
	if call == nil {
		return s.Call == "" && s.From == nil
	}
	id := s.t.Marks[s.Call].Call.ID
	named := id != "" && (call.ID == id || call.Parent == id)
	return (s.Call == "" || named) && s.isSender(call.From)
}

// isSender reports whether a node is among the senders in scope.
func (s scope) isSender(node string) bool { return s.From == nil || slices.Contains(s.From, node) }

// findings groups nodes by what was observed at them.
type findings []finding

type finding struct {
	observed string
	nodes    []string
}

func (f *findings) add(node, observed string) {
	i := slices.IndexFunc(*f, func(other finding) bool { return other.observed == observed })
	if i < 0 {
		i, *f = len(*f), append(*f, finding{observed: observed})
	}
	(*f)[i].nodes = append((*f)[i].nodes, node)
}

func (f findings) words(nodes int) string {
	const most = 4
	var parts []string
	for _, one := range f[:min(len(f), most)] {
		if len(one.nodes) == nodes {
			return one.observed
		}
		parts = append(parts, script.List(one.nodes)+": "+one.observed)
	}
	if len(f) > most {
		others := 0
		for _, one := range f[most:] {
			others += len(one.nodes)
		}
		parts = append(parts, fmt.Sprintf("and %d more nodes", others))
	}
	return strings.Join(parts, "; ")
}

// Brief gives a duration to about three figures.
func Brief(d time.Duration) string {
	switch {
	case d < 10*time.Millisecond:
		return fmt.Sprintf("%.2g ms", max(0, d.Round(100*time.Microsecond).Seconds()*1000))
	case d < time.Second:
		return fmt.Sprintf("%d ms", d.Milliseconds())
	}
	return fmt.Sprintf("%.4g s", d.Round(10*time.Millisecond).Seconds())
}
