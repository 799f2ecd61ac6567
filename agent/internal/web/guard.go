// Package web is the console's front door: its certificate, its page and the checks before the API.
package web

import (
	"encoding/json"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"sidecast/agent/control"
)

// policy lets the page use its own files and the node, and nothing else. Trusted Types make it an
// error to hand any string to innerHTML. The hash is that of the one script inside index.html.
const policy = "default-src 'none'; script-src 'self' 'sha256-HpMyEj/yLGZ6rxo9zhziP27m+IlEqym10U9xlZmAkU4='; " +
	"style-src 'self'; img-src 'self'; media-src 'self' blob:; " +
	"connect-src 'self'; manifest-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; " +
	"require-trusted-types-for 'script'"

// Guard decides which requests reach the page and the API. It answers to IP addresses, to localhost and to
// the host name Name.
type Guard struct {
	Name string
	Page http.Handler
	// API returns the API as a request's token or ticket opens it, or nil if it has neither.
	API func(*http.Request) http.Handler
}

// Handler serves the API under /api/ and the page everywhere else.
func (g *Guard) Handler() http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", policy)
		h.Set("Referrer-Policy", "no-referrer")
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("Cross-Origin-Opener-Policy", "same-origin")
		h.Set("Cache-Control", "no-store")
		next := g.Page
		if strings.HasPrefix(r.URL.Path, "/api/") {
			next = g.API(r)
		}
		switch {
		case next == nil:
			h.Set("WWW-Authenticate", "Bearer")
			refuse(w, http.StatusUnauthorized, "no-token",
				`the token is missing or wrong; use the address that "sidecast console" prints`)
		case !g.answersTo(r.Host):
			refuse(w, http.StatusForbidden, "wrong-host", "the console does not answer to this name; use its IP address")
		case !sameOrigin(r):
			refuse(w, http.StatusForbidden, "wrong-origin", "other sites may not use the console; open its own address")
		default:
			next.ServeHTTP(w, r)
		}
	})
}

// answersTo defeats DNS rebinding, which needs a name under the attacker's control. Any IP address
// is safe, so forwarded ports keep working.
func (g *Guard) answersTo(host string) bool {
	name := (&url.URL{Host: host}).Hostname()
	_, err := netip.ParseAddr(name)
	return err == nil || strings.EqualFold(name, "localhost") || name != "" && strings.EqualFold(name, g.Name)
}

func sameOrigin(r *http.Request) bool {
	own := "http://" + r.Host
	if r.TLS != nil {
		own = "https://" + r.Host
	}
	origin := r.Header.Get("Origin")
	return origin == "" || strings.EqualFold(origin, own)
}

func refuse(w http.ResponseWriter, status int, reason, message string) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(control.Error{Reason: reason, Message: message})
}
