package direct

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"sidecast/internal/team"
	"sidecast/internal/udp"
)

const (
	// inboxPackets bounds the packets that wait for QUIC.
	inboxPackets = 512
	// handshakePacketsPerSecond bounds the TLS work that packets in one peer's name can cause.
	handshakePacketsPerSecond = 50
	longHeader                = 0x80
)

// route is where a peer is now.
type route struct {
	// alias is the address by which QUIC knows the peer, whatever its real one.
	alias      *net.UDPAddr
	address    netip.AddrPort // guarded by tunnel.mu
	handshakes *rate.Limiter
	heard      atomic.Int64 // tunnel.now() at the last packet
	silent     atomic.Bool  // a whole dial has gone unanswered since
}

type packet struct {
	data []byte
	from *net.UDPAddr
}

// tunnel is the socket that QUIC sees. It knows peers by an address made from their key, so that a
// connection survives a change of address at either end, and works over IPv6 link-local addresses.
// Packets from addresses at which discovery has found nobody never reach QUIC.
type tunnel struct {
	send    func([][]byte, netip.AddrPort) error
	inbox   chan packet
	began   time.Time
	stopped chan struct{}
	stop    func()

	mu        sync.RWMutex
	byAlias   map[netip.Addr]*route
	byAddress map[netip.AddrPort]*route
}

func newTunnel(send func([][]byte, netip.AddrPort) error) *tunnel {
	t := &tunnel{
		send: send, inbox: make(chan packet, inboxPackets), began: time.Now(), stopped: make(chan struct{}),
		byAlias: map[netip.Addr]*route{}, byAddress: map[netip.AddrPort]*route{},
	}
	t.stop = sync.OnceFunc(func() { close(t.stopped) })
	return t
}

func (t *tunnel) now() time.Duration { return time.Since(t.began) }

func aliasOf(key team.Key) netip.Addr {
	return netip.AddrFrom16([16]byte(append([]byte{0xfd}, key[:15]...)))
}

// set records a peer's address, or with a zero address, forgets the peer.
func (t *tunnel) set(key team.Key, address netip.AddrPort) *route {
	alias := aliasOf(key)
	t.mu.Lock()
	defer t.mu.Unlock()
	r := t.byAlias[alias]
	if r == nil {
		r = &route{alias: net.UDPAddrFromAddrPort(netip.AddrPortFrom(alias, 1)), handshakes: rate.NewLimiter(handshakePacketsPerSecond, handshakePacketsPerSecond)}
	}
	if t.byAddress[r.address] == r {
		delete(t.byAddress, r.address)
	}
	if r.address = address; address.IsValid() {
		t.byAlias[alias], t.byAddress[address] = r, r
	} else {
		delete(t.byAlias, alias)
	}
	return r
}

func (t *tunnel) deliver(p udp.Packet) {
	t.mu.RLock()
	r := t.byAddress[p.From]
	t.mu.RUnlock()
	if r == nil || len(p.Data) == 0 || len(p.Data) > udp.MaxPayload || p.Data[0]&longHeader != 0 && !r.handshakes.Allow() {
		return
	}
	r.heard.Store(int64(t.now()))
	r.silent.Store(false)
	select {
	case t.inbox <- packet{slices.Clone(p.Data), r.alias}:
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
	alias, ok := to.(*net.UDPAddr)
	if !ok {
		return 0, errors.New("not a UDP address")
	}
	var address netip.AddrPort
	var silent bool
	t.mu.RLock()
	if r := t.byAlias[alias.AddrPort().Addr()]; r != nil {
		address, silent = r.address, r.silent.Load()
	}
	t.mu.RUnlock()
	if address.IsValid() {
		datagrams := [][]byte{data}
		// Until it has measured the round trip, QUIC waits 200 ms to repeat a packet. Sending the
		// handshake twice spares most of those waits on a lossy link, but not where nobody answers.
		if data[0]&longHeader != 0 && !silent {
			datagrams = append(datagrams, data)
		}
		_ = t.send(datagrams, address)
	}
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
