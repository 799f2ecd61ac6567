package receive

import (
	"math"
	"time"

	"sidecast/internal/airtime"
	"sidecast/media/transport/internal/wire"
)

const (
	minSilence = 300 * time.Millisecond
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
)

// tally is a fading count of datagrams.
type tally struct{ sent, heard float64 }

func (t *tally) add(sent, heard float64) { t.sent, t.heard = t.sent+sent, t.heard+heard }

func (t *tally) fade(elapsed, memory time.Duration) {
	t.scale(math.Exp(-elapsed.Seconds() / memory.Seconds()))
}

func (t *tally) scale(factor float64) { t.sent, t.heard = t.sent*factor, t.heard*factor }

// loss leans towards none while there is little to go by.
func (t *tally) loss() float64 { return max(0, t.sent-t.heard) / (t.sent + 2) }

// meter measures one path, multicast or unicast, against the sender's count of what it put on it.
type meter struct {
	slow, fast  tally
	sent, heard int64 // at the last status, and since
	primed      bool  // sent is known, and no outage has come between
	heardAt, at time.Duration
	statusIndex uint32 // of the latest status
	newest      int64  // the index after the newest media packet that has arrived or been lost
	unheard     int64  // datagrams sent since one was last heard

	base, nextBase time.Duration // the least delay, on top of the offset between the clocks
	baseAt         time.Duration
	based          bool

	dispersion   dispersion
	probeIndex   uint32
	reportedCost time.Duration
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
	residual, gaps     tally
	order              tally // of datagrams that came in order
	residualAt         time.Duration
	burst              float64

	onUnicast    bool // the video comes, or should come, by unicast
	movedAt      time.Duration
	hold, heldTo time.Duration
	// delivery and reason are as a sender that directs last gave them.
	delivery       airtime.Delivery
	reason         airtime.Reason
	lower          uint32
	reportedSilent bool
	adopted        int // trains that the lower rendition's receiver had timed

	delay       time.Duration // that the latest datagram spent in queues
	peak        time.Duration // of delay, since queuedAt
	overtaken   int           // datagrams in a row that came after later ones on the other path
	otherSentAt time.Duration // when the latest on that path left
	queue       time.Duration // the delay of a standing queue
	queuedAt    time.Duration // the real time at which delay rose, or zero
	timedAt     time.Duration // the real time at which delay was last taken
	queuedBytes int
	untimed     bool // a relay had to repeat the latest status
}

func (l *link) meter(multicast bool) *meter {
	if multicast {
		return &l.multicast
	}
	return &l.unicast
}

func (l *link) current() *meter { return l.meter(!l.onUnicast) }

// behindTrain reports whether a queue stands that is more than the two datagrams ahead in a short train.
func (l *link) behindTrain() bool {
	return l.queuedAt > 0 && l.delay >= queueDelay+2*l.current().reportedCost
}

// switchPath forgets the queue on the path that was in use.
func (l *link) switchPath(now time.Duration, toUnicast bool) {
	l.onUnicast, l.movedAt, l.queue, l.queuedAt, l.delay, l.overtaken = toUnicast, now, 0, 0, 0, 0
}

func (l *link) count(now time.Duration, afterOutage bool, bytes int, multicast bool) {
	if afterOutage {
		l.multicast.primed, l.unicast.primed, l.multicast.heardAt = false, false, now
	}
	m := l.meter(multicast)
	m.heard++
	m.heardAt, m.unheard = now, 0
	l.queuedBytes += bytes
}

// heard is the tally of the path in use. Until statuses have measured it, the gaps so far stand in.
func (l *link) heard() *tally {
	if m := l.current(); m.slow.sent > 0 {
		return &m.slow
	}
	return &l.gaps
}

func (l *link) loss() float64 { return l.heard().loss() }

// noteAdvance takes the number of packets that were skipped before one that came.
func (l *link) noteAdvance(skipped int64) {
	if l.queuedAt == 0 {
		l.gaps.add(float64(skipped+1), 1)
	}
	if skipped > 0 {
		l.burst += (float64(skipped) - l.burst) / 8
	}
}

