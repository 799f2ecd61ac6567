package mesh

import (
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/airtime"
	"sidecast/internal/mesh/hop"
	"sidecast/internal/mesh/route"
	"sidecast/internal/reach"
)

const (
	// maxTrees bounds the trees that other members can make this node keep.
	maxTrees = 32
	// A tree's cache has the last cachePackets, for up to cacheLife. A child that joins within that time of
	// the start gets all of them.
	cachePackets = 512
	cacheLife    = 1500 * time.Millisecond
	// resumeWindow is how far back a node looks for gaps when it changes parent.
	resumeWindow = 64
	// A join is repeated each joinInterval, and lasts for joinLife.
	joinInterval = 3 * time.Second
	joinLife     = 10 * time.Second
	// Each distant member beyond fewReceivers adds reportGapPerMember between two reports, up to maxReportGap.
	fewReceivers       = 8
	reportGapPerMember = 20 * time.Millisecond
	maxReportGap       = 800 * time.Millisecond
	// parentSilence is how long a tree may fall silent before its parent is polled.
	parentSilence = 150 * time.Millisecond
)

// treeID names the tree of one source's videos to one multicast group.
type treeID struct {
	source reach.ID
	group  uint32
}

func treeOf(source reach.ID, tree netip.AddrPort) treeID {
	return treeID{source, uint32(reach.IDAt(tree))}
}

func treeOfPacket(p packet) treeID { return treeID{p.origin(), p.target()} }

// tree is this node's place in a source's tree. Each node's parent is its next hop to the source, so the tree
// has no loop, and a node joins only while it or a child wants the video.
type tree struct {
	treeID
	subscribers      int
	children         []child
	parent           *neighbour
	joinAt, reportAt time.Duration
	// inherited is what a child asked for before this node had anything.
	inherited resume

	cache  *[cachePackets]queued // by sequence number; nil while nothing flows
	newest uint16
	// Packets have flowed from beganAt to heardAt.
	beganAt, heardAt time.Duration
	order            resequencer
	// frames counts the full datagrams that the packets amount to.
	frames rate
	// fanOuts lead to children, and feed, unless it is nil, from the parent.
	fanOuts []*fanOut
	feed    *feed
}

type child struct {
	*neighbour
	until time.Duration
	listener
}

func (t *tree) flowing(now time.Duration) bool { return t.cache != nil && now-t.heardAt < cacheLife }

func (t *tree) cached(now time.Duration, seq uint16) (queued, bool) {
	if t.cache == nil {
		return queued{}, false
	}
	q := t.cache[seq%cachePackets]
	return q, q.packet != nil && q.sequence() == seq && now-q.at < cacheLife
}

func (n *Node) tree(id treeID) *tree {
	for _, t := range n.trees {
		if t.treeID == id {
			return t
		}
	}
	return nil
}

func (n *Node) addTree(id treeID) *tree {
	t := n.tree(id)
	if t == nil {
		t = &tree{treeID: id, newest: uint16(n.config.Random.Uint32())}
		n.trees, n.tendAt = append(n.trees, t), 0
	}
	return t
}

// Subscribe counts a receiver of a source's video to a reach.Tree address, or with a change of -1 discounts one. The node
// joins the tree while the source is out of range.
func (n *Node) Subscribe(source reach.ID, tree netip.AddrPort, change int) {
	n.addTree(treeOf(source, tree)).subscribers += change
	n.tendAt = 0
}

// TakesFromTree reports whether a source's video to a group comes down its tree, which makes its multicast needless.
func (n *Node) TakesFromTree(now time.Duration, source reach.ID, group netip.AddrPort) bool {
	t := n.tree(treeOf(source, reach.Tree(group, false)))
	return t != nil && t.parent != nil && t.flowing(now)
}

// joinsTreeOf reports whether this node takes a source's videos from trees even if it is in range, because it
// passes one on. Its reports then cross the link too, by which the source knows to send it no other copy.
func (n *Node) joinsTreeOf(source reach.ID) bool {
	return slices.ContainsFunc(n.trees, func(t *tree) bool { return t.source == source && len(t.children) > 0 })
}

