// Package mesh lets members relay for each other. docs/relaying.md has the design.
package mesh

import "time"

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
