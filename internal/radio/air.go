// Package radio is a link in memory, with a seeded model of a bad radio channel. The channel has no
// limit on rate, a plain one (SetRate), or Wi-Fi's (SetWiFi). The package keeps no goroutine and reads only
// the monotonic clock, so it also runs inside testing/synctest.
package radio

import (
	"cmp"
	"fmt"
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
	seed          uint64
	number        uint8
	interfaceName string

	mu        sync.Mutex
	hosts     map[string]*Host
	inOrder   []*Host
	moving    []*Host
	addresses map[netip.Addr]*Host
	groups    map[netip.AddrPort][]*socket
	last      netip.Addr
	standard  Link
	rate      float64
	reach     float64
	// busyUntil and booked are the end and the sum of all turns under the rate limit.
	busyUntil time.Time
	booked    time.Duration
	wifi      *medium
}

// New returns an empty channel. With the same seed, the nth datagram from one named host to another
// always meets the same fate.
func New(seed uint64) *Air { return NewChannel(seed, 0) }

// NewChannel returns one of several channels that do not disturb one another. Its hosts' interfaces are called
// radio0, radio1 and so on after its number, and have addresses in 10.77.0.0/16, 10.78.0.0/16 and so on.
func NewChannel(seed uint64, number uint8) *Air {
	return &Air{
		seed:          seed,
		number:        number,
		interfaceName: fmt.Sprint("radio", number),
		hosts:         map[string]*Host{},
		addresses:     map[netip.Addr]*Host{},
		groups:        map[netip.AddrPort][]*socket{},
		last:          netip.AddrFrom4([4]byte{10, 77 + number, 0, 0}),
	}
}

// Host returns the host of that name, and adds it if it is new. Addresses are handed out in order,
// from the start of the channel's subnet.
func (a *Air) Host(name string) *Host {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.host(name)
}

func (a *Air) host(name string) *Host {
	h := a.hosts[name]
	if h == nil {
		h = &Host{air: a, name: name, ports: map[netip.AddrPort]*socket{}, paths: map[*Host]*path{}}
		h.station.random = a.random(name)
		a.hosts[name], a.inOrder = h, append(a.inOrder, h)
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
	p, _ := a.link(a.host(from), a.host(to))
	p.own = &link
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
	now := time.Now()
	if a.wifi != nil {
		a.wifi.advance(now.Sub(a.wifi.epoch))
	}
	all := make(map[string]Counters, len(a.hosts))
	for name, h := range a.hosts {
		// The rate limit books airtime when a datagram is written, so what is still to come is taken off.
		c := h.counters
		c.Busy += a.booked - max(0, a.busyUntil.Sub(now))
		for _, t := range h.queue {
			c.Airtime -= min(max(0, t.end.Sub(now)), t.airtime)
		}
		all[name] = c
	}
	return all
}

// random returns the generator of that name, which the seed alone decides.
func (a *Air) random(name string) *rand.Rand {
	hash := fnv.New64a()
	_, _ = hash.Write([]byte(name))
	return rand.New(rand.NewPCG(a.seed, hash.Sum64()+uint64(a.number)))
}

// link returns the state and the description of one direction between two hosts.
func (a *Air) link(from, to *Host) (*path, *Link) {
	p := from.paths[to]
	if p == nil {
		p = &path{random: a.random(from.name + "\x00" + to.name)}
		from.paths[to] = p
	}
	return p, cmp.Or(p.own, &a.standard)
}

// inRange is whether one host's signal reaches another, however faintly.
func (a *Air) inRange(from, to *Host) bool {
	if from.down || from.mute || to.down || to.mute || from.side != to.side {
		return false
	}
	x, y := from.position.X-to.position.X, from.position.Y-to.position.Y
	return a.reach <= 0 || x*x+y*y < a.reach*a.reach
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
