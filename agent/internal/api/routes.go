// Package api is the control API over HTTP, as docs/openapi.yaml describes it. It only translates: each
// route is one call of the service, and this is where an error becomes a control.Error.
package api

import (
	"context"
	"io"
	"net/http"

	"sidecast/agent/control"
	"sidecast/agent/internal/fault"
	"sidecast/agent/internal/service"
	"sidecast/internal/team"
)

// Route is one entry of the API. Its path is under /api/v1/.
type Route struct {
	Method, Path string
	Handler      http.HandlerFunc
}

// CommonRoutes are served both on the control socket and at the console's address.
func CommonRoutes(node *service.Service, metrics http.Handler) []Route {
	return []Route{
		{http.MethodGet, "status", Listing(node.Status)},
		{http.MethodGet, "peers", Listing(node.Peers)},
		{http.MethodGet, "roll-call", Listing(node.RollCall)},
		{http.MethodGet, "recordings", Listing(node.Recordings)},
		{http.MethodGet, "calls", func(w http.ResponseWriter, r *http.Request) {
			calls, err := node.Calls(r.Context(), r.FormValue("ended") == "true")
			respond(w, calls, err)
		}},
		{http.MethodGet, "wait", func(w http.ResponseWriter, r *http.Request) {
			call, err := node.Wait(r.Context(), r.FormValue("call"))
			respond(w, call, err)
		}},
		{http.MethodGet, "events", streams{node}.events},
		{http.MethodGet, "watch", streams{node}.watch},
		{http.MethodGet, "recording", streams{node}.recording},
		{http.MethodGet, "metrics", metrics.ServeHTTP},
		{http.MethodGet, "map", Listing(geoRoutes{node}.describe)},
		{http.MethodGet, "map/{layer}/{z}/{x}/{y}", geoRoutes{node}.tile},
		{http.MethodPost, "position", Action(geoRoutes{node}.setPosition)},
		{http.MethodPost, "push", Action(node.Push)},
		{http.MethodPost, "pull", Action(node.Pull)},
		{http.MethodPost, "call", Action(node.Call)},
		{http.MethodPost, "accept", Action(node.Accept)},
		{http.MethodPost, "reject", Action(node.Reject)},
		{http.MethodPost, "release", Action(node.Release)},
		{http.MethodPost, "downgrade", Action(node.Downgrade)},
		{http.MethodPost, "alert", Action(node.Alert)},
		{http.MethodPost, "forget", Action(node.Forget)},
		{http.MethodPost, "mute", Action(node.Mute)},
		{http.MethodPost, "alias", Action(node.Alias)},
		{http.MethodPost, "affiliate", Action(node.Affiliate)},
	}
}

// Console is what the control socket needs of the web console.
type Console interface {
	Address() control.Console
	Guest(ctx context.Context, r control.GuestRequest) (control.Console, error)
}

var errNoConsole = fault.Invalid("the node serves no console").
	WithRemedy("start it with --http 127.0.0.1:8080, or for other devices --http :8443")

// SocketRoutes are kept from a phone that holds the console's token. With them it could aim unencrypted
// video at any address, or change the node's keys. console is nil if the node serves none.
func SocketRoutes(node *service.Service, console Console) []Route {
	guest := func(ctx context.Context, r control.GuestRequest) (control.Console, error) {
		if console == nil {
			return control.Console{}, errNoConsole
		}
		return console.Guest(ctx, r)
	}
	return []Route{
		{http.MethodGet, "console", Listing(func(context.Context) (control.Console, error) {
			if console == nil {
				return control.Console{}, errNoConsole
			}
			return console.Address(), nil
		})},
		{http.MethodPost, "console/guest", Action(guest)},
		{http.MethodPost, "watch", Action(node.WatchTo)},
		{http.MethodPost, "team/update", func(w http.ResponseWriter, r *http.Request) {
			file, err := io.ReadAll(http.MaxBytesReader(w, r.Body, team.MaxFileBytes))
			if err != nil {
				Fail(w, fault.Invalid("the update cannot be read, or is over %d bytes", team.MaxFileBytes).
					WithRemedy("check that it is team.update"))
				return
			}
			status, err := node.Apply(file)
			respond(w, status, err)
		}},
	}
}

// Handler serves some sets of routes, and refuses every other.
func Handler(sets ...[]Route) http.Handler {
	mux := http.NewServeMux()
	for _, routes := range sets {
		for _, route := range routes {
			mux.Handle(route.Method+" /api/v1/"+route.Path, route.Handler)
		}
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		unknown := fault.Invalid("this address has no such route for %s", r.Method).
			WithRemedy("check the path, or update the node")
		writeJSON(w, http.StatusNotFound, body(unknown))
	})
	return mux
}
