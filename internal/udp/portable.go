package udp

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// portable moves one datagram for each system call. It serves every system but Linux, and is built
// there too so that the tests reach it.
type portable struct{ host }

func (portable) Listen(iface Interface, local netip.AddrPort) (Socket, error) {
	local = canonical(local, iface.Name)
	conn, err := net.ListenUDP(networkOf(local), net.UDPAddrFromAddrPort(local))
	if err != nil {
		return nil, err
	}
	s := newPortableSocket(conn, iface)
	s.local = netip.AddrPortFrom(local.Addr(), conn.LocalAddr().(*net.UDPAddr).AddrPort().Port())
	// An interface that has no multicast still gives a working unicast socket.
	if ifi := netInterface(iface); local.Addr().Is4() {
		c := ipv4.NewPacketConn(conn)
		s.multicastErr = errors.Join(c.SetMulticastInterface(ifi), c.SetMulticastTTL(1), c.SetMulticastLoopback(true))
	} else {
		c := ipv6.NewPacketConn(conn)
		s.multicastErr = errors.Join(c.SetMulticastInterface(ifi), c.SetMulticastHopLimit(1), c.SetMulticastLoopback(true))
	}
	return s, nil
}

func (portable) Join(iface Interface, group netip.AddrPort) (Socket, error) {
	group = canonical(group, "")
	var on *net.Interface // nil leaves the choice to the system
	if iface.Index != 0 || len(iface.Addrs) > 0 {
		on = netInterface(iface)
	}
	conn, err := net.ListenMulticastUDP(networkOf(group), on, net.UDPAddrFromAddrPort(group))
	if err != nil {
		return nil, joinError(iface, group, err)
	}
	s := newPortableSocket(conn, iface)
	s.local = group
	// The socket is bound to the wildcard address, so each datagram's destination is checked. Windows
	// does not report it but filters by membership, and applies the loopback option when receiving.
	ours := func(dst net.IP, index int) bool {
		return dst == nil || dst.Equal(group.Addr().AsSlice()) && (iface.Index == 0 || index == iface.Index)
	}
	if group.Addr().Is4() {
		c := ipv4.NewPacketConn(conn)
		_ = c.SetMulticastLoopback(true)
		_ = c.SetControlMessage(ipv4.FlagDst|ipv4.FlagInterface, true)
		s.accept = func(oob []byte) bool {
			var m ipv4.ControlMessage
			return m.Parse(oob) == nil && ours(m.Dst, m.IfIndex)
		}
	} else {
		c := ipv6.NewPacketConn(conn)
		_ = c.SetMulticastLoopback(true)
		_ = c.SetControlMessage(ipv6.FlagDst|ipv6.FlagInterface, true)
		s.accept = func(oob []byte) bool {
			var m ipv6.ControlMessage
			return m.Parse(oob) == nil && ours(m.Dst, m.IfIndex)
		}
	}
	return s, nil
}

func networkOf(a netip.AddrPort) string {
	if a.Addr().Is4() {
		return "udp4"
	}
	return "udp6"
}

// netInterface finds the interface by its address if its index is unknown.
func netInterface(iface Interface) *net.Interface {
	if iface.Index == 0 && len(iface.Addrs) > 0 {
		all, _ := host{}.Interfaces()
		for _, other := range all {
			for _, prefix := range other.Addrs {
				if prefix.Addr() == iface.Addrs[0].Addr() {
					return &net.Interface{Index: other.Index, Name: other.Name}
				}
			}
		}
	}
	return &net.Interface{Index: iface.Index, Name: iface.Name}
}

type portableSocket struct {
	conn         *net.UDPConn
	iface        string
	local        netip.AddrPort
	multicastErr error
	accept       func(oob []byte) bool // nil on a unicast socket
	buf, oob     []byte
	packet       [1]Packet

	mu    sync.Mutex // keeps a write together with its class
	class Class
}

func newPortableSocket(conn *net.UDPConn, iface Interface) *portableSocket {
	// macOS refuses a size above its limit, where other systems clamp it.
	for size := socketBuffer; size > maxDatagram; size /= 2 {
		if conn.SetReadBuffer(size) == nil && conn.SetWriteBuffer(size) == nil {
			break
		}
	}
	return &portableSocket{conn: conn, iface: iface.Name, buf: make([]byte, maxDatagram), oob: make([]byte, 128)}
}

func (s *portableSocket) Read() ([]Packet, error) {
	for {
		n, oobn, _, from, err := s.conn.ReadMsgUDPAddrPort(s.buf, s.oob)
		switch {
		case errors.Is(err, net.ErrClosed):
			return nil, net.ErrClosed
		case errors.Is(err, os.ErrDeadlineExceeded): // only an Intake has a deadline
			return nil, os.ErrDeadlineExceeded
		case err != nil:
			time.Sleep(time.Millisecond) // an ICMP report or a link going down; do not spin on it
		case s.accept == nil || s.accept(s.oob[:oobn]):
			s.packet[0] = Packet{Data: s.buf[:n:n], From: canonical(from, s.iface)}
			return s.packet[:], nil
		}
	}
}

func (s *portableSocket) Write(datagrams [][]byte, to netip.AddrPort, class Class) error {
	if to.Addr().IsMulticast() && s.multicastErr != nil {
		return fmt.Errorf("send multicast on %s: %w", s.iface, s.multicastErr)
	}
	to = canonical(to, s.iface)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.mark(class)
	for _, d := range datagrams {
		if _, err := s.conn.WriteToUDPAddrPort(d, to); err != nil {
			return err
		}
	}
	return nil
}

// mark sets the DSCP of the datagrams that follow. A system that refuses sends them unmarked.
func (s *portableSocket) mark(class Class) {
	if class == s.class {
		return
	}
	s.class = class
	if s.local.Addr().Is4() {
		_ = ipv4.NewConn(s.conn).SetTOS(class.octet())
	} else {
		_ = ipv6.NewConn(s.conn).SetTrafficClass(class.octet())
	}
}

func (s *portableSocket) LocalAddr() netip.AddrPort { return s.local }

func (s *portableSocket) Close() error { return s.conn.Close() }
