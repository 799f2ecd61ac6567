package hop

import (
	"math"
	"time"
)

// Never is a deadline that does not come.
const Never = time.Duration(math.MaxInt64 / 2)

const (
	// A link fails when its polls have gone unanswered for failTime, or for failTrips round trips.
	// While frames still come the other way, or before the first answer, it waits for patientTime.
	failTime    = 250 * time.Millisecond
	failTrips   = 4
	patientTime = 700 * time.Millisecond
	// At least minPolls must have gone unanswered too, so that a pause of this process fails no link. A lossy
	// link needs as many as are all lost by chance once in falseAlarms times, up to maxPolls.
	minPolls, maxPolls = 4, 24
	falseAlarms        = 1e6
	// idleTime is how long a link goes unproved before it counts as idle.
	idleTime = time.Second
	// maxCounter retires a link long before a nonce could repeat.
	maxCounter = 1 << 31

	// From lossyShare on, a link polls eagerly.
	lossyShare = 0.005
	// An airtime between fastAirtime and slowAirtime is believed after sureTrains, of both ends together.
	fastAirtime, slowAirtime = 900 * time.Microsecond, 8 * time.Millisecond
	sureTrains               = 4
	// meanBackoff is about what the shortest gap between a radio's frames lacks of the usual one.
	meanBackoff = 150 * time.Microsecond
)

// Link is one end of a link. After any other method its owner calls Flush.
type Link struct {
	sealer, opener frameCipher
	sender
	receiver

	// HeardAt is when the last authentic frame came, and ProvedAt when both directions last worked. Each is
	// zero until then.
	HeardAt, ProvedAt time.Duration
	// Repeated counts the frames that were sent again.
	Repeated uint64

	loss lossMeter
	// These are what the other end last said: the spacing of this end's probes, and the loss of its own frames.
	gap         time.Duration
	reverseLoss float64
	// These are the shares of the other's hellos that each end misses.
	missedHere, missedThere reading
}

// SetHelloLoss takes the share of the other end's hellos that this one misses, which its acknowledgements pass on.
func (l *Link) SetHelloLoss(now time.Duration, share float64) {
	l.missedHere = reading{share, now + readingLife}
}

// MissesHellos reports whether either end misses some of the other's hellos.
func (l *Link) MissesHellos(now time.Duration) bool {
	return max(l.missedHere.at(now), l.missedThere.at(now)) > 0
}

// HelloLoss is the share of hellos that is missed in the better direction, if both ends send them. Distance takes them
// both ways, and a hidden station only one way.
func (l *Link) HelloLoss(now time.Duration) (share float64, bothWays bool) {
	here, there := l.missedHere.at(now), l.missedThere.at(now)
	if here == unknown || there == unknown {
		return max(here, there, 0), false
	}
	return min(here, there), true
}

// Confirmed reports whether full datagrams have crossed in both directions.
func (l *Link) Confirmed() bool { return l.probeAcked && l.probeHeard }

// Delivery is the share of tries that would cross and be acknowledged: the inverse of ETX.
func (l *Link) Delivery() float64 { return (1 - l.loss.sure()) * (1 - l.reverseLoss) }

// Loss is the share of frames that is surely lost, in the worse direction.
func (l *Link) Loss() float64 { return max(l.loss.sure(), l.reverseLoss) }

// RoundTrip is the least that has been timed.
func (l *Link) RoundTrip() time.Duration { return l.trips.least }

// Lossy reports whether the link has lately lost frames.
func (l *Link) Lossy() bool { return l.loss.lost > lossyShare*l.loss.sent || l.reverseLoss > 0 }

// Airtime is what one try of a full datagram takes, in the slower direction. It is zero until measured.
func (l *Link) Airtime() time.Duration { return AirtimeOf(max(l.gap, l.train.gap())) }

// AirtimeOf is what a full frame takes, given the least gap between two of a train.
func AirtimeOf(gap time.Duration) time.Duration {
	if gap < meanBackoff { // a cable
		return gap
	}
	return gap + meanBackoff
}

// Wait is what each frame has lately taken beyond its airtime. A radio repeats frames by itself, so at the edge of
// its range this grows long before much is lost. It grows with other stations' traffic too.
func (l *Link) Wait() time.Duration { return l.trips.wait }

// LastWait is the same for the latest answer alone.
func (l *Link) LastWait() time.Duration { return l.trips.waits[0] }

// Settled reports whether the link's airtime is known. One train may have met other stations' frames.
func (l *Link) Settled() bool {
	return l.trains+l.train.count/(ProbeTrain-1) >= sureTrains || l.Airtime() <= fastAirtime || l.Airtime() >= slowAirtime
}

func (l *Link) pollsToFail() int {
	if !l.Lossy() {
		return minPolls
	}
	return int(min(max(-math.Log(falseAlarms)/math.Log(1-max(l.Delivery(), lossyShare)), 2*minPolls), maxPolls))
}

// Failed reports whether the other end has stopped answering. The link is then of no further use. heardAt
// is when something last came from that end in another way.
func (l *Link) Failed(now, heardAt time.Duration) bool {
	wait := max(failTime, failTrips*l.trips.smoothed)
	if l.trips.smoothed == 0 || now-max(l.HeardAt, heardAt) < wait {
		wait = max(wait, patientTime)
	}
	return l.timeouts >= l.pollsToFail() && now-l.askedAt >= wait || l.gaveUp || max(l.next, l.ackCounter) >= maxCounter
}
