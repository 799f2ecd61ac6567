// Package web is the console's front door: its certificate, its page and the checks before the API.
package web

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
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

const ticketParameter = "&ticket="

// Guard decides which requests reach the page and the API.
type Guard struct {
	token     [sha256.Size]byte // hashed, so that comparing does not reveal even the length
	name      string
	ticketKey []byte
}

// NewGuard returns a guard that admits the holders of a token. It answers to IP addresses, to
// localhost and to the given host name.
func NewGuard(token, name string) *Guard {
	return &Guard{token: sha256.Sum256([]byte(token)), name: name, ticketKey: []byte(rand.Text())}
}

// Ticket extends a path that has a query so that it can be read with GET, and nothing else can,
// until the node stops. It is for video elements and WebSockets, which cannot send the token.
func (g *Guard) Ticket(path string) string {
	mac := hmac.New(sha256.New, g.ticketKey)
	mac.Write([]byte(path))
	return path + ticketParameter + hex.EncodeToString(mac.Sum(nil))
}

// Handler serves api under /api/ and page everywhere else.
func (g *Guard) Handler(page, api http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", policy)
		h.Set("Referrer-Policy", "no-referrer")
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("Cross-Origin-Opener-Policy", "same-origin")
		h.Set("Cache-Control", "no-store")
		isAPI := strings.HasPrefix(r.URL.Path, "/api/")
		switch {
		case isAPI && !g.admits(r):
			h.Set("WWW-Authenticate", "Bearer")
			refuse(w, http.StatusUnauthorized, "no-token",
				`the token is missing or wrong; use the address that "sidecast console" prints`)
		case !g.answersTo(r.Host):
			refuse(w, http.StatusForbidden, "wrong-host", "the console does not answer to this name; use its IP address")
		case !sameOrigin(r):
			refuse(w, http.StatusForbidden, "wrong-origin", "other sites may not use the console; open its own address")
		case isAPI:
			api.ServeHTTP(w, r)
		default:
			page.ServeHTTP(w, r)
		}
	})
}

func (g *Guard) admits(r *http.Request) bool {
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		offered := sha256.Sum256([]byte(token))
		return subtle.ConstantTimeCompare(offered[:], g.token[:]) == 1
	}
	uri := r.URL.RequestURI()
	path, _, found := strings.Cut(uri, ticketParameter)
	return found && r.Method == http.MethodGet && hmac.Equal([]byte(uri), []byte(g.Ticket(path)))
}

// answersTo defeats DNS rebinding, which needs a name under the attacker's control. Any IP address
// is safe, so forwarded ports keep working.
func (g *Guard) answersTo(host string) bool {
	name := (&url.URL{Host: host}).Hostname()
	_, err := netip.ParseAddr(name)
	return err == nil || strings.EqualFold(name, "localhost") || name != "" && strings.EqualFold(name, g.name)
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
