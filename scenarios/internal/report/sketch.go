package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"sidecast/internal/radio"
	"sidecast/scenarios/internal/judge"
	"sidecast/scenarios/internal/script"
	"sidecast/scenarios/internal/trace"
)

const (
	maxSketches = 8
	// A sketch is sketchWidth wide, and at most sketchHeight high, in the units of its drawing.
	sketchWidth, sketchHeight, sketchMargin = 520, 320, 36
	nodeRadius                              = 5
	// soundReach is the percentage of transmissions from which a link is drawn solid.
	soundReach = 80
	// maxLinks bounds the links that are drawn. More would hide the videos.
	maxLinks = 400
)

var videoClasses = []string{"blue", "green", "purple", "amber", "red"}

// sketch draws the nodes, their links and each video's tree at one moment.
type sketch struct {
	Title, After  string
	Width, Height float64
	Videos        []legend
	Strokes       []stroke
	Nodes         []dot
	Scale         *scaleBar
}

type legend struct{ Class, Text string }

type stroke struct{ Class, Path string }

type dot struct {
	radio.Position
	Name, Label, Class string
	LabelY             float64
}

type scaleBar struct {
	radio.Position
	Path, Label string
}

// sketches draws the longest spans of the run, if its nodes stand apart or do not all hear each other.
func (s summary) sketches() (all []sketch) {
	spans := slices.DeleteFunc(slices.Clone(s.Paths), func(p paths) bool { return len(p.Videos) == 0 })
	if len(spans) == 0 {
		spans = slices.Clone(s.Paths)
	}
	slices.SortStableFunc(spans, func(a, b paths) int { return cmp.Compare(b.Till-b.From, a.Till-a.From) })
	spans = spans[:min(len(spans), maxSketches)]
	slices.SortFunc(spans, func(a, b paths) int { return cmp.Compare(a.From, b.From) })
	var moments []links
	for _, span := range spans {
		moments = append(moments, s.timeline.linksAt(time.Duration((span.From+span.Till)/2*float64(time.Second))))
	}
	g := newGround(moments)
	if !s.Relaying && s.Hint == "" && g.extent == 0 {
		return nil
	}
	var senders []string
	for i, span := range spans {
		k := sketch{Title: "from " + brief(span.From) + " to " + brief(span.Till), After: s.lastSteps(span.From)}
		k.Width, k.Height, k.Scale = sketchWidth, g.height, g.scaleBar()
		places := g.places(moments[i])
		k.Strokes = linkStrokes(moments[i], places)
		for _, t := range span.Videos {
			if !slices.Contains(senders, t.From) {
				senders = append(senders, t.From)
			}
			k.addVideo(t, slices.Index(senders, t.From), places)
		}
		for _, node := range moments[i].nodes {
			k.addNode(dot{Position: places[node], Name: node, Class: span.role(node)})
		}
		all = append(all, k)
	}
	return all
}

// lastSteps names the steps of the latest instant, up to a moment, that did more than wait.
func (s summary) lastSteps(at float64) string {
	var texts []string
	var began float64
	for _, step := range s.Steps {
		kind, _, _ := strings.Cut(step.Text, " ")
		waits := slices.Contains([]string{"wait", "until", "meet", "finish"}, kind)
		if step.Line == 0 || step.Status == judge.Skipped || step.Began > at || waits {
			continue
		}
		if step.Began-began > trace.SampleTime.Seconds() {
			texts = nil
		}
		texts, began = append(texts, "“"+step.Text+"”"), step.Began
	}
	if texts == nil {
		return ""
	}
	return "after " + script.List(texts[max(0, len(texts)-2):])
}

// addNode puts a node's name under it, or else over it. Where both would cover another's, a counted node shows only
// its number.
func (k *sketch) addNode(d dot) {
	const letterWidth, lineHeight, under, over = 6, 11, 17, -10
	covers := func(other dot) bool {
		return math.Abs(d.X-other.X) < letterWidth*float64(len(d.Label)+len(other.Label))/2 &&
			math.Abs(d.Y+d.LabelY-other.Y-other.LabelY) < lineHeight
	}
	number := cmp.Or(d.Name[len(strings.TrimRight(d.Name, "0123456789")):], d.Name)
	for _, choice := range []dot{
		{Label: d.Name, LabelY: under}, {Label: d.Name, LabelY: over},
		{Label: number, LabelY: under}, {Label: number, LabelY: over},
	} {
		d.Label, d.LabelY = choice.Label, choice.LabelY
		if !slices.ContainsFunc(k.Nodes, covers) {
			break
		}
	}
	k.Nodes = append(k.Nodes, d)
}

func (p paths) role(node string) string {
	switch {
	case slices.Contains(p.off, node):
		return "off"
	case slices.ContainsFunc(p.Videos, func(t tree) bool { return t.From == node }):
		return "sender-node"
	case slices.ContainsFunc(p.Videos, func(t tree) bool { return slices.Contains(t.Receivers, node) }):
		return "receiver-node"
	}
	return ""
}