// feeds reports whether a source's video flows down a tree to a neighbour.
func (n *Node) feeds(now time.Duration, nb *neighbour, source reach.ID) bool {
	return slices.ContainsFunc(n.trees, func(t *tree) bool {
		return t.source == source && t.flowing(now) && t.child(nb) != nil
	})
}

func (t *tree) child(nb *neighbour) *child {
	if i := slices.IndexFunc(t.children, func(c child) bool { return c.neighbour == nb }); i >= 0 {
		return &t.children[i]
	}
	return nil
}

// mayReport thins out this node's reports to the source of a tree, as RTCP does in a large group. All of them
// meet on the last few links, and a receiver repeats itself as if it had one lossy link to cross.
func (n *Node) mayReport(now time.Duration, source reach.ID) bool {
	gap := time.Duration(max(0, len(n.routed)-fewReceivers)) * reportGapPerMember
	i := slices.IndexFunc(n.trees, func(t *tree) bool { return t.source == source && t.subscribers > 0 })
	if i < 0 || gap == 0 {
		return true
	}
	t := n.trees[i]
	if now < t.reportAt {
		return false
	}
	t.reportAt = now + min(gap, maxReportGap)
	return true
}

func (n *Node) sendDownTree(now time.Duration, datagrams [][]byte, group uint32, priority Priority) {
	t := n.addTree(treeID{n.config.Self, group})
	for _, datagram := range datagrams {
		p := newPacket(toTree, priority, t.source, group, datagram)
		p.setSequence(t.newest + 1)
		n.spread(now, t, queued{p, now})
	}
}

func (n *Node) acceptFromTree(now time.Duration, from *neighbour, q queued) {
	t := n.tree(treeOfPacket(q.packet))
	if t == nil || t.parent != from {
		return
	}
	if _, duplicate := t.cached(now, q.sequence()); duplicate {
		return
	}
	n.table.Use(now, t.source)
	if q.relays() < route.MaxHops-1 {
		q.addRelay()
	}
	if t.subscribers > 0 {
		n.putInOrder(now, &t.order, q)
	}
	n.spread(now, t, q)
}

// spread caches a packet, and queues it for each child.
func (n *Node) spread(now time.Duration, t *tree, q queued) {
	if !t.flowing(now) {
		t.cache, t.beganAt, t.newest, t.inherited = new([cachePackets]queued), now, q.sequence(), resume{}
		n.tendAt = 0
	}
	if ahead := int16(q.sequence() - t.newest); ahead > 0 || ahead < -cachePackets {
		t.newest = q.sequence()
	}
	t.cache[q.sequence()%cachePackets], t.heardAt = q, now
	if len(t.children) > 1 {
		t.frames.add(now, airtime.Radio.Of(1, float64(len(q.packet))).Seconds()/time.Duration(airtime.Radio).Seconds())
	}
	whole := len(q.packet) <= hop.MaxWhole
	for i := range t.children {
		if c := &t.children[i]; c.neighbour != t.parent && (!c.served || !whole) {
			n.enqueue(now, &c.outlet, q)
		}
	}
	for _, f := range t.fanOuts {
		if f.serving && whole {
			n.enqueue(now, &f.outlet, q)
		}
	}
}

func (n *Node) hearJoin(now time.Duration, from *neighbour, j *join) {
	t := n.tree(j.treeID)
	_, routed := n.table.Lookup(j.source)
	own := j.source == n.config.Self
	switch {
	case j.leaves && t != nil:
		t.children, n.tendAt = slices.DeleteFunc(t.children, func(c child) bool { return c.neighbour == from }), 0
		return
	case j.leaves, !own && !n.config.Forward, t == nil && len(n.trees) >= maxTrees:
		return
	case !own && !routed:
		n.correct(now, from)
	}
	t = n.addTree(j.treeID)
	if c := t.child(from); c != nil {
		c.until = now + joinLife
		return
	}
	t.children, n.tendAt = append(t.children, child{neighbour: from, until: now + joinLife}), 0
	if !t.flowing(now) {
		t.inherited = j.resume
	} else if j.resumes || now-t.beganAt < cacheLife {
		n.catchUp(now, t, from, j.resume)
	}
}

