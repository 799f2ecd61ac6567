package link

import (
	"cmp"
	"net/netip"
	"time"

	"sidecast/internal/airtime"
	"sidecast/internal/bearer/seal"
	"sidecast/internal/reach"
	"sidecast/internal/udp"
)

// interfaceFor names the interface that leads to a handle or an address. For the zero address, and for
// a member that is no longer known, it names the first that carries a group's video.
func (l *Link) interfaceFor(to netip.AddrPort) string {
	if reach.IsHandle(to) {
		member, _ := l.members.ByHandle(to)
		to = cmp.Or(l.relay.nextHop(to), member.Address)
	}
	if to.IsValid() && !reach.IsHandle(to) {
		return l.sockets.InterfaceFor(to)
	}
	return l.sockets.InterfaceFor(l.anyMedia)
}

// sendDirect sends for the one-to-one link. A transfer gets the air that videos leave.
func (l *Link) sendDirect(datagrams [][]byte, to netip.AddrPort, class udp.Class) error {
	if class == udp.BestEffort {
		l.air.SendBulk(datagrams, to)
		return nil
	}
	return l.air.SendNow(datagrams, to, class)
}

// SendClaims multicasts this node's claims on one interface, and sends a copy to each of some addresses
// that is reached by it. now is the node's uptime.
func (l *Link) SendClaims(now time.Duration, iface string, claims []byte, copies []netip.AddrPort) {
	datagrams := l.seal(now, seal.Scope{}, seal.Claims, claims)
	_ = l.sockets.SendOn(iface, datagrams, l.groups.Discovery(), udp.Control)
	for _, address := range copies {
		if l.interfaceFor(address) == iface {
			_ = l.air.SendNow(datagrams, address, udp.Control)
		}
	}
}

// HearClaims takes a member's claims, which discovery has found to be fresh.
func (l *Link) HearClaims(member string, e *seal.Envelope) {
	l.air.Hear(member, l.interfaceFor(e.From), e.Payload)
}

// Channel describes the air at an interface.
func (l *Link) Channel(iface string) airtime.Channel { return l.air.Channel(iface) }
