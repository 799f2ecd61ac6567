// Package mesh lets members relay for each other. It lies below the bearers and the media transport, which
// address members by handle and need not know how they are reached. docs/relaying.md has the design.
//
// Package route chooses next hops, and package hop protects and repairs the link to each neighbour. This
// package joins them: it keeps the neighbours and their links (neighbour.go, link.go, cost.go, hello.go), says
// when to route at all (advertise.go, doubt.go), forwards (forward.go, tree.go, fanout.go, fanin.go), and queues
// by rank (queue.go, air.go).
//
// A Node is a pure state machine. Time is the node's uptime, passed in.
package mesh

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/mesh/hop"
	"sidecast/internal/mesh/route"
	"sidecast/internal/reach"
	"sidecast/internal/team"
	"sidecast/internal/udp"
)

// Never is a deadline that does not come.
const Never = hop.Never

// Config ties a mesh to its node. Its functions keep nothing that they are given, and do not call the mesh.
type Config struct {
	Self reach.ID
	// Session is that of the node's sealed messages, and Secret the team's discovery key.
	Session uint64
	Secret  team.Secret
	// Forward lets the node carry other members' traffic.
	Forward bool
	Random  *rand.Rand
	// Write sends frames to a neighbour's address.
	Write func(frames [][]byte, to netip.AddrPort)
	// Multicast sends frames to all in range of an interface, or if none is named, of each.
	Multicast func(frames [][]byte, iface string)
	// Signal sends a message under this member's signature to some addresses, and if multicast is set to all
	// in range. Their nodes check that it is fresh, and pass it to Signalled.
	Signal func(message []byte, multicast bool, to []netip.AddrPort)
}

// Delivery is a datagram that has come for this node. It is from its origin's reach.Relayed address.
type Delivery struct {
	udp.Packet
	// Multicast is set if it came down a group's tree.
	Multicast bool
}

// Node is one member's part in the mesh. After any other method its owner calls Flush, and then Drain.
type Node struct {
	config Config
	table  *route.Table

	neighbours []*neighbour // in order of arrival, so that a seeded run can be repeated
	byID       map[reach.ID]*neighbour
	byAddress  map[netip.AddrPort]*neighbour // those that have a link
	// busy are the neighbours that have a link, or packets that wait for one.
	busy []*neighbour
	// outlets are theirs, and those of the fan-outs.
	outlets []*outlet
	// meshed is set while this node or a neighbour has a route through relays.
	meshed bool
	// confirmAt is when the next link may be confirmed that no packet waits for.
	confirmAt time.Duration
	advertiser
	greeter greeter

	sequences map[streamID]uint16 // the next of each stream that starts here
	streams   []*stream           // those that end here
	trees     []*tree
	unrouted  []queued
	channels  []*channel
	queued    int
	// turn is the virtual time of start-time fair queueing: the start tag of the last packet sent.
	turn  time.Duration
	tally tally

	// tendAt is when links, routes and trees next need attention. Zero asks for it at once.
	tendAt     time.Duration
	routed     []reach.Route
	rerouted   bool
	deliveries []Delivery
	batch      hop.Batch
}

// New returns a node that has no neighbours. It sends nothing until it learns that not all hear all.
func New(config Config) *Node {
	return &Node{
		config: config, table: route.New(config.Self, uint16(config.Random.Uint32()), config.Forward),
		byID: map[reach.ID]*neighbour{}, byAddress: map[netip.AddrPort]*neighbour{},
		sequences: map[streamID]uint16{}, advertiser: advertiser{digest: digestOf(config.Self), updateAt: Never},
		greeter: greeter{dueAt: Never, multicast: hop.NewHellos(config.Secret, uint32(config.Self), config.Session)},
	}
}

// Flush sends what is due, and returns when it next has something to do.
func (n *Node) Flush(now time.Duration) time.Duration {
	for {
		if now >= n.tendAt {
			n.tend(now)
		}
		next := min(n.releaseHeld(now), n.watchParents(now), n.serve(now), n.greet(now))
		for _, nb := range n.busy {
			next = min(next, n.flushLink(now, nb))
		}
		if now < n.tendAt {
			return min(next, n.tendAt)
		}
	}
}

// tend does all that need not be done for each packet.
func (n *Node) tend(now time.Duration) {
	next := n.tendNeighbours(now)
	next = min(next, n.judgeNeighbourhood(now))
	outcome := n.table.Select(now)
	n.noteRoutes()
	n.repeatReports(now)
	n.greeter.hasChoice = len(n.neighbours) > 1 && (now >= n.awakeUntil || n.table.HasChoice())
	n.carryOut(now, &outcome)
	next = min(next, outcome.Deadline, n.tendTrees(now), n.retryUnrouted(now), n.advertise(now, outcome.Trigger))
	n.tendAt = max(now+time.Millisecond, min(next, n.tendLinks(now, outcome.Wanted)))
	n.busy, n.outlets = n.busy[:0], n.outlets[:0]
	for _, nb := range n.neighbours {
		if nb.link != nil || len(nb.lanes) > 0 {
			n.busy, n.outlets = append(n.busy, nb), append(n.outlets, &nb.outlet)
		}
	}
	for _, t := range n.trees {
		for _, f := range t.fanOuts {
			n.outlets = append(n.outlets, &f.outlet)
		}
	}
}

func (n *Node) noteRoutes() {
	var routed []reach.Route
	for _, r := range n.table.Relayed() {
		routed = append(routed, reach.Route{To: r.To, Stamp: r.Stamp})
	}
	n.routed, n.rerouted = routed, n.rerouted || !slices.Equal(routed, n.routed)
}

// Drain returns what has come for this node, and whether Routed has changed, since it was last called.
func (n *Node) Drain() (deliveries []Delivery, rerouted bool) {
	deliveries, rerouted = n.deliveries, n.rerouted
	n.deliveries, n.rerouted = nil, false
	return deliveries, rerouted
}

// Routed lists the members that are reached through relays. The slice never changes.
func (n *Node) Routed() []reach.Route { return n.routed }

// Linked lists the neighbours with a confirmed link, while there are relays. Hidden stations then take much of
// the multicast that is sent to them.
func (n *Node) Linked() (linked []reach.ID) {
	for _, nb := range n.busy {
		if n.meshed && nb.quality.State == route.Confirmed {
			linked = append(linked, nb.id)
		}
	}
	return linked
}

// Route returns the selected route to a member.
func (n *Node) Route(to reach.ID) (route.Route, bool) { return n.table.Lookup(to) }

// End is route.Table.End.
func (n *Node) End(to reach.ID) (reached, lost reach.ID, ok bool) { return n.table.End(to) }

// Restamp tells those who are out of range that this node's profile or certificate has changed.
func (n *Node) Restamp() {
	n.table.Restamp()
	n.tendAt = 0
}
