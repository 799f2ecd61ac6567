package send

import (
	"net/netip"
	"slices"
	"time"

	"sidecast/media/transport/internal/wire"
)

const (
	// maxPeers bounds the receivers that a sender keeps track of. Further ones are not answered.
	maxPeers = 256
	// peerTimeout is the silence after which a receiver is forgotten, and unicastTimeout that after
	// which its own copy of the video stops.
	peerTimeout    = 6 * time.Second
	unicastTimeout = 3 * time.Second
	// maxEchoAge is the longest believable round trip. A report that echoes an older clock is a replay.
	maxEchoAge = 5 * time.Second
	// maxRepairableLoss is the loss beyond which a member of a group gets little repair.
	maxRepairableLoss = 0.45
	// maxUnicastLoss is the loss, by unicast, at which a member's own copy would be of no use to it.
	maxUnicastLoss = 0.6
)

// peer is a receiver, with its latest report.
type peer struct {
	wire.Report
	path      path
	heardAt   time.Duration
	proven    bool // passed the replay check: it echoed the sender's clock
	roundTrip time.Duration

	repair, catchUp debt
	caughtUpAt      time.Duration // when it last NACKed late packets, or zero
}

// Receive takes a datagram of KindReport.
func (s *Sender) Receive(now time.Duration, datagram []byte, from netip.AddrPort) {
	r := &s.report
	if s.codec.OpenReport(r, datagram) != nil || r.Echo != 0 && now-r.Echo > maxEchoAge {
		return
	}
	i := slices.IndexFunc(s.peers, func(p *peer) bool { return p.From == r.From })
	if i < 0 {
		if len(s.peers) == maxPeers || r.Leaving {
			return
		}
		i, s.peers = len(s.peers), append(s.peers, &peer{})
	}
	p := s.peers[i]
	if r.Index <= p.Index {
		return
	}
	if r.Leaving {
		s.peers = slices.Delete(s.peers, i, i+1)
		return
	}
	p.Report, p.path.to, p.heardAt = *r, from, now
	p.Runs = nil
	if r.Echo != 0 {
		sample := max(0, now-r.Echo)
		if !p.proven {
			p.roundTrip = sample
		}
		// One late report says more about a busy processor than about the link.
		p.roundTrip += (min(sample, 2*p.roundTrip+10*time.Millisecond) - p.roundTrip) / 4
		p.proven = true
	}
	if r.Reply {
		s.answer(now, p, r.Clock)
	}
	if s.started && r.Echo != 0 {
		s.controlCongestion(now)
		s.answerNACK(now, p, r.Runs)
	}
}

func (s *Sender) forgetPeers(now time.Duration) {
	s.peers = slices.DeleteFunc(s.peers, func(p *peer) bool { return now-p.heardAt > peerTimeout })
}

// getsUnicast reports whether a member of a group gets its own copy of the video.
func (s *Sender) getsUnicast(now time.Duration, p *peer) bool {
	return s.group && s.Unicast && (p.Unicast || !s.Multicast) && p.proven &&
		now-p.heardAt <= unicastTimeout && p.Loss < maxUnicastLoss
}

// mainCarries reports whether the video goes on the main path. Multicast is slow on Wi-Fi, so it
// stops when every receiver has its own copy, unless there may be some that cannot answer.
func (s *Sender) mainCarries(now time.Duration) bool {
	return !s.group || s.Multicast && (len(s.peers) == 0 || s.fixedParity > 0 ||
		slices.ContainsFunc(s.peers, func(p *peer) bool { return !s.getsUnicast(now, p) }))
}

// directPath is the path to one receiver alone.
func (s *Sender) directPath(p *peer) *path {
	if s.started && !s.group {
		return &s.main
	}
	return &p.path
}

func (s *Sender) beyondRepair(p *peer) bool { return p.Loss > maxRepairableLoss && len(s.peers) > 1 }
