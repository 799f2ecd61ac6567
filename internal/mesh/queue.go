package mesh

import (
	"cmp"
	"slices"
	"time"

	"sidecast/internal/mesh/route"
	"sidecast/internal/reach"
)

const (
	// maxQueued bounds the packets that wait for all links together. The lowest priority then makes room.
	maxQueued = 4096
	// No packet waits for longer than maxWait. A transfer's wait only until bulkWait, since the drop is what
	// slows it down.
	maxWait  = 1500 * time.Millisecond
	bulkWait = 150 * time.Millisecond
	// A branch of a tree sheds disposable pictures that have waited for disposableWait, and the rest of a
	// GOP once any picture has waited for pictureWait.
	disposableWait = 200 * time.Millisecond
	pictureWait    = 500 * time.Millisecond
	// standingWait shows that a link is slower than its videos.
	standingWait = 100 * time.Millisecond
)

// queued is a packet, and when it came to this node.
type queued struct {
	packet
	at time.Duration
}

// outlet is where packets wait for the link to a neighbour, or for a fan-out.
type outlet struct {
	// to is that neighbour, or if shared is set, one of those that it reaches.
	to     *neighbour
	shared *fanOut
	turn   time.Duration
	lanes  []*lane
	shed   map[shedID]bool
}

// readyAt is when the outlet can take a packet, as far as time alone decides that.
func (o *outlet) readyAt() time.Duration {
	switch {
	case o.shared != nil:
		return o.shared.freeAt - fanOutBurst
	case o.to.quality.State == route.Confirmed && o.to.link.HasRoom():
		return 0
	}
	return Never
}

// lane is an outlet's queue for one priority, of this node's own packets or of those that it carries.
type lane struct {
	priority Priority
	carried  bool
	// behind is set for a source's video to one member, on a link that its tree takes too. That is repair.
	behind  bool
	packets []queued
}

// compare puts the higher priority first, and then the node's own.
func (l *lane) compare(other *lane) int {
	return cmp.Or(cmp.Compare(other.priority, l.priority), cmp.Compare(octetOf(l.behind), octetOf(other.behind)),
		cmp.Compare(octetOf(l.carried), octetOf(other.carried)))
}

func (n *Node) enqueue(now time.Duration, o *outlet, q queued) {
	if n.queued >= maxQueued && !n.makeRoom(now, q.priority()) {
		n.dropped(now, q.packet)
		return
	}
	if o.to.quality.State != route.Confirmed && len(o.lanes) == 0 {
		n.tendAt = 0
	}
	wanted := lane{priority: q.priority(), carried: q.origin() != n.config.Self}
	wanted.behind = q.kind() == toMember && q.priority().isVideo() && n.feeds(now, o.to, q.origin())
	i := 0
	for i < len(o.lanes) && o.lanes[i].compare(&wanted) < 0 {
		i++
	}
	if i == len(o.lanes) || o.lanes[i].compare(&wanted) != 0 {
		o.lanes = slices.Insert(o.lanes, i, new(wanted))
	}
	o.lanes[i].packets = append(o.lanes[i].packets, q)
	n.queued++
	if wanted.carried {
		n.demand(now, o, q.packet)
	}
}

// makeRoom drops the oldest packet of the lowest lane, unless that is above a priority.
func (n *Node) makeRoom(now time.Duration, priority Priority) bool {
	var victim *outlet
	var lowest *lane
	for _, o := range n.outlets {
		for _, l := range o.lanes {
			if lowest == nil || cmp.Or(l.compare(lowest), len(l.packets)-len(lowest.packets)) > 0 {
				victim, lowest = o, l
			}
		}
	}
	if lowest == nil || lowest.priority > priority {
		return false
	}
	n.dropped(now, n.pop(victim, lowest).packet)
	return true
}

func (n *Node) pop(o *outlet, l *lane) queued {
	q := l.packets[0]
	l.packets[0], l.packets = queued{}, l.packets[1:]
	n.queued--
	if len(l.packets) == 0 {
		o.lanes = slices.DeleteFunc(o.lanes, func(other *lane) bool { return other == l })
	}
	return q
}

