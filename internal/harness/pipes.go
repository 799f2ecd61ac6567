package harness

import (
	"context"
	"net"
	"sync"

	"sidecast/internal/statedir"
)

// Pipes stands in for a node's control socket. With no socket at all, a node runs wherever its folder
// is, and on the virtual time of testing/synctest.
type Pipes struct {
	offered chan net.Conn
	closed  chan struct{}
	once    sync.Once
}

// NewPipes returns a listener for Harness.Control.
func NewPipes() *Pipes { return &Pipes{offered: make(chan net.Conn), closed: make(chan struct{})} }

// Reach returns a context under which a control client talks to this node.
func (p *Pipes) Reach(ctx context.Context) context.Context { return statedir.WithDialer(ctx, p.dial) }

func (p *Pipes) dial() (net.Conn, error) {
	client, server := net.Pipe()
	select {
	case p.offered <- server:
		return client, nil
	case <-p.closed:
		return nil, net.ErrClosed
	}
}

// Accept implements net.Listener.
func (p *Pipes) Accept() (net.Conn, error) {
	select {
	case conn := <-p.offered:
		return conn, nil
	case <-p.closed:
		return nil, net.ErrClosed
	}
}

// Close implements net.Listener.
func (p *Pipes) Close() error {
	p.once.Do(func() { close(p.closed) })
	return nil
}

// Addr implements net.Listener.
func (p *Pipes) Addr() net.Addr { return &net.UnixAddr{Net: "pipe"} }