// measure takes the counts and the clock of a status.
func (r *Receiver) measure(arrived time.Duration, s *wire.Status, multicast bool) {
	l := &r.link
	if r.now-r.heardAt > r.silence() {
		l.multicast.primed, l.unicast.primed = false, false
	}
	if !l.unicast.based && !l.multicast.based {
		l.multicast.queueing(r.wall, arrived-s.Clock) // by its own first status, catching up may have built a queue
	}
	if !l.untimed {
		r.noteDelay(l.meter(multicast).queueing(r.wall, arrived-s.Clock), multicast)
	}
	// Multicast that has overtaken a personal status would later count as lost.
	starts := !l.multicast.primed && l.multicast.heard <= s.Multicast
	// What a full queue drops calls for less to be sent, not for more parity.
	if r.Group && (multicast || r.multicastSilent() || starts) {
		l.multicast.sample(r.now, s.Multicast, l.queuedAt > 0)
	}
	if s.To != 0 {
		l.unicast.sample(r.now, s.Unicast, l.queuedAt > 0)
	}
	l.residual.fade(r.now-l.residualAt, slowMemory)
	l.residualAt = r.now
	switch {
	case r.directed():
		r.follow(s)
	case r.Group:
		r.choosePath(multicast)
	}
}

// timePacket measures delay and dispersion. A packet that is sent again keeps its old stamp and flags,
// so only new ones are timed.
func (r *Receiver) timePacket(arrived time.Duration, p *wire.Packet, multicast bool, bytes int) {
	m, index := r.link.meter(multicast), p.Index()
	place, inTrain := trainPlace{index: -1}, true
	if p.Stream != wire.RepairStream {
		first := index >= r.window.High() || index >= r.have && !r.window.At(index).late
		switch {
		case first && index >= m.newest:
			r.timeMedia(arrived, p.Stamp, multicast)
			// One that was known to be missing is a retransmission, though nothing newer has arrived.
			place, inTrain = trainPlace{index: index}, p.Has(wire.InTrain) && index >= r.window.High()
		case first && index < r.window.High() && r.window.At(index).unprompted(r.now, r.Latency):
			r.timeReordering()
		}
		m.newest = max(m.newest, index+1)
	}
	r.timeTrain(arrived, multicast, place, inTrain, bytes)
}

// timeMedia takes the stamp of a packet that is newer than any before it. A full queue drops most
// statuses, but some media always gets through.
func (r *Receiver) timeMedia(arrived time.Duration, stamp uint8, multicast bool) {
	if m := r.link.meter(multicast); m.based {
		const early = 16 // units by which a packet may beat the least delay known
		units := int(uint8((arrived-m.base)/wire.StampUnit)-stamp+early) - early
		r.noteDelay(time.Duration(max(0, units))*wire.StampUnit, multicast)
	}
}

// noteDelay takes the time that a datagram spent in queues.
func (r *Receiver) noteDelay(delay time.Duration, multicast bool) {
	l := &r.link
	if multicast == l.onUnicast {
		l.otherSentAt = r.wall - delay
		return
	}
	l.overtaken++
	if r.wall-delay > l.otherSentAt-queueDelay/2 {
		l.overtaken = 0
	}
	l.delay, l.peak = delay, max(l.peak, delay)
	switch {
	case delay < queueDelay:
		l.queue, l.queuedAt = 0, 0
	case l.queuedAt == 0, l.queue == 0 && r.wall-l.timedAt > queueTime/2:
		// After a pause, old datagrams may have waited for this process and not for the link.
		l.queuedAt, l.queuedBytes, l.peak = r.wall, 0, delay
	case l.queue == 0 && delay < l.peak-queueDelay*2/3:
		// A queue that drains by itself was a burst.
		l.queuedAt, l.queuedBytes, l.peak = r.wall, 0, delay
	case r.wall-l.queuedAt > rebaseTime:
		l.current().based, l.queue, l.queuedAt, l.delay = false, 0, 0, 0
	case r.wall-l.queuedAt >= queueTime:
		r.feedback.urgent = r.feedback.urgent || l.queue == 0
		l.queue = delay
	}
	l.timedAt = r.wall
}

func (r *Receiver) throughput() int64 {
	if l := &r.link; l.queue > 0 {
		return int64(float64(l.queuedBytes) / (r.wall - l.queuedAt).Seconds())
	}
	return int64(r.rate.PerSecond(r.wall))
}
