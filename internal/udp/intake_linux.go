package udp

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"sidecast/internal/alarm"
)

const (
	// maxHold is the longest that a datagram is left in the socket so as to be read with others.
	maxHold = time.Millisecond
	// holdPerByte shortens the hold where the kernel grants a small receive buffer. A sender at 1 Gbit/s
	// then fills an eighth of it, or a quarter with the kernel's overhead.
	holdPerByte = time.Nanosecond
	// minFragment is the least size of a datagram that may have been cut to fit an MTU.
	minFragment = 1000
)

// intake coalesces its wake-ups, as a network card does its interrupts. A camera sends a picture as a
// burst of full-sized datagrams and a shorter last one. Waking for each costs far more than reading it.
// So after a full-sized datagram, intake stops watching the socket and sleeps for a moment. After a
// short one it waits on the socket, and so wakes at once for the next.
type intake struct {
	*socket
	holdTime time.Duration

	lastSize int
	inBurst  bool
	woken    bool // the last read waited on the socket

	// The deadline is kept by an alarm, because it moves with each read and a runtime timer would wake
	// several threads to follow it. The watcher is given one only once it has passed.
	expiry   alarm.Caller
	mu       sync.Mutex
	deadline time.Time
	expired  bool
}

// adoptIntake takes the socket away from the runtime's poller, which every datagram would wake.
func adoptIntake(conn *net.UDPConn) Intake {
	fd := -1
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(old uintptr) { fd, _ = unix.FcntlInt(old, unix.F_DUPFD_CLOEXEC, 0) })
	}
	if fd < 0 {
		return adoptPortable(conn)
	}
	s, err := newSocket(fd, Interface{}, netip.AddrPort{})
	if err != nil {
		return adoptPortable(conn)
	}
	_ = conn.Close()
	return newIntake(s)
}

func joinIntake(iface Interface, group netip.AddrPort) (Intake, error) {
	s, err := System().Join(iface, group)
	if err != nil {
		return nil, err
	}
	return newIntake(s.(*socket)), nil
}

func newIntake(s *socket) *intake {
	_ = unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 0)
	granted, _ := unix.GetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_RCVBUF)
	in := &intake{socket: s, holdTime: min(time.Duration(granted)*holdPerByte, maxHold)}
	in.expiry = alarm.NewCaller(in.expire)
	return in
}

func (in *intake) SetDeadline(t time.Time) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.expired {
		_ = in.watcher.SetReadDeadline(time.Time{})
	}
	in.deadline, in.expired = t, false
	if !t.IsZero() {
		in.expiry.Set(time.Until(t))
	}
}

func (in *intake) expire() {
	in.mu.Lock()
	defer in.mu.Unlock()
	if !in.deadline.IsZero() && time.Until(in.deadline) <= 0 {
		_ = in.watcher.SetReadDeadline(in.deadline)
		in.expired = true
	}
}

func (in *intake) Close() error {
	in.expiry.Close()
	return in.socket.Close()
}

func (in *intake) Read() ([]Packet, error) {
	if !in.inBurst || !in.followBurst() {
		if err := in.await(); err != nil {
			return nil, err
		}
	}
	for _, p := range in.reader.packets {
		in.inBurst, in.lastSize = len(p.Data) >= max(in.lastSize, minFragment), len(p.Data)
	}
	return in.reader.packets, nil
}

// followBurst receives more of a burst, and reports whether there was any. The rest of a short one has
// often come while its start was read, so it looks once before it first sleeps.
func (in *intake) followBurst() bool {
	look := in.reader.more || in.woken
	in.woken = false
	if look && in.poll() {
		return true
	}
	in.sleepMuted(in.holdTime)
	return in.poll()
}

// await receives as soon as there is a datagram.
func (in *intake) await() error {
	in.mute(false)
	in.inBurst, in.woken = false, true
	switch err := in.conn.Read(in.reader.call); {
	case err == nil:
	case !errors.Is(err, os.ErrDeadlineExceeded):
		return net.ErrClosed
	case !in.poll(): // the deadline may have passed while this process was not running
		return os.ErrDeadlineExceeded
	}
	return nil
}

// poll receives without waiting, and reports whether it got anything.
func (in *intake) poll() (got bool) {
	_ = in.conn.Control(func(watcher uintptr) { got = in.reader.call(watcher) })
	return got
}
