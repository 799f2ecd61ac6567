package srt

import (
	"errors"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"
	"time"

	"sidecast/internal/remedy"
	"sidecast/media/source/internal/inlet"
)

const (
	// The first three are SRT's own limits.
	minPassphrase, maxPassphrase = 10, 80
	maxStreamID                  = 512
	defaultLatency               = 120 * time.Millisecond
	minLatency, maxLatency       = 20 * time.Millisecond, 8 * time.Second
)

// Address is one end of an SRT connection, and its settings.
type Address struct {
	// Listens says that the sender calls the node. Otherwise the node calls it.
	Listens bool

	host       string
	passphrase string
	streamID   string
	keyBytes   int
	latency    time.Duration
}

// Parse reads srt://HOST:PORT?OPTION=VALUE&... Its errors never repeat the URL.
func Parse(uri string) (Address, error) {
	_, rest, _ := strings.Cut(uri, "://")
	rest, query, _ := strings.Cut(rest, "?")
	a := Address{host: strings.TrimSuffix(rest, "/"), keyBytes: 16, latency: defaultLatency}
	host, port, err := net.SplitHostPort(a.host)
	if n, _ := strconv.ParseUint(port, 10, 17); err != nil || n == 0 || n > 65535 || strings.Contains(host, "@") {
		return a, remedy.New("the URL is malformed",
			"write srt://HOST:PORT to call a sender, or srt://0.0.0.0:PORT?mode=listener to be called")
	}
	a.Listens = host == "" || net.ParseIP(host).IsUnspecified()
	onlyListens := a.Listens
	for option := range strings.FieldsFuncSeq(query, func(r rune) bool { return r == '&' }) {
		name, value, _ := strings.Cut(option, "=")
		if plain, err := url.PathUnescape(value); err == nil {
			value = plain
		}
		if err := a.set(strings.ToLower(name), value); err != nil {
			return a, err
		}
	}
	local, isLocal := inlet.LocalAddress(a.host)
	switch {
	case a.Listens && !isLocal:
		return a, remedy.New("a listener needs an IP address of this machine", "write srt://0.0.0.0:PORT?mode=listener")
	case a.Listens:
		a.host = local
	case onlyListens:
		return a, remedy.New("a caller needs the sender's address", "write srt://HOST:PORT")
	}
	return a, nil
}

func (a *Address) set(name, value string) error {
	number, _ := strconv.ParseInt(value, 10, 32)
	switch name {
	case "mode":
		a.Listens = strings.EqualFold(value, "listener")
		if !a.Listens && !strings.EqualFold(value, "caller") {
			return errors.New("its mode is caller or listener")
		}
	case "passphrase":
		a.passphrase = value
		if len(value) < minPassphrase || len(value) > maxPassphrase {
			return fmt.Errorf("its passphrase must have %d to %d characters, with %%26 for an &",
				minPassphrase, maxPassphrase)
		}
	case "streamid":
		a.streamID = value
		if len(value) > maxStreamID {
			return fmt.Errorf("its streamid may have %d characters", maxStreamID)
		}
	case "pbkeylen":
		a.keyBytes = int(number)
		if number != 16 && number != 24 && number != 32 {
			return errors.New("its pbkeylen is 16, 24 or 32")
		}
	case "latency":
		a.latency = time.Duration(number) * time.Millisecond
		if a.latency < minLatency || a.latency > maxLatency {
			return fmt.Errorf("its latency is in milliseconds, unlike ffmpeg's, and from %d to %d",
				minLatency.Milliseconds(), maxLatency.Milliseconds())
		}
	default: // the name is not repeated, as it may be the rest of a passphrase
		return errors.New("its only options are mode, passphrase, pbkeylen, streamid and latency")
	}
	return nil
}
