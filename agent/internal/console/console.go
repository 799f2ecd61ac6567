// Package console serves the web console: its page, the common routes of the API behind a token, and the
// routes by which a browser watches and sends video.
package console

import (
	"context"
	"crypto/tls"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"sidecast/agent/control"
	"sidecast/agent/internal/api"
	"sidecast/agent/internal/fault"
	"sidecast/agent/internal/rtc"
	"sidecast/agent/internal/serve"
	"sidecast/agent/internal/videos"
	"sidecast/agent/internal/web"
	"sidecast/internal/udp"
	"sidecast/media"
)

// The console's files in the state folder.
const (
	TokenFile       = "console-token"
	certificateFile = "console.pem"
	minTokenLength  = 16
)

// Service is what the console's own routes need of a service.Service.
type Service interface {
	Status(ctx context.Context) (control.Status, error)
	Peers(ctx context.Context) ([]control.Peer, error)
	RollCall(ctx context.Context) ([]control.Member, error)
	Calls(ctx context.Context, ended bool) ([]control.Call, error)
	Subscribe(ctx context.Context, call string) (media.Stream, control.Call, error)
	OfferVideo(name string, source videos.Source) (withdraw func(), err error)
	Emit(event control.Event)
}

// Config describes a console.
type Config struct {
	// Address is as the user gave it. Its host is the one name that the console answers to.
	Address string
	// Node is the node's name, and State its folder.
	Node, State string
	Page        fs.FS
	Service     Service
	// Common are the routes that the control socket has too.
	Common []api.Route
	// Linger is how long a stopping node may go on feeding a browser.
	Linger time.Duration
	Log    zerolog.Logger
}

// Server is a running console.
type Server struct {
	ctx         context.Context // ends when the node begins to stop
	node        Service
	linger      time.Duration
	bound       netip.AddrPort
	token       string
	fingerprint string // empty without TLS
	state       string
	common      []api.Route
	pass        *web.Pass
	api         http.Handler
	gateway     rtc.Gateway
	publishers  publishers
	stopHTTP    func()
	// guests is nil while none are invited. It changes under inviting.
	guests   atomic.Pointer[guests]
	inviting sync.Mutex
}

// Start serves on a listener, with TLS unless that is on loopback. ctx ends when the node begins to stop.
func Start(ctx context.Context, listener *net.TCPListener, config Config) (*Server, error) {
	token, err := readToken(filepath.Join(config.State, TokenFile))
	if err != nil {
		return nil, err
	}
	c := &Server{
		ctx: ctx, node: config.Service, linger: config.Linger, state: config.State, common: config.Common,
		bound: listener.Addr().(*net.TCPAddr).AddrPort(), token: token, pass: web.NewPass(token),
	}
	c.api = api.Handler(c.common, c.Routes())
	if err := c.restoreGuests(); err != nil {
		return nil, err
	}
	served := net.Listener(listener)
	if !c.bound.Addr().IsLoopback() {
		certificate, err := web.Certificate(filepath.Join(config.State, certificateFile), config.Node, c.hosts())
		if err != nil {
			return nil, err
		}
		c.fingerprint = web.Fingerprint(certificate)
		served = tls.NewListener(listener, &tls.Config{
			Certificates: []tls.Certificate{certificate}, NextProtos: []string{"h2", "http/1.1"},
		})
	}
	name, _, _ := net.SplitHostPort(config.Address)
	guard := web.Guard{Name: name, Page: web.Page(config.Page), API: c.apiFor}
	c.stopHTTP = serve.HTTP(served, openWHIP(guard.Handler()))
	config.Log.Info().Msgf(`the console is at %s; "sidecast console" prints the address with its token`, c.origins()[0])
	return c, nil
}

// readToken returns the token in a file, and makes one if there is none.
func readToken(path string) (string, error) {
	token, err := serve.Secret(path)
	if err == nil && (len(token) < minTokenLength || url.QueryEscape(token) != token) {
		err = fmt.Errorf("%s must hold at least %d letters and digits; remove it, and the node makes a new token",
			path, minTokenLength)
	}
	return token, err
}

