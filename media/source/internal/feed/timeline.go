package feed

import (
	"time"

	"sidecast/media"
)

const (
	// Tick is the least step between two frames of a track. It survives rounding to 90 kHz.
	Tick = 100 * time.Microsecond
	// A step outside these bounds is a jump of the source's clock, and is closed up.
	maxLeapBack    = 500 * time.Millisecond
	maxLeapForward = 10 * time.Second
	// maxSkew is how far sound and KLV can be from the picture and still share its clock.
	maxSkew = 5 * time.Second
	// maxStrays is how many frames of sound in a row may have no place, as at a splice, without a warning.
	maxStrays = 100
	// maxGap is the longest pause that even a file with exact times is granted.
	maxGap = 24 * time.Hour
)

// timeline starts a stream's time at zero, and makes it rise whatever the source's clock does.
type timeline struct {
	exact    bool
	live     bool      // a jump is replaced by the time that really passed
	arrived  time.Time // when the last picture came, if live
	offset   time.Duration
	raise    time.Duration // added to presentation times that a file put before decoding
	interval time.Duration // between the last two pictures
	last     [media.MaxTracks]time.Duration
	seen     [media.MaxTracks]bool
	strays   int // frames of sound in a row that had no place
}

func (t *timeline) picture(f *media.Frame) {
	limit := maxLeapForward
	if t.exact {
		limit = maxGap
	}
	switch step := f.DTS + t.offset - t.last[0]; {
	case !t.seen[0]:
		t.offset = -f.DTS
	case step < -maxLeapBack || step > limit:
		t.offset += t.interval - step
		if t.live {
			t.offset += max(time.Since(t.arrived)-t.interval, 0)
		}
	case step > Tick:
		t.interval = step
	}
	if t.live {
		t.arrived = time.Now()
	}
	delay := min(max(f.PTS-f.DTS, -maxLeapBack), limit)
	if t.exact {
		t.raise = max(t.raise, -delay)
	}
	f.DTS += t.offset
	f.PTS = f.DTS + delay + t.raise
	t.rise(f)
}

// side places a frame of sound or KLV, and reports whether it has a place.
func (t *timeline) side(f *media.Frame, c media.Codec) bool {
	f.DTS = f.PTS + t.offset + t.raise
	skew := (f.DTS - t.last[0]).Abs()
	if t.live && f.DTS > t.last[0] { // sound goes on between a slow camera's pictures
		skew -= time.Since(t.arrived)
	}
	otherClock := skew > maxSkew && !t.exact || skew > maxGap
	switch {
	case c != media.KLV && (otherClock || f.DTS < 0 || t.seen[f.Track] && f.DTS <= t.last[f.Track]):
		t.strays++
		return false
	case otherClock || f.DTS < 0:
		f.DTS = t.last[0]
	case c != media.KLV:
		t.strays = 0
	}
	f.PTS = f.DTS
	t.rise(f)
	return true
}

func (t *timeline) rise(f *media.Frame) {
	if t.seen[f.Track] {
		f.DTS = max(f.DTS, t.last[f.Track]+Tick)
	}
	f.PTS = max(f.PTS, f.DTS)
	t.last[f.Track], t.seen[f.Track] = f.DTS, true
}
