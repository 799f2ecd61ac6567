package mesh

import (
	"cmp"
	"slices"
	"time"

	"sidecast/internal/mesh/route"
	"sidecast/internal/reach"
)

// View is a node's part in relaying at one moment. It names members by their short names. In a team
// in which all hear all it has neighbours, and nothing else.
type View struct {
	// Forwarding is set if the node carries other members' traffic.
	Forwarding bool
	// Neighbours are the members in radio range that take part in relaying, by name.
	Neighbours []Neighbour
	// Routes lead to the members that are reached through relays, by name. Any other peer is one hop away.
	Routes []Route
	// Trees are those of the group videos that start, pass or end here.
	Trees []Tree
	// Carried is what the node has forwarded for others in the last few seconds.
	Carried []Carried
	// Forwarded counts the datagrams that it has sent on for others since it started, and ForwardedBytes their
	// size. Repeated counts the frames that it sent again to repair a hop, and Dropped the datagrams that it
	// shed or had no route for.
	Forwarded, ForwardedBytes, Repeated, Dropped uint64
}

// LinkState says what is known of unicast to a neighbour.
type LinkState string

// The states.
const (
	// Untried: the neighbour is heard, and nothing has called for more.
	Untried LinkState = "untried"
	// Confirmed: full datagrams cross both ways.
	Confirmed LinkState = "confirmed"
	// Failed: it is heard but does not answer, as on a one-way link or one that carries only beacons.
	Failed LinkState = "failed"
)

// Neighbour is a member in radio range.
type Neighbour struct {
	Name, Interface string
	State           LinkState
	// Delivery is the share of tries that cross the link and are acknowledged, and Cost the airtime of a
	// full datagram with its repeats. Both are estimates until the link is confirmed.
	Delivery float64
	Cost     time.Duration
}

// Route is the way to a member that is not reached directly.
type Route struct {
	// Via is the next relay.
	To, Via string
	// Hops is at least 2.
	Hops int
	// Cost is the airtime of a full datagram on all hops together.
	Cost time.Duration
	// Quality is the share of datagrams that would cross every hop at the first try, from 0 to 1.
	Quality float64
}

// Tree is this node's place in the tree of one source's video to one group.
type Tree struct {
	Source string
	// Parent is empty at the source, and while the node has no route to it.
	Parent   string
	Children []string
	// Receiving is set if the node takes the video itself, and Flowing while packets pass.
	Receiving, Flowing bool
}

// Carried is one member's traffic through this node.
type Carried struct {
	// To is empty for a group's video or call control.
	From, To string
	// Bitrate is what is sent on, in bits a second, and Air its share of the air at this node.
	Bitrate, Air float64
	// Shedding is set if some of it was dropped lately for lack of air.
	Shedding bool
}

// View describes the node. name returns a member's name, or nothing for one that is not verified yet, whose
// routes and traffic are left out.
func (n *Node) View(now time.Duration, name func(reach.ID) string) View {
	v := View{
		Forwarding: n.config.Forward,
		Forwarded:  n.tally.datagrams, ForwardedBytes: n.tally.bytes, Repeated: n.tally.repeated, Dropped: n.tally.dropped,
	}
	states := map[route.LinkState]LinkState{route.Untried: Untried, route.Confirmed: Confirmed, route.Failed: Failed}
	for _, nb := range n.neighbours {
		q := nb.quality
		v.Neighbours = append(v.Neighbours, Neighbour{name(nb.id), nb.Interface, states[q.State], q.Delivery, q.Cost})
	}
	for _, r := range n.table.Relayed() {
		if to := name(r.To); to != "" {
			v.Routes = append(v.Routes, Route{to, name(r.Via), r.Hops, r.Metric, r.Quality})
		}
	}
	for _, t := range n.trees {
		if t.parent != nil || len(t.children) > 0 {
			v.Trees = append(v.Trees, t.view(now, name))
		}
	}
	for _, f := range n.tally.flows {
		if from, to := name(f.from), name(f.to); !f.idle(now) && from != "" && (to != "" || f.to == 0) {
			shedding := now-f.shedAt < idleTime
			v.Carried = append(v.Carried, Carried{from, to, 8 * f.bytes.perSecond(now), f.air.perSecond(now), shedding})
		}
	}
	slices.SortFunc(v.Neighbours, func(a, b Neighbour) int { return cmp.Compare(a.Name, b.Name) })
	slices.SortFunc(v.Routes, func(a, b Route) int { return cmp.Compare(a.To, b.To) })
	slices.SortFunc(v.Carried, func(a, b Carried) int {
		return cmp.Or(cmp.Compare(a.From, b.From), cmp.Compare(a.To, b.To))
	})
	return v
}

func (t *tree) view(now time.Duration, name func(reach.ID) string) Tree {
	v := Tree{Source: name(t.source), Receiving: t.subscribers > 0, Flowing: t.flowing(now)}
	if t.parent != nil {
		v.Parent = name(t.parent.id)
	}
	for _, c := range t.children {
		v.Children = append(v.Children, name(c.id))
	}
	slices.Sort(v.Children)
	return v
}
