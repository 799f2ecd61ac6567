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
)

const (
	// maxReadSlots bounds one recvmmsg. A socket starts with one slot and adds more only when busy.
	maxReadSlots = 16
	// maxWriteBatch bounds the datagrams of one sendmmsg.
	maxWriteBatch = 256
	// maxSegments and maxSegmented bound the datagrams and bytes that the kernel cuts from one message.
	maxSegments  = 64
	maxSegmented = 65000
)

type socket struct {
	// The runtime's poller is woken each time a socket's send buffer drains, which is after every
	// write. So it is given not the socket but an epoll instance that watches only for reading.
	watcher *os.File
	conn    syscall.RawConn
	iface   Interface
	local   netip.AddrPort
	reader  reader
	mu      sync.Mutex // guards writer and fd
	fd      int        // -1 once closed
	writer  writer
}

func (s *socket) LocalAddr() netip.AddrPort { return s.local }

func (s *socket) watch() error {
	poll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return err
	}
	err = errors.Join(unix.SetNonblock(poll, true), unix.EpollCtl(poll, unix.EPOLL_CTL_ADD, s.fd, &unix.EpollEvent{Events: unix.EPOLLIN}))
	if s.watcher = os.NewFile(uintptr(poll), "udp"); err != nil {
		return err
	}
	s.conn, err = s.watcher.SyscallConn()
	return errors.Join(err, s.watcher.SetDeadline(time.Time{})) // which fails unless the poller took it
}

func (s *socket) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	fd := s.fd
	if s.fd = -1; fd < 0 {
		return net.ErrClosed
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

func (s *socket) Write(datagrams [][]byte, to netip.AddrPort, _ Class) error {
	if !to.IsValid() || to.Addr().Unmap().Is4() != s.local.Addr().Is4() {
		return fmt.Errorf("send from %s to %s: %w", s.local, to, unix.EAFNOSUPPORT)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.fd < 0 {
		return net.ErrClosed
	}
	w := &s.writer
	w.nameLen = w.name.set(to, s.iface.Index)
	errno := w.send(uintptr(s.fd), datagrams)
	clear(w.iovecs[:min(len(datagrams), maxWriteBatch)])
	if errno != 0 {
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
func transfer(call, fd uintptr, messages []message) (int, syscall.Errno) {
	for {
		n, _, errno := unix.RawSyscall6(call, fd, uintptr(unsafe.Pointer(&messages[0])), uintptr(len(messages)), 0, 0, 0)
		if errno != unix.EINTR {
			return int(n), errno
		}
	}
}

// control is a control message that holds a segment size.
type control struct {
	header unix.Cmsghdr
	data   [8]byte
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

type readSlot struct {
	buf     []byte
	iovec   unix.Iovec
	name    sockaddr
	control control
}

type reader struct {
	iface    string
	call     func(uintptr) bool // receive, bound once so that a read allocates nothing
	slots    [maxReadSlots]readSlot
	messages [maxReadSlots]message
	used     int
	packets  []Packet
}

func (r *reader) init(fd int, iface string) {
	r.iface, r.call = iface, func(uintptr) bool { return r.receive(uintptr(fd)) }
	r.addSlot()
}

func (r *reader) addSlot() {
	slot, header := &r.slots[r.used], &r.messages[r.used].header
	slot.buf = make([]byte, maxDatagram)
	slot.iovec.Base = &slot.buf[0]
	slot.iovec.SetLen(maxDatagram)
	header.Name, header.Iov, header.Control = &slot.name[0], &slot.iovec, (*byte)(unsafe.Pointer(&slot.control))
	header.SetIovlen(1)
	r.used++
}

// receive reports whether it got anything.
func (r *reader) receive(fd uintptr) bool {
	for i := range r.used {
		r.messages[i].header.Namelen = unix.SizeofSockaddrInet6
		r.messages[i].header.SetControllen(int(unsafe.Sizeof(control{})))
	}
	n, errno := transfer(unix.SYS_RECVMMSG, fd, r.messages[:r.used])
	if errno != 0 {
		return false
	}
	r.packets = r.packets[:0]
	for i, m := range r.messages[:n] {
		slot := &r.slots[i]
		data, from := slot.buf[:m.length], slot.name.get(r.iface)
		if c := &slot.control; m.header.Controllen > 0 && c.header.Level == unix.SOL_UDP && c.header.Type == unix.UDP_GRO {
			for size := int(binary.NativeEndian.Uint32(c.data[:])); size > 0 && len(data) > size; data = data[size:] {
				r.packets = append(r.packets, Packet{Data: data[:size:size], From: from})
			}
		}
		r.packets = append(r.packets, Packet{Data: data[:len(data):len(data)], From: from})
	}
	if n == r.used && r.used < maxReadSlots {
		r.addSlot()
	}
	return true
}

type writer struct {
	gso      bool
	name     sockaddr
	nameLen  uint32
	messages [maxWriteBatch]message
	controls [maxWriteBatch]control
	iovecs   [maxWriteBatch]unix.Iovec
}

func (w *writer) send(fd uintptr, pending [][]byte) syscall.Errno {
	segment := w.gso
	for len(pending) > 0 {
		n, errno := transfer(unix.SYS_SENDMMSG, fd, w.pack(pending, segment))
		switch {
		case errno == 0:
			w.gso = segment // stays off if plain datagrams pass where segmented ones did not
			for i := range n {
				pending = pending[w.messages[i].header.Iovlen:]
			}
		case errno == unix.EAGAIN || errno == unix.ENOBUFS:
			return 0
		case w.messages[0].header.Iovlen > 1 && (errno == unix.EIO || errno == unix.EINVAL || errno == unix.EMSGSIZE):
			segment = false // the driver or the path cannot take it
		default:
			return errno
		}
	}
	return 0
}

// pack describes the next batch. If segment is set, a run of datagrams of one size, with at most
// one shorter at its end, becomes one message that the kernel cuts up.
func (w *writer) pack(pending [][]byte, segment bool) []message {
	batch := pending[:min(len(pending), maxWriteBatch)]
	for i, d := range batch {
		w.iovecs[i].Base = unsafe.SliceData(d)
		w.iovecs[i].SetLen(len(d))
	}
	count := 0
	for first := 0; first < len(batch); count++ {
		size, end := len(batch[first]), first+1
		for segment && end < len(batch) && end-first < maxSegments && len(batch[end-1]) == size &&
			len(batch[end]) > 0 && len(batch[end]) <= size && (end-first+1)*size <= maxSegmented {
			end++
		}
		header := &w.messages[count].header
		*header = unix.Msghdr{Name: &w.name[0], Namelen: w.nameLen, Iov: &w.iovecs[first]}
		header.SetIovlen(end - first)
		if end-first > 1 {
			c := &w.controls[count]
			c.header.Level, c.header.Type = unix.SOL_UDP, unix.UDP_SEGMENT
			c.header.SetLen(unix.CmsgLen(2))
			binary.NativeEndian.PutUint16(c.data[:], uint16(size))
			header.Control = (*byte)(unsafe.Pointer(c))
			header.SetControllen(unix.CmsgSpace(2))
		}
		first = end
	}
	return w.messages[:count]
}
