// Package udp is the one door between a node and its link. System opens real sockets; the lab and
// the tests supply other implementations of Network. Intake and BatchWriter give the same batched
// system calls to a camera's feed and to a player's.
package udp

import (
	"net/netip"
	"time"
)

// MaxPayload is the largest datagram that a node sends. It does not fragment at an MTU of 1280,
// over IPv4 or IPv6.
const MaxPayload = 1232

// Interface is a network interface at one moment.
type Interface struct {
	Name  string
	Index int
	// Up means that the interface is switched on and has a carrier.
	Up                                bool
	Loopback, PointToPoint, Multicast bool
	// Addrs carry no zone.
	Addrs []netip.Prefix
}

// Packet is a received datagram. From is never an IPv4-mapped address, and has the interface's name
// as its zone if it is IPv6 link-local.
type Packet struct {
	Data []byte
	From netip.AddrPort
	// Waited is how long the datagram had been in its socket when Read returned, or zero if unknown.
	Waited time.Duration
}

// Class is a datagram's traffic class, as the DSCP that marks it (RFC 4594).
type Class uint8

// The classes. Wi-Fi takes its access category from the top three bits.
const (
	BestEffort Class = 0
	// Video is AF41.
	Video Class = 34
	// Control is CS6.
	Control Class = 48
)

// octet is the class as IP's header holds it, above the two bits of ECN.
func (c Class) octet() int { return int(c) << 2 }

// Network lists interfaces and opens sockets on them.
type Network interface {
	Interfaces() ([]Interface, error)
	// Listen opens a unicast socket, on any free port if local's is 0. It fails if the port is
	// taken. Multicast written to it leaves by iface, with a hop limit of 1, and is also heard by
	// members on this host. On Linux, unicast leaves by iface too: it takes a route through that
	// interface if there is one, and over IPv4 goes straight to its destination if there is none.
	Listen(iface Interface, local netip.AddrPort) (Socket, error)
	// Join opens a socket that hears this group and port on iface, and nothing else. Any number of
	// sockets and processes may join the same group.
	Join(iface Interface, group netip.AddrPort) (Socket, error)
}

// Watcher is a Network that can say when its interfaces change, so that they need not be polled.
type Watcher interface {
	// Watch calls changed after each possible change, until stop has returned.
	Watch(changed func()) (stop func(), err error)
}

// Socket moves datagrams in batches.
type Socket interface {
	// Read waits for at least one datagram. The caller may change the packets in place, and must
	// be done with them before it reads again. Only one goroutine reads. The only error is
	// net.ErrClosed.
	Read() ([]Packet, error)
	// Write sends datagrams in order and keeps none of them. It is safe for concurrent use.
	Write(datagrams [][]byte, to netip.AddrPort, class Class) error
	LocalAddr() netip.AddrPort
	Close() error
}

// Hold has a socket's reader sleep, so that the rest of a burst is read at one wake-up. The packets that it has
// just read have then waited for that much longer.
func Hold(socket Socket, read []Packet, d time.Duration) {
	began := time.Now()
	if s, ok := socket.(interface{ hold(time.Duration) }); ok {
		s.hold(d)
	} else {
		time.Sleep(d)
	}
	slept := time.Since(began)
	for i := range read {
		read[i].Waited += slept
	}
}

// OnLinkWriter is a Socket that can bypass its interface's gateway.
type OnLinkWriter interface {
	// WriteOnLink is Write for a destination that is known to be on the link, whatever its subnet.
	WriteOnLink(datagrams [][]byte, to netip.AddrPort, class Class) error
}
