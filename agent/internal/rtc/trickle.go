package rtc

import (
	"errors"
	"regexp"
	"strings"
)

// The refusals of an SDP fragment.
var (
	ErrFragment = errors.New("this is no SDP fragment; send ICE candidates as RFC 8840 describes")
	ErrRestart  = errors.New("the node does not restart ICE; send a new offer")
)

var (
	fragmentLines = regexp.MustCompile(`^([a-z]=.*(\n\s*|$))+$`)
	ufragLine     = regexp.MustCompile(`(?m)^a=ice-ufrag:(\S+)`)
)

func ufragOf(text string) string {
	if match := ufragLine.FindStringSubmatch(text); match != nil {
		return match[1]
	}
	return ""
}

// Find returns a session, or nil.
func (g *Gateway) Find(id string) *Session {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.sessions[id]
}

// Trickle takes a client's SDP fragment (RFC 9725, 4.3). Its candidates are discarded, as an offer's are: an ICE-lite
// peer learns the client's address from its checks.
func (s *Session) Trickle(fragment []byte) error {
	text := strings.TrimSpace(string(fragment))
	if !fragmentLines.MatchString(text) {
		return ErrFragment
	}
	// A browser may have given each section of its offer a username fragment of its own.
	if o, ufrag := s.offer.Load(), ufragOf(text); ufrag != "" && (o == nil || !o.hasUfrag(ufrag)) {
		return ErrRestart
	}
	return nil
}

func (o *offer) hasUfrag(ufrag string) bool {
	return strings.Contains(o.text, "a=ice-ufrag:"+ufrag+"\r\n")
}
