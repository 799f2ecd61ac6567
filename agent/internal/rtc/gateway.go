// Package rtc joins streams to WebRTC: a viewer takes one by WHEP, and a camera brings one by WHIP.
//
// The node is an ICE-lite peer with one host candidate, at the address that the client used for
// HTTP. It sends only to those that have passed an ICE check there.
package rtc

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pion/ice/v4"
	"github.com/pion/interceptor"
	"github.com/pion/logging"
	"github.com/pion/transport/v5/stdnet"
	"github.com/pion/webrtc/v4"

	"sidecast/internal/remedy"
)

const (
	// MaxSessions is how many viewers and cameras a node serves at once.
	MaxSessions = 32
	// A session ends if it is not connected in connectTime, or later hears nothing for outageTime.
	connectTime = 20 * time.Second
	outageTime  = 20 * time.Second
	socketBytes = 2 << 20
)

// The kinds of refusal. The text of an error that wraps one gives cause and remedy.
var (
	ErrOffer       = errors.New("the offer cannot be used")
	ErrUnsupported = errors.New("WebRTC cannot carry this video")
	ErrFull        = errors.New("the node serves as many WebRTC sessions as it can; close one first")
)

var errSilent = remedy.New("nothing is heard from the WebRTC client",
	"check that its UDP reaches the node, and connect again")

var silent = &logging.DefaultLoggerFactory{Writer: io.Discard}

// Gateway holds sessions and their sockets. The zero value is ready, and opens nothing until it is
// first used. Its methods are safe for concurrent use.
type Gateway struct {
	mu       sync.Mutex
	ports    map[netip.Addr]*ice.UDPMuxDefault
	sessions map[string]*Session
	closed   bool
	running  sync.WaitGroup
}

// Session is one viewer or camera.
type Session struct {
	// ID names it in End. Answer is the SDP for the client.
	ID, Answer string

	peer      *webrtc.PeerConnection
	offer     atomic.Pointer[offer]
	ctx       context.Context
	cancel    context.CancelCauseFunc
	connected chan struct{}
}

// Close ends the session. It does not wait.
func (s *Session) Close() { s.cancel(nil) }

// err is why the session ended, or nil if it was closed on purpose.
func (s *Session) err() error {
	if cause := context.Cause(s.ctx); !errors.Is(cause, context.Canceled) {
		return cause
	}
	return nil
}

// Done is closed when the session ends.
func (s *Session) Done() <-chan struct{} { return s.ctx.Done() }

// End closes a session and reports whether there was one.
func (g *Gateway) End(id string) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	s := g.sessions[id]
	if s != nil {
		s.Close()
	}
	return s != nil
}

// Close ends every session and frees the sockets.
func (g *Gateway) Close() {
	g.mu.Lock()
	g.closed = true
	for _, s := range g.sessions {
		s.Close()
	}
	g.mu.Unlock()
	g.running.Wait()
	for _, port := range g.ports {
		_ = port.Close()
	}
}

// port returns the UDP socket at an address. It has the HTTP port's number if that is free.
func (g *Gateway) port(local netip.AddrPort) (*ice.UDPMuxDefault, error) {
	address := local.Addr().Unmap()
	if port := g.ports[address]; port != nil {
		return port, nil
	}
	socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(address, local.Port())))
	if err != nil {
		socket, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(address, 0)))
	}
	if err != nil {
		return nil, fmt.Errorf("cannot open a UDP port for WebRTC (%w); check the address given to --http", err)
	}
	_, _ = socket.SetReadBuffer(socketBytes), socket.SetWriteBuffer(socketBytes)
	g.ports[address] = ice.NewUDPMuxDefault(ice.UDPMuxParams{UDPConn: socket, Logger: silent.NewLogger("")})
	return g.ports[address], nil
}

// confinedTo returns settings under which nothing is sent except from one socket.
func confinedTo(port ice.UDPMux) webrtc.SettingEngine {
	settings := webrtc.SettingEngine{LoggerFactory: silent}
	settings.SetICEUDPMux(port)
	settings.SetNet(&stdnet.Net{}) // knows no interfaces, which Android would not let it list
	settings.SetIncludeLoopbackCandidate(true)
	settings.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
	settings.SetNetworkTypes([]webrtc.NetworkType{webrtc.NetworkTypeUDP4, webrtc.NetworkTypeUDP6})
	return settings
}

// open starts a session, which the caller goes on to answer or close.
func (g *Gateway) open(local netip.AddrPort, engine *webrtc.MediaEngine, helpers *interceptor.Registry) (*Session, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.closed || len(g.sessions) >= MaxSessions {
		return nil, ErrFull
	}
	if g.sessions == nil {
		g.sessions, g.ports = map[string]*Session{}, map[netip.Addr]*ice.UDPMuxDefault{}
	}
	port, err := g.port(local)
	if err != nil {
		return nil, err
	}
	settings := confinedTo(port)
	settings.SetLite(true)
	settings.SetICETimeouts(outageTime/2, outageTime/2, 2*time.Second)
	api := webrtc.NewAPI(webrtc.WithSettingEngine(settings), webrtc.WithMediaEngine(engine),
		webrtc.WithInterceptorRegistry(helpers))
	peer, err := api.NewPeerConnection(webrtc.Configuration{})
	if err != nil {
		return nil, err
	}
	s := &Session{ID: rand.Text(), peer: peer, connected: make(chan struct{})}
	s.ctx, s.cancel = context.WithCancelCause(context.Background())
	g.sessions[s.ID] = s
	g.running.Go(func() {
		s.supervise()
		g.mu.Lock()
		defer g.mu.Unlock()
		delete(g.sessions, s.ID)
	})
	return s, nil
}

// supervise returns once the session is over and its connection closed.
func (s *Session) supervise() {
	deadline := time.AfterFunc(connectTime, func() { s.cancel(errSilent) })
	defer deadline.Stop()
	connect := sync.OnceFunc(func() {
		deadline.Stop()
		close(s.connected)
	})
	follow := func(state webrtc.PeerConnectionState) {
		switch state {
		case webrtc.PeerConnectionStateConnected:
			connect()
		case webrtc.PeerConnectionStateFailed:
			s.cancel(errSilent)
		case webrtc.PeerConnectionStateClosed:
			s.Close()
		}
	}
	s.peer.OnConnectionStateChange(follow)
	follow(s.peer.ConnectionState())
	<-s.ctx.Done()
	_ = s.peer.GracefulClose()
}

// answer completes the exchange. If that fails it closes the session.
func (s *Session) answer(o *offer) (err error) {
	defer func() {
		if err != nil {
			s.Close()
			err = fmt.Errorf("%w (%.200s); send a complete WebRTC offer", ErrOffer, err.Error())
		}
	}()
	s.offer.Store(o)
	if err := s.peer.SetRemoteDescription(webrtc.SessionDescription{Type: webrtc.SDPTypeOffer, SDP: o.text}); err != nil {
		return err
	}
	answer, err := s.peer.CreateAnswer(nil)
	if err != nil {
		return err
	}
	gathered := webrtc.GatheringCompletePromise(s.peer)
	if err := s.peer.SetLocalDescription(answer); err != nil {
		return err
	}
	select {
	case <-gathered:
		s.Answer = s.peer.LocalDescription().SDP
		return nil
	case <-s.ctx.Done():
		return s.ctx.Err()
	}
}
