package udp

import (
	"net"
	"net/netip"
	"time"
)

// Intake is a socket on which a camera's video arrives. It is no part of the link, so no Network opens it.
type Intake interface {
	// Read is like a Socket's, but also fails with os.ErrDeadlineExceeded.
	Read() ([]Packet, error)
	// SetDeadline applies to a Read that is waiting, and to later ones. It is safe for concurrent use.
	SetDeadline(time.Time)
	Close() error
}

// ListenIntake opens a port on one of this machine's addresses, or on all of them.
func ListenIntake(local *net.UDPAddr) (Intake, error) {
	conn, err := net.ListenUDP("udp", local)
	if err != nil {
		return nil, err
	}
	return adoptIntake(conn), nil
}

// JoinIntake hears a group on an interface. The zero Interface leaves the choice to the routing table.
func JoinIntake(iface Interface, group netip.AddrPort) (Intake, error) {
	return joinIntake(iface, group)
}

type portableIntake struct{ *portableSocket }

func (in portableIntake) SetDeadline(t time.Time) { _ = in.conn.SetReadDeadline(t) }

func adoptPortable(conn *net.UDPConn) Intake {
	return portableIntake{newPortableSocket(conn, Interface{})}
}

func joinPortable(iface Interface, group netip.AddrPort) (Intake, error) {
	s, err := portable{}.Join(iface, group)
	if err != nil {
		return nil, err
	}
	return portableIntake{s.(*portableSocket)}, nil
}
