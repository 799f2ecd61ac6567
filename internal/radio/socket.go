package radio

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"syscall"
	"time"

	"sidecast/internal/udp"
)

const (
	// MTU is the size of the largest IP packet. Nothing is fragmented.
	MTU = 1500
	// maxWaiting bounds the datagrams that are on their way to a socket or unread. More are dropped.
	maxWaiting = 8192
	maxBatch   = 64
)

type datagram struct {
	data []byte
	from netip.AddrPort
	due  time.Time
}

type socket struct {
	host  *Host
	local netip.AddrPort
	wake  chan struct{}
	// alone is a list of just this socket, which saves an allocation for each unicast datagram.
	alone [1]*socket

	mu     sync.Mutex
	closed bool
	// waiting[next:] is in order of arrival.
	waiting []datagram
	next    int

	// These belong to the reader.
	packets []udp.Packet
	buffer  []byte
	timer   *time.Timer
}

func newSocket(h *Host, local netip.AddrPort) *socket {
	s := &socket{host: h, local: local, wake: make(chan struct{}, 1)}
	s.alone[0] = s
	return s
}

func (s *socket) LocalAddr() netip.AddrPort { return s.local }

func (s *socket) Write(datagrams [][]byte, to netip.AddrPort, class udp.Class) error {
	h := s.host
	h.air.mu.Lock()
	defer h.air.mu.Unlock()
	own := s.local.Addr()
	switch {
	case s.closed:
		return net.ErrClosed
	case h.down, own != h.address && !own.IsUnspecified() && !own.IsMulticast():
		return fmt.Errorf("write to %s: %w", to, syscall.ENETUNREACH)
	}
	from, now := netip.AddrPortFrom(h.address, s.local.Port()), time.Now()
	for _, data := range datagrams {
		if len(data)+HeaderBytes > MTU {
			return fmt.Errorf("write to %s: %w", to, syscall.EMSGSIZE)
		}
		h.air.send(h, datagram{data: slices.Clone(data), from: from}, to, class, now)
	}
	return nil
}

func (s *socket) enqueue(d datagram, due time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.waiting)-s.next >= maxWaiting {
		return
	}
	if s.next > len(s.waiting)/2 {
		s.waiting, s.next = slices.Delete(s.waiting, 0, s.next), 0
	}
	d.due = due
	at := len(s.waiting)
	for at > s.next && s.waiting[at-1].due.After(due) {
		at--
	}
	s.waiting = slices.Insert(s.waiting, at, d)
	if at == s.next {
		s.signal()
	}
}

func (s *socket) signal() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *socket) Read() ([]udp.Packet, error) {
	for {
		wait, err := s.collect()
		if err != nil {
			return nil, err
		}
		if len(s.packets) > 0 {
			return s.packets, nil
		}
		if wait == 0 {
			<-s.wake
			continue
		}
		if s.timer == nil {
			s.timer = time.NewTimer(wait)
		}
		s.timer.Reset(wait)
		select {
		case <-s.wake:
			s.timer.Stop()
		case <-s.timer.C:
		}
	}
}

// collect copies what has arrived into s.packets, and returns the time until the next datagram is
// due, or zero if there is none.
func (s *socket) collect() (time.Duration, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return 0, net.ErrClosed
	}
	s.packets, s.buffer = s.packets[:0], s.buffer[:0]
	for now := time.Now(); s.next < len(s.waiting) && len(s.packets) < maxBatch; s.next++ {
		d := &s.waiting[s.next]
		if d.due.After(now) {
			return d.due.Sub(now), nil
		}
		start := len(s.buffer)
		s.buffer = append(s.buffer, d.data...)
		s.packets = append(s.packets, udp.Packet{Data: slices.Clip(s.buffer[start:]), From: d.from, Waited: now.Sub(d.due)})
		d.data = nil
	}
	return 0, nil
}

func (s *socket) Close() error {
	air := s.host.air
	air.mu.Lock()
	defer air.mu.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil
	}
	s.closed, s.waiting, s.next = true, nil, 0
	s.signal()
	delete(s.host.ports, s.local)
	if members := slices.DeleteFunc(air.groups[s.local], func(m *socket) bool { return m == s }); len(members) > 0 {
		air.groups[s.local] = members
	} else {
		delete(air.groups, s.local)
	}
	return nil
}
