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
	patientTime = time.Second
	// At least minPolls must have gone unanswered too, so that a pause of this process fails no link. A lossy
	// link needs as many as are all lost by chance once in falseAlarms times, up to maxPolls.
	minPolls, maxPolls = 4, 24
	falseAlarms        = 1e6
	// maxCounter retires a link long before a nonce could repeat.
	maxCounter = 1 << 31

	// The estimate of loss looks back on lossFrames frames, and fades over lossMemory while there are few.
	// It starts as if lossPrior had arrived.
	lossFrames = 200
	lossMemory = 20 * time.Second
	lossPrior  = 4
	// From lossyShare on, a link polls eagerly.
	lossyShare = 0.01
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
}

// lossMeter is a fading count of transmissions.
type lossMeter struct {
	sent, lost float64
	at         time.Duration
}

func (m *lossMeter) add(now time.Duration, lost bool) {
	keep := min(math.Exp(-float64(now-m.at)/float64(lossMemory)), lossFrames/(m.sent+1))
	m.sent, m.lost, m.at = m.sent*keep+1, m.lost*keep, now
	if lost {
		m.lost++
	}
}

func (m *lossMeter) share() float64 { return m.lost / (m.sent + lossPrior) }

// Confirmed reports whether full datagrams have crossed in both directions.
func (l *Link) Confirmed() bool { return l.probeAcked && l.probeHeard }

// Delivery is the share of tries that would cross and be acknowledged: the inverse of ETX.
func (l *Link) Delivery() float64 { return (1 - l.loss.share()) * (1 - l.reverseLoss) }

// Lossy reports whether the link has lately lost frames.
func (l *Link) Lossy() bool { return l.Delivery() < 1-lossyShare }

// Airtime is what one try of a full datagram takes, in the slower direction. It is zero until measured.
func (l *Link) Airtime() time.Duration {
	gap := max(l.gap, l.train.gap())
	if gap < meanBackoff { // a cable
		return gap
	}
	return gap + meanBackoff
}

func (l *Link) pollsToFail() int {
	if !l.Lossy() {
		return minPolls
	}
	return int(min(max(-math.Log(falseAlarms)/math.Log(1-max(l.Delivery(), lossyShare)), 2*minPolls), maxPolls))
}

// Failed reports whether the other end has stopped answering. The link is then of no further use.
func (l *Link) Failed(now time.Duration) bool {
	wait := max(failTime, failTrips*l.roundTrip)
	if l.roundTrip == 0 || now-l.HeardAt < wait {
		wait = max(wait, patientTime)
	}
	return l.timeouts >= l.pollsToFail() && now-l.askedAt >= wait || l.gaveUp || max(l.next, l.ackCounter) >= maxCounter
}
