package radio

import (
	"fmt"
	"net/netip"
	"slices"
	"syscall"
	"time"

	"sidecast/internal/udp"
)

// InterfaceName is the name of each host's interface on a channel that New made.
const InterfaceName = "radio0"

const (
	firstFreePort = 49152
	subnetBits    = 16
)

// Host is one station on the air. It is a udp.Network.
type Host struct {
	air  *Air
	name string

	// The air's lock guards the rest.
	address    netip.Addr
	down, mute bool
	side       int
	position   Position
	journey    journey
	ports      map[netip.AddrPort]*socket
	lastPort   uint16
	paths      map[*Host]*path
	queue      []turn
	queued     time.Duration
	station    station
	counters   Counters
}

// turn is one datagram's place in the queue for the channel.
type turn struct {
	end     time.Time
	airtime time.Duration
}

// Addr is the host's present address.
func (h *Host) Addr() netip.Addr {
	h.air.mu.Lock()
	defer h.air.mu.Unlock()
	return h.address
}

// SetUp switches the interface on or off. The host can tell: writing fails while it is off.
func (h *Host) SetUp(up bool) {
	h.air.mu.Lock()
	defer h.air.mu.Unlock()
	h.down = !up
}

// SetMute cuts the host off, or lets it back, without its being able to tell.
func (h *Host) SetMute(mute bool) {
	h.air.mu.Lock()
	defer h.air.mu.Unlock()
	h.mute = mute
}

// Readdress gives the host the next unused address. Sockets bound to the old one hear nothing more
// and fail to write.
func (h *Host) Readdress() netip.Addr {
	h.air.mu.Lock()
	defer h.air.mu.Unlock()
	h.readdress()
	return h.address
}

func (h *Host) readdress() {
	delete(h.air.addresses, h.address)
	h.air.last = h.air.last.Next()
	h.address = h.air.last
	h.air.addresses[h.address] = h
}

// Interfaces implements udp.Network.
func (h *Host) Interfaces() ([]udp.Interface, error) { return []udp.Interface{h.describe()}, nil }

func (h *Host) describe() udp.Interface {
	h.air.mu.Lock()
	defer h.air.mu.Unlock()
	addrs := []netip.Prefix{netip.PrefixFrom(h.address, subnetBits)}
	return udp.Interface{Name: h.air.interfaceName, Index: 1 + int(h.air.number), Up: !h.down, Multicast: true, Addrs: addrs}
}

// Listen implements udp.Network.
func (h *Host) Listen(_ udp.Interface, local netip.AddrPort) (udp.Socket, error) {
	h.air.mu.Lock()
	defer h.air.mu.Unlock()
	if local.Addr() != h.address && local.Addr() != netip.IPv4Unspecified() {
		return nil, fmt.Errorf("listen on %s: %w", local, syscall.EADDRNOTAVAIL)
	}
	if local.Port() == 0 {
		for range 1<<16 - firstFreePort {
			h.lastPort = max(h.lastPort+1, firstFreePort)
			local = netip.AddrPortFrom(local.Addr(), h.lastPort)
			if !h.taken(local) {
				break
			}
		}
	}
	if h.taken(local) {
		return nil, fmt.Errorf("listen on %s: %w", local, syscall.EADDRINUSE)
	}
	h.ports[local] = newSocket(h, local)
	return h.ports[local], nil
}

// Join implements udp.Network.
func (h *Host) Join(_ udp.Interface, group netip.AddrPort) (udp.Socket, error) {
	if !group.Addr().IsMulticast() {
		return nil, fmt.Errorf("join %s: %w", group, syscall.EINVAL)
	}
	h.air.mu.Lock()
	defer h.air.mu.Unlock()
	s, members := newSocket(h, group), h.air.groups[group]
	at := max(0, slices.IndexFunc(members, func(m *socket) bool { return m.host == h }))
	h.air.groups[group] = slices.Insert(members, at, s)
	return s, nil
}

func (h *Host) taken(local netip.AddrPort) bool {
	specific := netip.AddrPortFrom(h.address, local.Port())
	return h.bound(local) != nil || local.Addr().IsUnspecified() && h.ports[specific] != nil
}

// bound returns the socket that hears unicast to an address of this host, or nil.
func (h *Host) bound(to netip.AddrPort) *socket {
	if s := h.ports[to]; s != nil {
		return s
	}
	return h.ports[netip.AddrPortFrom(netip.IPv4Unspecified(), to.Port())]
}
