package feed

import (
	"math"
	"slices"
	"time"

	"sidecast/internal/codec"
)

const (
	// The least delayed frame of each window stands for it, which filters out jitter and bursts.
	window     = 750 * time.Millisecond
	maxWindows = 6
	// Timestamps are left alone until they have been over maxDrift from arrival for driftWindows windows, without
	// coming back by more than recovery a window, as they would after a stall.
	maxDrift     = 150 * time.Millisecond
	driftWindows = 3
	recovery     = 10 * time.Millisecond
	// slewTime is how long an error takes to be worked off, and settled the error at which that stops.
	slewTime = 1500 * time.Millisecond
	settled  = 20 * time.Millisecond
	// The bounds on catching up. More would have a pipe's throttle take the camera for a file.
	minSlew, maxSlew = -0.5, 0.3
	// maxRateError is how far from real time a clock can seem to be through jitter alone.
	maxRateError = 0.02
	// minJump is the least step forward, beyond the usual, that can be a jump of the source's clock.
	minJump = 250 * time.Millisecond
	// maxBatch is the longest that a sender may hold a frame so as to send it with others.
	maxBatch = 500 * time.Millisecond
	// The rate covers timestamps that count milliseconds where 90 kHz was promised.
	minRate, maxRate = 0.05, 200
)

// correction is what an arrivalClock had to do.
type correction int

const (
	uncorrected correction = iota
	jumped
	stood
	ranSlow
	ranFast
)

// sample is a timestamp, with its jumps closed, and the time at which it came.
type sample struct{ stamp, at time.Duration }

// lag is how late a sample is if its timestamps run at the given rate.
func (s sample) lag(rate float64) time.Duration { return s.at - scale(s.stamp, rate) }

func scale(d time.Duration, rate float64) time.Duration {
	if rate == 1 {
		return d
	}
	return time.Duration(float64(d) * rate)
}

// arrivalClock is the clock recovery of one live track: it maps timestamps onto a timeline that keeps pace with
// their arrival. The map is linear between frames, so spacing stays even and B-frames keep their order.
type arrivalClock struct {
	started bool
	// skipped is the sum of the jumps so far, and before the same without the last.
	skipped, before time.Duration
	last            sample        // the highest timestamp
	out             time.Duration // what that became
	step            time.Duration // from the one before it
	rate, past      float64       // of the map, after that timestamp and before it

	measured float64 // arrival time for each unit of timestamp
	best     sample  // of the present window
	opened   time.Duration
	history  []sample
	drifts   []time.Duration
	baseline time.Duration    // the lag at which the track is on time
	origin   time.Duration    // the first frame's lag
	floors   [2]time.Duration // the least lag in this window and the one before
}

// start makes a timestamp the given time, and forgets all before it.
func (c *arrivalClock) start(stamp, out, now time.Duration) {
	*c = arrivalClock{
		started: true, last: sample{0, now}, skipped: stamp, before: stamp, out: out, step: c.step,
		rate: 1, past: 1, measured: 1, best: sample{0, now}, opened: now,
		origin: now - out, floors: [2]time.Duration{now - out, now - out},
	}
	if c.step == 0 {
		c.step = AssumedInterval
	}
}

// at maps a timestamp that is near the latest.
func (c *arrivalClock) at(stamp time.Duration) time.Duration {
	step := stamp - c.skipped - c.last.stamp
	return c.out + scale(min(step, 0), c.past) + scale(max(step, 0), c.rate)
}

