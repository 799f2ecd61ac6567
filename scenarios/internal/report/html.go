package report

import (
	"cmp"
	_ "embed" // for the page
	"fmt"
	"html/template"
	"io"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"time"

	"sidecast/agent/control"
	"sidecast/scenarios/internal/judge"
	"sidecast/scenarios/internal/script"
	"sidecast/scenarios/internal/stage"
	"sidecast/scenarios/internal/trace"
)

// CaptureName is the name of the capture in each scenario's folder.
const CaptureName = "call-control.pcap"

const (
	maxClues = 12
	// harmfulStall is the length of a stall that uses up a receiver's usual time for repair.
	harmfulStall = 200 * time.Millisecond
	// openReceivers is how many receivers are shown unfolded.
	openReceivers = 4
)

var (
	//go:embed page.html
	pageTemplate string
	//go:embed page.css
	pageStyle string
)

type page struct {
	Style     template.CSS
	Failed    int
	Scenarios []view
}

// view is one scenario on the page.
type view struct {
	summary
	Failures        []judge.Verdict
	Clues           []*row
	Causes          []string
	Outcomes        []outcome
	Diagram         *diagram
	Maps            []sketch
	Senders         []plot
	Receivers, Rest []receiver
	Link            []plot
	Source          []string
}

// outcome is one call, and what came of it at each node.
type outcome struct {
	ID, Name, What string
	Ends           []end
}

type end struct {
	Nodes  []string
	Text   string
	Failed bool
}

type receiver struct {
	Name       string
	Receptions []reception
	Plots      []plot
	missing    int
}

func brief(seconds float64) string { return judge.Brief(time.Duration(seconds * float64(time.Second))) }

func rate(bitsASecond float64) string { return script.Rate(bitsASecond).String() }

// HTML writes one page that needs no other file and runs no script.
func HTML(w io.Writer, results []*stage.Result) error {
	t, err := template.New("").Funcs(template.FuncMap{
		"brief": brief, "percent": percent, "list": script.List, "segment": url.PathEscape,
		"capture": func() string { return CaptureName },
		"bytes":   func(n uint64) string { return script.Amount{Number: float64(n), Unit: script.Bytes}.String() },
		"share":   func(part, whole int) script.Share { return script.Share(part) / script.Share(max(1, whole)) },
	}).Parse(pageTemplate)
	if err != nil {
		return err
	}
	p := page{Style: template.CSS(pageStyle)}
	for _, r := range results {
		v := newView(r)
		p.Scenarios = append(p.Scenarios, v)
		if v.Status == judge.Failed {
			p.Failed++
		}
	}
	slices.SortStableFunc(p.Scenarios, func(a, b view) int { return min(len(b.Failures), 1) - min(len(a.Failures), 1) })
	return t.Execute(w, p)
}

func newView(r *stage.Result) view {
	v := view{summary: summarise(r), Failures: r.Failures()}
	v.Source = strings.Split(strings.TrimRight(r.Script.Text, "\n"), "\n")
	v.Diagram, v.Outcomes = newDiagram(r, v.summary), outcomes(r, v.Calls)
	for _, row := range v.Diagram.Rows {
		wentWrong := row.Bad && row.Step == nil || row.Unheard != nil
		disturbance := row.Step != nil && disturbs(r.Script, row.Step.Line)
		if (wentWrong || disturbance) && len(v.Clues) < maxClues {
			v.Clues = append(v.Clues, row)
		}
	}
	v.Causes, v.Link, v.Senders = v.causes(), v.timeline.link(), v.timeline.senders()
	v.Maps = v.sketches()
	for _, node := range v.Nodes {
		one := receiver{Name: node}
		for _, r := range v.Receptions {
			if r.To == node {
				one.Receptions, one.missing = append(one.Receptions, r), one.missing+r.Sent-r.Intact+r.Damaged
			}
		}
		if one.Receptions != nil {
			one.Plots = v.timeline.receiver(node, one.Receptions)
			v.Receivers = append(v.Receivers, one)
		}
	}
	if len(v.Receivers) > openReceivers {
		slices.SortStableFunc(v.Receivers, func(a, b receiver) int { return b.missing - a.missing })
		v.Receivers, v.Rest = v.Receivers[:openReceivers], v.Receivers[openReceivers:]
	}
	return v
}

// stall warns of a machine that was too busy for the results to be trusted, or is empty.
func stall(t *trace.Trace) string {
	late, at := t.Stall()
	if late < harmfulStall {
		return ""
	}
	return fmt.Sprintf("This machine held the run up for %s, at %s. "+
		"That can lose pictures and break limits on time; play it again with less running.",
		judge.Brief(late), judge.Brief(at))
}

// disturbs reports whether the step on a line changes the radio or takes a node away.
func disturbs(s *script.Script, line int) bool {
	return slices.ContainsFunc(s.Steps, func(step script.Step) bool {
		removesNode := step.Kill != nil || step.Stop != nil || step.Revoke != ""
		return step.Line == line && (removesNode || !reflect.ValueOf(step.Change).IsZero())
	})
}

func outcomes(r *stage.Result, calls []call) (all []outcome) {
	for _, c := range calls {
		i := slices.IndexFunc(all, func(o outcome) bool { return o.ID == c.ID })
		if i < 0 {
			i, all = len(all), append(all, outcome{ID: c.ID, What: purpose(c.Call)})
		}
		o, text := &all[i], judge.Outcome(c.Call)
		if j := slices.IndexFunc(o.Ends, func(e end) bool { return e.Text == text }); j >= 0 {
			o.Ends[j].Nodes = append(o.Ends[j].Nodes, c.Node)
		} else {
			o.Ends = append(o.Ends, end{[]string{c.Node}, text, c.Failed})
		}
		for _, step := range r.Script.Steps {
			if o.Name == "" && r.Trace.Marks[step.Name].Call.ID == c.ID {
				o.Name = step.Name
			}
		}
	}
	began := map[string]time.Duration{}
	for _, events := range r.Trace.Events {
		for _, e := range events {
			if e.Call != nil {
				began[e.Call.ID] = min(e.At, cmp.Or(began[e.Call.ID], e.At))
			}
		}
	}
	slices.SortStableFunc(all, func(a, b outcome) int { return cmp.Compare(began[a.ID], began[b.ID]) })
	return all
}

func purpose(c control.Call) string {
	text := fmt.Sprintf("%s, %s → %s", c.Kind, cmp.Or(c.From, c.Requester), cmp.Or(c.To, "group "+c.Group))
	if c.From != "" && c.Requester != c.From {
		text += ", asked for by " + c.Requester
	}
	return text
}
