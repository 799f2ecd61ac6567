package udp

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// Watch implements Watcher with a netlink socket, which Android forbids.
func (linux) Watch(changed func()) (stop func(), err error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, err
	}
	groups := uint32(unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR)
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}); err != nil {
		_ = unix.Close(fd)
		return nil, err
	}
	notices, done := os.NewFile(uintptr(fd), "netlink"), make(chan struct{})
	go func() {
		defer close(done)
		for notice := make([]byte, 4096); ; changed() {
			// ENOBUFS says that notices were lost, which is a notice too.
			if _, err := notices.Read(notice); err != nil && !errors.Is(err, unix.ENOBUFS) {
				return
			}
		}
	}()
	return func() {
		_ = notices.Close()
		<-done
	}, nil
}
