// Package harness is how the lab, the demo and the tests reach inside a node. An ordinary run has
// no harness.
package harness

import (
	"context"
	"net"
	"strconv"
	"strings"
	"time"

	"sidecast/internal/mesh"
	"sidecast/internal/udp"
	"sidecast/media"
)

// Harness replaces a node's network and observes its traffic. Any field may be nil. The functions
// are called from several goroutines and must not block.
type Harness struct {
	// Network stands in for the system's sockets. All of the node's link traffic passes through it.
	Network udp.Network
	// Control stands in for the control socket; see Pipes. The node closes it.
	Control net.Listener
	// Message sees each call control message that the node sends, or receives and authenticates.
	Message func(Message)
	// Frame sees each frame that the node takes from a source to send, or delivers from a call. The frames
	// of a sender's fork come under the name that ForkOf gives.
	Frame func(call string, sent bool, frame *media.Frame)
	// NoRelaying makes the node neither relay nor be reached through a relay, like one of the first release.
	NoRelaying bool
	// Relaying is given the way to read the node's routes, once, as it starts. Any goroutine may then read.
	Relaying func(read func() mesh.View)
	// Relayed sees each datagram that comes through relays, as the last of them saw it. It must not keep it.
	Relayed func(datagram []byte)
	// Suspended stands in for the total time for which the machine has been suspended.
	Suspended func() time.Duration
	// Sources stand in for the node's videos of these names.
	Sources map[string]Source
}

// Source is a video that a node can offer.
type Source interface {
	Play(ctx context.Context) (media.Stream, error)
	Tracks() []media.Track
}

// ForkOf names a further stream, counted from 1, that a call's sender takes from its source.
func ForkOf(call string, number int) string { return call + "/" + strconv.Itoa(number) }

// SplitFork undoes ForkOf. The number is 0 for a call's own stream.
func SplitFork(name string) (call string, number int) {
	call, suffix, _ := strings.Cut(name, "/")
	number, _ = strconv.Atoi(suffix)
	return call, number
}

// Message is one call control message.
type Message struct {
	Sent bool
	// From is a member's short name. To is one too, or a group's name if Group is set.
	From, To string
	Group    bool
	// MONP is the plain encoding, with the media keys in its SDP masked.
	MONP []byte
}
