// Package wire is what a media sender and its receivers agree on: packet headers, the two control
// messages, and their encryption. docs/media.md describes the format.
package wire

import (
	"time"

	"github.com/rs/zerolog"

	"sidecast/media/transport/internal/payload"
)

// Version is the version of the format. It is named in the SDP and in each control message.
const Version = 1

// Never is a deadline that does not come.
const Never = time.Duration(1<<63 - 1)

// Track is how one track travels. Track 0 is the video.
type Track struct {
	Format      payload.Format
	PayloadType uint8
	ClockRate   int
	Channels    int
}

// Session is what each end of a transmission is set up with. Both ends are pure state machines: they
// take the time as a duration since any fixed moment, start no timers, and are not safe for
// concurrent use.
type Session struct {
	Key Key
	// SSRC is that of track 0. Its two low bits are zero; adding a stream's number gives its SSRC.
	SSRC   uint32
	Tracks []Track
	// Latency is the latency budget. If MaxLatency is more, the budget follows the round trip up to that.
	Latency, MaxLatency time.Duration
	// Multicast and Unicast say how a group's video may be delivered. At least one is set.
	Multicast, Unicast bool
	Log                zerolog.Logger
}
