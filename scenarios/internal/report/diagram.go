package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"sidecast/agent/control"
	"sidecast/internal/team"
	"sidecast/scenarios/internal/judge"
	"sidecast/scenarios/internal/script"
	"sidecast/scenarios/internal/stage"
	"sidecast/scenarios/internal/trace"
)

const (
	// maxLanes bounds the lanes of a diagram. With more nodes, the quietest share the last.
	maxLanes = 6
	maxRows  = 1500
	// foldSeconds is how far apart the same note at different nodes may be and still share a row.
	foldSeconds = 0.5
)

// diagram is a sequence diagram. Places across it are percentages of its width.
type diagram struct {
	Lanes []lane
	Rows  []*row
	// Omitted counts the rows beyond maxRows.
	Omitted int
	laneOf  map[string]int
}

type lane struct {
	Name string
	X    float64
}

// row is a step, a message with its repeats, or a note at some nodes.
type row struct {
	At   float64
	Step *step
	// Label goes in the drawing, and Text beside it.
	Label, Text string
	Bad         bool

	Message *message
	Repeats int
	// The line of a message runs from From. Heard and Missed are where it did and did not arrive.
	From, Middle  float64
	Heard, Missed []float64
	Unheard       []string

	Nodes []string
	Notes []float64
}

func newDiagram(r *stage.Result, s summary) *diagram {
	d := &diagram{laneOf: map[string]int{}}
	d.chooseLanes(s)
	var rows []*row
	for i, one := range s.Steps[:len(s.Steps)-1] {
		if one.Status != judge.Skipped {
			rows = append(rows, &row{At: one.Began, Step: &s.Steps[i], Bad: one.Status == judge.Failed})
		}
	}
	for _, m := range s.Messages {
		rows = append(rows, &row{At: m.At, Message: &m, Label: m.Type, Text: m.Fields, Repeats: 1})
	}
	for _, node := range s.Nodes {
		rows = append(rows, notes(node, r.Trace.Events[node])...)
	}
	for _, one := range s.Receptions {
		if one.First != nil {
			text := "first picture of " + one.Call + " from " + one.From
			rows = append(rows, &row{At: *one.First, Label: "▶ picture", Text: text, Nodes: []string{one.To}})
		}
	}
	slices.SortStableFunc(rows, func(a, b *row) int { return cmp.Compare(a.At, b.At) })
	d.fold(rows)
	for _, one := range d.Rows {
		d.place(one, r.Script)
	}
	return d
}

// chooseLanes gives the busiest nodes, and those whose calls failed, a lane each, in the order of the cast.
func (d *diagram) chooseLanes(s summary) {
	own := slices.Clone(s.Nodes)
	if len(own) > maxLanes {
		weight := map[string]int{}
		for _, m := range s.Messages {
			weight[m.From]++
			weight[m.To]++
		}
		for _, c := range s.Calls {
			if c.Failed {
				weight[c.Node] += len(s.Messages)
			}
		}
		slices.SortStableFunc(own, func(a, b string) int { return weight[b] - weight[a] })
		own = own[:maxLanes-2]
	}
	for _, node := range s.Nodes {
		d.laneOf[node] = len(own)
		if slices.Contains(own, node) {
			d.laneOf[node], d.Lanes = len(d.Lanes), append(d.Lanes, lane{Name: node})
		}
	}
	if others := len(s.Nodes) - len(own); others > 0 {
		d.Lanes = append(d.Lanes, lane{Name: fmt.Sprintf("%d others", others)})
	}
	for i := range d.Lanes {
		d.Lanes[i].X = float64(1000*(2*i+1)/(2*len(d.Lanes))) / 10
	}
}

// notes picks out what a node told its user that the messages do not already show.
func notes(node string, events []trace.Event) (rows []*row) {
	states, lost := map[string]control.State{}, map[string]bool{}
	for _, e := range events {
		note := &row{At: seconds(e.At), Label: string(e.Type), Text: e.Text, Nodes: []string{node}}
		switch e.Type {
		case control.EventCall:
			if e.Call == nil || states[e.Call.ID] == e.Call.State || e.Call.State == control.StateCalling {
				continue
			}
			states[e.Call.ID] = e.Call.State
			note.Label, note.Bad = cmp.Or(e.Call.Reason, string(e.Call.State)), e.Call.Failed
			note.Text = e.Call.ID + " " + judge.Outcome(*e.Call)
		case control.EventPeerFound:
			if !lost[e.Peer] {
				continue
			}
		case control.EventPeerLost:
			lost[e.Peer] = true
		case control.EventRefused, control.EventRequestFailed, control.EventWarning:
			note.Bad = true
		}
		rows = append(rows, note)
	}
	return rows
}

// fold merges, between one step and the next, the repeats of a message and the notes that agree.
func (d *diagram) fold(rows []*row) {
	type key struct{ from, to, label, text string }
	earlier := map[key]*row{}
	for _, r := range rows {
		k := key{label: r.Label, text: r.Text}
		if r.Message != nil {
			k.from, k.to = r.Message.From, r.Message.To
		}
		switch first := earlier[k]; {
		case r.Step != nil:
			clear(earlier)
			d.Rows = append(d.Rows, r)
		case first != nil && r.Message != nil:
			first.Repeats++
			heard := slices.Concat(first.Message.Heard, r.Message.Heard)
			slices.Sort(heard)
			first.Message.Heard = slices.Compact(heard)
		case first != nil && r.At-first.At < foldSeconds:
			first.Nodes = append(first.Nodes, r.Nodes...)
		case len(d.Rows) >= maxRows:
			d.Omitted++
		default:
			earlier[k], d.Rows = r, append(d.Rows, r)
		}
	}
}

func (d *diagram) places(nodes []string) (places []float64) {
	for _, node := range nodes {
		if i, known := d.laneOf[node]; known && !slices.Contains(places, d.Lanes[i].X) {
			places = append(places, d.Lanes[i].X)
		}
	}
	return places
}

func (d *diagram) place(r *row, s *script.Script) {
	r.Notes = d.places(r.Nodes)
	m := r.Message
	if m == nil {
		return
	}
	for _, node := range s.Cast {
		member := !node.Stranger && (slices.Contains(node.Groups, m.To) || node.Groups == nil && m.To == team.DefaultGroup)
		starts := func(step script.Step) bool { return slices.Contains(step.Start, node.Name) }
		if node.Absent && !slices.ContainsFunc(s.Steps, starts) {
			continue // A plain access point never runs a node.
		}
		meant := m.Group && member || !m.Group && node.Name == m.To
		if meant && node.Name != m.From && !slices.Contains(m.Heard, node.Name) {
			r.Unheard = append(r.Unheard, node.Name)
		}
	}
	r.From, r.Heard, r.Bad = d.Lanes[d.laneOf[m.From]].X, d.places(m.Heard), len(m.Heard) == 0
	r.Missed = slices.DeleteFunc(d.places(r.Unheard), func(x float64) bool { return slices.Contains(r.Heard, x) })
	ends := slices.Concat([]float64{r.From}, r.Heard, r.Missed)
	r.Middle = max(17, min(83, (slices.Min(ends)+slices.Max(ends))/2))
	if m.Group {
		r.Text = strings.TrimSpace("to group " + m.To + ": " + strings.Replace(r.Text, "group="+m.To, "", 1))
	}
}
