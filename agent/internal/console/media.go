package console

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"

	"github.com/coder/websocket"

	"sidecast/agent/control"
	"sidecast/agent/internal/api"
	"sidecast/agent/internal/fault"
	"sidecast/agent/internal/mse"
	"sidecast/agent/internal/primer"
	"sidecast/agent/internal/rtc"
	"sidecast/internal/alarm"
	"sidecast/media"
	"sidecast/signalling/monp"
)

// subscribe returns a received video in a form that a browser can start on.
func (c *Server) subscribe(ctx context.Context, id string) (media.Stream, control.Call, error) {
	stream, call, err := c.node.Subscribe(ctx, id)
	if err != nil {
		return nil, call, err
	}
	return primer.Wrap(stream), call, nil
}

func (c *Server) serveMSE(w http.ResponseWriter, r *http.Request) {
	c.writeMSE(context.Background(), w, r)
}

// writeMSE cuts a WebSocket off when access ends.
func (c *Server) writeMSE(access context.Context, w http.ResponseWriter, r *http.Request) {
	stream, _, err := c.subscribe(r.Context(), r.FormValue("call"))
	if err != nil {
		api.Fail(w, err)
		return
	}
	defer stream.Close()
	sound := r.FormValue("sound") == "true"
	if r.Header.Get("Upgrade") == "" {
		_ = mse.Write(r.Context(), stream, sound, api.StartStream(w, "application/octet-stream"))
		return
	}
	socket, err := websocket.Accept(w, r, nil)
	if err != nil {
		return // Accept has answered
	}
	// A stopping node ends the stream, which closes the socket in good order. Only a reader that
	// holds that up is cut off, since the server no longer closes a connection that it has handed over.
	open, cutOff := context.WithCancel(access)
	defer cutOff()
	defer context.AfterFunc(c.ctx, func() { alarm.Sleep(open, c.linger); cutOff() })()
	ctx := socket.CloseRead(open)
	out := websocket.NetConn(ctx, socket, websocket.MessageBinary)
	defer out.Close()
	_ = mse.Write(ctx, stream, sound, out)
}

func (c *Server) serveWHEP(w http.ResponseWriter, r *http.Request) { negotiate(w, r, c.watcher(r)) }

// watcher answers an offer to watch the call that a request names.
func (c *Server) watcher(r *http.Request) answerer {
	return func(local netip.AddrPort, offer []byte) (*rtc.Session, error) {
		ctx, id := r.Context(), r.URL.Query().Get("call")
		return c.gateway.Watch(ctx, local, offer, func() (media.Stream, error) {
			stream, call, err := c.subscribe(ctx, id)
			ctx, id = c.ctx, cmp.Or(call.ID, id) // later streams outlive the request, and are of the same call
			return stream, err
		})
	}
}

// answerer makes a session for an SDP offer that came to a local address.
type answerer func(local netip.AddrPort, offer []byte) (*rtc.Session, error)

// negotiate is the HTTP side of WHEP and WHIP (RFC 9725). It returns the session, or nil if there is none.
func negotiate(w http.ResponseWriter, r *http.Request, answer answerer) *rtc.Session {
	offer, err := io.ReadAll(http.MaxBytesReader(w, r.Body, rtc.MaxOfferBytes))
	if err != nil {
		api.Fail(w, fault.Invalid("the offer cannot be read, or is over %d bytes", rtc.MaxOfferBytes).
			WithRemedy("send one SDP offer"))
		return nil
	}
	session, err := answer(r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr).AddrPort(), offer)
	switch {
	case errors.Is(err, rtc.ErrOffer):
		api.Fail(w, fault.InvalidWith(err))
	case errors.Is(err, rtc.ErrUnsupported):
		api.Fail(w, fault.RefuseWith(monp.Unsupported, err))
	case errors.Is(err, rtc.ErrFull):
		api.Fail(w, fault.RefuseWith(monp.Busy, err))
	case err != nil:
		api.Fail(w, err)
	case errors.Is(r.Context().Err(), context.Canceled):
		session.Close()
	default:
		w.Header().Set("Content-Type", "application/sdp")
		w.Header().Set("Accept-Patch", trickleType)
		w.Header().Set("Location", "/api/v1/sessions/"+session.ID)
		w.WriteHeader(http.StatusCreated)
		_, _ = io.WriteString(w, session.Answer)
		return session
	}
	return nil
}

func (c *Server) endSession(w http.ResponseWriter, r *http.Request) {
	if !c.gateway.End(r.PathValue("id")) {
		api.Fail(w, unknownSession())
	}
}
