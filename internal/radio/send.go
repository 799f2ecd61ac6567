package radio

import (
	"iter"
	"net/netip"
	"time"

	"sidecast/internal/udp"
)

// send puts one datagram, which nobody changes from now on, on the air.
func (a *Air) send(from *Host, d datagram, to netip.AddrPort, class udp.Class, now time.Time) {
	listeners := a.listeners(to)
	for _, s := range listeners {
		if s.host == from {
			s.enqueue(d, now)
		}
	}
	if from.mute || to.Addr() == from.address {
		return
	}
	a.moveHosts(now)
	if m := a.wifi; m != nil {
		at := now.Sub(m.epoch)
		m.advance(at)
		m.enqueue(from, frame{datagram: d, to: to, class: class, origin: from}, at)
		m.arm(at)
		return
	}
	size := len(d.data) + HeaderBytes
	end, ok := a.occupy(from, size, now)
	if !ok {
		from.counters.Overflow++
		return
	}
	from.counters.Sent[classify(d.data, d.from, to)] += uint64(size)
	for host, sockets := range byHost(listeners) {
		if host != from {
			host.hear(sockets, d, a.carry(from, host, to.Addr().IsMulticast(), end))
		}
	}
}

// listeners returns the sockets that are open for an address. One host's are neighbours in the list.
func (a *Air) listeners(to netip.AddrPort) []*socket {
	if to.Addr().IsMulticast() {
		return a.groups[to]
	}
	if h := a.addresses[to.Addr()]; h != nil {
		if s := h.bound(to); s != nil {
			return s.alone[:]
		}
	}
	return nil
}

// byHost yields each host's part of a list of listeners, because its sockets share one fate.
func byHost(listeners []*socket) iter.Seq2[*Host, []*socket] {
	return func(yield func(*Host, []*socket) bool) {
		for len(listeners) > 0 {
			host, n := listeners[0].host, 1
			for n < len(listeners) && listeners[n].host == host {
				n++
			}
			if !yield(host, listeners[:n]) {
				return
			}
			listeners = listeners[n:]
		}
	}
}

// hear counts a datagram as heard or lost, and gives each socket its copies.
func (h *Host) hear(sockets []*socket, d datagram, f fate) {
	if f.copies == 0 {
		h.counters.Lost++
		return
	}
	h.counters.Heard++
	for _, s := range sockets {
		for range f.copies {
			s.enqueue(d, f.due)
		}
	}
}

// occupy books airtime under the rate limit and returns when it is over. Each host has its own queue, so
// one that floods the channel delays the others but does not make them drop anything.
func (a *Air) occupy(h *Host, size int, now time.Time) (end time.Time, ok bool) {
	if a.rate <= 0 {
		return now, true
	}
	for len(h.queue) > 0 && !h.queue[0].end.After(now) {
		h.queued -= h.queue[0].airtime
		h.queue = h.queue[1:]
	}
	if h.queued >= QueueTime {
		return now, false
	}
	airtime := a.plainAirtime(size)
	a.busyUntil = later(a.busyUntil, now).Add(airtime)
	a.booked += airtime
	h.counters.Airtime += airtime
	h.queue, h.queued = append(h.queue, turn{a.busyUntil, airtime}), h.queued+airtime
	return a.busyUntil, true
}

// plainAirtime is how long a packet takes under the rate limit, or zero if there is none.
func (a *Air) plainAirtime(size int) time.Duration {
	if a.rate <= 0 {
		return 0
	}
	return time.Duration(float64(size*8) / a.rate * float64(time.Second))
}

func (a *Air) carry(from, to *Host, multicast bool, sent time.Time) fate {
	if to.down || to.mute || from.side != to.side {
		return fate{}
	}
	p, link := a.link(from, to)
	if p.drops(link, multicast, fading(from.position, to.position, a.reach)) {
		return fate{}
	}
	return p.arrival(link, sent)
}
