package bearer

import (
	"errors"
	"net/netip"
	"sync"

	"sidecast/internal/udp"
)

// maxRoutes bounds the addresses for which the link remembers an interface.
const maxRoutes = 1024

var errNoLink = errors.New("no interface reaches that address")

// routes remembers where each address was heard. Prefixes alone cannot say, since two interfaces
// may both be link-local.
type routes struct {
	mu    sync.RWMutex
	ports map[netip.Addr]*port
}

func (r *routes) find(addr netip.Addr) *port {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.ports[addr]
}

func (r *routes) clear() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.ports = nil
}

// Heard notes that a team member's datagram came from an address.
func (l *Link) Heard(origin Origin, from netip.Addr) {
	origin.port.peopled.Store(true)
	r := &l.routes
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.ports == nil || len(r.ports) >= maxRoutes {
		r.ports = map[netip.Addr]*port{}
	}
	r.ports[from] = origin.port
}

// Send writes datagrams to one address, or to an IPv4 multicast group on each interface. Video
// stays off an interface on which no member has been heard.
func (l *Link) Send(datagrams [][]byte, to netip.AddrPort) error {
	ports := *l.ports.Load()
	if !to.Addr().IsMulticast() {
		p := l.route(ports, to.Addr())
		if p == nil {
			return errNoLink
		}
		if addr := to.Addr(); addr.Is6() && addr.IsLinkLocalUnicast() {
			to = netip.AddrPortFrom(addr.WithZone(p.Interface.Name), to.Port())
		}
		return p.unicast.Write(datagrams, to, udp.BestEffort)
	}
	err := errNoLink
	for _, p := range ports {
		if len(ports) > 1 && to.Port() == mediaPort && !p.peopled.Load() {
			continue
		}
		// One interface that works is success.
		if failure := p.unicast.Write(datagrams, groupFor(p.Prefix.Addr(), to), udp.BestEffort); err != nil {
			err = failure
		}
	}
	return err
}

func (l *Link) route(ports []*port, to netip.Addr) (best *port) {
	var heard *port
	if len(ports) > 1 {
		heard = l.routes.find(to)
	}
	for _, p := range ports {
		switch {
		case p == heard:
			return p
		case p.Prefix.Addr().Is4() != to.Is4():
		case best == nil, p.Interface.Name == to.Zone(), p.Prefix.Contains(to):
			best = p
		}
	}
	return best
}
