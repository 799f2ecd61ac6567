package web

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"net/http"
	"strings"
)

const ticketParameter = "&ticket="

// Pass recognises the holders of one token, and of the tickets that were issued to them.
type Pass struct {
	token     [sha256.Size]byte // hashed, so that comparing does not reveal even the length
	ticketKey []byte
}

// NewPass returns the pass of a token.
func NewPass(token string) *Pass {
	return &Pass{token: sha256.Sum256([]byte(token)), ticketKey: []byte(rand.Text())}
}

// Ticket extends a path that has a query so that it can be read with GET, and nothing else can,
// while the pass is in use. It is for video elements and WebSockets, which cannot send the token.
func (p *Pass) Ticket(path string) string {
	mac := hmac.New(sha256.New, p.ticketKey)
	mac.Write([]byte(path))
	return path + ticketParameter + hex.EncodeToString(mac.Sum(nil))
}

// Admits reports whether a request has the token or a ticket.
func (p *Pass) Admits(r *http.Request) bool {
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		offered := sha256.Sum256([]byte(token))
		return subtle.ConstantTimeCompare(offered[:], p.token[:]) == 1
	}
	uri := r.URL.RequestURI()
	path, _, found := strings.Cut(uri, ticketParameter)
	return found && r.Method == http.MethodGet && hmac.Equal([]byte(uri), []byte(p.Ticket(path)))
}
