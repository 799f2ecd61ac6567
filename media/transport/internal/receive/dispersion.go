package receive

import (
	"slices"
	"time"

	"sidecast/internal/airtime"
	"sidecast/internal/udp"
)

const (
	// minTimedBytes is the smallest datagram whose time on the air says much about a full one's.
	minTimedBytes = udp.MaxPayload / 2
	// A sample is the mean of at least minTrainGaps gaps. The first is taken as soon as it has firstGaps,
	// since the sender waits for it, and a long train yields one each maxTrainGaps.
	minTrainGaps = 2
	firstGaps    = 3
	maxTrainGaps = 12
	// keptSamples bounds the samples of each kind. Those beyond their life go as new ones come.
	keptSamples = 48
	trainLife   = 800 * time.Millisecond
	sparseLife  = 5 * time.Second
	// A slow video has few trains, and short ones, so the latest fewTrains last for sparseLife, as pairs do.
	fewTrains = 5
	// slowerTrains in a row that each take slowerFactor times the usual show that the link has slowed.
	// While a queue stands, queuedTrains at queuedFactor do.
	slowerTrains  = 3
	slowerFactor  = 4
	queuedTrains  = 2
	queuedFactor  = 2
	usualQuantile = 0.45
	leastQuantile = 0.15
	maxBackoff    = 200 * time.Microsecond
	// alikePairs of the shortest gaps must agree before they are believed.
	alikePairs = 3
	// maxContenders bounds the factor by which other stations are believed to stretch a train.
	maxContenders = 8
	// maxGap is longer than any datagram takes on a link that can carry video.
	maxGap = time.Second
)

// dispersion measures what a datagram costs on one path, from how far apart those of a train arrive.
//
// The mean gap within a train includes retries and a second trip through an access point. It also
// includes other stations' frames, so about the median of the trains is taken. On a full channel every
// train is stretched, and only the shortest single gaps show the path's own cost.
type dispersion struct {
	// next is the place that would continue a train. No datagram continues one at the zero place.
	next      trainPlace
	arrivedAt time.Duration
	sum       time.Duration
	gaps      int

	trains, pairs samples
	taken         int // trains in all
	slower        int // of those, the latest that were much slower than usual
	// queued is set while the path's packets stand in a queue that no other sender explains.
	queued bool
}

// trainPlace identifies a datagram among those of its kind on a path.
type trainPlace struct {
	status bool
	index  int64
}

// note takes each datagram of the path, and reports whether it completed a sample.
func (d *dispersion) note(arrived time.Duration, place trainPlace, inTrain bool, bytes int) bool {
	gap := arrived - d.arrivedAt
	follows := inTrain && place == d.next && gap < maxGap
	d.next, d.arrivedAt = trainPlace{place.status, place.index + 1}, arrived
	if follows && bytes >= minTimedBytes {
		cost := time.Duration(airtime.CostOf(max(gap, time.Microsecond), bytes))
		d.sum += cost
		d.gaps++
		d.pairs.add(arrived, cost, sparseLife)
	}
	enough := maxTrainGaps
	switch {
	case !inTrain:
		enough = minTrainGaps
	case d.taken == 0 && !place.status:
		enough = firstGaps
	}
	return d.gaps >= enough && d.endTrain(arrived)
}

// endTrain makes a sample of the gaps so far, and reports whether there were enough.
func (d *dispersion) endTrain(arrived time.Duration) bool {
	if d.gaps < minTrainGaps {
		return false
	}
	mean := d.sum / time.Duration(d.gaps)
	enough, factor := slowerTrains, time.Duration(slowerFactor)
	if d.queued {
		enough, factor = queuedTrains, queuedFactor
	}
	d.slower++
	if mean < factor*max(d.trains.quantile(usualQuantile), time.Duration(airtime.Negligible)) {
		d.slower = 0
	}
	if d.slower >= enough {
		d.trains.count, d.slower = 0, 0
	}
	d.trains.add(arrived, mean, trainLife)
	d.sum, d.gaps = 0, 0
	d.taken++
	return true
}

// costs returns the usual and the least cost, or zeros.
func (d *dispersion) costs() (usual, least time.Duration) {
	usual = d.trains.quantile(usualQuantile)
	least = d.pairs.quantile(max(leastQuantile, min(usualQuantile, (alikePairs-0.5)/float64(d.pairs.count))))
	// Frames that nothing came between differ only by their backoff. Shorter gaps still show a driver
	// that hands packets over in bunches, and then a single gap says nothing.
	if shortest := d.pairs.quantile(0); least-shortest > least/8+maxBackoff ||
		least < usual/maxContenders {
		return usual, usual
	}
	return usual, min(usual, least)
}

// samples are the latest values of a measure, oldest first.
type samples struct {
	values, takenAt [keptSamples]time.Duration
	count           int
}

func (s *samples) add(now, value, life time.Duration) {
	stale := max(0, s.count-keptSamples+1)
	for ; stale < s.count; stale++ {
		age := now - s.takenAt[stale]
		if age <= life || age <= sparseLife && s.count-stale < fewTrains {
			break
		}
	}
	copy(s.values[:], s.values[stale:s.count])
	s.count = copy(s.takenAt[:], s.takenAt[stale:s.count]) + 1
	s.values[s.count-1], s.takenAt[s.count-1] = value, now
}

// shift moves the samples to another clock.
func (s *samples) shift(by time.Duration) {
	for i := range s.count {
		s.takenAt[i] += by
	}
}

func (s *samples) quantile(q float64) time.Duration {
	sorted := s.values
	slices.Sort(sorted[:s.count])
	return sorted[int(q*float64(s.count))]
}