// advance takes a frame's timestamp as it comes, and returns its time. A reordered frame may be older than the last.
func (c *arrivalClock) advance(stamp, now time.Duration, reordered bool) (time.Duration, correction) {
	step, back := stamp-c.skipped-c.last.stamp, maxLeapBack
	if reordered {
		back += codec.MaxReorder * c.step
		if old := stamp - c.before - c.last.stamp; old <= 0 && old >= -back && old.Abs() < step.Abs() {
			return c.out + scale(old, c.past), uncorrected // it is from before the last jump
		}
	}
	if step <= 0 && step >= -back {
		return c.at(stamp), uncorrected
	}
	made, floor := uncorrected, min(c.floors[0], c.floors[1])
	if span := scale(step, c.rate); step < 0 ||
		step > c.step+minJump && span > 2*(now-c.last.at) && now-c.at(stamp) < floor-minJump/2 {
		closed := c.step
		if outage := now - floor - c.out; outage > scale(closed, c.rate)+maxBatch {
			closed = scale(outage, 1/c.rate)
		}
		c.before, c.skipped, made = c.skipped, c.skipped+step-closed, jumped
	} else {
		c.step = step
	}
	c.out = c.at(stamp)
	c.last, c.past = sample{stamp - c.skipped, now}, c.rate
	if now-c.opened >= window {
		made = max(made, c.steer())
		c.best, c.opened, c.floors = c.last, now, [2]time.Duration{math.MaxInt64, c.floors[0]}
	}
	if c.last.lag(c.measured) < c.best.lag(c.measured) {
		c.best = c.last
	}
	c.floors[0] = min(c.floors[0], now-c.out)
	return c.out, made
}

// steer ends a window, and sets the rate for the next.
func (c *arrivalClock) steer() correction {
	if len(c.history) == 0 {
		c.baseline = c.floors[0]
	}
	c.history = append(c.history[max(len(c.history)+1-maxWindows, 0):], c.best)
	c.drifts = append(c.drifts[max(len(c.drifts)+1-driftWindows, 0):], c.floors[0]-c.baseline)
	made := uncorrected
	if c.rate == 1 {
		made = c.drifting()
		if made == uncorrected {
			return made
		}
		if made == ranFast && len(c.history) < maxWindows { // it was already gaining in the first window
			c.baseline = c.origin
		}
		c.history = c.history[len(c.history)-driftWindows:]
	}
	c.measured = medianSlope(c.history)
	behind := c.best.at - c.baseline + scale(c.last.stamp-c.best.stamp, c.measured) - c.out
	steady := math.Abs(c.measured-1) < maxRateError
	switch {
	case steady && behind > maxBatch && c.rate == 1: // the source paused, and its clock with it
		c.out, c.measured, c.drifts = c.out+behind, 1, nil
		return stood
	case steady && behind.Abs() < settled:
		c.rate, c.measured, c.drifts = 1, 1, nil
		return uncorrected
	case behind > slewTime:
		c.out, behind = c.out+behind, 0
	}
	slew := float64(behind) / float64(max(slewTime, 2*(c.last.at-c.opened)))
	c.rate = c.measured * (1 + min(max(slew, minSlew), maxSlew))
	if steady {
		return uncorrected // a crystal's error, or a change of the path's delay, is not worth a notice
	}
	return made
}

func (c *arrivalClock) drifting() correction {
	if len(c.drifts) < driftWindows {
		return uncorrected
	}
	made, sign := ranSlow, time.Duration(1)
	if c.drifts[0] < 0 {
		made, sign = ranFast, -1
	}
	for i, drift := range c.drifts {
		if drift*sign < maxDrift || i > 0 && (drift-c.drifts[i-1])*sign < -recovery {
			return uncorrected
		}
	}
	return made
}

// medianSlope is the Theil-Sen estimate of arrival against timestamp, which ignores a stall.
func medianSlope(samples []sample) float64 {
	var slopes []float64
	for i, a := range samples {
		for _, b := range samples[i+1:] {
			if b.at-a.at >= window/2 && b.stamp > a.stamp {
				slopes = append(slopes, float64(b.at-a.at)/float64(b.stamp-a.stamp))
			}
		}
	}
	if len(slopes) == 0 {
		return 1
	}
	slices.Sort(slopes)
	return min(max(slopes[len(slopes)/2], minRate), maxRate)
}
