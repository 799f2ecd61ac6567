package receive

import (
	"math"
	"time"

	"sidecast/media/internal/wire"
)

const (
	// silence is how long a live sender is never quiet for. Loss across a longer pause is an outage,
	// and says nothing about the link that follows.
	silence = 300 * time.Millisecond
	// slowMemory and fastMemory are the times over which the two measures of loss fade.
	slowMemory = 2 * time.Second
	fastMemory = 400 * time.Millisecond

	// A queue of queueDelay that stands for queueTime shows a link slower than the video. One that
	// stands for rebaseTime, whatever the sender does, is just a longer path.
	queueDelay = 60 * time.Millisecond
	queueTime  = 300 * time.Millisecond
	rebaseTime = 5 * time.Second
	// baseLife is how long the least delay is remembered, so that clocks may drift.
	baseLife = 20 * time.Second

	// Multicast is doubted from badLoss, or when nothing comes by it for deafTime, and trusted again
	// below goodLoss.
	badLoss  = 0.3
	goodLoss = 0.15
	deafTime = 120 * time.Millisecond
	// minHold is the least time between two moves. It doubles with each, up to maxHold.
	minHold = 2 * time.Second
	maxHold = time.Minute
)

// tally is a fading count of datagrams.
type tally struct{ sent, heard float64 }

func (t *tally) add(sent, heard float64) { t.sent, t.heard = t.sent+sent, t.heard+heard }

func (t *tally) fade(elapsed, memory time.Duration) {
	factor := math.Exp(-elapsed.Seconds() / memory.Seconds())
	t.sent, t.heard = t.sent*factor, t.heard*factor
}

// loss leans towards none while there is little to go by.
func (t *tally) loss() float64 { return max(0, t.sent-t.heard) / (t.sent + 2) }

// meter measures one path, multicast or unicast, against the sender's count of what it put on it.
type meter struct {
	slow, fast  tally
	sent, heard int64 // at the last status, and since
	primed      bool  // sent is known, and no outage has come between
	heardAt, at time.Duration
	unheard     int64 // datagrams sent since one was last heard

	base, nextBase time.Duration // the least delay, on top of the offset between the clocks
	baseAt         time.Duration
	based          bool
}

func (m *meter) sample(now time.Duration, sent int64, congested bool) {
	delta := sent - m.sent
	if m.primed && delta >= 0 && !congested {
		m.slow.fade(now-m.at, slowMemory)
		m.fast.fade(now-m.at, fastMemory)
		m.slow.add(float64(delta), float64(m.heard))
		m.fast.add(float64(delta), float64(m.heard))
	}
	if m.primed && m.heard == 0 {
		m.unheard += max(0, delta)
	}
	m.sent, m.heard, m.primed, m.at = sent, 0, true, now
}

// queueing returns how much longer than usual a status took.
func (m *meter) queueing(now, delay time.Duration) time.Duration {
	if !m.based {
		m.base, m.nextBase, m.baseAt, m.based = delay, delay, now, true
	}
	if now-m.baseAt > baseLife {
		m.base, m.nextBase, m.baseAt = m.nextBase, delay, now
	}
	m.base, m.nextBase = min(m.base, delay), min(m.nextBase, delay)
	return delay - m.base
}

// link is what a receiver knows of the way from the sender.
type link struct {
	multicast, unicast meter
	residual           tally
	residualAt         time.Duration
	burst              float64

	alone        bool // the video comes, or should come, by unicast
	movedAt      time.Duration
	hold, heldTo time.Duration

	queue       time.Duration // of a standing queue
	queuedAt    time.Duration // the real time at which delay rose, or zero
	queuedBytes int
}

func (l *link) current() *meter {
	if l.alone {
		return &l.unicast
	}
	return &l.multicast
}

func (l *link) count(now, pause time.Duration, bytes int, multicast bool) {
	if pause > silence {
		l.multicast.primed, l.unicast.primed, l.multicast.heardAt = false, false, now
	}
	m := &l.unicast
	if multicast {
		m = &l.multicast
	}
	m.heard++
	m.heardAt, m.unheard = now, 0
	l.queuedBytes += bytes
}

