package inlet

import (
	"net"
	"net/netip"
	"strconv"
	"time"

	"sidecast/internal/remedy"
)

// What the ports at which a publisher connects have in common.
const (
	// PublisherWait is how long a port waits before it says that nobody has come.
	PublisherWait = time.Second
	// TakeoverTime is the silence after which a publisher gives way to another.
	TakeoverTime = time.Second
)

var (
	// ErrNoPublisher says that nobody has connected.
	ErrNoPublisher = remedy.New("no publisher has connected", "have the camera send to this node's address and this port")
	// ErrPublisherLeft says that a publisher has ended its connection, or has been replaced.
	ErrPublisherLeft = remedy.New("the publisher has left", "start it again")
)

// LocalAddress checks ADDRESS:PORT as a place to listen. It takes no name but localhost, since there may be no DNS.
func LocalAddress(text string) (address string, ok bool) {
	host, port, err := net.SplitHostPort(text)
	if host == "localhost" {
		host = "127.0.0.1"
	}
	_, notIP := netip.ParseAddr(host)
	number, notPort := strconv.ParseUint(port, 10, 16)
	return net.JoinHostPort(host, port), err == nil && (host == "" || notIP == nil) && notPort == nil && number > 0
}

// ExplainListen adds the remedy to a failure to listen for a publisher.
func ExplainListen(err error) error {
	return remedy.Add(err, "give each source a free port, at an address of this machine and not the publisher's")
}
