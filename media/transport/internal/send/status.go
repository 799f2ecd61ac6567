package send

import (
	"cmp"
	"slices"
	"time"

	"sidecast/internal/airtime"
	"sidecast/media/transport/internal/wire"
)

const (
	// controlShare bounds the air that routine statuses take, and that all reports take, as RTCP's
	// bandwidth share does. The videos on a channel divide it. For a video that yields
	// it is a part of its share, down to minControlShare.
	controlShare    = 0.04
	minControlShare = 0.005
	// maxControlInterval bounds how seldom that can make either.
	maxControlInterval = time.Second
	// controlBytes is about the size of a status or a report.
	controlBytes = 80
	// idleMulticastShare bounds the air that statuses take on a multicast path that carries no video.
	idleMulticastShare = 0.003
)

// control keeps statuses and reports to their share. On a slow radio they could fill the air by themselves.
type control struct {
	// interval is the least time between routine statuses, and spacing that between a receiver's reports.
	interval, spacing time.Duration
	// load is the share of the air that the routine ones take.
	load float64
}

func (s *Sender) budgetControl(now time.Duration) {
	share := controlShare
	if others := s.air.grant.Others; others > 0 {
		share = max(2*minControlShare, share*min(1, 1.5*s.air.demand/(s.air.demand+others)))
	}
	if s.yielding() {
		share = min(share, max(minControlShare, s.air.grant.Share/5))
	}
	var statuses, reports, keepAlives time.Duration
	s.eachPath(now, func(p *path) { statuses += s.costOf(p).Of(1, controlBytes) })
	firstRelease := false
	for _, p := range s.peers {
		if cost := cmp.Or(p.path.cost, s.air.multicast); cost >= airtime.Negligible {
			reports += cost.Of(1, controlBytes)
			keepAlives += cost.Of(1, controlBytes) * time.Second / cmp.Or(p.KeepAlive, time.Second)
		}
		firstRelease = firstRelease || !p.Follows
	}
	c := &s.control
	c.interval = min(maxControlInterval, time.Duration(float64(statuses)/share))
	if s.steering.lowered() {
		c.interval = min(maxControlInterval, 2*c.interval) // what they save goes to the picture
	}
	c.spacing = min(maxControlInterval, time.Duration(float64(reports)/share))
	if statuses > 0 && s.window.lately(now) {
		c.interval = max(c.interval, seconds(s.typical(now, func(p *peer) float64 { return min(1, p.Delay.Seconds()) })))
	}
	if firstRelease {
		c.interval = 0 // it takes a longer silence for an outage
	}
	c.load = statuses.Seconds()/max(statusInterval, c.interval).Seconds() + keepAlives.Seconds()
}

// sendStatus sends the routine status on every path that carries the video.
func (s *Sender) sendStatus(now time.Duration) {
	s.quietFor = max(s.quietFor, confirmInterval)
	if s.ended {
		s.quietFor = max(confirmInterval, s.control.interval/2)
	}
	s.statusAt, s.quietAt = now, now+s.quietFor
	if s.group && s.multicastsStatus(now) || !s.group && len(s.peers) == 0 && s.mainCarries(now) {
		s.mainStatusAt = now
		s.out.add(s.codec.SealStatus(s.out.buffer(), s.status(now)))
		s.transmit(now, &s.main)
		s.out.reset()
	}
	s.sendTreeStatus(now)
	for _, p := range s.peers {
		switch {
		case !s.group && s.mainCarries(now):
		case s.outOfRange(now, p), p.delivery == airtime.Relayed:
			continue
		case s.live(now, p) && p.delivery != airtime.Multicast, s.ended && !p.Complete && now > s.endedAt:
		default:
			continue
		}
		s.answer(now, p, 0)
	}
}

// multicastsStatus reports whether a routine status goes to the group. It does so even while no video
// does, so that members notice when multicast works again, but seldom if none is waiting for that.
func (s *Sender) multicastsStatus(now time.Duration) bool {
	switch {
	case s.delivery.multicasts:
		return true
	case !s.Multicast, s.private && len(s.peers) < 2:
		return false
	case slices.ContainsFunc(s.peers, func(p *peer) bool { return p.lossy || !p.Follows }):
		return true
	}
	gap := time.Duration(float64(s.main.cost.Of(1, controlBytes)) / idleMulticastShare)
	return now-s.mainStatusAt >= max(gap, idleInterval) && len(s.peers) != 1
}

func (s *Sender) status(now time.Duration) wire.Status {
	return wire.Status{
		Ended: s.ended, Limited: s.shedding(now), Clock: now + time.Microsecond,
		Head: s.sent, Closed: s.closed, Oldest: s.packets.Low(), Entry: s.entry,
		Multicast: s.main.count, Receivers: int64(len(s.peers)),
		Direction: wire.Direction{
			Directs: true, Yield: s.Yield(), Interval: s.control.interval, Spacing: s.control.spacing,
			Target: int64(s.loweredTo()), Lowered: s.Lowered(), Crowded: s.air.crowded(now),
		},
	}
}

func (s *Sender) personalStatus(now time.Duration, p *peer) wire.Status {
	status := s.status(now)
	status.To, status.Unicast, status.Delivery, status.Reason = p.From, s.directPath(p).count, p.delivery, p.reason
	if p.delivery == airtime.OnRequest {
		status.Lower = int64(s.lower)
	}
	if p.delivery == airtime.Relayed {
		status.Multicast = s.tree.count
	}
	status.Confirm = s.ended && !p.Complete
	if s.packets.Low() > 0 || s.private && len(s.peers) > 1 || s.started && now-s.startedAt > fullHistoryAge {
		status.Join = s.queuedEntry // waiting for one that is queued takes less air than catching up
	}
	return status
}

// answer sends a status to one receiver.
func (s *Sender) answer(now time.Duration, p *peer, echo time.Duration) {
	status := s.personalStatus(now, p)
	status.Echo = echo
	s.out.add(s.codec.SealStatus(s.out.buffer(), status))
	s.transmit(now, s.directPath(p))
	s.out.reset()
}
