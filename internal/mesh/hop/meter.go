package hop

import (
	"cmp"
	"math"
	"time"
)

const (
	// The estimate of loss looks back on lossFrames frames, and fades over lossMemory while there are few.
	// It starts as if lossPrior had arrived.
	lossFrames = 128
	lossMemory = 15 * time.Second
	lossPrior  = 4
	// keptGaps is how many of the latest gaps between probes are kept.
	keptGaps = 8
	// readingLife is how long a share of hellos stands without another.
	readingLife = 3 * time.Second
)

// lossMeter is a fading count of the transmissions of data frames.
type lossMeter struct {
	sent, lost float64
	at         time.Duration
}

func (m *lossMeter) add(now time.Duration, lost float64) {
	keep := min(math.Exp(-float64(now-m.at)/float64(lossMemory)), lossFrames/(m.sent+1))
	m.sent, m.lost, m.at = m.sent*keep+1, m.lost*keep+lost, now
}

// sure is the share that is lost, less what may be chance among few frames.
func (m *lossMeter) sure() float64 { return max(0, m.lost-1.5) / (m.sent + lossPrior) }

// unknown stands for a share that has not been measured lately.
const unknown = -1

// reading is a share that stands for some time.
type reading struct {
	share float64
	until time.Duration
}

func (r reading) at(now time.Duration) float64 {
	if now >= r.until {
		return unknown
	}
	return r.share
}

// train times probes (packet dispersion). Other stations' frames only lengthen a gap, so the least is the link's own.
type train struct {
	next      uint32
	arrivedAt time.Duration
	gaps      [keptGaps]time.Duration
	count     int
}

func (t *train) note(arrived time.Duration, counter uint32, follows bool) {
	if follows && counter == t.next {
		t.gaps[t.count%keptGaps] = max(arrived-t.arrivedAt, time.Microsecond)
		t.count++
	}
	t.next, t.arrivedAt = counter+1, arrived
}

func (t *train) gap() (least time.Duration) {
	for _, gap := range t.gaps {
		least = min(cmp.Or(least, gap), cmp.Or(gap, least))
	}
	return least
}

// tripMeter times the answers to frames and polls.
type tripMeter struct {
	// smoothed and deviation are as in RFC 6298.
	smoothed, deviation, least time.Duration
	// waits are what the last three round trips took beyond the least, for each frame that they waited behind.
	// wait follows their median, since one alone may have met a neighbour's burst.
	waits [3]time.Duration
	wait  time.Duration
}

func (m *tripMeter) add(trip time.Duration, ahead int, airtime time.Duration) {
	if m.smoothed == 0 {
		m.smoothed, m.deviation, m.least = trip, trip/2, trip
	}
	m.deviation += ((m.smoothed - trip).Abs() - m.deviation) / 4
	m.smoothed += (trip - m.smoothed) / 8
	m.least = min(m.least, trip)
	// The frame itself and its answer each had to get the channel too.
	a, b, c := max(0, trip-m.least-time.Duration(ahead)*airtime)/time.Duration(ahead+2), m.waits[0], m.waits[1]
	m.waits = [3]time.Duration{a, b, c}
	m.wait += (max(min(a, b), min(max(a, b), c)) - m.wait) / 3
}
