package console

import (
	"context"
	"net/http"
	"slices"
	"sync"

	"sidecast/agent/internal/api"
	"sidecast/agent/internal/fault"
	"sidecast/agent/internal/rtc"
	"sidecast/agent/internal/web"
	"sidecast/signalling/monp"
)

// Limits on all guests together, so that they cannot crowd out the user.
const (
	maxGuestSessions = rtc.MaxSessions / 2
	maxGuestRequests = 128
)

// guests are the holders of one guest token. They may watch what the node receives, and see its map.
type guests struct {
	server *Server
	token  string
	pass   *web.Pass
	api    http.Handler
	// ctx ends when the token is withdrawn.
	ctx      context.Context
	withdraw func()
	// Each of these holds a value for each request or WebRTC session in progress.
	requests, watching chan struct{}
	// sessions has the IDs of those sessions as its keys.
	sessions sync.Map
}

func (c *Server) newGuests(token string) *guests {
	g := &guests{
		server: c, token: token, pass: web.NewPass(token),
		requests: make(chan struct{}, maxGuestRequests), watching: make(chan struct{}, maxGuestSessions),
	}
	g.ctx, g.withdraw = context.WithCancel(context.Background())
	routes := slices.Concat(c.common, c.Routes())
	for i, route := range routes {
		routes[i].Handler = g.handler(route)
	}
	g.api = api.Handler(routes)
	return g
}

// handler is a guest's form of one of the user's routes. A route that is not named here is refused.
func (g *guests) handler(route api.Route) http.HandlerFunc {
	views := guestViews{g.server.node}
	switch route.Method + " " + route.Path {
	case "GET status":
		return api.Listing(views.status)
	case "GET peers":
		return api.Listing(views.peers)
	case "GET roll-call":
		return api.Listing(views.rollCall)
	case "GET calls":
		return api.Listing(views.calls)
	case "GET map", "GET map/{layer}/{z}/{x}/{y}":
		return route.Handler
	case "POST ticket":
		return api.Action(g.ticket)
	case "GET mse":
		return func(w http.ResponseWriter, r *http.Request) { g.server.writeMSE(g.ctx, w, r) }
	case "POST whep":
		return g.serveWHEP
	case "DELETE sessions/{id}":
		return g.endSession
	}
	return func(w http.ResponseWriter, _ *http.Request) { api.Fail(w, errGuest) }
}

var errGuest = fault.Refuse(monp.NotAuthorised, "a guest may only watch").WithRemedy("ask the node's user")

// ServeHTTP serves the API to a guest. A withdrawal ends the requests in progress.
func (g *guests) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if !take(g.requests, w) {
		return
	}
	defer func() { <-g.requests }()
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	defer context.AfterFunc(g.ctx, cancel)()
	g.api.ServeHTTP(w, r.WithContext(ctx))
}

// take takes one of some places, or else refuses the request.
func take(places chan struct{}, w http.ResponseWriter) bool {
	select {
	case places <- struct{}{}:
		return true
	default:
		api.Fail(w, fault.Refuse(monp.Busy, "the node serves as many guests as it can").WithRemedy("try again later"))
		return false
	}
}

func (g *guests) ticket(_ context.Context, r TicketRequest) (Ticket, error) {
	if r.Recording != "" {
		return Ticket{}, errGuest
	}
	return issue(g.pass, r)
}

func (g *guests) serveWHEP(w http.ResponseWriter, r *http.Request) {
	if !take(g.watching, w) {
		return
	}
	session := negotiate(w, r, g.server.watcher(r))
	if session == nil {
		<-g.watching
		return
	}
	g.sessions.Store(session.ID, true)
	go func() {
		select {
		case <-session.Done():
		case <-g.ctx.Done():
			session.Close()
		}
		g.sessions.Delete(session.ID)
		<-g.watching
	}()
}

func (g *guests) endSession(w http.ResponseWriter, r *http.Request) {
	if _, theirs := g.sessions.Load(r.PathValue("id")); !theirs {
		api.Fail(w, errGuest)
		return
	}
	g.server.endSession(w, r)
}
