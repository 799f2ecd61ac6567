package udp

import (
	"encoding/binary"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// maxReadSlots bounds one recvmmsg. A socket starts with one slot and adds more only when busy.
	maxReadSlots = 16
	// maxClockSkew is how far the two clocks may drift apart between reads before that counts as a step.
	maxClockSkew = time.Millisecond
)

type readSlot struct {
	buf   []byte
	iovec unix.Iovec
	name  sockaddr
	// control has room for a timestamp and a segment size, and is aligned for their headers.
	control [8]uint64
}

// reader receives batches with recvmmsg, and cuts up the runs of datagrams that the kernel has
// coalesced (UDP GRO).
type reader struct {
	iface    string
	call     func(uintptr) bool // receive, bound once so that a read allocates nothing
	slots    [maxReadSlots]readSlot
	messages [maxReadSlots]message
	used     int
	packets  []Packet
	more     bool   // the last read filled every slot, so more may be waiting
	emptied  clocks // when a read last left the socket empty
}

func (r *reader) init(fd int, iface string) {
	r.iface, r.call = iface, func(uintptr) bool { return r.receive(uintptr(fd)) }
	r.emptied = readClocks()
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
		r.messages[i].header.SetControllen(int(unsafe.Sizeof(r.slots[i].control)))
	}
	n, errno := transfer(unix.SYS_RECVMMSG, fd, r.messages[:r.used], 0)
	if errno != 0 {
		return false
	}
	now := readClocks()
	r.packets = r.packets[:0]
	for i := range n {
		slot, m := &r.slots[i], &r.messages[i]
		size, stamp := parseControl(unsafe.Slice(m.header.Control, m.header.Controllen))
		p := Packet{From: slot.name.get(r.iface), Waited: waited(stamp, r.emptied, now)}
		data := slot.buf[:m.length]
		for ; size > 0 && len(data) > size; data = data[size:] {
			p.Data = data[:size:size]
			r.packets = append(r.packets, p)
		}
		p.Data = data[:len(data):len(data)]
		r.packets = append(r.packets, p)
	}
	r.more = n == r.used
	if !r.more {
		r.emptied = now
	} else if r.used < maxReadSlots {
		r.addSlot()
	}
	return true
}

// parseControl returns a message's segment size and its time of arrival since 1970, or zero for
// either that is missing.
func parseControl(control []byte) (segment int, stamp time.Duration) {
	order := binary.NativeEndian
	for len(control) >= unix.SizeofCmsghdr {
		header := (*unix.Cmsghdr)(unsafe.Pointer(&control[0]))
		if int(header.Len) < unix.CmsgLen(0) || int(header.Len) > len(control) {
			break
		}
		data := control[unix.CmsgLen(0):header.Len]
		isStamp := header.Level == unix.SOL_SOCKET && header.Type == unix.SCM_TIMESTAMPNS
		switch {
		case header.Level == unix.SOL_UDP && header.Type == unix.UDP_GRO && len(data) >= 4:
			segment = int(order.Uint32(data))
		case isStamp && len(data) == 16:
			stamp = time.Duration(order.Uint64(data))*time.Second + time.Duration(order.Uint64(data[8:]))
		case isStamp && len(data) == 8: // a 32-bit system's timespec
			stamp = time.Duration(order.Uint32(data))*time.Second + time.Duration(order.Uint32(data[4:]))
		}
		control = control[min(unix.CmsgSpace(len(data)), len(control)):]
	}
	return segment, stamp
}

// started is the zero of this package's monotonic times.
var started = time.Now()

// clocks is one moment on the wall clock, since 1970, and on the monotonic clock.
type clocks struct{ wall, monotonic time.Duration }

func readClocks() clocks {
	now := time.Now()
	return clocks{time.Duration(now.UnixNano()), now.Sub(started)}
}

// waited turns the kernel's timestamp into an age. The stamp is from the wall clock, so the age is
// zero, for unknown, if that clock has been stepped since the socket was last empty.
func waited(stamp time.Duration, emptied, now clocks) time.Duration {
	step := (now.wall - emptied.wall) - (now.monotonic - emptied.monotonic)
	if stamp == 0 || step.Abs() > maxClockSkew {
		return 0
	}
	return min(max(now.wall-stamp, 0), now.monotonic-emptied.monotonic)
}
