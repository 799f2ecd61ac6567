package direct

import (
	"context"
	"encoding/binary"
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	p2ppeer "github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/transport"
	"github.com/libp2p/go-libp2p/p2p/transport/quicreuse"
	"github.com/quic-go/quic-go"
	"golang.org/x/time/rate"

	"sidecast/internal/reach"
	"sidecast/internal/team"
)

const (
	// stallTimeout is how long a dial or a message may go without any packet in return. Beyond it
	// QUIC has backed off so far that a new connection recovers sooner.
	stallTimeout = 1500 * time.Millisecond
	// dialTimeout bounds a dial that is getting packets in return.
	dialTimeout = 5 * time.Second
	// handshakePackets is about how many a handshake takes, both ways together.
	handshakePackets = 8
	// reuseTimeout keeps messages off a connection that the other end may be about to let lapse.
	reuseTimeout = idleTimeout * 2 / 3
	// Limits for one peer. The oldest goes first.
	maxConnections = 4
	maxQueued      = 64
	// maxQueueTime drops a message whose sender has by now repeated it or given up.
	maxQueueTime = 3 * time.Second
)

type queued struct {
	message []byte
	at      time.Duration
}

type peer struct {
	endpoint *Endpoint
	key      team.Key
	handle   *net.UDPAddr
	ctx      context.Context // ends when the peer is forgotten
	cancel   func()
	dialling chan struct{} // holds a token during a dial

	handshakes *rate.Limiter
	heardAt    atomic.Int64 // now() at the last packet
	silent     atomic.Bool  // a whole dial has gone unanswered since
	services   atomic.Int32 // streams of the peer's that a service is answering

	mu          sync.Mutex
	connections []transport.CapableConn // the newest is last, and is the one used
	abandonDial func()
	queue       []queued
	writing     bool

	// These belong to the goroutine that is writing.
	stream     Stream
	streamConn transport.CapableConn
	unanswered time.Duration // when the first write since the last packet in return was made
}

func newPeer(e *Endpoint, key team.Key) *peer {
	p := &peer{
		endpoint: e, key: key, handle: net.UDPAddrFromAddrPort(reach.Handle(key)),
		handshakes: rate.NewLimiter(handshakePacketsPerSecond, handshakePacketsPerSecond),
		dialling:   make(chan struct{}, 1), abandonDial: func() {},
	}
	p.ctx, p.cancel = context.WithCancel(e.ctx)
	return p
}

func (p *peer) now() time.Duration   { return time.Since(p.endpoint.began) }
func (p *peer) heard() time.Duration { return time.Duration(p.heardAt.Load()) }

func (p *peer) pathDelay() time.Duration {
	if delay := p.endpoint.config.PathDelay; delay != nil {
		return delay(p.key)
	}
	return 0
}

// allowing lengthens a timeout by the time that a handshake's packets take through relays.
func (p *peer) allowing(timeout time.Duration) time.Duration {
	return timeout + handshakePackets*p.pathDelay()
}

// adopt makes a connection the one in use, and serves it until it closes.
func (p *peer) adopt(conn transport.CapableConn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.abandonDial()
	if len(p.connections) == maxConnections {
		oldest := p.connections[0]
		p.connections = p.connections[1:]
		p.endpoint.running.Go(func() { _ = oldest.Close() })
	}
	p.connections = append(p.connections, conn)
	p.endpoint.running.Go(func() {
		defer context.AfterFunc(p.ctx, func() { _ = conn.Close() })()
		p.endpoint.serve(p, conn)
		_ = conn.Close()
		p.mu.Lock()
		defer p.mu.Unlock()
		p.connections = slices.DeleteFunc(p.connections, func(c transport.CapableConn) bool { return c == conn })
	})
}

func (p *peer) current() transport.CapableConn {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.connections) == 0 || p.now()-p.heard() > reuseTimeout {
		return nil
	}
	if conn := p.connections[len(p.connections)-1]; !conn.IsClosed() {
		return conn
	}
	return nil
}

