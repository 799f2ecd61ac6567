package agent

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
	"sidecast/agent/internal/mse"
	"sidecast/agent/internal/primer"
	"sidecast/agent/internal/rtc"
	"sidecast/internal/alarm"
	"sidecast/media"
	"sidecast/signalling/monp"
)

// defaultCamera names the video of a WHIP client that gives no name.
const defaultCamera = "phone"

// subscribe returns a received video in a form that a browser can start on.
func (c *consoleServer) subscribe(ctx context.Context, id string) (media.Stream, control.Call, error) {
	stream, call, err := c.node.subscribe(ctx, id)
	if err != nil {
		return nil, call, err
	}
	return primer.Wrap(stream), call, nil
}

func (c *consoleServer) serveMSE(w http.ResponseWriter, r *http.Request) {
	stream, _, err := c.subscribe(r.Context(), r.FormValue("call"))
	if err != nil {
		fail(w, err)
		return
	}
	defer stream.Close()
	sound := r.FormValue("sound") == "true"
	if r.Header.Get("Upgrade") == "" {
		w.Header().Set("Content-Type", "application/octet-stream")
		_, _ = flushWriter{w}.Write(nil)
		_ = mse.Write(r.Context(), stream, sound, flushWriter{w})
		return
	}
	socket, err := websocket.Accept(w, r, nil)
	if err != nil {
		return // Accept has answered
	}
	// A stopping node ends the stream, which closes the socket in good order. Only a reader that
	// holds that up is cut off, since the server no longer closes a connection that it has handed over.
	open, cutOff := context.WithCancel(context.Background())
	defer cutOff()
	defer context.AfterFunc(c.node.ctx, func() { alarm.Sleep(open, 2*drainTime); cutOff() })()
	ctx := socket.CloseRead(open)
	out := websocket.NetConn(ctx, socket, websocket.MessageBinary)
	defer out.Close()
	_ = mse.Write(ctx, stream, sound, out)
}

func (c *consoleServer) serveWHEP(w http.ResponseWriter, r *http.Request) {
	negotiate(w, r, func(local netip.AddrPort, offer []byte) (*rtc.Session, error) {
		ctx, id := r.Context(), r.URL.Query().Get("call")
		return c.gateway.Watch(ctx, local, offer, func() (media.Stream, error) {
			stream, call, err := c.subscribe(ctx, id)
			ctx, id = c.node.ctx, cmp.Or(call.ID, id) // later streams outlive the request, and are of the same call
			return stream, err
		})
	})
}

func (c *consoleServer) serveWHIP(w http.ResponseWriter, r *http.Request) {
	n, name := c.node, cmp.Or(r.URL.Query().Get("name"), defaultCamera)
	negotiate(w, r, func(local netip.AddrPort, offer []byte) (*rtc.Session, error) {
		camera, err := c.gateway.Publish(local, offer)
		if err != nil {
			return nil, err
		}
		withdraw, err := n.offerVideo(name, camera)
		if err != nil {
			camera.Close()
			return nil, err
		}
		go func() {
			defer withdraw()
			if err := camera.Run(func() rtc.Radio { return n.radioFor(name) }); err != nil {
				n.warn("the video %s has stopped: %v", name, err)
			}
		}()
		return camera.Session, nil
	})
}

// radioFor sums up the calls that send one of the node's videos.
func (n *Node) radioFor(video string) rtc.Radio {
	radio, _ := ask(n, func() (radio rtc.Radio) {
		n.publishProfile() // the first picture tells the video's codec and size
		for _, c := range n.calls.live {
			if c.Video != video || len(c.Via) > 0 || c.media == nil || !c.media.transmitting {
				continue
			}
			stats := c.media.sender.Stats()
			radio.Shed += stats.Dropped
			radio.Bitrate = min(cmp.Or(radio.Bitrate, stats.Bitrate), stats.Bitrate)
		}
		return radio
	})
	return radio
}

// negotiate is the HTTP side of WHEP and WHIP (RFC 9725).
func negotiate(w http.ResponseWriter, r *http.Request, answer func(local netip.AddrPort, offer []byte) (*rtc.Session, error)) {
	offer, err := io.ReadAll(http.MaxBytesReader(w, r.Body, rtc.MaxOfferBytes))
	if err != nil {
		fail(w, invalid("the offer cannot be read, or is over %d bytes; send one SDP offer", rtc.MaxOfferBytes))
		return
	}
	session, err := answer(r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr).AddrPort(), offer)
	switch {
	case errors.Is(err, rtc.ErrOffer):
		fail(w, invalid("%v", err))
	case errors.Is(err, rtc.ErrUnsupported):
		fail(w, refusal(monp.Unsupported, "%v", err))
	case errors.Is(err, rtc.ErrFull):
		fail(w, refusal(monp.Busy, "%v", err))
	case err != nil:
		fail(w, err)
	case errors.Is(r.Context().Err(), context.Canceled):
		session.Close()
	default:
		w.Header().Set("Content-Type", "application/sdp")
		w.Header().Set("Location", "/api/v1/sessions/"+session.ID)
		w.WriteHeader(http.StatusCreated)
		_, _ = io.WriteString(w, session.Answer)
	}
}

func (c *consoleServer) endSession(w http.ResponseWriter, r *http.Request) {
	if !c.gateway.End(r.PathValue("id")) {
		fail(w, refusal(monp.UnknownCall, "there is no such WebRTC session; it may have ended already"))
	}
}
