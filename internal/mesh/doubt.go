package mesh

import (
	"math"
	"time"

	"sidecast/internal/airtime"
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
	// A sender that yields, or is slow, is given twice its longest pause. That starts at firstPause, and falls by one
	// part in pauseFade of the time that passes. A pause of maxPause was an outage.
	firstPause, maxPause = 400 * time.Millisecond, 1500 * time.Millisecond
	pauseFade            = 8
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
	// pause is the longest that its datagrams have lately been apart.
	pause time.Duration
	// troubledAt is when it last asked for a link that was untried, or when one that worked failed.
	troubledAt time.Duration
	// onlySilent is set if silence is all the cause for doubt.
	onlySilent bool
	leastCost  time.Duration
	// awaited is set from a report to it until its silence has cast doubt. report is the latest while it is in doubt.
	awaited bool
	report  []byte
}

// HeardPlain says that a datagram has come from a member's own address, and not over a link.
func (n *Node) HeardPlain(now time.Duration, from reach.ID, multicast bool) {
	if nb := n.byID[from]; nb != nil {
		if pause := now - nb.plainAt; pause < maxPause {
			nb.pause = max(pause, nb.pause-pause/pauseFade)
		}
		nb.plainAt = now
		if nb.onlySilent { // the alarm was false
			nb.onlySilent, nb.doubtedAt = false, -Never
		}
		if !multicast {
			nb.unicastAt, nb.unanswered = now, 0
		}
	}
}

// sentPlain follows what is sent to a neighbour without a link, for signs that it no longer arrives.
func (n *Node) sentPlain(now time.Duration, nb *neighbour, priority Priority, datagram []byte) {
	if nb.unanswered == 0 {
		nb.askedAt = now
	}
	nb.unanswered++
	ignored := float64(nb.unanswered) >= doubtAfter/math.Pow(nb.usual(), 4) &&
		now-nb.askedAt >= answerTime && now-max(nb.unicastAt, nb.linkHeardAt()) >= unicastLife
	if ignored {
		n.doubt(now, nb.id)
		nb.onlySilent = false
	}
	if priority != Feedback {
		return
	}
	if now-nb.reportedAt > unicastLife { // a call begins
		nb.plainAt, nb.pause = now, firstPause
	}
	nb.reportedAt, nb.awaited = now, true
	if due := nb.silentAt(); due < now+silentTime/2 { // the next report may come later than that
		n.tendAt = min(n.tendAt, due)
	}
	if nb.doubted(now) {
		nb.report = append(nb.report[:0], datagram...)
	}
}

// silentAt is when a sender that this node reports to will have been silent for too long.
func (nb *neighbour) silentAt() time.Duration {
	patience := max(time.Duration(float64(silentTime)/math.Pow(nb.usual(), 2)), 2*nb.pause)
	return max(nb.plainAt, nb.linkHeardAt()) + patience
}

// watchSender casts doubt on a sender that is silent, and returns when it next may.
func (n *Node) watchSender(now time.Duration, nb *neighbour) time.Duration {
	due := nb.silentAt()
	switch {
	case !nb.awaited, now-nb.reportedAt > silentTime, due > now+silentTime/2:
		return Never
	case now < due:
		return due
	}
	only := nb.onlySilent || !nb.doubted(now)
	n.doubt(now, nb.id)
	nb.awaited, nb.onlySilent = false, only
	return Never
}

// repeatReports sends again through relays the last report to each sender that now needs them. That is how the
// sender learns of it.
func (n *Node) repeatReports(now time.Duration) {
	for _, nb := range n.neighbours {
		if r, ok := n.table.Lookup(nb.id); len(nb.report) > 0 && ok && r.Relayed() {
			if now-nb.reportedAt < routeWait {
				n.dispatch(now, queued{newPacket(toMember, Feedback, n.config.Self, uint32(nb.id), nb.report), now})
			}
			nb.report = nil
		}
	}
}

// doubt has the link to a neighbour tried. Another path is then sought if it fails or is not good.
func (n *Node) doubt(now time.Duration, id reach.ID) {
	nb := n.byID[id]
	if nb == nil || len(n.neighbours) < 2 || now-nb.doubtedAt < silentTime {
		return
	}
	nb.doubtedAt, nb.unanswered, nb.onlySilent, n.tendAt = now, 0, false, 0
	if nb.quality.State == route.Confirmed {
		nb.link.Poll()
	}
}

// guardsVideo reports whether video for a neighbour should take its link, or wait for another route. Sent plain to a
// station that is going out of range, it would fill the driver's queue, and hold up the search for that route.
func (n *Node) guardsVideo(now time.Duration, nb *neighbour) bool {
	if nb.quality.State == route.Confirmed {
		return nb.sluggish || nb.fade > 0 || n.meshed && nb.link.Airtime() >= time.Duration(airtime.Radio)
	}
	return now-nb.troubledAt < routeWait
}

func (nb *neighbour) doubted(now time.Duration) bool { return now-nb.doubtedAt < doubtLife }

// Measured takes what a call has found a datagram from a neighbour to cost, on a channel that it has to itself.
func (n *Node) Measured(now time.Duration, from reach.ID, cost time.Duration) {
	if nb := n.byID[from]; nb != nil && cost > 0 && n.nextHop(from) == nb {
		nb.leastCost = min(nb.leastCost, max(cost, route.HopCost*3/4))
		known := nb.quality.State == route.Confirmed && now-nb.doubtedAt < complaintGap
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