func (l *link) noteGap(packets int64) { l.burst += (float64(min(packets, 32)) - l.burst) / 8 }

// measure takes the counts and the clock of a status.
func (r *Receiver) measure(s *wire.Status, multicast bool) {
	l := &r.link
	if r.now-r.heardAt > silence {
		l.multicast.primed, l.unicast.primed = false, false
	}
	m := &l.unicast
	if multicast {
		m = &l.multicast
	}
	if delay := m.queueing(r.wall, r.wall-s.Clock); multicast != l.alone || r.Group && !r.Unicast {
		switch {
		case delay < queueDelay:
			l.queue, l.queuedAt = 0, 0
		case l.queuedAt == 0:
			l.queuedAt, l.queuedBytes = r.wall, 0
		case r.wall-l.queuedAt > rebaseTime:
			m.based, l.queue, l.queuedAt = false, 0, 0
		case r.wall-l.queuedAt >= queueTime:
			r.asking.urgent = r.asking.urgent || l.queue == 0
			l.queue = delay
		}
	}
	// What a full queue drops calls for less to be sent, not for more parity.
	if r.Group {
		l.multicast.sample(r.now, s.Multicast, l.queuedAt > 0)
	}
	if s.To != 0 {
		l.unicast.sample(r.now, s.Unicast, l.queuedAt > 0)
	}
	l.residual.fade(r.now-l.residualAt, slowMemory)
	l.residualAt = r.now
	if r.Group {
		r.choosePath(multicast)
	}
}

func (r *Receiver) throughput() int64 {
	if l := &r.link; l.queue > 0 {
		return int64(float64(l.queuedBytes) / (r.wall - l.queuedAt).Seconds())
	}
	return int64(r.rate.PerSecond(r.wall))
}

// suspectAt is when a continuing silence will call for a probe.
func (r *Receiver) suspectAt() time.Duration {
	if at := r.link.multicast.heardAt + deafTime; r.mayMove() && r.now < at {
		return at
	}
	if at := r.heardAt + silence; r.now < at {
		return at
	}
	return wire.Never
}

func (r *Receiver) mayMove() bool {
	return r.Group && r.Unicast && !r.link.alone && r.now >= r.link.heldTo
}

// doubtsMulticast reports whether to probe the sender. Its answers show what multicast should have
// brought, and whether unicast does better.
func (r *Receiver) doubtsMulticast() bool {
	m := &r.link.multicast
	return r.mayMove() && (r.now-m.heardAt >= deafTime || m.slow.loss() > badLoss)
}

// choosePath moves a member of a group to unicast where that does better, and back.
func (r *Receiver) choosePath(byMulticast bool) {
	l := &r.link
	m, u := &l.multicast, &l.unicast
	if !r.Unicast || !r.Multicast {
		l.alone = !r.Multicast || !byMulticast && r.status.Multicast == 0 && r.status.Head > 0
		return
	}
	if !l.alone {
		// A sender that never uses multicast has a count of zero.
		deaf := !byMulticast && r.now-m.heardAt >= deafTime && (m.unheard >= 4 || m.sent == 0 && r.status.Head > 0)
		bad := m.slow.loss() > badLoss && m.slow.sent >= 30 && u.slow.sent >= 12 && u.slow.loss() < m.slow.loss()/2
		if r.mayMove() && (bad || deaf && u.slow.loss() < hopelessLoss) {
			if deaf {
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

func (r *Receiver) move(alone bool, why string) {
	l := &r.link
	if alone {
		if r.now-l.movedAt > 2*maxHold {
			l.hold = 0
		}
		l.hold = min(max(minHold, 2*l.hold), maxHold)
	}
	l.alone, l.movedAt, l.queue, l.queuedAt = alone, r.now, 0, 0
	r.asking.urgent = true
	r.Log.Info().Msg(why)
}
