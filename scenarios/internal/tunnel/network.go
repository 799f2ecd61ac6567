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

func (n Network) open(address netip.AddrPort) (*wire, answer, error) {
	conn, err := net.DialTimeout("tcp", n.Hub.String(), openTime)
	if err != nil {
		return nil, answer{}, fmt.Errorf("cannot reach the lab's hub: %w", err)
	}
	w := newWire(conn)
	sent := errors.Join(w.SetDeadline(time.Now().Add(openTime)), json.NewEncoder(w).Encode(opening{n.Host, address}))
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
	w, a, err := n.open(netip.AddrPort{})
	if err != nil {
		return nil, err
	}
	return a.Interfaces, w.Close()
}

// Listen implements udp.Network.
func (n Network) Listen(_ udp.Interface, local netip.AddrPort) (udp.Socket, error) {
	w, a, err := n.open(local)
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

	writing sync.Mutex
	out     []byte
}

func (s *socket) LocalAddr() netip.AddrPort { return s.local }

func (s *socket) Close() error { return s.wire.Close() }

func (s *socket) Read() ([]udp.Packet, error) {
	packets, err := s.wire.readBatch()
	if err != nil {
		return nil, net.ErrClosed
	}
	return packets, nil
}

func (s *socket) Write(datagrams [][]byte, to netip.AddrPort, _ udp.Class) error {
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
		s.out = appendDatagram(s.out, data, to)
	}
	_, err := s.wire.Write(s.out)
	return err
}
