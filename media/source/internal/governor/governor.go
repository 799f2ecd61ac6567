// Package governor decides when an encoder that must be restarted to change its bitrate follows its target.
package governor

import "time"

const (
	// A rise that is undone within regretTime doubles the wait for the next, up to maxBackoff times.
	regretTime = 5 * time.Second
	maxBackoff = 2
)

// Policy says how costly a change is.
type Policy struct {
	// Share of the target is taken, so that a slight fall needs no change.
	Share float64
	// FallGap is the least time from a change to a fall.
	FallGap time.Duration
	// A rise is by at least the factor Rise, or to the highest bitrate, after the target has allowed it for RiseWait.
	Rise     float64
	RiseWait time.Duration
}

// Governor is a pure state machine. Its bitrate is zero until Reset.
type Governor struct {
	Policy
	rate    float64
	changed time.Time
	rose    bool // the last change was a rise
	backoff int
	allowed time.Time // since when a rise has been, or zero
}

// Rate is the bitrate in force.
func (g *Governor) Rate() float64 { return g.rate }

func (g *Governor) suited(target, lowest, highest float64) float64 {
	if target >= highest {
		return highest
	}
	return min(max(target*g.Share, lowest), highest)
}

// Reset takes the bitrate that suits a target, whatever went before.
func (g *Governor) Reset(now time.Time, target, lowest, highest float64) {
	*g = Governor{Policy: g.Policy, rate: g.suited(target, lowest, highest), changed: now}
}

// Follow reports whether the bitrate changes. It is called often, whether or not the target has moved.
func (g *Governor) Follow(now time.Time, target, lowest, highest float64) bool {
	suited := g.suited(target, lowest, highest)
	rise := suited >= g.rate*g.Rise || suited == highest && suited > g.rate
	if !rise {
		g.allowed = time.Time{}
	} else if g.allowed.IsZero() {
		g.allowed = now
	}
	switch since := now.Sub(g.changed); {
	case target < g.rate && suited < g.rate && since >= g.FallGap:
		if g.rose && since < regretTime {
			g.backoff = min(g.backoff+1, maxBackoff)
		} else if g.rose {
			g.backoff = 0
		}
	case rise && now.Sub(g.allowed) >= g.RiseWait<<g.backoff:
		if g.rose {
			g.backoff = 0
		}
	default:
		return false
	}
	g.rate, g.changed, g.rose, g.allowed = suited, now, rise, time.Time{}
	return true
}
