package send

import (
	"slices"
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
	slowStartTime = 1200 * time.Millisecond
)

// slowStart keeps a large first picture out of the queue of a link that may turn out to be slow.
type slowStart struct {
	began, roundEnds time.Duration
	sent             int // bytes in this round
}

// limit is how many datagrams may go now, and if none, when more may.
func (w *slowStart) limit(now time.Duration) (limit int, readyAt time.Duration) {
	if now >= w.roundEnds {
		w.roundEnds, w.sent = now+max(firstRound, (now-w.began)/2), 0
	}
	if limit := (initialWindow - w.sent) / udp.MaxPayload; limit > 0 {
		return limit, wire.Never
	}
	return 0, min(w.roundEnds, w.began+slowStartTime)
}

// awaitsMeasure reports whether a path in use has no cost yet, and a receiver will soon report one.
func (s *Sender) awaitsMeasure(now time.Duration) bool {
	if now-s.slowStart.began >= slowStartTime || s.fixedParity > 0 {
		return false
	}
	return slices.ContainsFunc(s.peers, func(p *peer) bool {
		switch {
		case !p.Follows || now-p.heardAt > reportLife:
			return false
		case s.group && p.delivery == airtime.Multicast:
			return s.air.multicast == 0 && s.delivery.multicasts
		}
		// Copies beside fast multicast are on a cable, and need no care.
		onCable := s.group && s.air.multicast > 0 && s.air.multicast < airtime.Radio
		return p.ByUnicast.Cost == 0 && !onCable && (!s.group || p.delivery == airtime.Unicast)
	})
}