// withdraw takes some packets out of an outlet's lanes.
func (n *Node) withdraw(o *outlet, which func(packet) bool) (taken []queued) {
	o.lanes = slices.DeleteFunc(o.lanes, func(l *lane) bool {
		l.packets = slices.DeleteFunc(l.packets, func(q queued) bool {
			if which(q.packet) {
				taken = append(taken, q)
			}
			return which(q.packet)
		})
		return len(l.packets) == 0
	})
	n.queued -= len(taken)
	return taken
}

// serve feeds the links from their lanes: the highest priority first, and among equals the neighbour that has had
// least air, so that a slow one delays no other. It returns when a lane that has used up its air may go on.
func (n *Node) serve(now time.Duration) time.Duration {
	for n.queued > 0 {
		var best *lane
		var to *outlet
		next := Never
		for _, o := range n.outlets {
			l, readyAt := n.firstReady(now, o)
			next = min(next, readyAt)
			if l != nil && (best == nil || cmp.Or(l.compare(best), cmp.Compare(o.turn, to.turn)) < 0) {
				best, to = l, o
			}
		}
		if best == nil {
			return next
		}
		q := n.pop(to, best)
		if best.carried && now-q.at > standingWait {
			n.channel(to.to).rank(q.priority()).congestedAt = now
		}
		if to.sheds(now, q) {
			n.dropped(now, q.packet)
			continue
		}
		n.transmit(now, to, q)
		airtime := to.airtime(q.packet)
		n.turn = max(n.turn, to.turn)
		to.turn = n.turn + airtime
		if best.carried {
			n.channel(to.to).spend(now, q.priority(), airtime)
			n.tally.forwarded(now, q.packet, airtime)
		}
	}
	return Never
}

func (n *Node) transmit(now time.Duration, o *outlet, q queued) {
	if o.shared != nil {
		n.sendFanOut(now, o.shared, q)
		return
	}
	o.to.link.Send(q.packet)
	if q.priority().isVideo() {
		o.to.videoAt = now
	}
}

// firstReady returns the first of an outlet's lanes that may send, or else when one may.
func (n *Node) firstReady(now time.Duration, o *outlet) (ready *lane, readyAt time.Duration) {
	readyAt = Never
	if len(o.lanes) == 0 {
		return nil, readyAt
	}
	if at := o.readyAt(); at > now {
		return nil, at
	}
	for _, l := range o.lanes {
		at := now
		if l.carried {
			at = min(n.channel(o.to).readyAt(now, l.priority), l.packets[0].expiresAt())
		}
		if at <= now {
			return l, Never
		}
		readyAt = min(readyAt, at)
	}
	return nil, readyAt
}

func (q queued) expiresAt() time.Duration {
	if q.priority() == Bulk {
		return q.at + bulkWait
	}
	return q.at + maxWait
}

// shedID is one video in a tree.
type shedID struct {
	source reach.ID
	ssrc   uint32
}

// sheds reports whether a packet that has reached the head of its lane is dropped. A sender slows down for one
// receiver, but not for one branch of a group. So a branch sheds by itself, and whole pictures that can be spared.
func (o *outlet) sheds(now time.Duration, q queued) bool {
	expired, waited := now >= q.expiresAt(), now-q.at
	if !q.priority().isVideo() || len(o.shed) == 0 && waited < disposableWait {
		return expired
	}
	picture, ok := pictureOf(q.payload())
	if !ok {
		return expired
	}
	id := shedID{q.origin(), picture.ssrc}
	untilEntry, shedding := o.shed[id]
	if q.kind() != toTree { // a receiver has asked its sender for what this branch has no room for
		return expired || shedding
	}
	if picture.first {
		untilEntry = !picture.entry && (untilEntry || !picture.disposable && waited >= pictureWait)
		shedding = untilEntry || picture.disposable && waited >= disposableWait
	}
	if expired {
		shedding, untilEntry = true, untilEntry || !picture.disposable
	}
	if !shedding {
		delete(o.shed, id)
		return false
	}
	if o.shed == nil || len(o.shed) > maxTrees {
		o.shed = map[shedID]bool{}
	}
	o.shed[id] = untilEntry
	return true
}

func (n *Node) dropped(now time.Duration, p packet) {
	n.tally.dropped++
	if p.origin() != n.config.Self {
		n.tally.flow(now, p).shedAt = now
	}
}
