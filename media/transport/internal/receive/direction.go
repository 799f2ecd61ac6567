package receive

import (
	"cmp"
	"time"

	"sidecast/internal/airtime"
	"sidecast/media/transport/internal/wire"
)

const (
	// silentAfter is how many datagrams in a row must be lost before multicast counts as not heard. A
	// full queue drops a few in a row, so on a limited link it is silentAfterLimited.
	silentAfter        = 4
	silentAfterLimited = 30
	// costChange is the factor by which a cost must change to be reported at once.
	costChange = 1.5
	// firstReports is how many of a path's first samples are each reported at once, against loss.
	firstReports = 2
	// maxReordered is the share of the last orderMemory datagrams from which gaps show only jitter.
	maxReordered = 0.1
	orderMemory  = 100
	// busySpacing times a datagram's cost spaces reports on a radio until the sender has said how.
	busySpacing       = 25
	maxSilenceBackoff = 400 * time.Millisecond
	minKeepAlive      = 120 * time.Millisecond
)

// directed reports whether the sender chooses the delivery. If not, fallback.go does.
func (r *Receiver) directed() bool { return r.status.Directs }

// follow takes the sender's word on how this receiver is served, and tells it of silent multicast.
func (r *Receiver) follow(s *wire.Status) {
	l := &r.link
	if s.To != 0 && r.Group {
		l.reason, l.lower = s.Reason, uint32(s.Lower)
		if s.Delivery != l.delivery {
			if s.Delivery == airtime.Relayed || l.delivery == airtime.Relayed {
				// A tree's packets arrive as multicast, with a count and a delay of their own.
				l.multicast = meter{statusIndex: l.multicast.statusIndex, heardAt: r.now}
			}
			l.delivery = s.Delivery
			l.switchPath(r.now, s.Delivery != airtime.Multicast && s.Delivery != airtime.Relayed)
		}
	}
	silent := r.Group && r.multicastLost()
	if silent && !l.reportedSilent {
		l.multicast.slow = tally{sent: 20}
		r.feedback.urgent = true
	}
	l.reportedSilent = silent
}

// multicastLost reports whether the sender has multicast several datagrams since one was last heard.
func (r *Receiver) multicastLost() bool {
	enough := int64(silentAfter)
	if r.status.Limited {
		enough = silentAfterLimited
	}
	return r.multicastSilent() && r.link.multicast.unheard >= enough
}

// keepAlive is how often a receiver that gets unicast over a radio reports, or zero for any other. A
// radio spends many tries on each packet for a station that has gone, so its sender must soon know.
func (r *Receiver) keepAlive() time.Duration {
	if !r.link.onUnicast || r.status.Spacing == 0 {
		return 0
	}
	return min(idleInterval, max(minKeepAlive, 2*r.spacing()))
}

// spacing is the least mean time between reports, which is zero on a fast link. In a queue it grows with
// the delay, so that reports cannot add to the queue faster than they are answered.
func (r *Receiver) spacing() time.Duration {
	if r.status.Spacing == 0 {
		cost := airtime.Cost(cmp.Or(r.link.unicast.reportedCost, r.link.multicast.reportedCost))
		if cost == 0 {
			cost = r.BusyCost
		}
		if cost < airtime.Radio || r.status.Index > 0 && !r.directed() {
			return 0
		}
		return min(idleInterval, busySpacing*time.Duration(cost))
	}
	return min(idleInterval, max(r.status.Spacing, r.link.delay/2))
}

// silenceBackoff spaces the probes of a radio link that has long been silent.
func (r *Receiver) silenceBackoff() time.Duration {
	return min((r.now-r.heardAt)/4, maxSilenceBackoff, 4*r.status.Spacing)
}

// silence is how long a live sender is never quiet for. Loss across a longer pause is an outage, and
// says nothing about the link that follows.
func (r *Receiver) silence() time.Duration { return max(minSilence, 3*r.status.Interval) }

// multicastTimeout is the same for multicast that carries the video.
func (r *Receiver) multicastTimeout() time.Duration {
	if r.link.delivery == airtime.Relayed { // a tree's packets are held back while a hop repairs one
		return max(r.silence(), r.Latency)
	}
	return max(minMulticastTimeout, 2*r.status.Interval)
}