// connect returns the connection in use, and dials if there is none.
func (p *peer) connect(ctx context.Context) (transport.CapableConn, error) {
	select {
	case p.dialling <- struct{}{}:
		defer func() { <-p.dialling }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if conn := p.current(); conn != nil {
		return conn, nil
	}
	conn, err := p.dial(ctx)
	if err != nil {
		if conn := p.current(); conn != nil { // the peer's own dial won
			return conn, nil
		}
		return nil, err
	}
	p.adopt(conn)
	return conn, nil
}

func (p *peer) dial(ctx context.Context) (transport.CapableConn, error) {
	public, err := crypto.UnmarshalEd25519PublicKey(p.key[:])
	if err != nil {
		return nil, err
	}
	id, err := p2ppeer.IDFromPublicKey(public)
	if err != nil {
		return nil, err
	}
	address, err := quicreuse.ToQuicMultiaddr(p.handle, quic.Version1)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, p.allowing(dialTimeout))
	defer cancel()
	defer context.AfterFunc(p.ctx, cancel)()
	began := p.now()
	defer time.AfterFunc(p.allowing(stallTimeout), func() {
		if p.heard() < began {
			p.silent.Store(true)
			cancel()
		}
	}).Stop()
	p.mu.Lock()
	p.abandonDial = cancel
	p.mu.Unlock()
	return p.endpoint.transport.Dial(ctx, address, id)
}

// enqueue is called with the endpoint's lock held, so never once the endpoint is closing.
func (p *peer) enqueue(message []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.queue) == maxQueued {
		p.queue = p.queue[1:]
	}
	p.queue = append(p.queue, queued{message, p.now()})
	if !p.writing {
		p.writing = true
		p.endpoint.running.Go(p.drain)
	}
}

func (p *peer) drain() {
	for {
		p.mu.Lock()
		if len(p.queue) == 0 || p.ctx.Err() != nil {
			p.queue, p.writing = nil, false
			p.mu.Unlock()
			return
		}
		next := p.queue[0]
		p.queue = p.queue[1:]
		p.mu.Unlock()
		if p.now()-next.at < maxQueueTime {
			p.write(next.message)
		}
	}
}

func (p *peer) write(message []byte) {
	if p.streamConn == p.current() && p.unanswered > p.heard() && p.now()-p.unanswered > p.allowing(stallTimeout) {
		p.hangUp()
	}
	conn, err := p.connect(p.ctx)
	if err != nil {
		return
	}
	if p.stream == nil || conn != p.streamConn {
		ctx, cancel := context.WithTimeout(p.ctx, stallTimeout)
		defer cancel()
		p.streamConn, p.unanswered = conn, 0
		p.stream, err = openStream(ctx, conn, messageProtocol)
		if err != nil {
			p.hangUp()
			return
		}
	}
	if p.unanswered <= p.heard() {
		p.unanswered = p.now()
	}
	_ = p.stream.SetDeadline(time.Now().Add(dialTimeout))
	framed := append(binary.BigEndian.AppendUint16(nil, uint16(len(message))), message...)
	if _, err := p.stream.Write(framed); err != nil {
		p.hangUp()
	}
}

// hangUp closes every connection: what stalled one has stalled the others.
func (p *peer) hangUp() {
	p.mu.Lock()
	connections := p.connections
	p.connections = nil
	p.mu.Unlock()
	for _, conn := range connections {
		_ = conn.Close()
	}
}

func readMessages(stream io.Reader, handle func([]byte)) {
	for {
		var length [2]byte
		if _, err := io.ReadFull(stream, length[:]); err != nil {
			return
		}
		message := make([]byte, binary.BigEndian.Uint16(length[:]))
		if _, err := io.ReadFull(stream, message); err != nil {
			return
		}
		handle(message)
	}
}
