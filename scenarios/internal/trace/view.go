package trace

import (
	"cmp"
	"slices"
	"time"

	"sidecast/internal/mesh"
)

// View is a node's part in relaying, from At until its next view. The lab also adds one when it starts or stops a node.
type View struct {
	At      time.Duration
	Node    string
	Running bool
	// Routes holds the way to each node that it can reach.
	Routes map[string]Route `json:",omitempty"`
	// Parents holds, for each source whose group video flows here through a tree, the node that it comes from.
	Parents map[string]string `json:",omitempty"`
	// Carries lists the nodes whose traffic it forwards.
	Carries []string `json:",omitempty"`
}

// Route is the way to a node.
type Route struct {
	// Via is the next relay. It is empty for one hop.
	Via  string
	Hops int
}

// Updated returns the view with what a node now says. It leaves out the figures, which change all the time.
func (v View) Updated(now mesh.View) View {
	v.Routes, v.Parents, v.Carries = map[string]Route{}, map[string]string{}, nil
	for _, n := range now.Neighbours {
		if n.State != mesh.Failed {
			v.Routes[n.Name] = Route{Hops: 1}
		}
	}
	for _, r := range now.Routes {
		v.Routes[r.To] = Route{r.Via, r.Hops}
	}
	for _, tree := range now.Trees {
		if tree.Flowing && tree.Parent != "" {
			v.Parents[tree.Source] = tree.Parent
		}
	}
	for _, c := range now.Carried {
		v.Carries = append(v.Carries, c.From)
	}
	slices.Sort(v.Carries)
	v.Carries = slices.Compact(v.Carries)
	return v
}

// ViewAt returns a node's view at a moment. One that has not started is not Running.
func (t *Trace) ViewAt(node string, at time.Duration) View {
	views := t.Views[node]
	after, _ := slices.BinarySearchFunc(views, at+1, func(v View, at time.Duration) int { return cmp.Compare(v.At, at) })
	if after == 0 {
		return View{Node: node}
	}
	return views[after-1]
}

// Edge is one hop of a video.
type Edge struct {
	From string `json:"from"`
	To   string `json:"to"`
}

// Path returns the hops by which a video went to one receiver at a moment: up its tree if the video is a group's and the
// receiver is in one, and otherwise along the routes from its sender. Where they break off, so does the path.
func (t *Trace) Path(from, to string, group bool, at time.Duration) (path []Edge) {
	visits := func(node string) bool { return slices.ContainsFunc(path, func(e Edge) bool { return e.To == node }) }
	for node := to; group && node != from && !visits(node); {
		parent := t.ViewAt(node, at).Parents[from]
		if parent == "" && path == nil {
			break
		}
		path, node = append(path, Edge{cmp.Or(parent, from), node}), cmp.Or(parent, from)
	}
	if path != nil {
		slices.Reverse(path)
		return path
	}
	for node := from; node != to; {
		next := cmp.Or(t.ViewAt(node, at).Routes[to].Via, to)
		if visits(next) {
			break
		}
		path, node = append(path, Edge{node, next}), next
	}
	return path
}
