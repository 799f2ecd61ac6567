package send

import (
	"cmp"
	"math"
	"slices"
	"time"

	"sidecast/internal/airtime"
)

const (
	// Multicast is of no use to a member from badLoss, and of use again below goodLoss.
	badLoss  = 0.4
	goodLoss = 0.25
	// minLossSamples is how many datagrams it takes to judge a path's loss.
	minLossSamples = 12
	// A member that has moved because of loss stays for a hold-down, which doubles with each move.
	minHoldDown = 2 * time.Second
	maxHoldDown = time.Minute
)

// delivery is the state of the choice between multicast and unicast.
type delivery struct {
	summary   airtime.Delivery
	reason    airtime.Reason
	changedAt time.Duration
	// multicasts is whether the plan in force sends the video to the group.
	multicasts bool
	members    []member
}

// chooseDelivery serves each member of a group in the way that takes least air in all.
func (s *Sender) chooseDelivery(now time.Duration) {
	d := &s.delivery
	d.members = d.members[:0]
	joined := false
	s.tree.best = nil
	for _, p := range s.peers {
		if !s.placeOnTree(now, p) && s.live(now, p) {
			joined = joined || !p.placed
			s.judgeMulticast(now, p)
			d.members = append(d.members, s.asMember(p))
		}
	}
	s.lowerSlowBranches(now)
	if s.tree.best != nil {
		s.tree.cost = s.localCost(s.tree.best)
	}
	packets := s.source.packetRate()
	if s.steering.adapts() {
		packets, _ = s.wireRatesAt(s.steering.best()) // or a weak member would seem to fit, and slow the rest
	}
	c := choice{
		members: d.members, multicast: s.air.multicastForChoice(), packets: packets, lowers: s.forks(),
		room: s.air.grant.Room, others: s.air.grant.Others, alwaysMulticast: s.fixedParity > 0 && s.Multicast,
		sticky: s.started && !joined && now-d.changedAt < minPlanLife && d.changedAt > 0 && !s.air.onCable(),
		forced: !s.Multicast,
	}
	c.choose()

	multicasts, copies, changed := c.alwaysMulticast, false, false
	d.reason = airtime.Cheapest
	for _, m := range c.members {
		p := m.peer
		if m.planned != p.delivery {
			if p.delivery == airtime.OnRequest {
				s.requestKeyframe(now) // for it to come back in at
			}
			changed, p.delivery = changed || p.placed, m.planned
			s.answer(now, p, 0)
		}
		p.placed, p.reason = true, s.reasonFor(m)
		multicasts, copies = multicasts || p.delivery == airtime.Multicast, copies || p.delivery != airtime.Multicast
		d.reason = max(d.reason, p.reason)
	}
	if len(c.members) == 0 && s.tree.best == nil {
		// Members that cannot be heard may still be listening, but not at any price.
		multicasts = c.alwaysMulticast || s.Multicast && !s.private && (d.multicasts || c.load(c.multicast) < c.room)
	}
	if changed || multicasts != d.multicasts {
		d.changedAt, s.slowStart.began = now, now
		s.congestion.restart(now) // multicast and unicast may differ in speed by a factor of fifty
	}
	d.multicasts = multicasts
	s.summarise(multicasts, copies)
}

func (s *Sender) summarise(multicasts, copies bool) {
	d, summary := &s.delivery, airtime.Mixed
	switch {
	case s.tree.best != nil && !multicasts && !copies:
		summary = airtime.Relayed
	case s.tree.best != nil:
	case !multicasts:
		summary = airtime.Unicast
	case !copies:
		summary = airtime.Multicast
	}
	if summary != d.summary && len(d.members) > 0 {
		s.Log.Info().Stringer("delivery", summary).Stringer("reason", d.reason).Msg("the group's video changes delivery")
	}
	d.summary = summary
}

