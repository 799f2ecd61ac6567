package inlet

import "time"

const (
	// beatTime is the least time between two arrivals that count as separate.
	beatTime = 100 * time.Millisecond
	// steadyBeats is how many of those show a source's pace.
	steadyBeats = 10
	// SlowestPace is the longest wait for a source whose pace is not known, and the most that any is given.
	SlowestPace = 5 * time.Minute
)

// Cadence learns how often a source sends, so that a slow one is not taken for a dead one.
type Cadence struct {
	last    time.Time
	longest time.Duration
	beats   int
}

// Heard notes an arrival.
func (c *Cadence) Heard(now time.Time) {
	switch gap := now.Sub(c.last); {
	case c.last.IsZero():
		c.last = now
	case gap >= beatTime:
		c.last, c.longest, c.beats = now, max(c.longest-c.longest/256, gap), c.beats+1
	}
}

// Patience is the silence after which the source has stopped. It is least for one that is quick, or has yet to start.
func (c *Cadence) Patience(least time.Duration) time.Duration {
	switch {
	case c.last.IsZero():
		return least
	case c.beats < steadyBeats:
		return max(least, SlowestPace)
	}
	return max(least, min(3*c.longest, SlowestPace))
}
