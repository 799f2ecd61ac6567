package agent

import (
	"context"
	"crypto/tls"
	"embed"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"path/filepath"
	"slices"
	"strconv"

	"sidecast/agent/control"
	"sidecast/agent/internal/rtc"
	"sidecast/agent/internal/web"
	"sidecast/internal/udp"
)

// The console's files in the state folder.
const (
	tokenFile       = "console-token"
	certificateFile = "console.pem"
	minTokenLength  = 16
)

// consoleFiles are the page: plain HTML, CSS and ES modules, which use the control API alone.
//
//go:embed console
var consoleFiles embed.FS

// consoleServer is the web console, and the routes that only it has.
type consoleServer struct {
	node        *Node
	bound       netip.AddrPort
	token       string
	fingerprint string // empty without TLS
	guard       *web.Guard
	gateway     rtc.Gateway
}

func (n *Node) openConsole() (err error) {
	listener, err := n.listenTCP("http", n.config.HTTP)
	if err != nil {
		return err
	}
	c := &consoleServer{node: n, bound: listener.Addr().(*net.TCPAddr).AddrPort()}
	if c.token, err = n.secret(tokenFile); err != nil {
		return err
	}
	if len(c.token) < minTokenLength || url.QueryEscape(c.token) != c.token {
		return fmt.Errorf("%s must hold at least %d letters and digits; remove it, and the node makes a new token", filepath.Join(n.config.State, tokenFile), minTokenLength)
	}
	name, _, _ := net.SplitHostPort(n.config.HTTP)
	c.guard = web.NewGuard(c.token, name)
	served := net.Listener(listener)
	if !c.bound.Addr().IsLoopback() {
		certificate, err := web.Certificate(filepath.Join(n.config.State, certificateFile), n.credential.Name, c.hosts())
		if err != nil {
			return err
		}
		c.fingerprint = web.Fingerprint(certificate)
		served = tls.NewListener(listener, &tls.Config{Certificates: []tls.Certificate{certificate}, NextProtos: []string{"h2", "http/1.1"}})
	}
	page, _ := fs.Sub(consoleFiles, "console") // fails only for a malformed name
	n.outputs.console = c
	n.serve(served, c.guard.Handler(web.Page(page), n.apiHandler(c.routes())))
	n.onClose(c.gateway.Close)
	n.log.Info().Msgf(`the console is at %s; "sidecast console" prints the address with its token`, c.origins()[0])
	return nil
}

func (c *consoleServer) routes() []route {
	return []route{
		{http.MethodPost, "ticket", action(c.ticket)},
		{http.MethodGet, "mse", c.serveMSE},
		{http.MethodPost, "whep", c.serveWHEP},
		{http.MethodPost, "whip", c.serveWHIP},
		{http.MethodDelete, "sessions/{id}", c.endSession},
	}
}

// hosts lists the addresses at which the console can be reached: IPv4 before IPv6, and loopback last.
func (c *consoleServer) hosts() []string {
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

func (c *consoleServer) origins() (origins []string) {
	for _, host := range c.hosts() {
		origins = append(origins, either(c.fingerprint == "", "http://", "https://")+net.JoinHostPort(host, strconv.Itoa(int(c.bound.Port()))))
	}
	return origins
}

// consoleAddress puts the token in the fragment, which a browser sends to nobody.
func (n *Node) consoleAddress(context.Context) (control.Console, error) {
	c := n.outputs.console
	if c == nil {
		return control.Console{}, invalid("the node serves no console; start it with --http 127.0.0.1:8080, or for other devices --http :8443")
	}
	address := control.Console{Fingerprint: c.fingerprint}
	for _, origin := range c.origins() {
		address.URLs = append(address.URLs, origin+"/#token="+c.token)
	}
	return address, nil
}

type ticketRequest struct {
	Recording string `json:"recording,omitempty"`
	Call      string `json:"call,omitempty"`
	Sound     bool   `json:"sound,omitempty"`
}

type ticket struct {
	Path string `json:"path"`
}

func (c *consoleServer) ticket(_ context.Context, r ticketRequest) (ticket, error) {
	if (r.Recording == "") == (r.Call == "") {
		return ticket{}, invalid("a ticket is for one thing; name either a recording or a call")
	}
	path := "recording?url=" + url.QueryEscape(r.Recording)
	if r.Call != "" {
		path = fmt.Sprintf("mse?call=%s&sound=%t", url.QueryEscape(r.Call), r.Sound)
	}
	return ticket{c.guard.Ticket("/api/v1/" + path)}, nil
}
