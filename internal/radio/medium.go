package radio

import (
	"cmp"
	"slices"
	"time"
)

// medium is the Wi-Fi model: a discrete-event simulation of 802.11's distributed coordination function (DCF).
// Events keep their modelled times however late the timer runs them. The air's lock guards it.
type medium struct {
	WiFi
	air         *Air
	accessPoint *Host
	nextBeacon  instant
	epoch       time.Time
	// active holds the hosts that are contending or transmitting.
	active []*Host
	timer  *time.Timer
	// alarm is when the timer fires, or zero if it is not set.
	alarm instant
}

func (m *medium) slot() time.Duration {
	if m.accessPoint != nil {
		return shortSlot
	}
	return longSlot
}

// enqueue puts a frame in the host's transmit queue, or drops it if that is full.
func (m *medium) enqueue(h *Host, f frame, now instant) {
	s, c := &h.station, m.category(f.class)
	if f.beacon {
		c = voice
	}
	if len(s.queues[c]) >= QueuePackets {
		h.counters.Overflow++
		return
	}
	f.queued, f.tries = now, 0
	s.queues[c] = append(s.queues[c], f)
	switch {
	case !s.active:
		s.active, m.active = true, append(m.active, h)
		m.contend(h, now)
	case c < s.serving && !s.onAir:
		m.contend(h, now)
	}
}

// contend starts the wait for the channel for the host's most urgent frame, or retires a host that has none.
func (m *medium) contend(h *Host, now instant) {
	s := &h.station
	h.counters.Overflow += s.expire(now)
	c, ok := s.mostUrgent()
	if !ok {
		s.active = false
		m.active = slices.DeleteFunc(m.active, func(other *Host) bool { return other == h })
		return
	}
	s.serving = c
	s.hop = m.route(h, s.head())
	s.backOff(now, m.slot())
}

// route finds the frame's receiver, and its length at that link's rate.
func (m *medium) route(h *Host, f *frame) hop {
	if f.beacon {
		return hop{length: frameTime(beaconBytes, beaconRate)}
	}
	size, receiver := m.frameBytes(len(f.data)), m.accessPoint
	if receiver == nil || receiver == h {
		if f.to.Addr().IsMulticast() {
			return hop{length: frameTime(size, m.Multicast)}
		}
		receiver = m.air.addresses[f.to.Addr()]
	}
	rate := m.Unicast
	if receiver != nil {
		_, link := m.air.link(h, receiver)
		rate = cmp.Or(link.Rate, rate)
	}
	return hop{receiver: receiver, length: frameTime(size, rate), ack: ackTime(rate)}
}

// advance brings the model up to a moment. Beacons need no timer, because they matter only to frames and counters.
func (m *medium) advance(now instant) {
	for m.accessPoint != nil && m.nextBeacon <= now {
		m.run(m.nextBeacon)
		if ap := m.accessPoint; !ap.down && !ap.mute {
			m.enqueue(ap, frame{beacon: true}, m.nextBeacon)
		}
		m.nextBeacon += beaconInterval
	}
	m.run(now)
}

// run starts and ends frames, in order, up to a moment. At one instant, frames end before others start.
func (m *medium) run(now instant) {
	for len(m.active) > 0 {
		first := m.active[0]
		for _, h := range m.active[1:] {
			if s, f := &h.station, &first.station; s.next < f.next || s.next == f.next && s.onAir && !f.onAir {
				first = h
			}
		}
		switch s := &first.station; {
		case s.next > now:
			return
		case s.onAir:
			m.finish(first, s.next)
		default:
			m.start(first, s.next)
		}
	}
}

// arm sets the timer for the first moment at which a frame can end. A start needs no timer of its own, because
// nobody can observe it before then.
func (m *medium) arm(now instant) {
	alarm := m.alarm
	for _, h := range m.active {
		end := h.station.next
		if !h.station.onAir {
			end += h.station.hop.length
		}
		if alarm == 0 || end < alarm {
			alarm = end
		}
	}
	if alarm == m.alarm {
		return
	}
	m.alarm = alarm
	if m.timer == nil {
		m.timer = time.AfterFunc(alarm-now, m.ring)
	} else {
		m.timer.Reset(alarm - now)
	}
}

func (m *medium) ring() {
	m.air.mu.Lock()
	defer m.air.mu.Unlock()
	now := time.Since(m.epoch)
	m.alarm = 0
	m.advance(now)
	m.arm(now)
}

// start puts the host's first frame on the air.
func (m *medium) start(h *Host, now instant) {
	s := &h.station
	f := s.head()
	if now-f.queued > QueueExpiry {
		// The turn passes to the next frame of the category, so that a host with a backlog keeps its share.
		h.counters.Overflow += s.expire(now)
		if len(s.queues[s.serving]) == 0 {
			m.contend(h, now)
			return
		}
		f = s.head()
		s.hop = m.route(h, f)
	}
	if f.tries > 0 {
		h.counters.Retries++
	} else if f.origin == h {
		h.counters.Sent[classify(f.data, f.from, f.to)] += uint64(len(f.data) + HeaderBytes)
	}
	f.tries++
	if !s.inTXOP {
		s.txopStart = now
	}
	s.onAir, s.next = true, now+s.hop.length
	h.counters.Airtime += s.hop.length
	m.radiate(h, signal{waitedSince: s.contendingSince, start: now, end: s.next, idle: now + s.hop.exchange()})
}

// signal is one transmission's hold on the channel: the wait for it, the signal itself, and the NAV until idle.
type signal struct{ waitedSince, start, end, idle instant }

// radiate makes each host in range sense a signal. Where another is arriving too, both are lost.
func (m *medium) radiate(from *Host, g signal) {
	slot := m.slot()
	for _, h := range m.air.inOrder {
		if h != from && !m.air.inRange(from, h) {
			continue
		}
		s := &h.station
		s.receiving = nil
		if s.heardUntil <= g.start && h != from {
			s.receiving = from
		}
		s.heardUntil = max(s.heardUntil, g.end)
		if g.idle > s.idleAt {
			h.counters.Busy += g.idle - max(s.idleAt, g.waitedSince)
			s.idleAt = g.idle
		}
		s.freeze(g.start, slot)
	}
}

// finish ends the host's frame, and plans a retry or the next frame.
func (m *medium) finish(h *Host, now instant) {
	s := &h.station
	f, hop := *s.head(), s.hop
	succeeded := true
	if hop.ack == 0 {
		m.deliverMulticast(h, f, now)
	} else {
		succeeded = m.deliverUnicast(h, f, now)
	}
	s.onAir = false
	if succeeded || f.tries == UnicastTries {
		s.pop(s.serving)
	}
	served, idle := s.serving, now+hop.exchange()-hop.length
	m.contend(h, now)
	fitsTXOP := idle+sifs+s.hop.exchange() <= s.txopStart+accessOf[served].txop
	if succeeded && s.active && s.serving == served && fitsTXOP {
		s.inTXOP, s.slots, s.countFrom, s.next = true, 0, idle+sifs, idle+sifs
	}
}
