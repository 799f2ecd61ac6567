package radio

// receives is whether a frame that has just ended reached a host: in range, with no collision and no loss.
func (m *medium) receives(from, to *Host, multicast bool) bool {
	if to == nil || !m.air.inRange(from, to) {
		return false
	}
	// The loss is drawn even after a collision, so that the nth try on a link always meets the same draw.
	p, link := m.air.link(from, to)
	lost := p.drops(link, multicast, fading(from.position, to.position, m.air.reach))
	if to.station.receiving != from {
		to.counters.Collisions++
		return false
	}
	return !lost
}

// deliverMulticast hands a frame to the group's members, apart from the host that first sent it.
func (m *medium) deliverMulticast(from *Host, f frame, now instant) {
	for host, sockets := range byHost(m.air.groups[f.to]) {
		switch {
		case host == from, host == f.origin:
		case m.receives(from, host, true):
			m.handOver(from, host, sockets, f, now)
		default:
			host.counters.Lost++
		}
	}
}

// deliverUnicast ends one try of a unicast frame, and reports whether it was acknowledged. An access point
// queues what is meant for others.
func (m *medium) deliverUnicast(from *Host, f frame, now instant) bool {
	hop := from.station.hop
	to := hop.receiver
	if !m.receives(from, to, false) {
		if f.tries == UnicastTries {
			from.counters.GaveUp++
			for host := range byHost(m.air.listeners(f.to)) {
				if host != f.origin {
					host.counters.Lost++
				}
			}
		}
		return false
	}
	to.counters.Airtime += hop.ack
	// With no limit on range, all who would hear the acknowledgement already defer to the frame's NAV.
	if end := now + sifs + hop.ack; m.air.reach > 0 {
		m.radiate(to, signal{waitedSince: now, start: now, end: end, idle: end})
	}
	for host, sockets := range byHost(m.air.listeners(f.to)) {
		if host == to {
			m.handOver(from, to, sockets, f, now)
		}
	}
	if to == m.accessPoint && f.to.Addr() != to.address {
		m.enqueue(to, f, now)
	}
	return true
}

func (m *medium) handOver(from, to *Host, sockets []*socket, f frame, now instant) {
	p, link := m.air.link(from, to)
	to.hear(sockets, f.datagram, p.arrival(link, m.epoch.Add(now)))
}
