package signalling

import (
	"math"
	"time"
)

// never is the deadline of a machine that has nothing to do.
const never = time.Duration(math.MaxInt64)

// The timers. Those of TS 24.281 suit a radio that repeats by itself; docs/protocol.md compares.
const (
	// retryInterval repeats a request that has had no answer (TFP1, TFP4).
	retryInterval = 300 * time.Millisecond
	// refreshInterval repeats announcements (TFG2) and keep-alives.
	refreshInterval = time.Second
	// responseTimeout gives up on a request that has had no answer at all.
	responseTimeout = 8 * time.Second
	// silenceTimeout ends a call. It rides out an outage of 10 s, and notices a death within 15.
	silenceTimeout = 13500 * time.Millisecond
	// answerTimeout is how long a call rings (TFP2, TFG4).
	answerTimeout = 30 * time.Second
	// prepareTimeout is how long a camera has to deliver, and locateTimeout a recipient to be found.
	prepareTimeout = 15 * time.Second
	locateTimeout  = 5 * time.Second
	// leadTime lets a group's members hear the announcement and join before the first picture.
	leadTime = 100 * time.Millisecond
	// probeTime and probeInterval are TFG1 and TFG3.
	probeTime     = 150 * time.Millisecond
	probeInterval = 40 * time.Millisecond
	// maxRoundTrip bounds what relays add to those, and to leadTime.
	maxRoundTrip = time.Second
	// quietTime is how long a transmission goes unannounced before a member probes for it.
	quietTime = 2500 * time.Millisecond
	// slotTime is how long a transmission holds its place in the group after it was last announced.
	slotTime = 4 * time.Second
	// limitGrace leaves it to the sender to end a call at its time limit.
	limitGrace = time.Second
	// memoryTime is how long an ended call is remembered, so that late and repeated messages start nothing.
	memoryTime = 20 * time.Second
	// Announcements are repeated for catchUpBurst new peers in a row, then once in catchUpInterval.
	catchUpBurst    = 4
	catchUpInterval = 2 * time.Second
	// alertInterval and alertLife are TFE2 and TFE1.
	alertInterval = 5 * time.Second
	alertLife     = 30 * time.Second
)

// roundTrip is what relays add to the wait for the farthest member's answer.
func (m *Machine) roundTrip() time.Duration {
	if m.config.PathDelay == nil {
		return 0
	}
	return min(2*m.config.PathDelay(), maxRoundTrip)
}

// MaxTimeLimit is the longest time limit that a message can carry.
const MaxTimeLimit = 30 * 24 * time.Hour

// Gaps between the first copies of a multicast message, which nothing acknowledges.
var (
	burstGaps = []time.Duration{25 * time.Millisecond, 25 * time.Millisecond, 100 * time.Millisecond, 250 * time.Millisecond}
	endGaps   = []time.Duration{
		30 * time.Millisecond, 70 * time.Millisecond, 200 * time.Millisecond, 700 * time.Millisecond, 2 * time.Second,
	}
	// releaseGaps repeat a private release, in case its connection is replaced.
	releaseGaps = []time.Duration{500 * time.Millisecond, 1500 * time.Millisecond, 2 * time.Second}
	// revisionGaps repeat a new key until it is acknowledged, since the picture stands still without it.
	revisionGaps = []time.Duration{60 * time.Millisecond, 120 * time.Millisecond, 250 * time.Millisecond}
	noticeGaps   = []time.Duration{200 * time.Millisecond, 800 * time.Millisecond}
)

// cadence says when a message is next due: after each of gaps, and from then on at every.
type cadence struct {
	at    time.Duration
	sent  time.Duration
	gaps  []time.Duration
	every time.Duration
}

var idle = cadence{at: never}

// starting returns a cadence whose first message is due at once.
func starting(now time.Duration, gaps []time.Duration, every time.Duration) cadence {
	return cadence{at: now, gaps: gaps, every: every}
}

// due reports whether a message is to be sent now, and if so moves on to the next.
func (c *cadence) due(now time.Duration) bool {
	if now < c.at {
		return false
	}
	c.sent = now
	switch {
	case len(c.gaps) > 0:
		c.at, c.gaps = now+c.gaps[0], c.gaps[1:]
	case c.every > 0:
		c.at = now + c.every
	default:
		c.at = never
	}
	return true
}

// hasten brings the next message forward, as far as a limit of ten a second allows.
func (c *cadence) hasten(now time.Duration) {
	if c.at != never {
		c.at = min(c.at, max(now, c.sent+100*time.Millisecond))
	}
}
