package reach

import (
	"cmp"
	"encoding/binary"
	"net/netip"

	"sidecast/internal/team"
)

// The ports of the other addresses that stand for something, beside a handle's.
const (
	relayedPort = 2
	treePort    = 3
)

// ID is the start of a member's key, by which relays know it. The authority draws the keys, so two members
// of a full team share one with a chance of 1 in 130,000.
type ID uint32

// IDOf returns a member's ID.
func IDOf(key team.Key) ID { return ID(binary.BigEndian.Uint32(key[:])) }

// IDAt returns the ID in a handle or in a Relayed address.
func IDAt(address netip.AddrPort) ID {
	octets := address.Addr().As16()
	return ID(binary.BigEndian.Uint32(octets[1:]))
}

func standIn(number uint32, port uint16) netip.AddrPort {
	octets := [16]byte{handleOctet}
	binary.BigEndian.PutUint32(octets[1:], number)
	return netip.AddrPortFrom(netip.AddrFrom16(octets), port)
}

// Relayed is the source of what a member sends through relays, and the address that answers it the same
// way. Unlike a handle, it serves before the member is verified.
func Relayed(id ID) netip.AddrPort { return standIn(uint32(id), relayedPort) }

// IsRelayed reports whether Relayed made an address.
func IsRelayed(address netip.AddrPort) bool {
	return address.Port() == relayedPort && IsHandle(address)
}

// Tree is the address of those who take this node's video to an IPv4 multicast group through relays, or its lower
// rendition. That is named by the group's address without its top bit.
func Tree(group netip.AddrPort, lower bool) netip.AddrPort {
	octets := group.Addr().As16()
	if lower {
		octets[12] &^= 0x80
	}
	return standIn(binary.BigEndian.Uint32(octets[12:]), treePort)
}

// IsTree reports whether Tree made an address.
func IsTree(address netip.AddrPort) bool { return address.Port() == treePort && IsHandle(address) }

// Route says that a member is reached through relays.
type Route struct {
	To ID
	// Stamp changes when the member restarts, or changes its profile or certificate.
	Stamp uint16
}

// Compare orders routes by their destinations, for a binary search.
func (r Route) Compare(to ID) int { return cmp.Compare(r.To, to) }