// judgeMulticast decides whether a member loses so much multicast that it needs its own copy.
func (s *Sender) judgeMulticast(now time.Duration, p *peer) {
	if !p.Follows {
		return
	}
	loss, unicastKnown := p.ByMulticast.Loss, p.unicastLossAt > 0
	unicastBetter := p.unicastLoss < maxUnicastLoss && p.unicastLoss < 0.6*loss
	switch {
	case !p.lossy && (loss == 1 && p.unicastLoss < maxUnicastLoss ||
		now >= p.heldTo && s.losesMulticast(p) && unicastKnown && unicastBetter):
		if now-p.heldTo > 2*maxHoldDown {
			p.holdDown = 0
		}
		p.holdDown = min(max(minHoldDown, 2*p.holdDown), maxHoldDown)
		p.lossy, p.heldTo = true, now+p.holdDown
	case !p.lossy:
	case p.ByUnicast.Samples >= 100 && p.unicastLoss > min(maxUnicastLoss, max(badLoss, 0.9*loss)):
		p.lossy, p.heldTo = false, now+4*p.holdDown // unicast does no better
	case now >= p.heldTo && loss < goodLoss && p.ByMulticast.Samples >= minLossSamples/2:
		p.lossy = false
	}
}

// losesMulticast reports whether a member's multicast loss is above badLoss by more than chance.
func (s *Sender) losesMulticast(p *peer) bool {
	m := p.ByMulticast
	deviation := math.Sqrt(0.25 * float64(max(1, p.Burst)) / float64(max(1, m.Samples)))
	return m.Samples >= minLossSamples && m.Loss-2*deviation > badLoss
}

func (s *Sender) asMember(p *peer) member {
	m := member{peer: p, current: p.delivery, copy: p.path.cost, loss: p.Loss, copyLoss: p.unicastLoss}
	if p.Follows {
		m.loss = p.ByMulticast.Loss
	}
	if p.delivery == airtime.Relayed ||
		!p.placed && !s.delivery.multicasts && (s.private || m.copy < s.air.multicast*3/4 && m.copy > 0) {
		m.current = airtime.Unicast
	}
	heard := !p.Follows || m.current == airtime.Multicast || p.ByMulticast.Cost > 0 ||
		p.ByMulticast.Samples >= multicastTrain && m.loss < goodLoss
	m.hearsMulticast = s.Multicast && !p.lossy && !s.lone(p) && m.loss <= maxRepairableLoss
	switch {
	case !s.Multicast, s.lone(p):
		m.bound = onlyUnicast
	case !s.Unicast, p.MulticastOnly, !p.Follows && p.Loss >= maxUnicastLoss:
		m.bound = onlyMulticast
	case p.Unicast, p.lossy:
		m.bound = onlyUnicast
	case !heard:
		m.bound = onlyUnicast // until it has heard a probe
	case m.current == airtime.Multicast && s.air.unicast == 0:
		m.bound = onlyMulticast // until some member has timed a probe
	}
	return m
}

// lonePull reports whether a stream that could be shared has only one receiver.
func (s *Sender) lonePull() bool { return s.private && len(s.peers) == 1 }

// lone reports whether a member is the only one, and so gets unicast. On a radio, multicast to one is never
// cheaper, whatever a train says that other senders have stretched.
func (s *Sender) lone(p *peer) bool {
	onRadio := min(s.air.unicast, cmp.Or(s.air.multicast, s.air.unicast)) >= airtime.Radio
	return s.lonePull() || len(s.peers) == 1 && onRadio && s.air.grant.Others > 0 &&
		s.Unicast && !p.MulticastOnly && s.fixedParity == 0
}

func (s *Sender) reasonFor(m member) airtime.Reason {
	switch p := m.peer; {
	case s.lone(p):
		return airtime.OneReceiver
	case !s.Multicast || !s.Unicast || p.MulticastOnly:
		return airtime.Forced
	case m.crowdedOut:
		return airtime.NoRoom
	case p.lossy:
		return airtime.MulticastLoss
	case p.Unicast:
		return airtime.Asked
	}
	return airtime.Cheapest
}

// eachPath visits the paths that new packets take.
func (s *Sender) eachPath(now time.Duration, visit func(*path)) {
	if s.mainCarries(now) {
		visit(&s.main)
	}
	if s.tree.best != nil {
		visit(&s.tree.path)
	}
	for _, p := range s.peers {
		if s.getsUnicast(now, p) && !s.outOfRange(now, p) {
			visit(&p.path)
		}
	}
}

// mainCarries reports whether new packets go on the main path. A private call goes on when its
// receiver falls silent, since only the return path may have failed, unless others need the air.
func (s *Sender) mainCarries(now time.Duration) bool {
	if s.group {
		return s.delivery.multicasts
	}
	return s.fixedParity > 0 || s.air.grant.Others == 0 || len(s.peers) == 0 && !s.wasHeard ||
		slices.ContainsFunc(s.peers, func(p *peer) bool { return !s.outOfRange(now, p) })
}
