package mesh

import (
	"math"
	"time"

	"sidecast/internal/mesh/route"
	"sidecast/internal/reach"
)

const (
	// A sender that a receiver has not heard for silentTime, or a member that has ignored doubtAfter
	// unicasts for answerTime and sent none for unicastLife, is in doubt. Its link is then tried.
	silentTime  = 280 * time.Millisecond
	doubtAfter  = 4
	answerTime  = 400 * time.Millisecond
	unicastLife = 4500 * time.Millisecond
	// doubtLife is how long the link is then watched. A call that only goes on doing badly casts doubt on it
	// again after complaintGap.
	doubtLife    = 5 * time.Second
	complaintGap = 30 * time.Second
	// A call's measure of a link casts doubt on it from slowedFactor times the least that it has been.
	slowedFactor = 2.5
	// So does its loss, once less arrives than poorShare of what is usual.
	poorShare = 0.6
)

// suspicion follows the datagrams that pass between two neighbours without a link, as all of their own calls'
// do. Nothing vouches for those, so they only decide when the link is tried.
type suspicion struct {
	plainAt, unicastAt, askedAt, reportedAt time.Duration
	unanswered                              int
	doubtedAt, complainedAt                 time.Duration
	leastCost                               time.Duration
}

// HeardPlain says that a datagram has come from a member's own address, and not over a link.
func (n *Node) HeardPlain(now time.Duration, from reach.ID, multicast bool) {
	if nb := n.byID[from]; nb != nil {
		nb.plainAt = now
		if !multicast {
			nb.unicastAt, nb.unanswered = now, 0
		}
	}
}

// sentPlain follows what is sent to a neighbour without a link, for signs that it no longer arrives.
func (n *Node) sentPlain(now time.Duration, nb *neighbour, priority Priority) {
	if nb.unanswered == 0 {
		nb.askedAt = now
	}
	nb.unanswered++
	ignored := float64(nb.unanswered) >= doubtAfter/math.Pow(nb.usual(), 4) &&
		now-nb.askedAt >= answerTime && now-nb.unicastAt >= unicastLife
	silent := false
	if priority == Feedback {
		if now-nb.reportedAt > unicastLife { // a call begins
			nb.plainAt = now
		}
		nb.reportedAt = now
		silent = float64(now-max(nb.plainAt, nb.linkHeardAt())) >= float64(silentTime)/math.Pow(nb.usual(), 2)
	}
	if ignored || silent {
		n.doubt(now, nb.id)
	}
}

// doubt has the link to a neighbour tried. Another path is then sought if it fails or is not good.
func (n *Node) doubt(now time.Duration, id reach.ID) {
	nb := n.byID[id]
	if nb == nil || len(n.neighbours) < 2 || now-nb.doubtedAt < silentTime {
		return
	}
	nb.doubtedAt, nb.unanswered, n.tendAt = now, 0, 0
	if nb.quality.State == route.Confirmed {
		nb.link.Poll()
	}
}

func (nb *neighbour) doubted(now time.Duration) bool { return now-nb.doubtedAt < doubtLife }

// Measured takes what a call has found a datagram from a neighbour to cost, on a channel that it has to itself.
func (n *Node) Measured(now time.Duration, from reach.ID, cost time.Duration) {
	if nb := n.byID[from]; nb != nil && cost > 0 && n.nextHop(from) == nb {
		nb.leastCost = min(nb.leastCost, max(cost, route.HopCost*3/4))
		known := nb.quality.State == route.Confirmed && !nb.quality.Good && now-nb.doubtedAt < complaintGap
		if float64(cost) > slowedFactor*float64(nb.leastCost) && !known {
			n.doubt(now, from)
		}
	}
}

// Receiving takes the loss of a call from a neighbour, and whether the link is too slow for its video.
func (n *Node) Receiving(now time.Duration, from reach.ID, loss float64, slow bool) {
	nb := n.byID[from]
	if nb != nil && n.nextHop(from) == nb && now-nb.complainedAt >= complaintGap && (slow || 1-loss < poorShare*nb.usual()) {
		nb.complainedAt = now
		n.doubt(now, from)
	}
}
