package srt

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"sync"
	"time"

	"github.com/datarhei/gosrt/packet"

	"sidecast/media/source/internal/demux"
)

const (
	// silenceTime is how long a peer may send nothing, not even its keep-alive of each second.
	silenceTime = 5 * time.Second
	socketBytes = 4 << 20
	// pollTime bounds one read of a socket, so that a wait notices its end.
	pollTime = 100 * time.Millisecond
)

var errSilent = errors.New("the sender has fallen silent")

// gap stands for lost data. MPEG-TS loses its synchronisation on it, whereas its 4-bit counters may not notice.
var gap = make([]byte, 188)

// socket is read by one goroutine at a time.
type socket struct {
	*net.UDPConn
	buffer [maxDatagram]byte
}

func newSocket(conn *net.UDPConn) *socket {
	_ = conn.SetReadBuffer(socketBytes) // the system may grant less
	return &socket{UDPConn: conn}
}

// poll returns the next packet, or nil if none comes in time. The caller decommissions it.
func (s *socket) poll(wait time.Duration) (packet.Packet, netip.AddrPort, error) {
	_ = s.SetReadDeadline(time.Now().Add(min(wait, pollTime)))
	n, from, err := s.ReadFromUDPAddrPort(s.buffer[:])
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil, from, nil
	} else if err != nil {
		return nil, from, err
	}
	return parse(s.buffer[:n]), from, nil
}

// Conn is a sender's stream of bytes. Reading it runs the protocol, so it must be read without long pauses.
type Conn struct {
	socket *socket
	peer   netip.AddrPort
	began  time.Time
	// other, if set, takes handshakes, with how long the sender has been silent. It reports whether to give way.
	other func(h *packet.CIFHandshake, from netip.AddrPort, silent time.Duration) bool
	// free is called by Close.
	free func()

	ctx    context.Context
	cancel context.CancelFunc

	mu       sync.Mutex // held while reading
	receiver *receiver
	ready    bytes.Buffer
}

func newConn(s *socket, peer netip.AddrPort, a agreement, send func([]byte), warn demux.Warn) *Conn {
	c := &Conn{socket: s, peer: peer, began: time.Now(), free: func() {}}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	loss := fmt.Sprintf("packets were lost that SRT could not recover in %d ms, and the picture waits for a keyframe: "+
		"raise latency= in the URL, or lower the bitrate", a.latency.Milliseconds())
	c.receiver = newReceiver(a, send, func(payload []byte) {
		if payload == nil {
			warn(loss)
			payload = gap
		}
		c.ready.Write(payload)
	})
	return c
}

// Read returns io.EOF once the sender has finished or been replaced, and all that it sent has been read.
func (c *Conn) Read(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.ready.Len() == 0 {
		if c.receiver.ended || c.ctx.Err() != nil {
			return 0, io.EOF
		}
		if err := c.step(); err != nil {
			return 0, err
		}
	}
	return c.ready.Read(p)
}

func (c *Conn) step() error {
	now := time.Since(c.began)
	due := c.receiver.tick(now)
	if c.ready.Len() > 0 {
		return nil
	}
	p, from, err := c.socket.poll(max(due-now, time.Millisecond))
	now = time.Since(c.began)
	if p != nil {
		defer p.Decommission()
		if h := handshakeOf(p); h == nil && from == c.peer {
			c.receiver.receive(now, p)
		} else if h != nil && c.other != nil && c.other(h, from, now-c.receiver.heard) {
			c.receiver.finish()
		}
	}
	if err != nil || now-c.receiver.heard > silenceTime {
		return errSilent
	}
	return nil
}

// Close tells the sender, and returns once the socket is no longer read.
func (c *Conn) Close() error {
	c.cancel()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.receiver.control(time.Since(c.began), packet.PacketHeader{ControlType: packet.CTRLTYPE_SHUTDOWN}, nil)
	c.free()
	return nil
}
