package bearer

import (
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"
)

const (
	// maxRoutes bounds the addresses for which the link remembers an interface.
	maxRoutes = 1024
	// onLinkTime is how long an address counts as on the link after its last multicast. After that the
	// interface's routes apply again, which may lead through a mesh to a member that has moved away.
	onLinkTime = 30 * time.Second
)

// route is where an address was last heard.
type route struct {
	port *port
	// multicast is when it was last heard there by multicast, which crosses no router.
	multicast time.Time
}

// bypassesGateway reports whether datagrams for an address should go straight to it, although it is
// outside the interface's subnet. A gateway may know nothing of that address, or be out of range.
func (r route) bypassesGateway(to netip.Addr) bool {
	prefix := r.port.Prefix
	// An interface with a host address has no subnet, and its routes come from a routing daemon.
	if r.multicast.IsZero() || prefix.IsSingleIP() || r.port.hasInSubnet(to) {
		return false
	}
	return time.Since(r.multicast) < onLinkTime
}

// hasInSubnet is false for every address if the prefix length is 0, which stands for unknown.
func (p *port) hasInSubnet(addr netip.Addr) bool {
	return p.Prefix.Bits() > 0 && p.Prefix.Contains(addr)
}

// routes remembers where each address was heard. Prefixes alone cannot say, since two interfaces
// may both be link-local, and a neighbour may be in another subnet.
type routes struct {
	mu    sync.RWMutex
	heard map[netip.Addr]route
}

// Heard notes that a team member's datagram came from an address.
func (l *Link) Heard(origin Origin, from netip.Addr) {
	origin.port.memberHeard.Store(true)
	l.routes.note(from, origin.port, origin.Group.IsValid())
}

func (r *routes) note(from netip.Addr, on *port, multicast bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	entry, known := r.heard[from]
	if r.heard == nil || !known && len(r.heard) >= maxRoutes {
		r.heard = map[netip.Addr]route{}
	}
	if entry.port != on {
		entry = route{port: on}
	}
	if multicast {
		entry.multicast = time.Now()
	}
	r.heard[from] = entry
}

// keep forgets the addresses that were heard on any other port.
func (r *routes) keep(ports []*port) {
	r.mu.Lock()
	defer r.mu.Unlock()
	maps.DeleteFunc(r.heard, func(_ netip.Addr, entry route) bool { return !slices.Contains(ports, entry.port) })
}

// find returns the route to where an address was heard, or else to the port that its zone or subnet
// points to. The route has no port if nothing says which.
func (r *routes) find(ports []*port, to netip.Addr) route {
	r.mu.RLock()
	entry := r.heard[to]
	r.mu.RUnlock()
	if slices.Contains(ports, entry.port) {
		return entry
	}
	for _, p := range slices.Backward(ports) {
		if p.hasInSubnet(to) || to.Zone() != "" && p.Interface.Name == to.Zone() && p.Prefix.Addr().Is6() {
			return route{port: p}
		}
	}
	return route{}
}
