package direct

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"

	"sidecast/internal/udp"
)

// inboxPackets bounds the packets that wait for QUIC.
const inboxPackets = 512

type packet struct {
	data []byte
	from *net.UDPAddr
}

// tunnel is the socket that QUIC sees. Its addresses are members' handles, so a connection survives
// a change of address at either end, and works over IPv6 link-local addresses.
type tunnel struct {
	send    func(data []byte, handle netip.AddrPort)
	inbox   chan packet
	stopped chan struct{}
	stop    func()
}

func newTunnel(send func(data []byte, handle netip.AddrPort)) *tunnel {
	t := &tunnel{send: send, inbox: make(chan packet, inboxPackets), stopped: make(chan struct{})}
	t.stop = sync.OnceFunc(func() { close(t.stopped) })
	return t
}

// deliver copies a packet for QUIC to read, or drops it if QUIC is behind.
func (t *tunnel) deliver(p udp.Packet, handle *net.UDPAddr) {
	select {
	case t.inbox <- packet{slices.Clone(p.Data), handle}:
	default:
	}
}

func (t *tunnel) ReadFrom(buffer []byte) (int, net.Addr, error) {
	select {
	case p := <-t.inbox:
		return copy(buffer, p.data), p.from, nil
	case <-t.stopped:
		return 0, nil, os.ErrDeadlineExceeded
	}
}

// WriteTo never fails: to QUIC, a link that is down is one that loses packets.
func (t *tunnel) WriteTo(data []byte, to net.Addr) (int, error) {
	handle, ok := to.(*net.UDPAddr)
	if !ok {
		return 0, errors.New("not a UDP address")
	}
	t.send(data, handle.AddrPort())
	return len(data), nil
}

func (t *tunnel) Close() error {
	t.stop()
	return nil
}

func (t *tunnel) LocalAddr() net.Addr { return &net.UDPAddr{IP: net.IPv6zero, Port: 1} }

// SetReadDeadline ends reading for good. quic-go sets a deadline only to stop its reader.
func (t *tunnel) SetReadDeadline(deadline time.Time) error {
	if !deadline.IsZero() {
		t.stop()
	}
	return nil
}

func (t *tunnel) SetDeadline(deadline time.Time) error { return t.SetReadDeadline(deadline) }
func (t *tunnel) SetWriteDeadline(time.Time) error     { return nil }

// SetReadBuffer and SetWriteBuffer keep quic-go from printing a warning about buffers.
func (t *tunnel) SetReadBuffer(int) error  { return nil }
func (t *tunnel) SetWriteBuffer(int) error { return nil }
