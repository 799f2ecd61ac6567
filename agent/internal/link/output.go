package link

import (
	"errors"
	"net/netip"

	"sidecast/internal/bearer"
	"sidecast/internal/mesh"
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
	// relay takes what is for a member that needs relays, and reports whether it was.
	relay func(datagrams [][]byte, to netip.AddrPort, priority mesh.Priority) bool
	// passedVideo is told of each video that has left.
	passedVideo func(datagrams [][]byte)
}

// send writes datagrams to a member's handle, to a multicast group or to an address on the link. It keeps
// none of them.
func (o *output) send(datagrams [][]byte, to netip.AddrPort, class udp.Class) error {
	priority := mesh.Bulk
	switch class {
	case udp.Control:
		priority = mesh.Control
	case udp.Video:
		priority = mesh.Feedback
	}
	return o.write(datagrams, to, class, priority)
}

// sendVideo is send for a video of some rank. It loses what a link that is down refuses.
func (o *output) sendVideo(datagrams [][]byte, to netip.AddrPort, rank int) {
	_ = o.write(datagrams, to, udp.Video, mesh.Video(rank))
	o.passedVideo(datagrams)
}

func (o *output) write(datagrams [][]byte, to netip.AddrPort, class udp.Class, priority mesh.Priority) error {
	if reach.IsHandle(to) {
		if o.relay(datagrams, to, priority) {
			return nil
		}
		member, known := o.members.ByHandle(to)
		if !known || reach.IsHandle(member.Address) {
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
