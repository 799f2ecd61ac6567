package mesh

import (
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/bearer/seal"
	"sidecast/internal/mesh/route"
	"sidecast/internal/reach"
)

const (
	// Digests differ while nodes are still meeting, so a difference counts only once this node's own has
	// stood for settleTime. A crowd takes longer, by the square of its size.
	settleTime      = 300 * time.Millisecond
	settlePerSquare = 6 * time.Millisecond
	maxSettleTime   = 20 * time.Second
	// A node stays awake for awakeIntervals updates after the last reason to be.
	awakeIntervals = 3

	// updateInterval is the least mean time between routine updates.
	updateInterval = 2500 * time.Millisecond
	// A change is sent after up to minJitter, and updateRepeats more times against loss, first after repeatGap.
	minJitter     = 20 * time.Millisecond
	updateRepeats = 3
	repeatGap     = 80 * time.Millisecond
	// All the updates in range keep to updateRate bytes a second, or to updateShare of a slow link, apart from
	// a burst of sharedBurst. Routine ones take half of that.
	updateRate  = 12_000
	updateShare = 0.08
	sharedBurst = 64
	maxBurst    = 8
	// answerGap is the least time between two updates for one neighbour alone that it has not asked for.
	answerGap = 100 * time.Millisecond
)

// advertiser decides when to send updates. A node is dormant, and sends none, while each neighbour's digest
// equals its own: they all hear each other then, and nobody else.
type advertiser struct {
	// digest sums up this node and the neighbours that it can use, and last changed at digestAt.
	digest   uint32
	digestAt time.Duration
	// differs is set while this node sees a difference itself. Hearing of one keeps it awake too.
	differs    bool
	awakeUntil time.Duration

	version  uint32
	updateAt time.Duration
	repeats  int // that have been sent of the last change
	// paidAt is when the updates so far will have kept to their rate, and bytes the size of the last.
	paidAt time.Duration
	bytes  int
}

// digestOf is never zero, nor is any XOR of its results with the lowest bit set again.
func digestOf(id reach.ID) uint32 { return uint32(id) | 1 }

// Digest sums up who is in range. Discovery's messages carry it.
func (n *Node) Digest() uint32 { return n.digest }

func (n *Node) hearDigest(now time.Duration, nb *neighbour, digest uint32) {
	if digest != nb.Digest || digest != n.digest && !n.differs {
		n.tendAt = 0
	}
	nb.Digest, nb.digestAt = digest, now
}

func (n *Node) hearUpdate(now time.Duration, nb *neighbour, u *update) {
	if u.version <= nb.version {
		return
	}
	n.hearDigest(now, nb, u.digest)
	if u.wakes {
		n.stayAwake(now)
	}
	if now >= n.awakeUntil {
		return
	}
	if nb.version == 0 { // it has just woken or arrived, and lacks this node's routes
		n.trigger(now)
	}
	nb.version, n.tendAt = u.version, 0
	nb.relays = slices.ContainsFunc(u.entries, func(e route.Entry) bool { return e.Hops > 1 })
	n.table.Hear(nb.id, u.entries)
}

func (n *Node) stayAwake(now time.Duration) {
	if now >= n.awakeUntil {
		n.trigger(now)
	}
	n.awakeUntil = now + awakeIntervals*n.interval()
}

// judgeNeighbourhood wakes the node, or lets it fall dormant.
func (n *Node) judgeNeighbourhood(now time.Duration) time.Duration {
	digest, poor := digestOf(n.config.Self), false
	for _, nb := range n.neighbours {
		_, relayed := slices.BinarySearchFunc(n.routed, nb.id, reach.Route.Compare)
		if nb.quality.State == route.Failed || !nb.quality.Good && (nb.doubted(now) || relayed) {
			poor = true
		} else {
			digest = digest ^ digestOf(nb.id) | 1
		}
	}
	if digest != n.digest {
		n.digest, n.digestAt = digest, now
	}
	count := time.Duration(len(n.neighbours))
	settledAt := n.digestAt + min(settleTime+count*count*settlePerSquare, maxSettleTime)
	n.differs = poor || slices.ContainsFunc(n.neighbours, func(nb *neighbour) bool {
		return nb.Digest != digest && (n.differs || nb.digestAt >= settledAt)
	})
	if n.differs {
		n.stayAwake(now)
	}
	if now < n.awakeUntil {
		return n.awakeUntil
	}
	for _, nb := range n.neighbours {
		if nb.version != 0 {
			nb.version, nb.relays = 0, false
			n.table.Hear(nb.id, nil)
		}
	}
	n.updateAt = Never
	return Never
}

