// Package radio is a link in memory, with a seeded model of a bad radio channel. It starts no
// goroutine and reads only the monotonic clock, so it also runs inside testing/synctest.
package radio

import (
	"hash/fnv"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"
)

// QueueTime is how much airtime one host may have waiting under a rate limit. More is dropped.
const QueueTime = 250 * time.Millisecond

// Air is one shared channel. It starts out perfect. All methods of Air and Host are safe for
// concurrent use, and a change applies to the datagrams written after it.
type Air struct {
	seed uint64

	mu        sync.Mutex
	hosts     map[string]*Host
	addresses map[netip.Addr]*Host
	groups    map[netip.AddrPort][]*socket
	last      netip.Addr
	standard  Link
	rate      float64
	reach     float64
	busyUntil time.Time
}

// New returns an empty channel. With the same seed, the nth datagram from one named host to another
// always meets the same fate.
func New(seed uint64) *Air {
	return &Air{
		seed:      seed,
		hosts:     map[string]*Host{},
		addresses: map[netip.Addr]*Host{},
		groups:    map[netip.AddrPort][]*socket{},
		last:      subnet.Addr(),
	}
}

// Host returns the host of that name, and adds it if it is new. Addresses are handed out in order,
// from 10.77.0.1.
func (a *Air) Host(name string) *Host {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.host(name)
}

func (a *Air) host(name string) *Host {
	h := a.hosts[name]
	if h == nil {
		h = &Host{air: a, name: name, ports: map[netip.AddrPort]*socket{}, paths: map[*Host]*path{}}
		a.hosts[name] = h
		h.readdress()
	}
	return h
}

// SetDefault describes every link that SetLink has not.
func (a *Air) SetDefault(link Link) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.standard = link
}

// SetLink describes one direction between two hosts.
func (a *Air) SetLink(from, to string, link Link) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.path(a.host(from), a.host(to)).own = &link
}

// SetRate limits all hosts together to so many bits a second, headers included. A multicast
// datagram takes its airtime once. Zero means no limit.
func (a *Air) SetRate(bitsPerSecond float64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.rate = bitsPerSecond
}

// SetRange sets the distance in metres at which nothing is heard. Loss rises steadily over its last
// fifth. Zero means no limit.
func (a *Air) SetRange(metres float64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.reach = metres
}

// Partition lets hosts hear only those on their own side, in place of any earlier partition. The
// hosts not named form one more side, so with no sides all hear one another.
func (a *Air) Partition(sides ...[]string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, h := range a.hosts {
		h.side = 0
	}
	for i, side := range sides {
		for _, name := range side {
			a.host(name).side = i + 1
		}
	}
}

// Counters returns what each host has sent and heard so far.
func (a *Air) Counters() map[string]Counters {
	a.mu.Lock()
	defer a.mu.Unlock()
	all := make(map[string]Counters, len(a.hosts))
	for name, h := range a.hosts {
		all[name] = h.counters
	}
	return all
}

func (a *Air) path(from, to *Host) *path {
	p := from.paths[to]
	if p == nil {
		names := fnv.New64a()
		_, _ = names.Write([]byte(from.name + "\x00" + to.name))
		p = &path{random: rand.New(rand.NewPCG(a.seed, names.Sum64()))}
		from.paths[to] = p
	}
	return p
}

// occupy takes airtime for a datagram and returns when it is over. Each host has its own queue, so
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
	airtime := time.Duration(float64(size*8) / a.rate * float64(time.Second))
	a.busyUntil = later(a.busyUntil, now).Add(airtime)
	h.queue, h.queued = append(h.queue, turn{a.busyUntil, airtime}), h.queued+airtime
	return a.busyUntil, true
}

// send puts one datagram, which nobody changes from now on, on the air.
func (a *Air) send(from *Host, d datagram, to netip.AddrPort, now time.Time) {
	size, multicast := len(d.data)+HeaderBytes, to.Addr().IsMulticast()
	var listeners []*socket
	if multicast {
		listeners = a.groups[to]
	} else if h := a.addresses[to.Addr()]; h != nil {
		if s := h.bound(to); s != nil {
			listeners = []*socket{s}
		}
	}
	for _, s := range listeners {
		if s.host == from {
			s.enqueue(d, now)
		}
	}
	if from.mute || to.Addr() == from.address {
		return
	}
	end, ok := a.occupy(from, size, now)
	if !ok {
		from.counters.Overflow++
		return
	}
	from.counters.Sent[classify(d.data, d.from, to)] += uint64(size)

	// A host's sockets are neighbours in the list, and share one fate.
	var host *Host
	var fate fate
	for _, s := range listeners {
		if s.host == from {
			continue
		}
		if s.host != host {
			host = s.host
			fate = a.carry(from, host, multicast, end)
			if fate.copies == 0 {
				host.counters.Lost++
			} else {
				host.counters.Heard++
			}
		}
		for range fate.copies {
			s.enqueue(d, fate.due)
		}
	}
}

func (a *Air) carry(from, to *Host, multicast bool, sent time.Time) fate {
	if to.down || to.mute || from.side != to.side {
		return fate{}
	}
	p := a.path(from, to)
	link := &a.standard
	if p.own != nil {
		link = p.own
	}
	return p.carry(link, multicast, fading(from.position, to.position, a.reach), sent)
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
