package send

import (
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/airtime"
)

// WantsLower reports whether a member whose copy would not fit could have a lower rendition instead.
func (s *Sender) WantsLower(now time.Duration) bool {
	return s.forks() && slices.ContainsFunc(s.peers, func(p *peer) bool {
		return p.delivery == airtime.OnRequest && p.Follows && s.live(now, p)
	})
}

// SetLower names to such members the SSRC of the transmission that carries it, or with zero says that none does.
func (s *Sender) SetLower(ssrc uint32) { s.lower = ssrc }

// ServeLeftOut makes this such a transmission. It serves those who ask, from the air that others leave,
// and starts at its lowest bitrate.
func (s *Sender) ServeLeftOut() {
	s.private, s.isLower, s.air.rank = true, true, airtime.SpareRank
	if t := &s.steering; t.control != nil {
		t.target, t.begun = 0, true
		t.control.SetTarget(0)
	}
}

// Destination is the address that the sender was last given.
func (s *Sender) Destination() netip.AddrPort { return s.main.to }

func (s *Sender) forks() bool { return s.steering.ladder.Forkable && !s.isLower && s.fixedParity == 0 }
