package udp

import (
	"net/netip"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// maxFlowsOfKind bounds the send sockets for each kind of flow. Further flows share the main socket.
	maxFlowsOfKind = 128
	// flowIdle is how long a send socket is kept without a write. It is closed before twice that has passed,
	// provided that anything is written at all.
	flowIdle = 10 * time.Second
)

// flow is the traffic of one class to one address.
type flow struct {
	to    netip.Addr
	class Class
}

// flowKind groups the flows that share a limit, so that a crowd of one kind cannot shut out another.
type flowKind struct {
	multicast bool
	class     Class
}

func (f flow) kind() flowKind { return flowKind{f.to.IsMulticast(), f.class} }

type sendSocket struct {
	fd      int
	written time.Duration
}

// flows gives each flow a socket of its own to send from, on the main socket's address and port.
//
// The kernel charges a datagram to its socket until the driver has sent it. Datagrams for a receiver
// that has left range wait in the neighbour queue or in the driver's queue for that station, and on
// one shared socket they would fill the send buffer and block every other destination.
//
// The zero value gives no flow a socket.
type flows struct {
	open    func() (fd int, err error)
	sockets map[flow]*sendSocket
	counts  map[flowKind]int
	reaped  time.Duration
	retryAt time.Duration // after the kernel has refused a socket
}

// enable lets further sockets share the port of main, which is bound already. SO_REUSEPORT is set
// only now so that main's own bind, like that of any later node, fails on a port that is taken.
// Where the kernel refuses any step, all flows stay on main.
func (f *flows) enable(main int, open func() (int, error)) {
	if unix.SetsockoptInt(main, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1) != nil {
		return
	}
	// The kernel would spread what arrives over all the port's sockets. This program picks the first,
	// which is main. It can be attached only once a second socket is bound, and outlives that one.
	second, err := open()
	if err == nil {
		first := &unix.SockFprog{Len: 1, Filter: &unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: 0}}
		err = unix.SetsockoptSockFprog(second, unix.SOL_SOCKET, unix.SO_ATTACH_REUSEPORT_CBPF, first)
		_ = unix.Close(second)
	}
	if err != nil {
		_ = unix.SetsockoptInt(main, unix.SOL_SOCKET, unix.SO_REUSEPORT, 0)
		return
	}
	*f = flows{open: open, sockets: map[flow]*sendSocket{}, counts: map[flowKind]int{}}
}

// socketFor returns the flow's own socket, if it has or can be given one.
func (f *flows) socketFor(key flow, now time.Duration) (fd int, ok bool) {
	if now-f.reaped >= flowIdle {
		f.reap(now)
	}
	s := f.sockets[key]
	if s == nil {
		if f.open == nil || f.counts[key.kind()] >= maxFlowsOfKind || now < f.retryAt {
			return 0, false
		}
		fd, err := f.open()
		if err != nil {
			f.retryAt = now + flowIdle
			return 0, false
		}
		s = &sendSocket{fd: fd}
		f.sockets[key] = s
		f.counts[key.kind()]++
	}
	s.written = now
	return s.fd, true
}

func (f *flows) reap(now time.Duration) {
	f.reaped = now
	for key, s := range f.sockets {
		if now-s.written >= flowIdle {
			_ = unix.Close(s.fd)
			delete(f.sockets, key)
			f.counts[key.kind()]--
		}
	}
}

func (f *flows) close() {
	for _, s := range f.sockets {
		_ = unix.Close(s.fd)
	}
	*f = flows{}
}
