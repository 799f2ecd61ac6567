// Package direct is the one-to-one link: libp2p QUIC connections between members that discovery has
// verified. A member's Ed25519 key is its libp2p identity. Connections are made on demand, replaced
// when they stall, and left to lapse when idle.
package direct

import (
	"context"
	"crypto/ed25519"
	"errors"
	"io"
	"net/netip"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/transport"
	"github.com/multiformats/go-multiaddr"
	"github.com/multiformats/go-multistream"

	"sidecast/internal/reach"
	"sidecast/internal/team"
	"sidecast/internal/udp"
)

// messageProtocol carries MONP messages, each behind a two-octet length.
const messageProtocol = "/sidecast/monp/1"

// negotiationTimeout bounds the wait for a new stream to name its protocol.
const negotiationTimeout = 10 * time.Second

var errUnknownPeer = errors.New("the peer is not in range")

// Stream is a libp2p stream.
type Stream interface {
	io.ReadWriteCloser
	SetDeadline(time.Time) error
	// Reset ends the stream at once, in both directions.
	Reset() error
}

// Config describes an endpoint.
type Config struct {
	Key ed25519.PrivateKey
	// Members are those with whom the endpoint talks.
	Members *reach.Table
	// Send writes datagrams to a member's handle.
	Send func(datagrams [][]byte, handle netip.AddrPort, class udp.Class) error
	// PathDelay is how long a datagram takes through the relays to a member, or zero if it has none. It may be nil.
	PathDelay func(to team.Key) time.Duration
	// Message takes a peer's message, and may keep it. It is called from several goroutines.
	Message func(from team.Key, message []byte)
	// Services answer streams by their protocol ID. The stream is closed when one returns.
	Services map[string]func(from team.Key, stream Stream)
}

// Endpoint is safe for concurrent use.
type Endpoint struct {
	config    Config
	began     time.Time
	tunnel    *tunnel
	transport transport.Transport
	protocols *multistream.MultistreamMuxer[string]
	ctx       context.Context
	shutDown  func()
	running   sync.WaitGroup

	mu    sync.Mutex
	peers map[team.Key]*peer // nil once closed
}

// New starts an endpoint.
func New(config Config) (*Endpoint, error) {
	identity, err := crypto.UnmarshalEd25519PrivateKey(config.Key)
	if err != nil {
		return nil, err
	}
	e := &Endpoint{
		config: config, began: time.Now(), peers: map[team.Key]*peer{},
		protocols: multistream.NewMultistreamMuxer[string](),
	}
	e.tunnel = newTunnel(e.sendPacket)
	e.protocols.AddHandler(messageProtocol, nil)
	for protocol := range config.Services {
		e.protocols.AddHandler(protocol, nil)
	}
	var closeTransport func()
	e.transport, closeTransport, err = newTransport(identity, e.tunnel)
	if err != nil {
		return nil, err
	}
	listener, err := e.transport.Listen(multiaddr.StringCast("/ip6/::/udp/1/quic-v1"))
	if err != nil {
		closeTransport()
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	e.ctx, e.shutDown = ctx, sync.OnceFunc(func() {
		cancel()
		_ = listener.Close()
		closeTransport()
	})
	e.running.Go(func() { e.accept(listener) })
	return e, nil
}

// Forget ends the connections to a member that has been removed from the table.
func (e *Endpoint) Forget(key team.Key) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if p := e.peers[key]; p != nil {
		delete(e.peers, key)
		p.cancel()
	}
}

// ForgetAll is Forget for every peer.
func (e *Endpoint) ForgetAll() {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, p := range e.peers {
		p.cancel()
	}
	clear(e.peers)
}

// peer returns nil for a key that is not in the table, and once the endpoint is closing.
func (e *Endpoint) peer(key team.Key) *peer {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.peerLocked(key)
}

func (e *Endpoint) peerLocked(key team.Key) *peer {
	if _, known := e.config.Members.ByKey(key); !known || e.peers == nil {
		return nil
	}
	if e.peers[key] == nil {
		e.peers[key] = newPeer(e, key)
	}
	return e.peers[key]
}

// Send queues a message for a member, without waiting. Messages are lost if the connection fails or
// the queue is full, so senders repeat what matters.
func (e *Endpoint) Send(to team.Key, message []byte) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if p := e.peerLocked(to); p != nil {
		p.enqueue(message)
	}
}

// Redial ends the connections to a member if nothing has come from it for a while, so that the next
// use makes a new one.
func (e *Endpoint) Redial(to team.Key) {
	if p := e.peer(to); p != nil && p.now()-p.heard() > p.allowing(stallTimeout) {
		p.hangUp()
	}
}

// Open starts a stream to one of a member's services.
func (e *Endpoint) Open(ctx context.Context, to team.Key, protocol string) (Stream, error) {
	p := e.peer(to)
	if p == nil {
		return nil, errUnknownPeer
	}
	conn, err := p.connect(ctx)
	if err != nil {
		return nil, err
	}
	return openStream(ctx, conn, protocol)
}

// lazyStream sends its protocol ID with the first write, which saves a round trip.
type lazyStream struct {
	network.MuxedStream
	lazy multistream.LazyConn
}

func (s lazyStream) Read(p []byte) (int, error)  { return s.lazy.Read(p) }
func (s lazyStream) Write(p []byte) (int, error) { return s.lazy.Write(p) }

func openStream(ctx context.Context, conn transport.CapableConn, protocol string) (Stream, error) {
	stream, err := conn.OpenStream(ctx)
	if err != nil {
		return nil, err
	}
	return lazyStream{stream, multistream.NewMSSelect(stream, protocol)}, nil
}

func (e *Endpoint) accept(listener transport.Listener) {
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		var p *peer
		if raw, err := conn.RemotePublicKey().Raw(); err == nil && conn.RemotePublicKey().Type() == crypto.Ed25519 {
			p = e.peer(team.Key(raw))
		}
		if p == nil {
			_ = conn.Close()
			continue
		}
		p.adopt(conn)
	}
}

// serve answers the streams that a peer opens on a connection, until that closes.
func (e *Endpoint) serve(from *peer, conn transport.CapableConn) {
	for {
		stream, err := conn.AcceptStream()
		if err != nil {
			return
		}
		e.running.Go(func() {
			defer stream.Close()
			_ = stream.SetDeadline(time.Now().Add(negotiationTimeout))
			protocol, _, err := e.protocols.Negotiate(stream)
			if err != nil {
				return
			}
			_ = stream.SetDeadline(time.Time{})
			if protocol == messageProtocol {
				readMessages(stream, func(message []byte) { e.config.Message(from.key, message) })
				return
			}
			from.services.Add(1)
			defer from.services.Add(-1)
			e.config.Services[protocol](from.key, stream)
		})
	}
}

// Close ends every connection and waits for the services to return.
func (e *Endpoint) Close() {
	e.mu.Lock()
	e.peers = nil
	e.mu.Unlock()
	e.shutDown()
	e.running.Wait()
}
