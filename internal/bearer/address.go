package bearer

import (
	"crypto/sha256"
	"fmt"
	"net/netip"

	"sidecast/internal/plain"
	"sidecast/internal/team"
)

// The UDP ports.
const (
	// controlPort is MONP's, and carries discovery too.
	controlPort = 8809
	// DefaultPort takes all of a node's unicast traffic.
	DefaultPort = 8810
	mediaPort   = 8812
)

// MDNS is the group and port of multicast DNS.
var MDNS = netip.MustParseAddrPort("224.0.0.251:5353")

// Groups derives a team's multicast addresses, in 239.192.0.0/14. They hold in every epoch. Two that
// collide cost some work but do not mix, because their keys differ.
type Groups struct{ Authority team.Key }

func (g Groups) derive(purpose string, port uint16) netip.AddrPort {
	sum := sha256.Sum256(append(g.Authority[:], purpose...))
	// The top bit of the third octet keeps clear of the Ethernet addresses that 224.0.0.x maps to.
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{239, 192 | sum[0]&3, sum[1] | 0x80, sum[2]}), port)
}

// Discovery is where the whole team announces itself.
func (g Groups) Discovery() netip.AddrPort { return g.derive("discovery", controlPort) }

// Control is where a group's call control goes.
func (g Groups) Control(group string) netip.AddrPort { return g.derive("control "+group, controlPort) }

// Media is where a group's video goes. Only nodes that are receiving join it.
func (g Groups) Media(group string) netip.AddrPort { return g.derive("media "+group, mediaPort) }

// groupFor maps an IPv4 group to the address family of local.
func groupFor(local netip.Addr, group netip.AddrPort) netip.AddrPort {
	if local.Is4() {
		return group
	}
	if group == MDNS {
		return netip.AddrPortFrom(netip.MustParseAddr("ff02::fb"), group.Port())
	}
	v4 := group.Addr().As4()
	v6 := [16]byte{0: 0xff, 1: 0x12, 12: v4[0], 13: v4[1], 14: v4[2], 15: v4[3]}
	return netip.AddrPortFrom(netip.AddrFrom16(v6), group.Port())
}

// ParseAddress reads a node's address as IP or IP:PORT.
func ParseAddress(text string) (netip.AddrPort, error) {
	address, err := netip.ParseAddrPort(text)
	if ip, ipErr := netip.ParseAddr(text); ipErr == nil {
		address, err = netip.AddrPortFrom(ip, DefaultPort), nil
	}
	ip := address.Addr().Unmap()
	unicast := !ip.IsMulticast() && !ip.WithZone("").IsUnspecified()
	if err != nil || address.Port() == 0 || !unicast || ip.Zone() != plain.Line(ip.Zone()) {
		return netip.AddrPort{}, fmt.Errorf("%.60q is not a node's address; "+
			"give IP or IP:PORT, such as 10.0.0.7 or [fd00::7]:8810 (host names need DNS)", text)
	}
	return netip.AddrPortFrom(ip, address.Port()), nil
}
