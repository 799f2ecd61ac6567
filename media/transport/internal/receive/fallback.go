package receive

import (
	"time"

	"sidecast/media/transport/internal/wire"
)

const (
	// Multicast is doubted from badLoss, or when nothing comes by it for a while, and trusted again
	// below goodLoss.
	badLoss             = 0.3
	goodLoss            = 0.15
	minMulticastTimeout = 120 * time.Millisecond
	// enoughProbes is the number of answers by which unicast is judged.
	enoughProbes = 12
	// minHold is the least time between two moves. It doubles with each, up to maxHold.
	minHold = 2 * time.Second
	maxHold = time.Minute
)

// suspectAt is when a continuing silence will call for a probe.
func (r *Receiver) suspectAt() time.Duration {
	if at := r.link.multicast.heardAt + r.multicastTimeout(); r.mayMove() && r.now < at {
		return at
	}
	if at := r.heardAt + r.silence(); r.now < at {
		return at
	}
	return wire.Never
}

func (r *Receiver) multicastSilent() bool {
	return r.now-r.link.multicast.heardAt >= r.multicastTimeout()
}

func (r *Receiver) mayMove() bool {
	return r.Group && r.Unicast && !r.link.onUnicast && r.now >= r.link.heldTo
}

// doubtsMulticast reports whether to probe the sender. Its answers show what multicast should have
// brought, and whether unicast does better.
func (r *Receiver) doubtsMulticast() bool {
	if r.directed() {
		return r.mayMove() && r.multicastSilent() && !r.link.reportedSilent
	}
	return r.mayMove() && (r.multicastSilent() || r.link.loss() > badLoss && !r.status.Limited ||
		r.link.queuedAt > 0 && r.wall-r.link.queuedAt > queueTime/2)
}

// choosePath is the unicast fallback under a sender of the first release, which does as its receivers
// ask. It moves a member of a group to unicast where that does better, and back.
func (r *Receiver) choosePath(byMulticast bool) {
	l := &r.link
	m, u := &l.multicast, &l.unicast
	if !r.Unicast || !r.Multicast {
		l.onUnicast = !r.Multicast || !byMulticast && r.status.Multicast == 0 && r.status.Head > 0
		return
	}
	if !l.onUnicast {
		// A sender that never uses multicast has a count of zero.
		silent := !byMulticast && (r.multicastLost() || r.multicastSilent() && m.sent == 0 && r.status.Head > 0)
		heard := l.heard()
		bad := heard.loss() > badLoss && heard.sent >= 30 && u.slow.sent >= enoughProbes && u.slow.loss() < heard.loss()/2
		// An access point sends multicast at its lowest rate, from a queue of its own.
		slow := l.queue > 0 && l.overtaken >= 4
		if slow {
			l.hold = max(l.hold, maxHold/4) // statuses alone will not show that it is still slow
		}
		if r.mayMove() && (slow || bad && !r.status.Limited || silent && u.slow.loss() < severeLoss) {
			if silent {
				m.slow = tally{sent: 20}
			}
			r.move(true, "multicast is heard badly; moving to unicast")
		}
		return
	}
	switch {
	case u.slow.sent >= 100 && u.slow.loss() > badLoss && u.slow.loss() > 0.9*m.slow.loss() && m.unheard < 20:
		r.move(false, "unicast does no better; moving back to multicast")
		l.heldTo = r.now + 4*l.hold
	case r.now-l.movedAt >= l.hold && m.slow.sent >= 5 && m.slow.loss() < max(goodLoss, u.slow.loss()):
		r.move(false, "multicast is heard well again; moving back to it")
	}
}

func (r *Receiver) move(toUnicast bool, why string) {
	l := &r.link
	if toUnicast {
		if r.now-l.movedAt > 2*maxHold {
			l.hold = 0
		}
		l.hold = min(max(minHold, 2*l.hold), maxHold)
	}
	l.switchPath(r.now, toUnicast)
	r.feedback.urgent = true
	r.Log.Info().Msg(why)
}
