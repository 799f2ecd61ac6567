package sink

import (
	"context"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bluenviron/gortsplib/v5"
	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/description"
	"github.com/bluenviron/gortsplib/v5/pkg/liberrors"

	"sidecast/media"
)

const (
	// firstPictureWait is how long a player is kept waiting for a call's first picture.
	firstPictureWait = 8 * time.Second
	// lingerTime lets a player take its last packets before it is disconnected.
	lingerTime = time.Second
)

// player is one RTSP connection's view of one publication.
type player struct {
	publication *publication
	stream      media.Stream
	first       *media.Frame
	tracks      []*rtpTrack
	out         *gortsplib.ServerStream
	hangUp      context.CancelFunc

	asked      bool // a PLAY request awaits its response
	playing    chan struct{}
	play       func()
	overflowed atomic.Bool
}

// rtspHandler keeps the library's callbacks out of RTSP's methods.
type rtspHandler struct{ *RTSP }

func playerOf(conn *gortsplib.ServerConn) *player {
	p, _ := conn.UserData().(*player)
	return p
}

func status(code base.StatusCode) *base.Response { return &base.Response{StatusCode: code} }

func (h rtspHandler) OnDescribe(c *gortsplib.ServerHandlerOnDescribeCtx) (*base.Response, *gortsplib.ServerStream, error) {
	return h.admit(c.Conn, c.Request, c.Path)
}

func (h rtspHandler) OnSetup(c *gortsplib.ServerHandlerOnSetupCtx) (*base.Response, *gortsplib.ServerStream, error) {
	response, stream, err := h.admit(c.Conn, c.Request, c.Path)
	if stream != nil {
		c.Session.SetUserData(playerOf(c.Conn))
	}
	return response, stream, err
}

func (h rtspHandler) OnPlay(c *gortsplib.ServerHandlerOnPlayCtx) (*base.Response, error) {
	p := playerOf(c.Conn)
	if p == nil {
		return status(base.StatusSessionNotFound), nil
	}
	p.asked = true
	return status(base.StatusOK), nil
}

// OnResponse starts the video, which the library would drop if it came during OnPlay.
func (h rtspHandler) OnResponse(conn *gortsplib.ServerConn, _ *base.Response) {
	if p := playerOf(conn); p != nil && p.asked {
		p.play()
	}
}

func (h rtspHandler) OnStreamWriteError(c *gortsplib.ServerHandlerOnStreamWriteErrorCtx) {
	if p, ok := c.Session.UserData().(*player); ok {
		p.overflowed.Store(true)
	}
}

// OnPacketsLost and OnDecodeError keep the library from printing what a player sends.
func (rtspHandler) OnPacketsLost(*gortsplib.ServerHandlerOnPacketsLostCtx) {}
func (rtspHandler) OnDecodeError(*gortsplib.ServerHandlerOnDecodeErrorCtx) {}

func (h rtspHandler) OnConnClose(c *gortsplib.ServerHandlerOnConnCloseCtx) {
	if p := playerOf(c.Conn); p != nil {
		p.hangUp()
	}
}

// admit checks the password, before it reveals whether a path exists, and finds the connection's stream.
func (h rtspHandler) admit(
	conn *gortsplib.ServerConn, request *base.Request, path string,
) (*base.Response, *gortsplib.ServerStream, error) {
	if h.needsPassword(conn) && !conn.VerifyCredentials(request, rtspUser, h.options.Password) {
		return status(base.StatusUnauthorized), nil, liberrors.ErrServerAuth{}
	}
	h.mu.Lock()
	published := h.paths[strings.Trim(path, "/")]
	h.mu.Unlock()
	if published == nil {
		return status(base.StatusNotFound), nil, nil
	}
	p := playerOf(conn)
	if p != nil && p.publication != published {
		return status(base.StatusMethodNotValidInThisState), nil, nil
	}
	if p == nil {
		p = &player{publication: published, stream: published.subscribe(), playing: make(chan struct{})}
		if err := p.prepare(h.server); err != nil {
			p.stream.Close()
			return status(base.StatusServiceUnavailable), nil, err
		}
		ctx, hangUp := context.WithCancel(h.ctx)
		p.hangUp, p.play = hangUp, sync.OnceFunc(func() { close(p.playing) })
		conn.SetUserData(p)
		h.running.Go(func() { h.serve(ctx, conn, p) })
	}
	return status(base.StatusOK), p.out, nil
}

// prepare waits for the first picture, whose parameter sets go into the description.
func (p *player) prepare(server *gortsplib.Server) (err error) {
	ctx, cancel := context.WithTimeout(p.publication.ctx, firstPictureWait)
	defer cancel()
	for p.first == nil || p.first.Track != 0 {
		p.first, err = p.stream.Next(ctx)
		if err != nil {
			return err
		}
	}
	p.out = &gortsplib.ServerStream{Server: server, Desc: &description.Session{Title: "Sidecast"}}
	for _, t := range p.stream.Tracks() {
		track, err := newRTPTrack(t, p.first.Units)
		if err != nil {
			return err
		}
		p.tracks, p.out.Desc.Medias = append(p.tracks, track), append(p.out.Desc.Medias, track.media)
	}
	return p.out.Initialize()
}

// serve runs until the player leaves, which ends ctx, or its video is over.
func (r *RTSP) serve(ctx context.Context, conn *gortsplib.ServerConn, p *player) {
	defer conn.Close()
	defer p.out.Close()
	// A withdrawn video still has lingerTime to deliver what it has queued.
	defer context.AfterFunc(p.publication.ctx, func() { time.AfterFunc(lingerTime, p.hangUp) })()
	select {
	case <-p.playing:
		r.options.Log.Debug().Stringer("player", conn.NetConn().RemoteAddr()).Msg("RTSP player started")
		if err := p.pump(ctx); err != nil {
			r.options.Log.Debug().Err(err).Msg("RTSP player stopped")
		}
	case <-ctx.Done():
	}
	p.stream.Close()
	select {
	case <-time.After(lingerTime):
	case <-ctx.Done():
	}
}

func (p *player) pump(ctx context.Context) error {
	pacer := newPacer()
	epoch := time.Now().Add(-p.first.PTS) // sender reports tie every track to it
	send := func(f *media.Frame) error {
		if f.Track == 0 && f.Entry {
			p.overflowed.Store(false)
		}
		track := p.tracks[f.Track]
		packets, err := track.packets(f)
		for i := 0; i < len(packets) && err == nil && !p.overflowed.Load(); i++ {
			err = pacer.WaitN(ctx, len(packets[i].Payload))
			if err == nil {
				err = p.out.WritePacketRTPWithNTP(track.media, packets[i], epoch.Add(f.PTS))
			}
		}
		return err
	}
	if err := send(p.first); err != nil {
		return err
	}
	return eachFrame(ctx, p.stream, send)
}

func (h rtspHandler) needsPassword(conn *gortsplib.ServerConn) bool {
	from, _ := netip.ParseAddrPort(conn.NetConn().RemoteAddr().String())
	return h.options.Password != "" && !slices.ContainsFunc(h.options.Allow, func(allowed netip.Addr) bool {
		return allowed.IsValid() && allowed.Unmap().WithZone("") == from.Addr().Unmap().WithZone("")
	})
}