// apiFor returns the user's API or the guests', or nil for a stranger.
func (c *Server) apiFor(r *http.Request) http.Handler {
	if c.pass.Admits(r) {
		return c.api
	}
	if g := c.guests.Load(); g != nil && g.pass.Admits(r) {
		return g
	}
	return nil
}

// Close ends the WebRTC sessions and stops serving.
func (c *Server) Close() {
	c.gateway.Close()
	c.stopHTTP()
}

// Routes are those that only the console has.
func (c *Server) Routes() []api.Route {
	return []api.Route{
		{Method: http.MethodPost, Path: "ticket", Handler: api.Action(c.Ticket)},
		{Method: http.MethodGet, Path: "mse", Handler: c.serveMSE},
		{Method: http.MethodPost, Path: "whep", Handler: c.serveWHEP},
		{Method: http.MethodPost, Path: "whip", Handler: c.serveWHIP},
		{Method: http.MethodGet, Path: "whip", Handler: serveNothing},
		{Method: http.MethodGet, Path: "sessions/{id}", Handler: c.checkSession},
		{Method: http.MethodPatch, Path: "sessions/{id}", Handler: c.patchSession},
		{Method: http.MethodDelete, Path: "sessions/{id}", Handler: c.endSession},
		{Method: http.MethodGet, Path: "invitation", Handler: api.Listing(c.Invitation)},
		{Method: http.MethodPost, Path: "guest", Handler: api.Action(c.Guest)},
	}
}

// hosts lists the addresses at which the console can be reached: IPv4 before IPv6, and loopback last.
func (c *Server) hosts() []string {
	if address := c.bound.Addr().Unmap(); !address.IsUnspecified() {
		return []string{address.String()}
	}
	var four, six []string
	interfaces, _ := udp.System().Interfaces() // where listing is forbidden, loopback still works
	for _, iface := range interfaces {
		for _, prefix := range iface.Addrs {
			switch address := prefix.Addr(); {
			case iface.Loopback || !iface.Up:
			case address.Is4():
				four = append(four, address.String())
			case !address.IsLinkLocalUnicast():
				six = append(six, address.String())
			}
		}
	}
	return slices.Concat(four, six, []string{"127.0.0.1"})
}

func (c *Server) origins() (origins []string) {
	scheme := "https://"
	if c.fingerprint == "" {
		scheme = "http://"
	}
	for _, host := range c.hosts() {
		origins = append(origins, scheme+net.JoinHostPort(host, strconv.Itoa(int(c.bound.Port()))))
	}
	return origins
}

// Address says where the console is. The token is in the fragment, which a browser sends to nobody.
func (c *Server) Address() control.Console { return c.address("token=" + c.token) }

func (c *Server) address(fragment string) control.Console {
	address := control.Console{Fingerprint: c.fingerprint}
	for _, origin := range c.origins() {
		address.URLs = append(address.URLs, origin+"/#"+fragment)
	}
	return address
}

// TicketRequest names one recording or one call.
type TicketRequest struct {
	Recording string `json:"recording,omitempty"`
	Call      string `json:"call,omitempty"`
	Sound     bool   `json:"sound,omitempty"`
}

// Ticket is a path that opens without the token, for a browser that cannot send a header.
type Ticket struct {
	Path string `json:"path"`
}

// Ticket issues one.
func (c *Server) Ticket(_ context.Context, r TicketRequest) (Ticket, error) { return issue(c.pass, r) }

func issue(pass *web.Pass, r TicketRequest) (Ticket, error) {
	if (r.Recording == "") == (r.Call == "") {
		return Ticket{}, fault.Invalid("a ticket is for one thing").WithRemedy("name either a recording or a call")
	}
	path := "recording?url=" + url.QueryEscape(r.Recording)
	if r.Call != "" {
		path = fmt.Sprintf("mse?call=%s&sound=%t", url.QueryEscape(r.Call), r.Sound)
	}
	return Ticket{pass.Ticket("/api/v1/" + path)}, nil
}
