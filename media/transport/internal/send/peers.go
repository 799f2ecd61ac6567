package send

import (
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/airtime"
	"sidecast/internal/reach"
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
	// missedKeepAlives is the silence, in keep-alive intervals, after which a copy over a clean link pauses.
	missedKeepAlives = 2.5
)

// peer is a receiver, with its latest report.
type peer struct {
	wire.Report
	path                 path
	joinedAt, heardAt    time.Duration
	proven               bool // passed the replay check: it echoed the sender's clock
	roundTrip, leastTrip time.Duration
	lastTrip             time.Duration

	multicastCost, unicastCost estimate

	delivery airtime.Delivery
	reason   airtime.Reason
	placed   bool // a delivery has been chosen for it
	// behindRelays is set while it is served by the tree, or by the lower rendition since its branch cost leftAtCost.
	behindRelays bool
	leftAtCost   airtime.Cost
	// lossy is set while it needs a copy because it loses too much multicast.
	lossy            bool
	holdDown, heldTo time.Duration
	// unicastLoss is from the last report that had enough samples, at unicastLossAt.
	unicastLoss             float64
	unicastLossAt, probedAt time.Duration
	lossProbes              int
	leftOutProbes           prober

	repair, catchUp debt
	servedAt        time.Duration // when it last got some of what it wanted
	wanted          []int64       // the packets that wait to be sent to it for catching up
	caughtUpAt      time.Duration // when it last NACKed late packets, or zero
}

// Receive takes a datagram of KindReport.
func (s *Sender) Receive(now time.Duration, datagram []byte, from netip.AddrPort) {
	r := &s.report
	if s.codec.OpenReport(r, datagram) != nil {
		return
	}
	if s.mayBeOld(now, r) {
		s.greet(now, r, from)
		return
	}
	i := slices.IndexFunc(s.peers, func(p *peer) bool { return p.From == r.From })
	if i < 0 {
		if len(s.peers) == maxPeers || r.Leaving {
			return
		}
		i, s.peers = len(s.peers), append(s.peers, &peer{joinedAt: now})
	}
	p := s.peers[i]
	s.air.flow.Heard(s.costOf(s.directPath(p)).Of(1, float64(len(datagram))))
	if r.Index <= p.Index {
		return
	}
	if r.Leaving {
		s.peers = slices.Delete(s.peers, i, i+1)
		s.reviewSoon()
		return
	}
	news := p.isNews(now, r) || from != p.path.to
	p.Report, p.path.to, p.heardAt = *r, from, now
	p.Runs = nil
	if p.Follows && p.Missing == 0 {
		p.wanted = p.wanted[:0]
	}
	if r.ByUnicast.Samples >= minLossSamples {
		p.unicastLoss, p.unicastLossAt = r.ByUnicast.Loss, now
	}
	if r.Echo != 0 {
		sample := max(0, now-r.Echo)
		if !p.proven {
			p.roundTrip, p.leastTrip = sample, sample
			s.multicastProbes.gap = 0
		}
		p.leastTrip = min(sample, p.leastTrip+100*time.Microsecond) // it creeps up if the path has grown
		// One late report says more about a busy processor than about the link.
		p.roundTrip += (min(sample, 2*p.roundTrip+10*time.Millisecond) - p.roundTrip) / 4
		p.lastTrip, p.proven, s.wasHeard = sample, true, true
	}
	switch {
	case !s.started && !s.group:
	case (p.proven || reach.IsRelayed(from)) && !p.placed && s.group:
		s.review(now)
	case news:
		s.reviewSoon()
	}
	if r.Reply || s.group && p.Follows && p.Believed != p.delivery && now-s.delivery.changedAt > p.roundTrip {
		s.answer(now, p, r.Clock)
	}
	if s.started && r.Echo != 0 {
		s.updateWindow(now)
		s.controlCongestion(now)
		s.answerNACK(now, p, r.Runs)
	}
}

// isNews reports whether a report may change the delivery or the claim.
func (p *peer) isNews(now time.Duration, r *wire.Report) bool {
	changed := func(before, after wire.Path) bool {
		return after.Cost > 2*before.Cost || after.Cost < before.Cost/2 || (after.Loss == 1) != (before.Loss == 1)
	}
	return changed(p.ByMulticast, r.ByMulticast) || changed(p.ByUnicast, r.ByUnicast) || r.Unicast != p.Unicast ||
		(r.Queue > 0) != (p.Queue > 0) || p.lossProbes > 0 && !p.lossy || now-p.heardAt > reportLife ||
		p.KeepAlive > 0 && now-p.heardAt > 2*p.KeepAlive
}

// servesSilent reports whether the one receiver of a shared stream keeps its copy though it has fallen
// silent. As in any private call, only the return path may have failed.
func (s *Sender) servesSilent() bool {
	return s.lonePull() && s.air.grant.Others == 0
}

func (s *Sender) forgetPeers(now time.Duration) {
	if s.servesSilent() {
		return
	}
	s.peers = slices.DeleteFunc(s.peers, func(p *peer) bool { return now-p.heardAt > peerTimeout })
}

// live reports whether a receiver has passed the replay check, and reports still.
func (s *Sender) live(now time.Duration, p *peer) bool {
	return p.proven && (now-p.heardAt <= unicastTimeout || s.servesSilent())
}

// Unheard reports whether the video goes to nobody who is known to get it, although receivers answer.
func (s *Sender) Unheard(now time.Duration) bool {
	return s.fixedParity == 0 && now-s.startedAt > unicastTimeout &&
		!slices.ContainsFunc(s.peers, func(p *peer) bool { return p.proven && now-p.heardAt <= unicastTimeout })
}

// outOfRange reports whether a receiver that gets unicast over a radio has missed more keep-alives
// than its loss explains. Each packet to it would take all the radio's tries, and hold up the rest.
func (s *Sender) outOfRange(now time.Duration, p *peer) bool {
	return p.KeepAlive > 0 && !s.servesSilent() &&
		now-p.heardAt > time.Duration((missedKeepAlives+15*p.Loss)*float64(p.KeepAlive))
}

// getsUnicast reports whether a member of a group gets its own copy of the video.
func (s *Sender) getsUnicast(now time.Duration, p *peer) bool {
	return s.group && p.delivery == airtime.Unicast && s.live(now, p)
}

// directPath is the path to one receiver alone.
func (s *Sender) directPath(p *peer) *path {
	if s.started && !s.group {
		return &s.main
	}
	return &p.path
}

func (s *Sender) beyondRepair(p *peer) bool { return p.Loss > maxRepairableLoss && len(s.peers) > 1 }
