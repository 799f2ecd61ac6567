package budget

import (
	"math"
	"time"
)

const (
	// A sample of loss and throughput takes at least so many announcements and so long. It is longer
	// than the collisions last when a crowd starts at one moment.
	sampleAnnouncements = 48
	sampleTime          = time.Second
	// The rate is capped at one part in ceilingDivisor of the throughput. The cap doubles in ceilingLife.
	ceilingDivisor = 4
	ceilingLife    = time.Minute
)

// overflow catches a slow link whose jitter hides the spacing of its packets. If discovery loses
// more than it delivers while it is busy, the most that it has delivered is taken as the capacity.
type overflow struct {
	since                time.Duration
	bytes, heard, missed int
	// throughput is the highest of any sample, and ceiling the cap that was set at setAt, or zero.
	throughput, ceiling float64
	setAt               time.Duration
}

func (o *overflow) announced(now time.Duration, missed int) {
	o.heard, o.missed = o.heard+1, o.missed+missed
	if o.heard < sampleAnnouncements || now-o.since < sampleTime {
		return
	}
	throughput := float64(o.bytes) / (now - o.since).Seconds()
	o.throughput = max(o.throughput, throughput)
	if o.missed > o.heard && throughput >= slowestLink {
		o.ceiling, o.setAt = o.throughput/ceilingDivisor, now
	}
	o.since, o.bytes, o.heard, o.missed = now, 0, 0, 0
}

func (o *overflow) ceilingAt(now time.Duration) float64 {
	if o.ceiling == 0 {
		return math.Inf(1)
	}
	return o.ceiling * math.Exp2(float64(now-o.setAt)/float64(ceilingLife))
}
