package rtmp

import (
	"crypto/sha256"
	"crypto/subtle"
	"net"
	"net/url"
	"strings"

	"sidecast/internal/remedy"
	"sidecast/media/source/internal/inlet"
)

// Address is where a publisher is awaited, and the path that it must give.
type Address struct {
	local string
	path  [sha256.Size]byte // hashed, so that comparing does not reveal even the length
}

// Parse reads rtmp://ADDRESS:PORT/APP/KEY. Its errors never repeat the URL.
func Parse(uri string) (Address, error) {
	_, rest, _ := strings.Cut(uri, "://")
	host, path, _ := strings.Cut(rest, "/")
	if _, _, err := net.SplitHostPort(host); err != nil {
		host += ":1935"
	}
	local, ok := inlet.LocalAddress(host)
	if !ok {
		return Address{}, remedy.New("the node listens for an RTMP publisher, at an IP address and port of its own",
			"write it as rtmp://0.0.0.0:1935/live/KEY")
	}
	if !strings.Contains(tidy(path), "/") {
		return Address{}, remedy.New("it has no stream key",
			"write it as rtmp://ADDRESS:PORT/live/KEY, and give the publisher the same key")
	}
	return Address{local, sha256.Sum256([]byte(tidy(path)))}, nil
}

// admits checks the application and the stream key as one path, since publishers cut a URL at different slashes.
func (a Address) admits(app, key string) bool {
	app, _, _ = strings.Cut(app, "?")
	offered := sha256.Sum256([]byte(tidy(app + "/" + key)))
	return subtle.ConstantTimeCompare(offered[:], a.path[:]) == 1
}

// tidy drops a path's spare slashes and its percent-encoding.
func tidy(path string) string {
	if plain, err := url.PathUnescape(path); err == nil {
		path = plain
	}
	return strings.Join(strings.FieldsFunc(path, func(r rune) bool { return r == '/' }), "/")
}
