// Package camera plays RTSP cameras.
//
// gortsplib is the client, behind a connection that repairs what cameras say. Version 5.6.4 refuses much that ffmpeg
// accepts: bare line feeds, a Content-Base that is no full URL, a request from the camera, a whole description for one
// odd track. Its digest login lacks qop and never takes a second nonce. So the login and the description are handled
// here, and the library keeps the session, RTCP and SRTP.
package camera

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"time"

	"github.com/bluenviron/gortsplib/v5"
	"github.com/bluenviron/gortsplib/v5/pkg/liberrors"

	"sidecast/internal/alarm"
	"sidecast/internal/rawread"
	"sidecast/media"
	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/inlet"
	"sidecast/media/source/internal/rtpdemux"
)

const (
	// dialTime is short, so that a camera that returns is not kept waiting by TCP's back-off.
	dialTime = 2 * time.Second
	// answerTime is how long a camera has to answer a request.
	answerTime = 10 * time.Second
)

type session struct {
	ctx      context.Context
	address  Address
	warn     demux.Warn
	client   *gortsplib.Client
	dialogue *dialogue

	settingUp        route
	refusedTransport bool

	arrivals chan rtpdemux.Arrival
	failed   chan error
	sorters  [media.MaxTracks]rtpdemux.Sorter
	ready    []rtpdemux.Arrival
	timer    *alarm.Timer
	liveness liveness
	answers  int64 // the dialogue's count at the last probe
	// idle means that the camera has paused, and paused that the reader is yet to be told.
	idle, paused bool
}

// Connect starts the camera's stream. It lasts until ctx ends, and then wait returns once all is freed.
func Connect(ctx context.Context, a Address, warn demux.Warn) (r demux.Reader, wait func(), err error) {
	credentials := &login{user: a.url.User}
	for redialled := false; ; {
		s, stop, err := start(ctx, a, credentials, warn)
		if err != nil {
			return nil, func() {}, a.explain(err)
		}
		r, err = s.play()
		switch {
		case err == nil || errors.Is(err, ErrLogin):
			return r, stop, err
		case s.dialogue.hungUpAtLogin() && !redialled:
			redialled = true
		case s.dialogue.hungUpAtLogin():
			return nil, stop, ErrLogin
		case s.refusedTransport && !a.udp && a.url.Scheme == "rtsp":
			a.udp = true
		default:
			return nil, stop, err
		}
		stop()
	}
}

// start makes a client, which connects at its first request. Stop returns once all is freed.
func start(ctx context.Context, a Address, credentials *login, warn demux.Warn) (_ *session, stop func(), _ error) {
	ctx, cancel := context.WithCancel(ctx)
	s := &session{
		ctx: ctx, address: a, warn: warn, dialogue: &dialogue{login: credentials}, idle: true,
		arrivals: make(chan rtpdemux.Arrival, maxWaiting), failed: make(chan error, 1),
	}
	for track := range s.sorters {
		s.sorters[track] = rtpdemux.Sorter{Track: track, Warn: warn}
	}
	protocol := gortsplib.ProtocolTCP
	if a.udp {
		protocol = gortsplib.ProtocolUDP
	}
	s.client = &gortsplib.Client{
		Scheme: a.url.Scheme, Host: a.url.Host, Protocol: &protocol, UserAgent: "Sidecast", AnyPortEnable: true,
		ReadTimeout: 2 * inlet.SlowestPace, // the dialogue and liveness keep shorter limits
		DialContext: s.dialler(false), DialTLSContext: s.dialler(true), ListenPacket: s.listen,
		OnRequest: s.dialogue.prepare, OnPacketsLost: func(uint64) {}, OnTransportSwitch: func(error) {},
		OnDecodeError: func(err error) {
			if unknown, ok := errors.AsType[liberrors.ErrClientRTPPacketUnknownPayloadType](err); ok {
				s.warnOfType(unknown.PayloadType)
			}
		},
	}
	if err := s.client.Start(); err != nil {
		cancel()
		return nil, nil, err
	}
	s.timer = alarm.NewTimer()
	context.AfterFunc(ctx, s.client.Close)
	context.AfterFunc(ctx, s.timer.Close)
	closed := make(chan struct{})
	go func() {
		defer close(closed)
		s.failed <- s.client.Wait()
	}()
	return s, func() {
		cancel()
		<-closed
	}, nil
}

func (s *session) dialler(secure bool) func(context.Context, string, string) (net.Conn, error) {
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := (&net.Dialer{Timeout: dialTime}).DialContext(ctx, network, address)
		if err != nil {
			return nil, err
		}
		var from io.Reader = conn
		if tcp, ok := conn.(*net.TCPConn); ok && !secure {
			from = rawread.From(tcp)
		} else if secure {
			conn = tls.Client(conn, s.address.tlsConfig())
			from = conn
		}
		s.dialogue.open(conn)
		return newConnection(conn, from, s.dialogue), nil
	}
}
