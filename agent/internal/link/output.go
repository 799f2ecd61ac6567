package link

import (
	"errors"
	"net/netip"

	"sidecast/internal/bearer"
	"sidecast/internal/reach"
	"sidecast/internal/udp"
)

var errUnknownMember = errors.New("the member is no longer known")

// writer is the sending side of a bearer.Link.
type writer interface {
	SendClass(datagrams [][]byte, to netip.AddrPort, class udp.Class) error
}

// output is the one place where the node's datagrams leave. It is safe for concurrent use.
type output struct {
	sockets writer
	members *reach.Table
}

// send writes datagrams to a member's handle, to a multicast group or to an address on the link. It keeps
// none of them.
func (o *output) send(datagrams [][]byte, to netip.AddrPort, class udp.Class) error {
	if reach.IsHandle(to) {
		member, known := o.members.ByHandle(to)
		if !known {
			return errUnknownMember
		}
		to = member.Address
	}
	return o.sockets.SendClass(datagrams, to, class)
}

// reply answers from the socket that was asked, since an mDNS answer must come from the mDNS port.
func (o *output) reply(origin bearer.Origin, datagram []byte, to netip.AddrPort) {
	_ = origin.Socket.Write([][]byte{datagram}, to, udp.BestEffort)
}