// catchUp sends a new child what it has missed, as far as the cache goes.
func (n *Node) catchUp(now time.Duration, t *tree, nb *neighbour, r resume) {
	count := cachePackets
	if r.resumes {
		count = min(count, int(int16(t.newest-r.from))+1)
	}
	for back := count - 1; back >= 0; back-- {
		if q, ok := t.cached(now, t.newest-uint16(back)); ok {
			n.repeat(now, nb, q.packet)
		}
	}
}

func (n *Node) repeat(now time.Duration, nb *neighbour, p packet) {
	p = slices.Clone(p)
	p.markRepaired()
	n.enqueue(now, &nb.outlet, queued{p, now})
}

// resumePoint is the first packet that this node lacks, or else what a child asked for.
func (t *tree) resumePoint(now time.Duration) resume {
	if !t.flowing(now) {
		return t.inherited
	}
	r, gap := resume{true, t.newest + 1}, t.newest+1
	for back := range uint16(resumeWindow) {
		if _, ok := t.cached(now, t.newest-back); ok {
			r.from = gap // only a gap that follows a packet is one
		} else {
			gap = t.newest - back
		}
	}
	return r
}

// tendTrees makes each tree's parent the next hop to its source, and drops what has lapsed.
func (n *Node) tendTrees(now time.Duration) time.Duration {
	next := Never
	for _, t := range n.trees {
		t.children = slices.DeleteFunc(t.children, func(c child) bool { return now >= c.until })
	}
	for _, t := range n.trees {
		n.chooseParent(now, t)
		next = min(next, n.tendFanOuts(now, t))
		if t.parent != nil {
			next = min(next, t.joinAt)
		}
		if t.flowing(now) {
			next = min(next, t.heardAt+cacheLife)
		} else {
			t.cache = nil
		}
		for _, c := range t.children {
			next = min(next, c.until)
		}
	}
	n.trees = slices.DeleteFunc(n.trees, func(t *tree) bool { return t.subscribers+len(t.children) == 0 && t.cache == nil })
	return next
}

func (n *Node) chooseParent(now time.Duration, t *tree) {
	parent := n.nextHop(t.source)
	if parent != nil && len(t.children) == 0 && (t.subscribers == 0 || parent.id == t.source && !n.joinsTreeOf(t.source)) {
		parent = nil
	}
	if parent != t.parent {
		n.tell(now, t.parent, (&join{treeID: t.treeID, leaves: true}).marshal())
		t.parent, t.feed, t.joinAt = parent, nil, now
	}
	if parent != nil && now >= t.joinAt {
		t.joinAt = now + joinInterval
		n.tell(now, parent, (&join{treeID: t.treeID, resume: t.resumePoint(now)}).marshal())
	}
}

// prune takes a neighbour whose link has closed out of every tree.
func (n *Node) prune(nb *neighbour) {
	for _, t := range n.trees {
		t.children = slices.DeleteFunc(t.children, func(c child) bool { return c.neighbour == nb })
		if t.parent == nb {
			t.parent, t.feed = nil, nil
		}
	}
}

// watchParents polls the parent of a tree that has fallen silent, so that its loss is known in good time.
func (n *Node) watchParents(now time.Duration) time.Duration {
	next := Never
	for _, t := range n.trees {
		if t.feed != nil {
			next = min(next, n.tendFeed(now, t))
		}
		if t.parent == nil || t.parent.quality.State != route.Confirmed || !t.flowing(now) {
			continue
		}
		link := t.parent.link
		silence := max(parentSilence, 10*link.Airtime())
		at := max(link.HeardAt, t.heardAt) + silence
		if now >= at {
			link.Poll()
			at = now + silence
		}
		next = min(next, at)
	}
	return next
}
