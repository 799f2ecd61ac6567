package send

import (
	"net/netip"
	"slices"
	"time"

	"sidecast/media/transport/internal/wire"
)

// greeter is the author of a report that echoes no clock, and so may be a replay of any age. It is no
// receiver until it has echoed the answer.
type greeter struct {
	id      wire.ID
	index   uint32
	heardAt time.Duration
}

// mayBeOld reports whether a report could have been made more than maxEchoAge ago.
func (s *Sender) mayBeOld(now time.Duration, r *wire.Report) bool {
	if r.Echo == 0 {
		return s.started && now-s.startedAt > maxEchoAge
	}
	return now-r.Echo > maxEchoAge
}

// greet answers each such report once.
func (s *Sender) greet(now time.Duration, r *wire.Report, from netip.AddrPort) {
	if r.Echo != 0 || r.Leaving {
		return
	}
	s.greeters = slices.DeleteFunc(s.greeters, func(g greeter) bool { return now-g.heardAt > peerTimeout })
	switch i := slices.IndexFunc(s.greeters, func(g greeter) bool { return g.id == r.From }); {
	case i >= 0 && r.Index > s.greeters[i].index:
		s.greeters[i] = greeter{r.From, r.Index, now}
	case i < 0 && len(s.greeters) < maxPeers:
		s.greeters = append(s.greeters, greeter{r.From, r.Index, now})
	default:
		return
	}
	s.answer(now, &peer{Report: wire.Report{From: r.From}, path: path{to: from, cost: s.air.unicast}}, r.Clock)
}
