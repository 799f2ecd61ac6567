package mesh

import (
	"slices"
	"time"

	"sidecast/internal/reach"
)

const (
	// gapWait is how long the packets after a gap are held while the hops repair it. A slow path adds
	// gapCosts times its cost, and gapTrips round trips of its last hop.
	gapWait    = 120 * time.Millisecond
	gapCosts   = 8
	gapTrips   = 4
	maxGapWait = 1500 * time.Millisecond
	// maxHeld bounds how far ahead a packet is held, and maxStreams the videos that are put in order at once.
	maxHeld    = 512
	maxStreams = 64
	// streamLife is the pause after which a stream's numbering starts afresh.
	streamLife = 2 * time.Second
)

// streamID tells apart the videos between this node and one member. Ranks overtake each other.
type streamID struct {
	member   reach.ID
	priority Priority
}

type stream struct {
	streamID
	resequencer
}

// resequencer puts a video's packets back in order where they end. Relays forward each at once, so without it
// the transport would ask its far end for what a hop is about to repair.
type resequencer struct {
	next    uint16
	heardAt time.Duration
	held    []queued // in order
	wait    time.Duration
}

func (n *Node) resequence(now time.Duration, id streamID, q queued) {
	i := slices.IndexFunc(n.streams, func(s *stream) bool { return s.streamID == id })
	if i < 0 {
		n.streams = slices.DeleteFunc(n.streams, func(s *stream) bool { return now-s.heardAt > streamLife })
		if len(n.streams) == maxStreams {
			n.deliver(now, q)
			return
		}
		i, n.streams = len(n.streams), append(n.streams, &stream{streamID: id})
	}
	n.putInOrder(now, &n.streams[i].resequencer, q)
}

func inSequence(a, b queued) int { return int(int16(a.sequence() - b.sequence())) }

func (n *Node) putInOrder(now time.Duration, r *resequencer, q queued) {
	ahead := int16(q.sequence() - r.next)
	if r.heardAt == 0 || now-r.heardAt > streamLife || ahead > maxHeld || ahead < -maxHeld {
		n.release(now, r, true)
		r.next, ahead = q.sequence(), 0
	}
	r.heardAt = now
	if ahead < 0 { // it was given up, and may yet be of use
		n.deliver(now, q)
		return
	}
	at, duplicate := slices.BinarySearchFunc(r.held, q, inSequence)
	if duplicate {
		return
	}
	if len(r.held) == 0 && ahead > 0 {
		path, _ := n.table.Lookup(q.origin())
		r.wait = gapWait + gapCosts*path.Metric
		if nb := n.byID[path.Via]; nb != nil && nb.link != nil {
			r.wait += gapTrips * nb.link.RoundTrip()
		}
		r.wait = min(r.wait, maxGapWait)
	}
	r.held = slices.Insert(r.held, at, q)
	n.release(now, r, false)
}

// release delivers what is in order or has waited for long enough, and returns when more will have.
func (n *Node) release(now time.Duration, r *resequencer, all bool) time.Duration {
	dueAt, count := Never, 0
	for ; count < len(r.held); count++ {
		q := r.held[count]
		if q.sequence() != r.next && !all && now < q.at+r.wait {
			dueAt = q.at + r.wait
			break
		}
		r.next = q.sequence() + 1
		n.deliver(now, q)
	}
	r.held = slices.Delete(r.held, 0, count)
	return dueAt
}

func (n *Node) releaseHeld(now time.Duration) time.Duration {
	next := Never
	for _, s := range n.streams {
		next = min(next, n.release(now, &s.resequencer, false))
	}
	for _, t := range n.trees {
		next = min(next, n.release(now, &t.order, false))
	}
	return next
}