func linkStrokes(k links, places map[string]radio.Position) (strokes []stroke) {
	for i, a := range k.nodes {
		for _, b := range k.nodes[i+1:] {
			class := "link"
			switch there, back := k.reach(a, b), k.reach(b, a); {
			case max(there, back) == 0:
				continue
			case min(there, back) == 0:
				class = "one-way"
			case min(there, back) < soundReach:
				class = "lossy"
			}
			path := fmt.Sprintf("M%g %gL%g %g", places[a].X, places[a].Y, places[b].X, places[b].Y)
			strokes = append(strokes, stroke{class, path})
		}
		if len(strokes) > maxLinks {
			return nil
		}
	}
	return strokes
}

// addVideo draws each hop as an arrow. Its bend, which differs by sender, keeps it clear of the nodes that it passes.
func (k *sketch) addVideo(t tree, sender int, places map[string]radio.Position) {
	class := videoClasses[sender%len(videoClasses)]
	k.Videos = append(k.Videos, legend{class, t.From + " → " + script.List(t.Receivers)})
	for _, hop := range t.Hops {
		from, to, bend := places[hop.From], places[hop.To], 0.12+0.08*float64(sender%len(videoClasses))
		middle := radio.Position{X: (from.X+to.X)/2 + bend*(to.Y-from.Y), Y: (from.Y+to.Y)/2 - bend*(to.X-from.X)}
		back := math.Atan2(middle.Y-to.Y, middle.X-to.X)
		tip := beside(to, back, nodeRadius+2)
		left, right := beside(tip, back+0.45, 7), beside(tip, back-0.45, 7)
		k.Strokes = append(k.Strokes, stroke{class, fmt.Sprintf("M%g %gQ%.1f %.1f %g %gM%g %gL%g %gL%g %g",
			from.X, from.Y, middle.X, middle.Y, tip.X, tip.Y, left.X, left.Y, tip.X, tip.Y, right.X, right.Y)})
	}
}

// beside is the place at an angle and a distance from another, to a tenth of a unit.
func beside(p radio.Position, angle, distance float64) radio.Position {
	sin, cos := math.Sincos(angle)
	return radio.Position{X: math.Round(10*(p.X+distance*cos)) / 10, Y: math.Round(10*(p.Y+distance*sin)) / 10}
}

// ground maps metres to the drawing, alike in all sketches of a run. North is up.
type ground struct {
	centre radio.Position
	// extent is zero if all nodes stand in one place. Otherwise scale is the units to a metre.
	extent, scale, height float64
}

func newGround(moments []links) ground {
	var xs, ys []float64
	for _, k := range moments {
		for _, node := range k.nodes {
			at := k.Find(node).Position
			xs, ys = append(xs, at.X), append(ys, at.Y)
		}
	}
	if xs == nil {
		return ground{}
	}
	width, depth := slices.Max(xs)-slices.Min(xs), slices.Max(ys)-slices.Min(ys)
	g := ground{centre: radio.Position{X: slices.Min(xs) + width/2, Y: slices.Min(ys) + depth/2}, extent: max(width, depth)}
	if g.extent == 0 {
		g.height = sketchHeight * 3 / 4
		return g
	}
	g.scale = min((sketchWidth-2*sketchMargin)/width, (sketchHeight-2*sketchMargin)/depth)
	g.height = math.Round(depth*g.scale) + 3*sketchMargin
	return g
}

// places puts each node on the drawing. Those that stand in one place form a ring around it.
func (g ground) places(k links) map[string]radio.Position {
	together := map[radio.Position][]string{}
	for _, node := range k.nodes {
		at := k.Find(node).Position
		spot := radio.Position{
			X: math.Round(sketchWidth/2 + (at.X-g.centre.X)*g.scale), Y: math.Round(g.height/2 - (at.Y-g.centre.Y)*g.scale),
		}
		together[spot] = append(together[spot], node)
	}
	radius := sketchMargin * 2.0 / 3
	if g.extent == 0 {
		radius = g.height/2 - sketchMargin*2/3
	}
	places := map[string]radio.Position{}
	for spot, nodes := range together {
		for i, node := range nodes {
			places[node] = spot
			if len(nodes) > 1 {
				places[node] = beside(spot, math.Pi*(1+2*float64(i)/float64(len(nodes))), radius)
			}
		}
	}
	return places
}

func (g ground) scaleBar() *scaleBar {
	if g.extent == 0 {
		return nil
	}
	metres, y := roundUp(sketchWidth/12/g.scale), g.height-4
	length := math.Round(metres * g.scale)
	path := fmt.Sprintf("M1 %gv3h%gv-3", y-3, length)
	return &scaleBar{radio.Position{X: length + 6, Y: y + 1}, path, fmt.Sprintf("%.6g m", metres)}
}
