package send

import (
	"time"

	"sidecast/internal/airtime"
	"sidecast/internal/udp"
	"sidecast/media/transport/internal/wire"
)

const (
	// Until a path has been measured, initialWindow bytes go in each round. A round takes firstRound, or
	// half the time waited so far. All this ends slowStartTime after the start or a change of delivery.
	initialWindow = 8 * udp.MaxPayload
	firstRound    = 70 * time.Millisecond
	// radioRound is for multicast where unicast has shown a radio. At 1 Mbit/s it sends the window once.
	radioRound    = 150 * time.Millisecond
	slowStartTime = 1200 * time.Millisecond
)

// slowStart keeps a large first picture out of the queue of a link that may turn out to be slow.
type slowStart struct {
	began, roundEnds time.Duration
	sent             int // bytes in this round
}

// slowStartLimit is how many datagrams may go now, and if none, when more may.
func (s *Sender) slowStartLimit(now time.Duration) (limit int, readyAt time.Duration) {
	w, known := &s.slowStart, s.air.grant
	if now >= w.roundEnds {
		round := max(firstRound, (now-w.began)/2)
		switch {
		case known.Others > 0 && known.Unicast.Cost > 0 && (known.Multicast.Cost > 0 || !s.delivery.multicasts):
			round = firstRound // the senders that were here first have measured the channel, and it is paced by that
		case s.delivery.multicasts && s.air.unicast >= airtime.Negligible:
			round = max(round, radioRound)
		}
		w.roundEnds, w.sent = now+max(round, s.queuedTrip(now)), 0
	}
	if limit := (initialWindow - w.sent) / udp.MaxPayload; limit > 0 {
		return limit, wire.Never
	}
	return 0, min(w.roundEnds, s.slowStartEnds())
}

// slowStartEnds is twice as late if receivers are there and nothing has been measured, as on a link that is full.
func (s *Sender) slowStartEnds() time.Duration {
	if len(s.peers) > 0 && s.air.measured == 0 {
		return s.slowStart.began + 2*slowStartTime
	}
	return s.slowStart.began + slowStartTime
}

// queuedTrip is most receivers' latest round trip if it is so long that a queue may stand, and otherwise zero.
func (s *Sender) queuedTrip(now time.Duration) time.Duration {
	if trip := seconds(s.typical(now, func(p *peer) float64 { return p.lastTrip.Seconds() })); trip >= targetDelay {
		return trip
	}
	return 0
}

// endSlowStart lets what went before the first measure leave the link, which may have turned out slow.
func (s *Sender) endSlowStart(now time.Duration) {
	arrived := s.typical(now, func(p *peer) float64 { return float64(p.Newest) })
	inFlight := time.Duration(min(max(0, float64(s.sent)-arrived), maxBurst)) * time.Duration(s.air.measured)
	if inFlight > targetDelay && now-s.slowStart.began < slowStartTime {
		s.window.pausedTo = now + min(inFlight-targetDelay/2, slowStartTime/2)
	}
}

// awaitsMeasure reports whether a path in use has no cost yet, and a receiver will soon report one.
func (s *Sender) awaitsMeasure(now time.Duration) bool {
	if now >= s.slowStartEnds() || s.fixedParity > 0 {
		return false
	}
	// Copies beside fast multicast are on a cable, and need no care.
	onCable := s.group && s.air.onCable()
	if s.group && len(s.peers) == 0 && s.air.measured == 0 {
		return true // the greetings may be waiting in a queue
	}
	listeners, measured := 0, 0
	for _, p := range s.peers {
		switch {
		case !p.Follows || now-p.heardAt > reportLife:
		case s.group && p.delivery == airtime.Multicast:
			listeners++
			if p.proven && p.ByMulticast.Cost > 0 {
				measured++
			}
		case p.ByUnicast.Cost == 0 && !onCable && (!s.group || p.delivery == airtime.Unicast):
			return true
		}
	}
	// One member's word is not enough: it may be the access point, which hears multicast at full speed.
	return s.delivery.multicasts && measured < min(listeners, 2)
}
