package udp

import (
	"net"
	"net/netip"
)

// BatchWriter sends datagrams in order, and unlike a Socket waits for room. It is not safe for concurrent use.
type BatchWriter func(datagrams [][]byte) error

// NewBatchWriter writes to one address from an ordinary socket, in as few system calls as the system allows.
func NewBatchWriter(conn *net.UDPConn, to netip.AddrPort) BatchWriter {
	return newBatchWriter(conn, netip.AddrPortFrom(to.Addr().Unmap(), to.Port()))
}

func oneByOne(conn *net.UDPConn, to netip.AddrPort) BatchWriter {
	return func(datagrams [][]byte) error {
		for _, d := range datagrams {
			if _, err := conn.WriteToUDPAddrPort(d, to); err != nil {
				return err
			}
		}
		return nil
	}
}
