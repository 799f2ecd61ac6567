// Package camera plays RTSP cameras.
//
// gortsplib is the client, and parses the SDP once this package has cleaned it. Version 5.6.4 refuses a
// whole description if one track is invalid, or if only some tracks have a=mid, and cameras send both.
package camera

import (
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"time"

	"github.com/bluenviron/gortsplib/v5"
	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/description"
	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/bluenviron/gortsplib/v5/pkg/headers"
	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"sidecast/internal/alarm"
	"sidecast/internal/rawread"
	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/inlet"
	"sidecast/media/source/internal/rtpdemux"
	"sidecast/media/source/internal/ts"
)

const (
	// dialTime is short, so that a camera that returns is not kept waiting by TCP's back-off.
	dialTime = 2 * time.Second
	// silenceTime is how long a camera that lost power or its link goes unnoticed.
	silenceTime = 3 * time.Second
	// startTime is how long a camera has to answer, and to send its first packet.
	startTime  = 10 * time.Second
	maxWaiting = 512
)

type session struct {
	ctx      context.Context
	address  Address
	client   *gortsplib.Client
	arrivals chan rtpdemux.Arrival
	failed   chan error
	timer    *alarm.Timer
	timeout  time.Duration // how much longer a camera that has paused may stay silent
	idle     bool
}

// Connect starts the camera's stream. It lasts until ctx ends, and then wait returns once all is freed.
func Connect(ctx context.Context, a Address, warn demux.Warn) (r demux.Reader, wait func(), err error) {
	protocol := gortsplib.ProtocolTCP
	if a.udp {
		protocol = gortsplib.ProtocolUDP
	}
	client := &gortsplib.Client{
		Scheme: a.url.Scheme, Host: a.url.Host, Protocol: &protocol, TLSConfig: a.tlsConfig(), UserAgent: "Sidecast",
		ReadTimeout: startTime, AnyPortEnable: true, DialContext: dial,
		OnPacketsLost: func(uint64) {}, OnDecodeError: func(error) {}, OnTransportSwitch: func(error) {},
		OnResponse: func(response *base.Response) {
			if kind := response.Header["Content-Type"]; len(kind) > 0 && strings.Contains(strings.ToLower(kind[0]), "sdp") {
				response.Header["Content-Type"] = base.HeaderValue{"application/sdp"}
				response.Body = sanitise(response.Body, warn)
			}
		},
	}
	if err := client.Start(); err != nil {
		return nil, func() {}, a.explain(err)
	}
	s := &session{
		ctx: ctx, address: a, client: client, arrivals: make(chan rtpdemux.Arrival, maxWaiting),
		failed: make(chan error, 1), timer: alarm.NewTimer(), timeout: startTime, idle: true,
	}
	closed := make(chan struct{})
	context.AfterFunc(ctx, client.Close)
	context.AfterFunc(ctx, s.timer.Close)
	go func() {
		defer close(closed)
		s.failed <- client.Wait()
	}()
	r, err = s.play(warn)
	return r, func() { <-closed }, err
}

// connection is a camera's, on which its video may come.
type connection struct {
	net.Conn
	reader io.Reader
}

func (c connection) Read(p []byte) (int, error) { return c.reader.Read(p) }

func dial(ctx context.Context, network, address string) (net.Conn, error) {
	conn, err := (&net.Dialer{Timeout: dialTime}).DialContext(ctx, network, address)
	if tcp, ok := conn.(*net.TCPConn); ok {
		return connection{conn, rawread.From(tcp)}, nil
	}
	return conn, err
}

type offer struct {
	media  *description.Media
	format format.Format
}

