package tunnel

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"time"

	"sidecast/internal/radio"
	"sidecast/internal/udp"
)

const openTime = 10 * time.Second

// Network is the udp.Network of one host at a hub.
type Network struct {
	Hub  netip.AddrPort
	Host string
}

func (n Network) open(iface udp.Interface, address netip.AddrPort) (*wire, answer, error) {
	conn, err := net.DialTimeout("tcp", n.Hub.String(), openTime)
	if err != nil {
		return nil, answer{}, fmt.Errorf("cannot reach the lab's hub: %w", err)
	}
	w := newWire(conn)
	sent := errors.Join(w.SetDeadline(time.Now().Add(openTime)), json.NewEncoder(w).Encode(opening{n.Host, iface, address}))
	a, err := readLine[answer](w)
	err = errors.Join(sent, err, w.SetDeadline(time.Time{}))
	if err == nil && a.Error != "" {
		err = errors.New(a.Error)
	}
	if err != nil {
		_ = w.Close()
		return nil, a, err
	}
	return w, a, nil
}

// Interfaces implements udp.Network.
func (n Network) Interfaces() ([]udp.Interface, error) {
	w, a, err := n.open(udp.Interface{}, netip.AddrPort{})
	if err != nil {
		return nil, err
	}
	return a.Interfaces, w.Close()
}

// Listen implements udp.Network.
func (n Network) Listen(iface udp.Interface, local netip.AddrPort) (udp.Socket, error) {
	w, a, err := n.open(iface, local)
	if err != nil {
		return nil, err
	}
	return &socket{wire: w, local: a.Local}, nil
}

// Join implements udp.Network.
func (n Network) Join(iface udp.Interface, group netip.AddrPort) (udp.Socket, error) {
	return n.Listen(iface, group)
}

type socket struct {
	wire  *wire
	local netip.AddrPort
	// packets belongs to the reader.
	packets []udp.Packet

	writing sync.Mutex
	out     []byte
}

func (s *socket) LocalAddr() netip.AddrPort { return s.local }

func (s *socket) Close() error { return s.wire.Close() }

func (s *socket) Read() ([]udp.Packet, error) {
	batch, err := s.wire.readBatch()
	if err != nil {
		return nil, net.ErrClosed
	}
	now := time.Now()
	s.packets = s.packets[:0]
	for _, d := range batch {
		s.packets = append(s.packets, udp.Packet{Data: d.data, From: d.address, Waited: max(0, now.Sub(d.arrived))})
	}
	return s.packets, nil
}

func (s *socket) Write(datagrams [][]byte, to netip.AddrPort, class udp.Class) error {
	if !to.Addr().Is4() {
		return syscall.ENETUNREACH
	}
	s.writing.Lock()
	defer s.writing.Unlock()
	s.out = s.out[:0]
	for _, data := range datagrams {
		if len(data)+radio.HeaderBytes > radio.MTU {
			return syscall.EMSGSIZE
		}
		s.out = datagram{data: data, address: to, class: class}.appendTo(s.out)
	}
	_, err := s.wire.Write(s.out)
	return err
}
