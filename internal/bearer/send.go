package bearer

import (
	"errors"
	"net/netip"

	"sidecast/internal/udp"
)

var errNoLink = errors.New("no interface reaches that address")

// Send is SendClass for best-effort traffic.
func (l *Link) Send(datagrams [][]byte, to netip.AddrPort) error {
	return l.SendClass(datagrams, to, udp.BestEffort)
}

// SendClass writes datagrams of a traffic class to one address, or to an IPv4 multicast group on each
// interface. An address that is in no interface's subnet is tried on each, until it has been heard
// on one. Sends that keep failing are logged.
func (l *Link) SendClass(datagrams [][]byte, to netip.AddrPort, class udp.Class) error {
	ports := *l.ports.Load()
	if len(ports) == 0 {
		return errNoLink // which report has logged
	}
	err := l.send(ports, datagrams, to, class)
	if l.failures.due(to.Addr(), err) {
		l.config.Log.Warn().Msgf("sending to %s keeps failing (%v); %s", to.Addr(), err, remedy(to.Addr(), err))
	}
	return err
}

func (l *Link) send(ports []*port, datagrams [][]byte, to netip.AddrPort, class udp.Class) error {
	if !to.Addr().IsMulticast() {
		if r := l.routes.find(ports, to.Addr()); r.port != nil {
			if socket, ok := r.port.unicast.(udp.OnLinkWriter); ok && r.bypassesGateway(to.Addr()) {
				return socket.WriteOnLink(datagrams, r.port.destination(to), class)
			}
			return r.port.unicast.Write(datagrams, r.port.destination(to), class)
		}
	}
	err := errNoLink
	for _, p := range ports {
		if !p.carries(to, len(ports)) {
			continue
		}
		// One interface that works is success.
		if failure := p.unicast.Write(datagrams, p.destination(to), class); err != nil {
			err = failure
		}
	}
	return err
}

// SendOn writes datagrams to a multicast group on one interface alone.
func (l *Link) SendOn(iface string, datagrams [][]byte, group netip.AddrPort, class udp.Class) error {
	for _, p := range *l.ports.Load() {
		if p.Interface.Name == iface {
			return p.unicast.Write(datagrams, p.destination(group), class)
		}
	}
	return errNoLink
}

// InterfaceFor names the interface by which a destination is reached, or the first of them if
// datagrams for it leave by several. The name is empty if there is none, or if it is unknown because
// interfaces cannot be listed. It allocates nothing and makes no system call.
func (l *Link) InterfaceFor(to netip.AddrPort) string {
	ports := *l.ports.Load()
	if r := l.routes.find(ports, to.Addr()); r.port != nil {
		return r.port.Interface.Name
	}
	for _, p := range ports {
		if p.carries(to, len(ports)) {
			return p.Interface.Name
		}
	}
	return ""
}

// carries reports whether the port, which is one of so many, takes datagrams for a group or for an
// address with no route. A group's video stays off an interface on which no member has been heard.
func (p *port) carries(to netip.AddrPort, ports int) bool {
	if to.Addr().IsMulticast() {
		return ports == 1 || to.Port() != mediaPort || p.memberHeard.Load()
	}
	return p.Prefix.Addr().Is4() == to.Addr().Is4()
}

// destination is an address as the port's socket needs it: a group in the port's family, and an IPv6
// link-local address with the port's zone.
func (p *port) destination(to netip.AddrPort) netip.AddrPort {
	switch addr := to.Addr(); {
	case addr.IsMulticast():
		return groupFor(p.Prefix.Addr(), to)
	case addr.Is6() && addr.IsLinkLocalUnicast():
		return netip.AddrPortFrom(addr.WithZone(p.Interface.Name), to.Port())
	}
	return to
}