func (s *session) play(warn demux.Warn) (demux.Reader, error) {
	described, _, err := s.client.Describe(s.address.url)
	if err != nil {
		return nil, s.address.explain(err)
	}
	var offers []offer
	var formats []rtpdemux.Format
	var candidates []demux.Candidate
	for _, m := range described.Medias {
		for i, f := range m.Formats {
			if _, multiplexed := f.(*format.MPEGTS); multiplexed {
				return s.playMultiplex(described.BaseURL, offer{m, f}, warn)
			}
			d := rtpdemux.Describe(f, m.Type == description.MediaTypeVideo)
			if !m.IsBackChannel && (d.Track.Codec != "" || i == len(m.Formats)-1) {
				offers, formats = append(offers, offer{m, f}), append(formats, d)
				candidates = append(candidates, d.Candidate)
				break
			}
		}
	}
	_, places, err := demux.Choose(candidates, warn)
	if err != nil {
		return nil, err
	}
	var chosen []rtpdemux.Format
	var controls []string
	for _, i := range places {
		if err := s.setUp(described.BaseURL, offers[i], len(chosen)); err == nil {
			chosen, controls = append(chosen, formats[i]), append(controls, offers[i].media.Control)
		} else if len(chosen) == 0 {
			return nil, s.address.explain(err)
		} else {
			warn("skipping a track of " + string(formats[i].Track.Codec) + ": the camera will not send it")
		}
	}
	response, err := s.client.Play(nil)
	if err != nil {
		return nil, s.address.explain(err)
	}
	initial := initialReports(response, controls)
	return rtpdemux.NewReader(chosen, func() (a rtpdemux.Arrival, _ error) {
		if len(initial) == 0 {
			return s.next()
		}
		a, initial = initial[0], initial[1:]
		return a, nil
	}), nil
}

func (s *session) playMultiplex(baseURL *base.URL, o offer, warn demux.Warn) (demux.Reader, error) {
	err := s.setUp(baseURL, o, 0)
	if err == nil {
		_, err = s.client.Play(nil)
	}
	if err != nil {
		return nil, s.address.explain(err)
	}
	return ts.NewReader(&rtpdemux.Payloads{Next: s.next}, 188, warn)
}

func (s *session) setUp(baseURL *base.URL, o offer, track int) error {
	if _, err := s.client.Setup(baseURL, o.media, 0, 0); err != nil {
		return err
	}
	deliver := func(a rtpdemux.Arrival) {
		a.Track, a.At = track, time.Now()
		select {
		case s.arrivals <- a:
		case <-s.ctx.Done():
		}
	}
	s.client.OnPacketRTP(o.media, o.format, func(p *rtp.Packet) { deliver(rtpdemux.Arrival{Packet: p}) })
	s.client.OnPacketRTCP(o.media, func(p rtcp.Packet) {
		if report, ok := p.(*rtcp.SenderReport); ok && report.NTPTime != 0 {
			seconds, fraction := time.Duration(report.NTPTime>>32), time.Duration(uint32(report.NTPTime))
			at := seconds*time.Second + fraction*time.Second>>32
			deliver(rtpdemux.Arrival{Report: rtpdemux.Report{Timestamp: report.RTPTime, Time: at}})
		}
	})
	return nil
}

// initialReports reads the timestamps at which the tracks start together (RFC 2326 12.33).
func initialReports(response *base.Response, controls []string) (reports []rtpdemux.Arrival) {
	var info headers.RTPInfo
	if info.Unmarshal(response.Header["RTP-Info"]) != nil {
		return nil
	}
	for track, control := range controls {
		for _, entry := range info {
			if entry.Timestamp != nil && *entry.Timestamp != 0 && control != "" && strings.HasSuffix(entry.URL, control) {
				report := rtpdemux.Report{Timestamp: *entry.Timestamp, Initial: true}
				reports = append(reports, rtpdemux.Arrival{Track: track, Report: report})
			}
		}
	}
	return reports
}

var errSilent = errors.New("the camera has fallen silent")

func (s *session) next() (rtpdemux.Arrival, error) {
	var expired <-chan struct{}
	var failed <-chan error
	if len(s.arrivals) == 0 { // what has come is read before any ending
		expired, failed = s.timer.C, s.failed
		if s.idle {
			s.timer.Set(s.timeout)
		} else {
			s.timer.Set(inlet.IdleTime)
		}
	}
	select {
	case a := <-s.arrivals:
		if a.Packet != nil {
			s.idle, s.timeout = false, silenceTime-inlet.IdleTime
		}
		return a, nil
	case err := <-failed:
		return rtpdemux.Arrival{}, s.address.explain(err)
	case <-expired:
		if s.idle {
			return rtpdemux.Arrival{}, errSilent
		}
		s.idle = true
		return rtpdemux.Arrival{}, demux.ErrIdle
	}
}
