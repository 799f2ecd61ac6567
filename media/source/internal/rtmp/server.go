package rtmp

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"sidecast/internal/remedy"
	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/inlet"
)

const (
	// maxPending is how many clients may be setting up. One more displaces the oldest, so idle ones keep nobody out.
	maxPending = 16
	// acceptRate is the connections that are taken in a second. It bounds the guessing of keys.
	acceptRate = 20
	setupTime  = 10 * time.Second
	// silenceTime is long, since many publishers do not connect again by themselves, and one that does takes over.
	silenceTime = 15 * time.Second
)

// Server is a port at which one publisher at a time may send.
type Server struct {
	address  Address
	listener net.Listener
	warn     demux.Warn
	cancel   context.CancelFunc
	running  sync.WaitGroup
	admitted chan *Publisher

	mu      sync.Mutex
	pending []net.Conn
	current *Publisher
	refusal error // the latest since a publisher was admitted
}

// Listen opens the port.
func Listen(a Address, warn demux.Warn) (*Server, error) {
	listener, err := net.Listen("tcp", a.local)
	if err != nil {
		return nil, inlet.ExplainListen(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	s := &Server{address: a, listener: listener, warn: warn, cancel: cancel, admitted: make(chan *Publisher)}
	s.running.Go(func() {
		for limit := rate.NewLimiter(acceptRate, acceptRate); limit.Wait(ctx) == nil; {
			if socket, err := listener.Accept(); err == nil {
				s.hold(socket)
				s.running.Go(func() { s.serve(ctx, socket) })
			}
		}
	})
	return s, nil
}

// Close closes the port and every connection.
func (s *Server) Close() {
	s.cancel()
	s.listener.Close()
	s.running.Wait()
}

// Accept returns the next publisher, which the caller must close. If none comes soon, it says why not.
func (s *Server) Accept(ctx context.Context) (*Publisher, error) {
	select {
	case p := <-s.admitted:
		return p, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-time.After(inlet.PublisherWait):
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.refusal != nil {
		return nil, s.refusal
	}
	return nil, inlet.ErrNoPublisher
}

func (s *Server) hold(socket net.Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.pending) == maxPending {
		s.pending[0].Close()
		s.pending = s.pending[1:]
	}
	s.pending = append(s.pending, socket)
}

func (s *Server) release(socket net.Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.pending = slices.DeleteFunc(s.pending, func(other net.Conn) bool { return other == socket })
}

// serve lasts as long as its connection.
func (s *Server) serve(ctx context.Context, socket net.Conn) {
	defer socket.Close()
	defer s.release(socket)
	defer context.AfterFunc(ctx, func() { socket.Close() })()
	_ = socket.SetReadDeadline(time.Now().Add(setupTime))
	p := &Publisher{conn: newConn(socket)}
	p.ctx, p.hangUp = context.WithCancel(ctx)
	defer p.hangUp()
	if err := s.admit(p); err != nil {
		s.refuse(p, err)
		return
	}
	s.release(socket)
	_ = socket.SetReadDeadline(time.Time{})
	if p.conn.report("status", "NetStream.Publish.Start", "publishing") != nil {
		return
	}
	select {
	case s.admitted <- p:
		<-p.ctx.Done()
	case <-p.ctx.Done():
	}
}

// admit makes a client the publisher, if it has the key and any earlier one leaves or has fallen silent.
func (s *Server) admit(p *Publisher) error {
	app, key, err := p.conn.setUp()
	if err != nil {
		return err
	} else if !s.address.admits(app, key) {
		return errKey
	}
	s.mu.Lock()
	earlier := s.current
	s.mu.Unlock()
	if earlier != nil {
		before := earlier.received.Load()
		select {
		case <-earlier.ctx.Done():
		case <-time.After(inlet.TakeoverTime):
			if earlier.received.Load() != before {
				return errOccupied
			}
		}
		earlier.hangUp()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.current != earlier {
		return errOccupied
	}
	s.current, s.refusal = p, nil
	return nil
}

// refuse tells both ends why, unless the client only went away or made no sense.
func (s *Server) refuse(p *Publisher, err error) {
	if _, advice := remedy.Split(err); advice == "" {
		return
	}
	if errors.Is(err, errKey) || errors.Is(err, errOccupied) {
		_ = p.conn.report("error", "NetStream.Publish.BadName", "refused: "+err.Error())
	}
	host, _, _ := net.SplitHostPort(p.conn.socket.RemoteAddr().String())
	err = fmt.Errorf("a client at %s was refused, as %w", host, err)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.current != nil && s.current.ctx.Err() == nil {
		s.warn(err.Error())
	} else {
		s.refusal = err
	}
}

// Publisher is a client that has given the key.
type Publisher struct {
	conn     *conn
	ctx      context.Context // ends when it is closed or replaced
	hangUp   context.CancelFunc
	received atomic.Int64 // bytes
	pipe     *inlet.Pipe
}

type countedReads struct{ *Publisher }

func (c countedReads) Read(p []byte) (int, error) {
	n, err := c.conn.socket.Read(p)
	c.received.Add(int64(n))
	return n, err
}

// Open reads until the tracks are known. The reader lasts until ctx ends.
func (p *Publisher) Open(ctx context.Context, warn demux.Warn) (*Reader, error) {
	context.AfterFunc(ctx, p.hangUp)
	p.pipe = inlet.FromPipe(io.NopCloser(countedReads{p}))
	p.conn.from = inlet.Pauseless(p.pipe.Session(p.ctx, silenceTime))
	return newReader(func() (tag, error) {
		t, err := p.conn.nextTag()
		var network *net.OpError
		if errors.As(err, &network) || errors.Is(err, io.EOF) || errors.Is(err, context.Canceled) {
			err = inlet.ErrPublisherLeft
		}
		return t, err
	}, warn)
}

// Ahead reports whether an open publisher is faster than real time.
func (p *Publisher) Ahead() bool { return p.pipe.Ahead() }

// Close disconnects the publisher.
func (p *Publisher) Close() {
	p.hangUp()
	if p.pipe != nil {
		p.pipe.Close()
	}
}
