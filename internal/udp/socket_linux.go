package udp

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"sidecast/internal/alarm"
)

type socket struct {
	// The runtime's poller is woken each time a socket's send buffer drains, which is after every
	// write. So it is given not the socket but an epoll instance that watches only for reading.
	watcher *os.File
	conn    syscall.RawConn
	iface   Interface
	local   netip.AddrPort
	reader  reader
	// descriptor is the socket's, for use while the watcher is held open. muted is set while that ignores it.
	descriptor int
	muted      bool
	mu         sync.Mutex // guards the fields below
	fd         int        // -1 once closed
	writer     writer
	flows      flows
	sleep      alarm.Alarm // nil until it is needed
}

func (s *socket) LocalAddr() netip.AddrPort { return s.local }

func (s *socket) watch() error {
	poll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return err
	}
	s.descriptor = s.fd
	readable := &unix.EpollEvent{Events: unix.EPOLLIN}
	err = errors.Join(unix.SetNonblock(poll, true), unix.EpollCtl(poll, unix.EPOLL_CTL_ADD, s.fd, readable))
	s.watcher = os.NewFile(uintptr(poll), "udp")
	if err != nil {
		return err
	}
	s.conn, err = s.watcher.SyscallConn()
	return errors.Join(err, s.watcher.SetDeadline(time.Time{})) // which fails unless the poller took it
}

func (s *socket) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	fd := s.fd
	if fd < 0 {
		return net.ErrClosed
	}
	s.fd = -1
	s.flows.close()
	if s.sleep != nil {
		s.sleep.Close()
	}
	_ = s.watcher.Close() // waits for a Read to leave the socket alone
	return unix.Close(fd)
}

func (s *socket) Read() ([]Packet, error) {
	if s.conn.Read(s.reader.call) != nil {
		return nil, net.ErrClosed
	}
	return s.reader.packets, nil
}

func (s *socket) Write(datagrams [][]byte, to netip.AddrPort, class Class) error {
	return s.write(datagrams, to, class, 0)
}

// WriteOnLink implements OnLinkWriter. IPv6 ignores the flag, and needs a route.
func (s *socket) WriteOnLink(datagrams [][]byte, to netip.AddrPort, class Class) error {
	return s.write(datagrams, to, class, unix.MSG_DONTROUTE)
}

func (s *socket) write(datagrams [][]byte, to netip.AddrPort, class Class, flags uintptr) error {
	if !to.IsValid() || to.Addr().Unmap().Is4() != s.local.Addr().Is4() {
		return fmt.Errorf("send from %s to %s: %w", s.local, to, unix.EAFNOSUPPORT)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.fd < 0 {
		return net.ErrClosed
	}
	fd, ok := s.flows.socketFor(flow{to.Addr(), class}, time.Since(started))
	if !ok {
		fd = s.fd
	}
	s.writer.address(to, s.iface.Index, class)
	_, errno := s.writer.send(uintptr(fd), datagrams, flags)
	if errno != 0 && errno != unix.EAGAIN && errno != unix.ENOBUFS { // a full buffer is a loss like any other
		return fmt.Errorf("send to %s: %w", to, errno)
	}
	return nil
}

// message is the kernel's struct mmsghdr.
type message struct {
	header unix.Msghdr
	length uint32
}

// transfer runs sendmmsg or recvmmsg. Neither blocks here, so the scheduler is not told, which
// saves waking its monitor thread for every batch.
func transfer(call, fd uintptr, messages []message, flags uintptr) (int, syscall.Errno) {
	for {
		n, _, errno := unix.RawSyscall6(call, fd, uintptr(unsafe.Pointer(&messages[0])), uintptr(len(messages)), flags, 0, 0)
		if errno != unix.EINTR {
			return int(n), errno
		}
	}
}

// sockaddr holds a sockaddr_in or a sockaddr_in6.
type sockaddr [unix.SizeofSockaddrInet6]byte

func (a *sockaddr) set(to netip.AddrPort, scope int) (length uint32) {
	*a = sockaddr{}
	binary.BigEndian.PutUint16(a[2:], to.Port())
	if addr := to.Addr().Unmap(); addr.Is4() {
		binary.NativeEndian.PutUint16(a[:], unix.AF_INET)
		*(*[4]byte)(a[4:]) = addr.As4()
		return unix.SizeofSockaddrInet4
	}
	binary.NativeEndian.PutUint16(a[:], unix.AF_INET6)
	*(*[16]byte)(a[8:]) = to.Addr().As16()
	binary.NativeEndian.PutUint32(a[24:], uint32(scope))
	return unix.SizeofSockaddrInet6
}

func (a *sockaddr) get(iface string) netip.AddrPort {
	port := binary.BigEndian.Uint16(a[2:])
	if binary.NativeEndian.Uint16(a[:]) == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte(a[4:])), port)
	}
	return canonical(netip.AddrPortFrom(netip.AddrFrom16([16]byte(a[8:])), port), iface)
}
