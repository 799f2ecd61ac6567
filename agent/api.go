package agent

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"strconv"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/statedir"
	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

// Limits on the control API.
const (
	maxRequestBytes = 16 << 10
	headerTimeout   = 10 * time.Second
	// lingerTime lets the answers to waiting requests out when the node stops.
	lingerTime = time.Second
)

// route is one entry of the control API. Its path is under /api/v1/.
type route struct {
	method, path string
	handler      http.HandlerFunc
}

// routes are served both on the control socket and at the console's address.
func (n *Node) routes() []route {
	return []route{
		{http.MethodGet, "status", listing(n.status)},
		{http.MethodGet, "peers", listing(n.peers)},
		{http.MethodGet, "recordings", listing(n.recordings)},
		{http.MethodGet, "calls", func(w http.ResponseWriter, r *http.Request) {
			calls, err := n.listCalls(r.Context(), r.FormValue("ended") == "true")
			respond(w, calls, err)
		}},
		{http.MethodGet, "wait", func(w http.ResponseWriter, r *http.Request) {
			call, err := n.wait(r.Context(), r.FormValue("call"))
			respond(w, call, err)
		}},
		{http.MethodGet, "events", n.serveEvents},
		{http.MethodGet, "watch", n.serveWatch},
		{http.MethodGet, "recording", n.serveRecording},
		{http.MethodGet, "metrics", n.metricsHandler().ServeHTTP},
		{http.MethodPost, "push", action(n.push)},
		{http.MethodPost, "pull", action(n.pull)},
		{http.MethodPost, "call", action(n.call)},
		{http.MethodPost, "accept", action(n.accept)},
		{http.MethodPost, "reject", action(n.reject)},
		{http.MethodPost, "release", action(n.release)},
		{http.MethodPost, "downgrade", action(n.downgrade)},
		{http.MethodPost, "alert", action(n.alert)},
		{http.MethodPost, "alias", action(n.setAlias)},
		{http.MethodPost, "affiliate", action(n.setAffiliation)},
	}
}

// socketRoutes are kept from a phone that holds the console's token. With them it could aim
// unencrypted video at any address, or change the node's keys.
func (n *Node) socketRoutes() []route {
	return []route{
		{http.MethodGet, "console", listing(n.consoleAddress)},
		{http.MethodPost, "watch", action(n.watchTo)},
		{http.MethodPost, "team/update", func(w http.ResponseWriter, r *http.Request) {
			file, err := io.ReadAll(http.MaxBytesReader(w, r.Body, team.MaxFileBytes))
			if err != nil {
				fail(w, invalid("the update cannot be read, or is over %d bytes; check that it is team.update", team.MaxFileBytes))
				return
			}
			status, err := n.applyUpdate(file)
			respond(w, status, err)
		}},
	}
}

// apiHandler serves the common routes and some more.
func (n *Node) apiHandler(more []route) http.Handler {
	mux := http.NewServeMux()
	for _, route := range append(n.routes(), more...) {
		mux.Handle(route.method+" /api/v1/"+route.path, route.handler)
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		writeJSON(w, http.StatusNotFound, control.Error{Reason: reasonInvalid, Message: "this address has no such route for " + r.Method + "; check the path, or update the node"})
	})
	return mux
}

func (n *Node) serveControl() (err error) {
	listener := n.harness.Control
	if listener == nil {
		if listener, err = statedir.Listen(n.config.State); err != nil {
			return err
		}
	}
	n.serve(listener, n.apiHandler(n.socketRoutes()))
	return nil
}

// serve answers HTTP on a listener until the node stops.
func (n *Node) serve(listener net.Listener, handler http.Handler) {
	server := &http.Server{Handler: handler, ReadHeaderTimeout: headerTimeout, IdleTimeout: time.Minute, MaxHeaderBytes: maxRequestBytes, ErrorLog: log.New(io.Discard, "", 0)}
	done := make(chan struct{})
	go func() {
		defer close(done)
		_ = server.Serve(listener)
	}()
	n.onClose(func() {
		ctx, cancel := context.WithTimeout(context.Background(), lingerTime)
		defer cancel()
		_ = server.Shutdown(ctx)
		_ = server.Close()
		<-done
	})
}

func listing[T any](get func(context.Context) (T, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		value, err := get(r.Context())
		respond(w, value, err)
	}
}

func action[R, T any](do func(context.Context, R) (T, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var request R
		decoder := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxRequestBytes))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&request); err != nil && !errors.Is(err, io.EOF) {
			fail(w, invalid("the request is not understood (%.200v); send JSON of at most %d bytes, as the API describes", err, maxRequestBytes))
			return
		}
		_, _ = io.Copy(io.Discard, io.LimitReader(r.Body, maxRequestBytes)) // only then is a hang-up noticed
		value, err := do(r.Context(), request)
		respond(w, value, err)
	}
}

func respond[T any](w http.ResponseWriter, value T, err error) {
	if err != nil {
		fail(w, err)
		return
	}
	writeJSON(w, http.StatusOK, value)
}

// asError gives any error a reason.
func asError(err error) *control.Error {
	var refused *control.Error
	if err != nil && !errors.As(err, &refused) {
		return &control.Error{Reason: monp.OtherFailure.String(), Message: err.Error()}
	}
	return refused
}

func fail(w http.ResponseWriter, err error) {
	refused, status := asError(err), http.StatusConflict
	switch refused.Reason {
	case reasonInvalid:
		status = http.StatusBadRequest
	case monp.NotAuthorised.String():
		status = http.StatusForbidden
	case monp.UnknownPeer.String(), monp.UnknownVideo.String(), monp.UnknownCall.String(), monp.UnknownRecording.String():
		status = http.StatusNotFound
	case monp.Unsupported.String():
		status = http.StatusUnprocessableEntity
	case errStopping.Reason:
		status = http.StatusServiceUnavailable
	}
	writeJSON(w, status, refused)
}

func writeJSON[T any](w http.ResponseWriter, status int, value T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value)
}

func (n *Node) serveEvents(w http.ResponseWriter, r *http.Request) {
	since, _ := strconv.ParseUint(r.FormValue("since"), 10, 64)
	w.Header().Set("Content-Type", "application/x-ndjson")
	lines := json.NewEncoder(w)
	n.events.follow(r.Context(), since, func(events []control.Event) error {
		for _, event := range events {
			if err := lines.Encode(event); err != nil {
				return err
			}
		}
		if r.FormValue("follow") != "true" {
			return io.EOF
		}
		return http.NewResponseController(w).Flush()
	})
}
