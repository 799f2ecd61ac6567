package report

import (
	"fmt"
	"io"
	"strings"
	"sync"

	"sidecast/internal/plain"
	"sidecast/scenarios/internal/judge"
	"sidecast/scenarios/internal/script"
	"sidecast/scenarios/internal/stage"
)

var signs = map[judge.Status]string{judge.Passed: "ok  ", judge.Failed: "FAIL", judge.Skipped: "skip"}

// Progress narrates a run on a terminal or in a log. It is safe for concurrent use.
type Progress struct {
	mu sync.Mutex
	w  io.Writer
	// mixed means that scenarios run side by side, so each line says which it belongs to.
	mixed bool
}

// NewProgress returns a narrator.
func NewProgress(w io.Writer, mixed bool) *Progress { return &Progress{w: w, mixed: mixed} }

// Say writes lines together. Nothing in them can steer a terminal.
func (p *Progress) Say(lines ...string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, line := range lines {
		fmt.Fprintln(p.w, plain.Line(line))
	}
}

func (p *Progress) line(s *script.Script, when string, status judge.Status, text, note string) string {
	if note != "" {
		text += " — " + note
	}
	if p.mixed {
		text = s.Name + ": " + text
	}
	return fmt.Sprintf("  %8s  %s  %s", when, signs[status], text)
}

// Begin announces a scenario.
func (p *Progress) Begin(s *script.Script) { p.Say(strings.TrimSuffix(s.Name+": "+s.About, ": ")) }

// Step tells what came of a step.
func (p *Progress) Step(s *script.Script, step stage.Step) {
	p.Say(p.line(s, fmt.Sprintf("%.2f s", step.Ended.Seconds()), step.Status, step.Text, step.Note))
}

// End gives the verdicts, and sets expected beside observed for each failure.
func (p *Progress) End(r *stage.Result) {
	var lines []string
	for _, v := range r.Verdicts {
		lines = append(lines, p.line(r.Script, "expect", v.Status, v.Expected, v.Observed))
	}
	outcome := judge.Passed
	for _, v := range r.Failures() {
		outcome, lines = judge.Failed, append(lines, strings.Split(strings.TrimSuffix(failure(r, v), "\n"), "\n")...)
	}
	if outcome == judge.Failed {
		lines = append(lines, summarise(r).causes()...)
	}
	last := fmt.Sprintf("%s %s in %s", r.Script.Name, outcome, judge.Brief(r.Trace.End))
	if r.VirtualTime {
		last += " of virtual time"
	}
	p.Say(append(lines, last, "")...)
}
