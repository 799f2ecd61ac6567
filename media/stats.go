package media

import (
	"time"

	"sidecast/internal/airtime"
)

// Stats are the figures of one sender or receiver. Shares run from 0 to 1. A sender gives the loss
// and round trip of the receiver that is worst off.
type Stats struct {
	// Dropped counts pictures that were shed or could not be repaired. Bytes counts UDP payload, repair
	// included.
	Pictures, Dropped, Bytes uint64
	// Bitrate is in bits a second over the last second. The losses are shares of the packets of the
	// last few seconds, before and after repair. Overhead is the bytes of repair for each byte of media.
	Bitrate, LossBefore, LossAfter, Overhead float64
	RoundTrip                                time.Duration
	// Unicast counts the receivers of a group's video that are served by unicast.
	Unicast int
	// Air is how the video uses a shared channel. Its type is for Sidecast's own use.
	Air airtime.State
}
