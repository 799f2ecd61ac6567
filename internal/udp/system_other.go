//go:build !linux

package udp

import (
	"net"
	"net/netip"
)

// System returns the network of the machine itself.
func System() Network { return portable{} }

func adoptIntake(conn *net.UDPConn) Intake { return adoptPortable(conn) }

func joinIntake(iface Interface, group netip.AddrPort) (Intake, error) {
	return joinPortable(iface, group)
}

func newBatchWriter(conn *net.UDPConn, to netip.AddrPort) BatchWriter { return oneByOne(conn, to) }
