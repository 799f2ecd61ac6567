package udp

import (
	"slices"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// interfaces spares a node that looks at its interfaces twice a second from listing them each time:
// the kernel says on a netlink socket, one for the process, when anything has changed.
var interfaces struct {
	sync.Mutex
	list    []Interface
	current bool
}

// changes is that socket, or -1 where it is forbidden, as on Android.
var changes = sync.OnceValue(func() int {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return -1
	}
	groups := uint32(unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR)
	if unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}) != nil {
		_ = unix.Close(fd)
		return -1
	}
	return fd
})

// changed discards the notices that have come, and reports whether there may have been any.
func changed() (some bool) {
	var notice [4096]byte
	for {
		_, _, errno := unix.RawSyscall(unix.SYS_READ, uintptr(changes()), uintptr(unsafe.Pointer(&notice)), uintptr(len(notice)))
		if errno != 0 {
			return some || errno != unix.EAGAIN
		}
		some = true
	}
}

func (linux) Interfaces() (list []Interface, err error) {
	interfaces.Lock()
	defer interfaces.Unlock()
	if changed() || !interfaces.current {
		interfaces.list, err = host{}.Interfaces()
		interfaces.current = err == nil
	}
	for _, iface := range interfaces.list {
		iface.Addrs = slices.Clone(iface.Addrs)
		list = append(list, iface)
	}
	return list, err
}
