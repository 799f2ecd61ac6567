package console

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"mime"
	"net/http"
	"net/netip"
	"path"
	"sync"

	"sidecast/agent/control"
	"sidecast/agent/internal/api"
	"sidecast/agent/internal/fault"
	"sidecast/agent/internal/rtc"
	"sidecast/signalling/monp"
)

const (
	// defaultCamera names the video of a WHIP client that gives no name.
	defaultCamera = "phone"
	trickleType   = "application/trickle-ice-sdpfrag"
)

// publishers are the WHIP clients whose videos are on offer. The zero value is ready.
type publishers struct {
	mu     sync.Mutex
	byName map[string]*publisher
}

type publisher struct {
	*rtc.Camera
	withdrawn chan struct{}
}

// vacate frees a name whose client has fallen silent, as one that connects again has.
func (p *publishers) vacate(ctx context.Context, name string) {
	p.mu.Lock()
	earlier := p.byName[name]
	p.mu.Unlock()
	if earlier != nil && earlier.Yield(ctx) {
		<-earlier.withdrawn
	}
}

// add notes a client, until remove is called after its video has been withdrawn.
func (p *publishers) add(name string, camera *rtc.Camera) (remove func()) {
	added := &publisher{camera, make(chan struct{})}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.byName == nil {
		p.byName = map[string]*publisher{}
	}
	p.byName[name] = added
	return func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if p.byName[name] == added {
			delete(p.byName, name)
		}
		close(added.withdrawn)
	}
}

func (c *Server) serveWHIP(w http.ResponseWriter, r *http.Request) {
	name := cmp.Or(r.URL.Query().Get("name"), defaultCamera)
	negotiate(w, r, func(local netip.AddrPort, offer []byte) (*rtc.Session, error) {
		camera, err := c.gateway.Publish(local, offer)
		if err != nil {
			return nil, err
		}
		c.publishers.vacate(r.Context(), name)
		withdraw, err := c.node.OfferVideo(name, camera)
		if err != nil {
			camera.Close()
			return nil, err
		}
		remove := c.publishers.add(name, camera)
		go func() {
			defer remove()
			defer withdraw()
			if err := camera.Run(); err != nil {
				text := "the video " + name + " has stopped: " + err.Error()
				c.node.Emit(control.Event{Type: control.EventWarning, Text: text})
			}
		}()
		return camera.Session, nil
	})
}

// openWHIP answers CORS for WHIP (RFC 9725, 4.2), and lets a page of any origin use it. Such a page gains nothing from
// the browser, which never adds the token by itself. A preflight has no token, and learns nothing of the node.
func openWHIP(guarded http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		isSession := path.Dir(r.URL.Path) == "/api/v1/sessions"
		if !isSession && r.URL.Path != "/api/v1/whip" {
			guarded.ServeHTTP(w, r)
			return
		}
		h := w.Header()
		h.Set("Access-Control-Allow-Origin", "*")
		h.Set("Access-Control-Expose-Headers", "Location, Accept-Patch, Accept-Post")
		if r.Method != http.MethodOptions {
			r = r.Clone(r.Context())
			r.Header.Del("Origin")
			guarded.ServeHTTP(w, r)
			return
		}
		methods := "OPTIONS, GET, POST"
		if isSession {
			methods = "OPTIONS, GET, PATCH, DELETE"
			h.Set("Accept-Patch", trickleType)
		} else {
			h.Set("Accept-Post", "application/sdp")
		}
		h.Set("Allow", methods)
		h.Set("Access-Control-Allow-Methods", methods)
		h.Set("Access-Control-Allow-Headers", "Authorization, Content-Type, If-Match")
	})
}

func unknownSession() error {
	return fault.Refuse(monp.UnknownCall, "there is no such WebRTC session").WithRemedy("it may have ended already")
}

func serveNothing(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNoContent) }

func (c *Server) checkSession(w http.ResponseWriter, r *http.Request) {
	if c.gateway.Find(r.PathValue("id")) == nil {
		api.Fail(w, unknownSession())
		return
	}
	serveNothing(w, r)
}

// patchSession takes trickled candidates. It does not restart ICE, and so needs no entity tags.
func (c *Server) patchSession(w http.ResponseWriter, r *http.Request) {
	session := c.gateway.Find(r.PathValue("id"))
	if session == nil {
		api.Fail(w, unknownSession())
		return
	}
	if kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); kind != trickleType {
		w.Header().Set("Accept-Patch", trickleType)
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(http.StatusUnsupportedMediaType)
		refusal := fault.Invalid("a session takes only ICE candidates").WithRemedy("send them as " + trickleType)
		_ = json.NewEncoder(w).Encode(control.Error{Reason: refusal.Code(), Message: refusal.Error()})
		return
	}
	fragment, err := io.ReadAll(http.MaxBytesReader(w, r.Body, rtc.MaxOfferBytes))
	if err == nil {
		err = session.Trickle(fragment)
	}
	switch {
	case errors.Is(err, rtc.ErrRestart):
		api.Fail(w, fault.RefuseWith(monp.Unsupported, err))
	case err != nil:
		api.Fail(w, fault.InvalidWith(rtc.ErrFragment))
	default:
		serveNothing(w, r)
	}
}
