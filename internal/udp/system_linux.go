package udp

import (
	"errors"
	"fmt"
	"net/netip"

	"golang.org/x/sys/unix"
)

// System returns the network of the machine itself. Its sockets never wait to write: a datagram
// that finds the send buffer full is lost, as it would be on the link.
func System() Network { return linux{} }

type linux struct{ host }

func (linux) Listen(iface Interface, local netip.AddrPort) (Socket, error) {
	s, err := open(iface, local, func(fd int, iface Interface) error {
		if !local.Addr().Unmap().Is4() {
			return optional(unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_IF, iface.Index))
		}
		if local.Addr().IsLinkLocalUnicast() {
			// Every link has the same 169.254/16, so the routing table cannot choose between two.
			index := [4]byte{byte(iface.Index >> 24), byte(iface.Index >> 16), byte(iface.Index >> 8), byte(iface.Index)}
			_ = unix.SetsockoptInet4Addr(fd, unix.IPPROTO_IP, unix.IP_UNICAST_IF, index)
		}
		return optional(unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_IF, selector(iface)))
	})
	if err != nil {
		return nil, fmt.Errorf("listen on %s: %w", local, err)
	}
	return s, nil
}

// optional forgives an emulator, such as qemu-user, that lacks the option which picks the interface
// for multicast. Linux then goes by the socket's address. The hop limit is 1 by default.
func optional(err error) error {
	if errors.Is(err, unix.ENOPROTOOPT) {
		return nil
	}
	return err
}

func (linux) Join(iface Interface, group netip.AddrPort) (Socket, error) {
	s, err := open(iface, group, func(fd int, iface Interface) error {
		if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1); err != nil {
			return err
		}
		if addr := group.Addr().Unmap(); addr.Is4() {
			// The short request names the interface by its address. qemu-user drops the index of
			// the long one, and would join on whichever interface has the default route.
			if own, ok := firstIPv4(iface); ok {
				return unix.SetsockoptIPMreq(fd, unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP, &unix.IPMreq{Multiaddr: addr.As4(), Interface: own})
			}
			return unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP, &unix.IPMreqn{Multiaddr: addr.As4(), Ifindex: int32(iface.Index)})
		}
		// IPv6 matches memberships by group alone. Binding to a link-scoped group picks the interface;
		// wider groups need this, which kernels before 5.7 allow only to root.
		_ = unix.BindToDevice(fd, iface.Name)
		request := &unix.IPv6Mreq{Multiaddr: group.Addr().As16(), Interface: uint32(iface.Index)}
		return unix.SetsockoptIPv6Mreq(fd, unix.IPPROTO_IPV6, unix.IPV6_JOIN_GROUP, request)
	})
	if err != nil {
		return nil, fmt.Errorf("join %s on %s: %w", group, iface.Name, err)
	}
	return s, nil
}

// selector names an interface to IPv4 by its index or, failing that, by its address.
func selector(iface Interface) *unix.IPMreqn {
	request := &unix.IPMreqn{Ifindex: int32(iface.Index)}
	if iface.Index == 0 {
		request.Address, _ = firstIPv4(iface)
	}
	return request
}

func firstIPv4(iface Interface) ([4]byte, bool) {
	for _, prefix := range iface.Addrs {
		if prefix.Addr().Is4() {
			return prefix.Addr().As4(), true
		}
	}
	return [4]byte{}, false
}

// open makes the socket by hand because package net binds a multicast listener to the wildcard
// address, where it hears every group on its port.
func open(iface Interface, local netip.AddrPort, configure func(fd int, iface Interface) error) (*socket, error) {
	if !local.IsValid() {
		return nil, unix.EADDRNOTAVAIL
	}
	local = canonical(local, iface.Name)
	family := unix.AF_INET6
	if local.Addr().Is4() {
		family = unix.AF_INET
	}
	fd, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.IPPROTO_UDP)
	if err != nil {
		return nil, err
	}
	if family == unix.AF_INET {
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_ALL, 0)
	} else {
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_ALL, 0)
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_V6ONLY, 1)
		// IPv6 cannot select an interface by address, but the name may still resolve.
		if request, err := unix.NewIfreq(iface.Name); iface.Index == 0 && err == nil &&
			unix.IoctlIfreq(fd, unix.SIOCGIFINDEX, request) == nil {
			iface.Index = int(request.Uint32())
		}
	}
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, socketBuffer)
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, socketBuffer)
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_UDP, unix.UDP_GRO, 1)
	_, noGSO := unix.GetsockoptInt(fd, unix.IPPROTO_UDP, unix.UDP_SEGMENT)

	s := &socket{fd: fd, iface: iface}
	if err = configure(fd, iface); err == nil {
		s.local, err = bind(fd, local, iface.Index)
	}
	if err == nil {
		err = s.watch()
	}
	if err != nil {
		_ = s.Close()
		return nil, err
	}
	s.reader.init(fd, iface.Name)
	s.writer.gso = noGSO == nil
	return s, nil
}

// bind returns the address with the port that the kernel chose.
func bind(fd int, local netip.AddrPort, index int) (netip.AddrPort, error) {
	var address unix.Sockaddr = &unix.SockaddrInet6{Addr: local.Addr().As16(), Port: int(local.Port()), ZoneId: uint32(index)}
	if local.Addr().Is4() {
		address = &unix.SockaddrInet4{Addr: local.Addr().As4(), Port: int(local.Port())}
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
