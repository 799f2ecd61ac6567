package receive

import (
	"time"

	"sidecast/media/transport/internal/wire"
)

const (
	// maxAge is how long after the sender's latest known status anything is still taken from it.
	maxAge = 5 * time.Second
	// The two clocks drift apart by less than one part in maxDrift.
	maxDrift = 2000
)

// age bounds how long ago the sender sent what arrives, so that video which was held back on the way is not
// shown as live. All its times are real ones, from the receiver's start.
type age struct {
	// offset turns the sender's clock into the earliest that this one can have been at the time.
	offset, offsetAt time.Duration
	known, echoed    bool
	// sentAt is when the latest status left, by that. Until there is one, the receiver's own start stands in.
	sentAt time.Duration
}

func (a *age) live(now time.Duration) bool { return now-a.sentAt <= maxAge }

// admit takes the clock of a status, and reports whether that is recent. On a one-way link the sender
// echoes nothing, so the quickest status so far is taken to have come at once.
func (a *age) admit(now time.Duration, s *wire.Status, oneWay bool) bool {
	drift, latest := (now-a.offsetAt)/maxDrift, now-s.Clock
	switch {
	case oneWay && !a.echoed && a.known:
		a.offset += drift
	case a.known:
		a.offset -= drift
	case oneWay:
		a.offset = latest
	default:
		a.offset = -s.Clock // it was made for this receiver, or under the key of this call
	}
	if s.Echo != 0 {
		a.offset, a.echoed = max(a.offset, s.Echo-s.Clock), true
	}
	a.offset, a.offsetAt, a.known = min(a.offset, latest), now, true
	a.sentAt = max(a.sentAt, s.Clock+a.offset)
	return now-(s.Clock+a.offset) <= maxAge
}
