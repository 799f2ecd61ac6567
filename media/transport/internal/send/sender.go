// Package send is the sending end of a transmission, as a pure state machine: packetising, FEC,
// retransmission, pacing and congestion control.
package send

import (
	"net/netip"
	"time"

	"sidecast/media"
	"sidecast/media/transport/internal/ring"
	"sidecast/media/transport/internal/wire"
)

const (
	// statusInterval is the least time between two routine statuses, which travel with media.
	statusInterval = 95 * time.Millisecond
	// quietInterval is how soon after the last packet a status follows, so that a lost end of a burst
	// is noticed. It doubles up to idleInterval while nothing is sent.
	quietInterval = 50 * time.Millisecond
	idleInterval  = 200 * time.Millisecond
	// confirmInterval is how often the end is repeated.
	confirmInterval = 25 * time.Millisecond
	// tailPatience is how long after the end, or after the last repair of it, receivers are waited
	// for. maxTail bounds the wait.
	tailPatience = time.Second
	maxTail      = 3 * time.Second
	// minGroupLife gives members the time to join even the shortest clip.
	minGroupLife = 500 * time.Millisecond
)

// Sender sends one transmission. After any other method its owner calls Flush.
type Sender struct {
	wire.Session
	fixedParity int // percent, or 0 to follow loss
	codec       *wire.Codec
	out         batch

	// main leads to the group, or to the one receiver of a private call.
	main           path
	started, group bool
	startedAt      time.Duration
	peers          []*peer
	report         wire.Report

	packets   ring.Ring[stored]
	blocks    ring.Ring[block]
	sequences [wire.RepairStream + 1]int64
	source    source
	sent      int64 // the first packet not yet sent
	sending   int64 // the first block not yet sent with its parity
	closed    int64 // that block's first packet
	entry     int64 // the first packet of the latest entry point sent
	queued    int   // the bytes of the packets not yet sent

	pacer    pacer
	limit    congestionControl
	budget   budget
	statusAt time.Duration // when the last routine status went
	quietAt  time.Duration // when the next goes if nothing else does
	quietFor time.Duration

	ending, ended, done bool
	endedAt, repairedAt time.Duration

	stats                   media.Stats
	mediaBytes, repairBytes int64
	rate                    wire.Rate
}

// New returns a sender that adds a fixed percentage of parity, or follows loss if that is zero.
func New(session wire.Session, fixedParity int) *Sender {
	return &Sender{Session: session, fixedParity: fixedParity, codec: wire.NewCodec(session.Key, session.SSRC, 0)}
}

// Start begins the transmission, to a group if the address is multicast.
func (s *Sender) Start(now time.Duration, to netip.AddrPort) {
	s.started, s.startedAt = true, now
	s.Redirect(to)
	s.sendStatus(now) // ahead of any queue, so that receivers learn the link's own delay
}

// Redirect changes the destination.
func (s *Sender) Redirect(to netip.AddrPort) { s.main.to, s.group = to, to.Addr().IsMulticast() }

// Rekey changes the key of everything sent from now on, repair of older packets included. Receivers
// catch up on what they missed before the key reached them.
func (s *Sender) Rekey(key wire.Key) { s.codec.Rekey(key) }

// Entry is the index of the latest entry point.
func (s *Sender) Entry() int64 { return s.entry }

// End says that no frame follows.
func (s *Sender) End(now time.Duration) {
	s.ending, s.done = true, s.done || !s.started
	s.closeBlock(now)
}

// Done reports whether the end has been sent and repaired, as far as it will be.
func (s *Sender) Done() bool { return s.done }

// Flush sends what is due and returns when it next has something to do.
func (s *Sender) Flush(now time.Duration) time.Duration {
	if !s.started || s.done {
		return wire.Never
	}
	s.forgetPeers(now)
	next := wire.Never
	if b := s.openBlock(); b != nil {
		next = b.closeAt
		if now >= next {
			s.closeBlock(now)
			next = wire.Never
		}
	}
	if s.sendFresh(now) {
		s.quietFor = min(quietInterval, s.Latency/2)
		s.quietAt = now + s.quietFor
		if now-s.statusAt >= statusInterval {
			s.sendStatus(now)
		}
	}
	switch {
	case s.hasFresh():
		next = min(next, s.pacer.readyAt(s.queued))
	case s.ending && !s.ended:
		s.ended, s.endedAt, s.repairedAt, s.quietAt = true, now, now, now
	}
	if s.ended && s.tailRepaired(now) {
		s.stats, s.done = s.Stats(now), true // the receivers are about to leave
		return wire.Never
	}
	if now >= s.quietAt {
		s.quietFor = min(2*s.quietFor, idleInterval)
		s.sendStatus(now)
	}
	s.evict(now)
	return min(next, s.quietAt)
}

func (s *Sender) tailRepaired(now time.Duration) bool {
	switch {
	case now-s.endedAt >= maxTail || now-s.repairedAt >= max(tailPatience, s.Latency):
		return true
	case s.group && now-s.startedAt < minGroupLife:
		return false
	case len(s.peers) == 0:
		return now-s.endedAt >= s.Latency
	}
	for _, p := range s.peers {
		if !p.Complete {
			return false
		}
	}
	return true
}

// sendStatus sends the routine status on every path that carries the video, and to the group even
// while it carries none, so that receivers notice when multicast works again.
func (s *Sender) sendStatus(now time.Duration) {
	s.quietFor = max(s.quietFor, confirmInterval)
	if s.ended {
		s.quietFor = confirmInterval
	}
	s.statusAt, s.quietAt = now, now+s.quietFor
	if s.group && s.Multicast || !s.group && len(s.peers) == 0 {
		s.out.add(s.codec.SealStatus(s.out.buffer(), s.status(now)))
		s.transmit(now, &s.main)
		s.out.reset()
	}
	for _, p := range s.peers {
		if !s.group || s.getsUnicast(now, p) || s.ended && !p.Complete && now > s.endedAt {
			s.answer(now, p, 0)
		}
	}
}

func (s *Sender) status(now time.Duration) wire.Status {
	return wire.Status{
		Ended: s.ended, Limited: s.limit.rate > 0, Clock: now + time.Microsecond,
		Head: s.sent, Closed: s.closed, Oldest: s.packets.Low(), Entry: s.entry,
		Multicast: s.main.count, Receivers: int64(len(s.peers)),
	}
}

// answer sends a status to one receiver.
func (s *Sender) answer(now time.Duration, p *peer, echo time.Duration) {
	status, direct := s.status(now), s.directPath(p)
	status.To, status.Unicast, status.Echo = p.From, direct.count, echo
	status.Confirm = s.ended && !p.Complete
	if s.packets.Low() > 0 || s.started && now-s.startedAt > fullHistoryAge {
		status.Join = s.entry
	}
	s.out.add(s.codec.SealStatus(s.out.buffer(), status))
	s.transmit(now, direct)
	s.out.reset()
}

// Stats gives the loss and round trip of the receiver that is worst off.
func (s *Sender) Stats(now time.Duration) media.Stats {
	stats := s.stats
	stats.Bitrate = 8 * s.rate.PerSecond(now)
	stats.Overhead = float64(s.repairBytes) / float64(max(1, s.mediaBytes))
	if s.done {
		return stats
	}
	for _, p := range s.peers {
		stats.LossBefore, stats.LossAfter = max(stats.LossBefore, p.Loss), max(stats.LossAfter, p.Residual)
		stats.RoundTrip = max(stats.RoundTrip, p.roundTrip)
		if s.getsUnicast(now, p) {
			stats.Unicast++
		}
	}
	return stats
}
