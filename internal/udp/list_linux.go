package udp

import (
	"encoding/binary"
	"math/bits"
	"net/netip"
	"slices"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

// maxListedAddresses bounds the IPv4 addresses that are listed by ioctl.
const maxListedAddresses = 256

// listWithoutNetlink lists the interfaces that have an IPv4 address. It asks by ioctl, which works where netlink
// is forbidden, as on Android.
func listWithoutNetlink() (list []Interface, _ error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	defer unix.Close(fd)
	// These are the kernel's struct ifreq, which starts with a name and a sockaddr_in, and struct ifconf.
	var entries [maxListedAddresses][unsafe.Sizeof(unix.Ifreq{})]byte
	conf := struct {
		size    int32
		entries unsafe.Pointer
	}{int32(unsafe.Sizeof(entries)), unsafe.Pointer(&entries)}
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCGIFCONF, uintptr(unsafe.Pointer(&conf)))
	if errno != 0 {
		return nil, errno
	}
	for _, entry := range entries[:int(conf.size)/len(entries[0])] {
		iface, ok := describe(fd, unix.ByteSliceToString(entry[:unix.IFNAMSIZ]), [4]byte(entry[unix.IFNAMSIZ+4:]))
		if !ok {
			continue // it went away while we looked
		}
		if i := slices.IndexFunc(list, func(known Interface) bool { return known.Index == iface.Index }); i >= 0 {
			list[i].Addrs = append(list[i].Addrs, iface.Addrs...)
		} else {
			list = append(list, iface)
		}
	}
	return list, nil
}

// describe returns the interface of one address, whose label is the interface's name and perhaps ":" and more.
func describe(fd int, label string, address [4]byte) (Interface, bool) {
	request, err := unix.NewIfreq(label)
	if err != nil || request.SetInet4Addr(address[:]) != nil || unix.IoctlIfreq(fd, unix.SIOCGIFNETMASK, request) != nil {
		return Interface{}, false
	}
	mask, err := request.Inet4Addr()
	if err != nil {
		return Interface{}, false
	}
	prefix := netip.PrefixFrom(netip.AddrFrom4(address), bits.OnesCount32(binary.BigEndian.Uint32(mask)))
	if unix.IoctlIfreq(fd, unix.SIOCGIFINDEX, request) != nil {
		return Interface{}, false
	}
	index := int(request.Uint32())
	if unix.IoctlIfreq(fd, unix.SIOCGIFFLAGS, request) != nil {
		return Interface{}, false
	}
	name, _, _ := strings.Cut(label, ":")
	flags := request.Uint16()
	return Interface{
		Name: name, Index: index, Addrs: []netip.Prefix{prefix},
		Up:       flags&unix.IFF_UP != 0 && flags&unix.IFF_RUNNING != 0,
		Loopback: flags&unix.IFF_LOOPBACK != 0, PointToPoint: flags&unix.IFF_POINTOPOINT != 0,
		Multicast: flags&(unix.IFF_MULTICAST|unix.IFF_LOOPBACK) != 0,
	}, true
}