// timeProbe takes a status of a probe train. It needs no replay check, since it only prompts a report.
func (r *Receiver) timeProbe(arrived time.Duration, s *wire.Status, multicast bool, bytes int) {
	m := r.link.meter(multicast)
	switch {
	case s.Index > m.probeIndex:
		m.probeIndex = s.Index
		r.timeTrain(arrived, multicast, trainPlace{true, int64(s.Index)}, s.InTrain, bytes)
		if s.EndsTrain && m.dispersion.endTrain(arrived) {
			r.reportCost(m)
		}
	case s.Index < m.probeIndex && arrived-m.dispersion.arrivedAt < r.Latency/2:
		r.timeReordering()
	}
	if s.To != 0 {
		r.feedback.probedAt = r.now
	}
}

// timeReordering takes a datagram that was overtaken.
func (r *Receiver) timeReordering() {
	was := r.link.jittery()
	r.link.order.add(1, 0)
	r.feedback.urgent = r.feedback.urgent || r.link.jittery() && !was
}

// jittery reports whether the link reorders so much that its speed cannot be measured.
func (l *link) jittery() bool { return l.order.loss() > maxReordered }

// timeTrain measures packet dispersion.
func (r *Receiver) timeTrain(arrived time.Duration, multicast bool, place trainPlace, inTrain bool, bytes int) {
	m, order := r.link.meter(multicast), &r.link.order
	order.scale(1 - 1.0/orderMemory)
	order.add(1, 1)
	m.dispersion.queued = !r.status.Crowded && r.link.queuedAt > 0 && m == r.link.current()
	if m.dispersion.note(arrived, place, inTrain, bytes) {
		r.reportCost(m)
	}
}

// reportCost has a path's first costs, and any large change, reported at once.
func (r *Receiver) reportCost(m *meter) {
	if r.link.jittery() || r.status.Index > 0 && !r.directed() {
		return
	}
	cost, _ := m.dispersion.costs()
	known := float64(max(m.reportedCost, time.Duration(airtime.Negligible)))
	now := float64(max(cost, time.Duration(airtime.Negligible)))
	if m.dispersion.taken <= firstReports && cost < time.Duration(airtime.Radio) {
		r.feedback.repeats = 1 + firstReports // a radio repeats by itself
	}
	if m.dispersion.taken <= firstReports || now > costChange*known || now < known/costChange {
		r.feedback.urgent = true
	}
}

// measures are for a sender that directs. They go in the first report too, which tells it that they will.
func (r *Receiver) measures() wire.Measures {
	if r.status.Index > 0 && !r.directed() {
		return wire.Measures{}
	}
	l := &r.link
	measures := wire.Measures{
		Follows: true, MulticastOnly: !r.Unicast, Believed: l.delivery,
		ByMulticast: l.path(&l.multicast), ByUnicast: l.path(&l.unicast), Newest: l.current().newest, Delay: l.delay,
		Missing: min(r.feedback.missing, max(0, r.closed-r.have)), KeepAlive: r.keepAlive(),
	}
	if l.reportedSilent {
		measures.ByMulticast.Loss = 1
	}
	return measures
}

func (l *link) path(m *meter) wire.Path {
	p := wire.Path{Loss: m.slow.loss(), Samples: int64(m.slow.sent)}
	p.Cost, p.LeastCost = m.dispersion.costs()
	if l.jittery() {
		p.Cost, p.LeastCost = time.Microsecond, time.Microsecond
	}
	m.reportedCost = p.Cost
	return p
}

// Costs returns what unicast and multicast from the sender have been measured to cost.
func (r *Receiver) Costs() (unicast, multicast airtime.Cost) {
	return airtime.Cost(r.link.unicast.reportedCost), airtime.Cost(r.link.multicast.reportedCost)
}

// Yield is why the sender says that its video gets less air than it needs.
func (r *Receiver) Yield() airtime.Yield { return r.status.Yield }

// Lowered is why this receiver gets less than the video's best bitrate.
func (r *Receiver) Lowered() airtime.Yield {
	if r.Lower() != 0 {
		return airtime.SlowLink
	}
	return r.status.Lowered
}

func (r *Receiver) air() airtime.State {
	l := &r.link
	state := airtime.State{
		Capacity: airtime.Cost(l.current().reportedCost).Capacity(),
		Delivery: l.delivery, Reason: l.reason, Yield: r.Yield(),
		Target: float64(r.status.Target), Lowered: r.Lowered(),
	}
	switch {
	case !r.Group:
		state.Delivery, state.Reason = airtime.Unicast, airtime.OneReceiver
	case !r.directed() && l.onUnicast:
		state.Delivery, state.Reason = airtime.Unicast, airtime.Asked
	}
	return state
}