// spacing is the mean time between this node's updates at which all in range keep to their rate.
func (n *Node) spacing() time.Duration {
	rate := float64(updateRate)
	if airtime := n.leastAirtime(); airtime > 0 {
		rate = min(rate, updateShare*float64(seal.MaxWhole)/airtime.Seconds())
	}
	bytes := max(n.bytes, route.EntryBytes*len(n.neighbours)) + seal.Overhead
	return time.Duration(float64((len(n.neighbours)+1)*bytes) / rate * float64(time.Second))
}

func (n *Node) interval() time.Duration { return max(updateInterval, 2*n.spacing()) }

// allowedAt is when the next update keeps within the burst.
func (n *Node) allowedAt() time.Duration {
	burst := min(max(sharedBurst/(len(n.neighbours)+1), 1), maxBurst)
	return n.paidAt - time.Duration(burst-1)*n.spacing()
}

// trigger brings the next update forward.
func (n *Node) trigger(now time.Duration) {
	if n.repeats > 0 || n.updateAt == Never {
		jitter := n.config.Random.Int64N(int64(minJitter + n.spacing()/8))
		n.updateAt, n.repeats = min(n.updateAt, max(now, n.allowedAt())+time.Duration(jitter)), 0
	}
}

// advertise sends an update to all in range if one is due, and returns when the next is.
func (n *Node) advertise(now time.Duration, changed bool) time.Duration {
	if now >= n.awakeUntil {
		return Never
	}
	if changed {
		n.trigger(now)
	}
	if now < n.updateAt {
		return n.updateAt
	}
	var copies []netip.AddrPort
	for _, nb := range n.neighbours {
		if nb.WantsCopies {
			copies = append(copies, nb.Address)
		}
	}
	message := n.update()
	n.config.Signal(message, true, copies)
	n.table.Advertised()
	n.bytes = len(message)
	n.paidAt = max(n.paidAt, now) + n.spacing()
	gap := n.interval()
	if n.repeats < updateRepeats {
		// Repeats leave half of the burst for the next change.
		gap = min(gap, max(repeatGap<<n.repeats, (n.allowedAt()+n.paidAt)/2-now))
	}
	n.updateAt, n.repeats = max(now+n.vary(gap), n.allowedAt()), n.repeats+1
	return n.updateAt
}

func (n *Node) update() []byte {
	n.version++
	u := update{version: n.version, digest: n.digest, wakes: n.differs, entries: n.table.Entries()}
	return u.marshal()
}

// carryOut sends the requests and answers that the table asks for. They cross links, which lose nothing.
func (n *Node) carryOut(now time.Duration, outcome *route.Outcome) {
	for _, r := range outcome.Requests {
		n.tell(now, n.byID[r.Via], marshalRequest(r))
	}
	slices.Sort(outcome.Answers)
	for _, id := range slices.Compact(outcome.Answers) {
		if nb := n.byID[id]; nb != nil {
			n.answer(now, nb)
		}
	}
}

func (n *Node) answer(now time.Duration, nb *neighbour) {
	nb.answeredAt = now
	n.tell(now, nb, n.update())
}

// correct sends an update to a neighbour that takes this node for a way to somewhere that it is not.
func (n *Node) correct(now time.Duration, nb *neighbour) {
	if now-nb.answeredAt >= answerGap {
		n.answer(now, nb)
	}
}

// tell queues a message for a neighbour's mesh.
func (n *Node) tell(now time.Duration, nb *neighbour, message []byte) {
	if nb != nil && nb.quality.State != route.Failed {
		n.enqueue(now, &nb.outlet, queued{newPacket(toNeighbour, Control, n.config.Self, 0, message), now})
	}
}

func (n *Node) told(now time.Duration, nb *neighbour, message []byte) {
	if u, ok := parseUpdate(message, nb.id); ok {
		n.hearUpdate(now, nb, &u)
	} else if r, ok := parseRequest(message, nb.id); ok {
		n.table.Requested(now, r)
		n.tendAt = 0
	} else if j, ok := parseJoin(message); ok {
		n.hearJoin(now, nb, &j)
	} else if m, ok := parseInvitation(message); ok {
		n.hearInvitation(now, nb, &m)
	} else if m, ok := parseNACK(message); ok {
		n.hearNACK(now, nb, &m)
	}
}
