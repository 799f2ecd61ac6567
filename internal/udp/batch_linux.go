package udp

import (
	"net"
	"net/netip"
	"syscall"

	"golang.org/x/sys/unix"
)

func newBatchWriter(conn *net.UDPConn, to netip.AddrPort) BatchWriter {
	raw, err := conn.SyscallConn()
	if err != nil || to.Addr().Zone() != "" { // package net resolves the zone
		return oneByOne(conn, to)
	}
	w := new(writer)
	w.address(to, 0, BestEffort)
	_ = raw.Control(func(fd uintptr) { w.gso = canSegment(int(fd)) })
	return func(datagrams [][]byte) error {
		var errno syscall.Errno
		err := raw.Write(func(fd uintptr) bool {
			datagrams, errno = w.send(fd, datagrams, 0)
			return errno != unix.EAGAIN
		})
		if err == nil && errno != 0 {
			return errno
		}
		return err
	}
}
