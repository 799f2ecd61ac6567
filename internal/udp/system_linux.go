package udp

import (
	"fmt"
	"net/netip"

	"golang.org/x/sys/unix"
)

// System returns the network of the machine itself. Its sockets never wait to write: a datagram
// that finds the send buffer full is lost, as it would be on the link.
func System() Network { return linux{sendBuffer: socketBuffer} }

type linux struct {
	host
	sendBuffer int
}

func (l linux) Listen(iface Interface, local netip.AddrPort) (Socket, error) {
	iface = withIndex(iface)
	pin := func(fd int) error { return pinMulticast(fd, iface, local.Addr().Unmap().Is4()) }
	s, err := l.open(iface, local, pin)
	if err != nil {
		return nil, fmt.Errorf("listen on %s: %w", local, err)
	}
	s.flows.enable(s.fd, func() (int, error) {
		fd, _, err := l.bound(iface, s.local, func(fd int) error {
			if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1); err != nil {
				return err
			}
			return pin(fd)
		})
		return fd, err
	})
	return s, nil
}

func (l linux) Join(iface Interface, group netip.AddrPort) (Socket, error) {
	iface = withIndex(iface)
	s, err := l.open(iface, group, func(fd int) error {
		if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1); err != nil {
			return err
		}
		return addMembership(fd, iface, group.Addr().Unmap())
	})
	if err != nil {
		return nil, joinError(iface, group, err)
	}
	return s, nil
}

func addMembership(fd int, iface Interface, group netip.Addr) error {
	if group.Is6() {
		// IPv6 matches memberships by group alone. Binding to a link-scoped group picks the interface;
		// wider groups rely on pinUnicast having bound the socket to the device.
		request := &unix.IPv6Mreq{Multiaddr: group.As16(), Interface: uint32(iface.Index)}
		return unix.SetsockoptIPv6Mreq(fd, unix.IPPROTO_IPV6, unix.IPV6_JOIN_GROUP, request)
	}
	// The short request names the interface by its address. qemu-user drops the index of the long
	// one, and would join on whichever interface has the default route.
	if own, ok := firstIPv4(iface); ok {
		request := &unix.IPMreq{Multiaddr: group.As4(), Interface: own}
		return unix.SetsockoptIPMreq(fd, unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP, request)
	}
	request := &unix.IPMreqn{Multiaddr: group.As4(), Ifindex: int32(iface.Index)}
	return unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP, request)
}

// open makes a socket that can be read and written.
func (l linux) open(iface Interface, local netip.AddrPort, configure func(fd int) error) (*socket, error) {
	if !local.IsValid() {
		return nil, unix.EADDRNOTAVAIL
	}
	fd, local, err := l.bound(iface, canonical(local, iface.Name), configure)
	if err != nil {
		return nil, err
	}
	return newSocket(fd, iface, local)
}

// newSocket takes over a bound descriptor, and closes it if it fails.
func newSocket(fd int, iface Interface, local netip.AddrPort) (*socket, error) {
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, socketBuffer)
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1)
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_UDP, unix.UDP_GRO, 1)

	s := &socket{fd: fd, iface: iface, local: local}
	if err := s.watch(); err != nil {
		_ = s.Close()
		return nil, err
	}
	s.reader.init(fd, iface.Name)
	s.writer.gso = canSegment(fd)
	return s, nil
}

// bound returns a descriptor that is configured and bound, and its address. It is made by hand because
// package net binds a multicast listener to the wildcard address, where it hears every group on its port.
func (l linux) bound(iface Interface, local netip.AddrPort, configure func(fd int) error) (int, netip.AddrPort, error) {
	family := unix.AF_INET6
	if local.Addr().Is4() {
		family = unix.AF_INET
	}
	fd, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.IPPROTO_UDP)
	if err != nil {
		return -1, local, err
	}
	if family == unix.AF_INET {
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_ALL, 0)
	} else {
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_ALL, 0)
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_V6ONLY, 1)
	}
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, l.sendBuffer)
	pinUnicast(fd, iface, family == unix.AF_INET)
	err = configure(fd)
	if err == nil {
		local, err = bind(fd, local, iface.Index)
	}
	if err != nil {
		_ = unix.Close(fd)
		return -1, local, err
	}
	return fd, local, nil
}

// bind returns the address with the port that the kernel chose.
func bind(fd int, local netip.AddrPort, index int) (netip.AddrPort, error) {
	port := int(local.Port())
	var address unix.Sockaddr = &unix.SockaddrInet6{Addr: local.Addr().As16(), Port: port, ZoneId: uint32(index)}
	if local.Addr().Is4() {
		address = &unix.SockaddrInet4{Addr: local.Addr().As4(), Port: port}
	}
	if err := unix.Bind(fd, address); err != nil {
		return local, err
	}
	address, err := unix.Getsockname(fd)
	switch a := address.(type) {
	case *unix.SockaddrInet4:
		local = netip.AddrPortFrom(local.Addr(), uint16(a.Port))
	case *unix.SockaddrInet6:
		local = netip.AddrPortFrom(local.Addr(), uint16(a.Port))
	}
	return local, err
}
