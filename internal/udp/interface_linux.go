package udp

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"
)

// pinUnicast makes unicast leave by an interface, whatever route the tables prefer. It needs no
// privilege. A kernel or emulator that refuses leaves the choice to the tables.
func pinUnicast(fd int, iface Interface, is4 bool) {
	var index [4]byte
	binary.BigEndian.PutUint32(index[:], uint32(iface.Index))
	if is4 {
		_ = unix.SetsockoptInet4Addr(fd, unix.IPPROTO_IP, unix.IP_UNICAST_IF, index)
		return
	}
	// To IPv6 that option is only a preference. Binding to the device is strict, and is open to every
	// user since Linux 5.7.
	_ = unix.SetsockoptInet4Addr(fd, unix.IPPROTO_IPV6, unix.IPV6_UNICAST_IF, index)
	_ = unix.BindToDevice(fd, iface.Name)
}

// pinMulticast makes multicast leave by an interface. The hop limit is 1 by default.
func pinMulticast(fd int, iface Interface, is4 bool) error {
	var err error
	if is4 {
		request := &unix.IPMreqn{Ifindex: int32(iface.Index)}
		if iface.Index == 0 {
			request.Address, _ = firstIPv4(iface)
		}
		err = unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_IF, request)
	} else {
		err = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_IF, iface.Index)
	}
	if errors.Is(err, unix.ENOPROTOOPT) {
		return nil // an emulator, such as qemu-user, lacks the option; Linux then goes by the socket's address
	}
	return err
}

func firstIPv4(iface Interface) ([4]byte, bool) {
	for _, prefix := range iface.Addrs {
		if prefix.Addr().Is4() {
			return prefix.Addr().As4(), true
		}
	}
	return [4]byte{}, false
}

// withIndex fills in a missing index, from the interface's name or else from its IPv4 address. It asks
// by ioctl, because the index is missing where netlink is forbidden, as on Android.
func withIndex(iface Interface) Interface {
	if iface.Index != 0 {
		return iface
	}
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return iface
	}
	defer unix.Close(fd)
	name := iface.Name
	if address, ok := firstIPv4(iface); ok && name == "" {
		name = nameByAddress(address)
	}
	if request, err := unix.NewIfreq(name); err == nil && unix.IoctlIfreq(fd, unix.SIOCGIFINDEX, request) == nil {
		iface.Index = int(request.Uint32())
	}
	return iface
}

// nameByAddress returns the name of the interface that has an IPv4 address, or "".
func nameByAddress(address [4]byte) string {
	list, _ := listWithoutNetlink()
	for _, iface := range list {
		if slices.ContainsFunc(iface.Addrs, func(p netip.Prefix) bool { return p.Addr().As4() == address }) {
			return iface.Name
		}
	}
	return ""
}
