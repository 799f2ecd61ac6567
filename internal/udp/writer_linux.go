package udp

import (
	"encoding/binary"
	"net/netip"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// maxWriteBatch bounds the datagrams of one sendmmsg.
	maxWriteBatch = 256
	// maxSegments and maxSegmented bound the datagrams and bytes that the kernel cuts from one message.
	maxSegments  = 64
	maxSegmented = 65000
)

// writeControl has room for a traffic class and a segment size, and is aligned for their headers.
type writeControl [6]uint64

// add appends a control message with size bytes of data to a message's header, and returns the data.
func (c *writeControl) add(to *unix.Msghdr, level, kind int32, size int) []byte {
	used := int(to.Controllen)
	room := unsafe.Slice((*byte)(unsafe.Pointer(c)), unsafe.Sizeof(*c))
	header := (*unix.Cmsghdr)(unsafe.Pointer(&room[used]))
	header.Level, header.Type = level, kind
	header.SetLen(unix.CmsgLen(size))
	to.Control = &room[0]
	to.SetControllen(used + unix.CmsgSpace(size))
	return room[used+unix.CmsgLen(0):][:size]
}

// writer sends batches with sendmmsg, and has the kernel cut up runs of one size (UDP GSO).
type writer struct {
	gso      bool
	name     sockaddr
	nameLen  uint32
	class    Class
	messages [maxWriteBatch]message
	controls [maxWriteBatch]writeControl
	iovecs   [maxWriteBatch]unix.Iovec
}

// address sets the destination and class of what is sent next.
func (w *writer) address(to netip.AddrPort, scope int, class Class) {
	w.nameLen, w.class = w.name.set(to, scope), class
}

// canSegment reports whether the kernel has UDP GSO.
func canSegment(fd int) bool {
	_, err := unix.GetsockoptInt(fd, unix.IPPROTO_UDP, unix.UDP_SEGMENT)
	return err == nil
}

// send returns the datagrams that it did not send, and why.
func (w *writer) send(fd uintptr, pending [][]byte, flags uintptr) ([][]byte, syscall.Errno) {
	defer clear(w.iovecs[:min(len(pending), maxWriteBatch)])
	segment := w.gso
	for len(pending) > 0 {
		n, errno := transfer(unix.SYS_SENDMMSG, fd, w.pack(pending, segment), flags)
		switch {
		case errno == 0:
			w.gso = segment // stays off if plain datagrams pass where segmented ones did not
			for i := range n {
				pending = pending[w.messages[i].header.Iovlen:]
			}
		case w.messages[0].header.Iovlen > 1 && (errno == unix.EIO || errno == unix.EINVAL || errno == unix.EMSGSIZE):
			segment = false // the driver or the path cannot take it
		default:
			return pending, errno
		}
	}
	return nil, 0
}

// pack describes the next batch. If segment is set, a run of datagrams of one size, with at most
// one shorter at its end, becomes one message that the kernel cuts up.
func (w *writer) pack(pending [][]byte, segment bool) []message {
	batch := pending[:min(len(pending), maxWriteBatch)]
	for i, d := range batch {
		w.iovecs[i].Base = unsafe.SliceData(d)
		w.iovecs[i].SetLen(len(d))
	}
	var classLevel, classKind int32 = unix.IPPROTO_IP, unix.IP_TOS
	if w.nameLen == unix.SizeofSockaddrInet6 {
		classLevel, classKind = unix.IPPROTO_IPV6, unix.IPV6_TCLASS
	}
	count := 0
	for first := 0; first < len(batch); count++ {
		size, end := len(batch[first]), first+1
		for segment && end < len(batch) && end-first < maxSegments && len(batch[end-1]) == size &&
			len(batch[end]) > 0 && len(batch[end]) <= size && (end-first+1)*size <= maxSegmented {
			end++
		}
		header, control := &w.messages[count].header, &w.controls[count]
		*header = unix.Msghdr{Name: &w.name[0], Namelen: w.nameLen, Iov: &w.iovecs[first]}
		header.SetIovlen(end - first)
		if w.class != BestEffort {
			binary.NativeEndian.PutUint32(control.add(header, classLevel, classKind, 4), uint32(w.class.octet()))
		}
		if end-first > 1 {
			binary.NativeEndian.PutUint16(control.add(header, unix.SOL_UDP, unix.UDP_SEGMENT, 2), uint16(size))
		}
		first = end
	}
	return w.messages[:count]
}
