// Package send is the sending end of a transmission, as a pure state machine: packetising, FEC,
// retransmission, pacing and congestion control.
package send

import (
	"net/netip"
	"time"

	"sidecast/internal/airtime"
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
	// baseLatency is the budget that was configured. Latency follows the round trip from there.
	baseLatency time.Duration
	codec       *wire.Codec
	out         batch

	// main leads to the group, or to the one receiver of a private call.
	main           path
	tree           tree
	started, group bool
	// private marks a group of members that each have their own call. It has no listener but them.
	private bool
	// lower is the SSRC of the lower rendition, if one runs. isLower marks that one's own sender.
	lower     uint32
	isLower   bool
	wasHeard  bool // some receiver has passed the replay check
	startedAt time.Duration
	peers     []*peer
	greeters  []greeter
	report    wire.Report

	packets     ring.Ring[stored]
	blocks      ring.Ring[block]
	sequences   [wire.RepairStream + 1]int64
	source      source
	sent        int64 // the first packet not yet sent
	sending     int64 // the first block not yet sent with its parity
	closed      int64 // that block's first packet
	entry       int64 // the first packet of the latest entry point sent
	queuedEntry int64 // the same, sent or not
	queued      int   // the bytes of the packets not yet sent

	pacer       pacer
	air         air
	catchUpTurn int
	control     control
	window      window
	steering    steering

	slowStart                                  slowStart
	delivery                                   delivery
	congestion                                 congestionControl
	unicastProbes, multicastProbes, lossProbes prober
	pathProbes                                 prober
	trainAt                                    time.Duration // when fresh packets last left as a train that can be timed
	probedAt                                   time.Duration // when the last train of probes left
	mainStatusAt                               time.Duration
	budget                                     budget
	statusAt                                   time.Duration // when the last routine status went
	quietAt                                    time.Duration // when the next goes if nothing else does
	quietFor                                   time.Duration

	ending, ended, done           bool
	endingAt, endedAt, repairedAt time.Duration
	caughtUpAt                    time.Duration // when a receiver last NACKed late packets, or zero

	stats                   media.Stats
	mediaBytes, repairBytes int64
	rate                    wire.Rate
}

// New returns a sender that adds a fixed percentage of parity, or follows loss if that is zero. It
// sends through the flow, which its owner closes once it is done.
func New(session wire.Session, fixedParity int, flow *airtime.Flow) *Sender {
	return &Sender{
		Session: session, fixedParity: fixedParity, baseLatency: session.Latency,
		codec:    wire.NewCodec(session.Key, session.SSRC, 0),
		air:      air{flow: flow},
		delivery: delivery{summary: airtime.Unicast, reason: airtime.OneReceiver},
	}
}

// KeepPrivate says, before the group is given, that each member of the group has its own call. The video is then
// multicast only while that saves air among those who report.
func (s *Sender) KeepPrivate() { s.private = true }

// Start begins the transmission, to a group if the address is multicast.
func (s *Sender) Start(now time.Duration, to netip.AddrPort) {
	s.started, s.startedAt = true, now
	s.Redirect(to)
	s.slowStart.began = now
	s.review(now)
	s.sendStatus(now) // ahead of any queue, so that receivers learn the link's own delay
}

// Redirect changes the destination. A group that is given before Start is measured meanwhile.
func (s *Sender) Redirect(to netip.AddrPort) {
	if to.Addr().IsMulticast() && !s.group {
		s.delivery.multicasts = s.Multicast && !s.private
	}
	s.main.to, s.group = to, to.Addr().IsMulticast()
}

// Rekey changes the key of everything sent from now on, repair of older packets included. Receivers
// catch up on what they missed before the key reached them.
func (s *Sender) Rekey(key wire.Key) { s.codec.Rekey(key) }

// Entry is the index of the latest entry point.
func (s *Sender) Entry() int64 { return s.entry }

// End says that no frame follows.
func (s *Sender) End(now time.Duration) {
	if !s.ending {
		s.endingAt = now
	}
	s.ending, s.done = true, s.done || !s.started
	s.closeBlock(now)
}

// Done reports whether the end has been sent and repaired, as far as it will be.
func (s *Sender) Done() bool { return s.done }

// Flush sends what is due and returns when it next has something to do.
func (s *Sender) Flush(now time.Duration) time.Duration {
	if !s.started && !s.group || s.done {
		return wire.Never
	}
	s.forgetPeers(now)
	next := wire.Never
	if now >= s.air.reviewAt {
		s.review(now)
	} else if s.air.reviewAt < s.air.reviewedAt+reviewInterval {
		next = s.air.reviewAt // a routine review waits for the next wake-up
	}
	s.probe(now)
	s.probePaths(now)
	if !s.started {
		return next
	}
	if b := s.openBlock(); b != nil {
		if now >= b.closeAt {
			s.closeBlock(now)
		} else {
			next = min(next, b.closeAt)
		}
	}
	if s.ending && s.hasFresh() && s.shedding(now) && now-s.endingAt >= maxYieldBacklog {
		s.discardBacklog(now)
	}
	if s.backlog() > standingTime {
		next = min(next, s.catchUp(now)) // the live video is behind too, so latecomers need not wait for it
	}
	sent, readyAt := s.sendFresh(now)
	if sent {
		s.quietFor = max(min(quietInterval, s.Latency/2), s.control.interval/2)
		s.quietAt = now + s.quietFor
		if now-s.statusAt >= max(statusInterval, s.control.interval) {
			s.sendStatus(now)
		}
	}
	switch {
	case s.hasFresh():
		next = min(next, readyAt)
	case s.ending && !s.ended:
		s.ended, s.endedAt, s.repairedAt, s.quietAt = true, now, now, now
	}
	if !s.hasFresh() {
		next = min(next, s.catchUp(now))
	}
	if s.ended && s.tailRepaired(now) {
		s.stats, s.done = s.Stats(now), true // the receivers are about to leave
		return wire.Never
	}
	if now >= s.quietAt {
		s.quietFor = min(2*s.quietFor, max(idleInterval, s.control.interval))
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

// Stats gives the loss and round trip of the receiver that is worst off.
func (s *Sender) Stats(now time.Duration) media.Stats {
	stats := s.stats
	stats.Bitrate = 8 * s.rate.PerSecond(now)
	stats.Overhead = float64(s.repairBytes) / float64(max(1, s.mediaBytes))
	if s.done {
		return stats
	}
	stats.Air = s.airState()
	for _, p := range s.peers {
		stats.LossBefore, stats.LossAfter = max(stats.LossBefore, p.Loss), max(stats.LossAfter, p.Residual)
		stats.RoundTrip = max(stats.RoundTrip, p.roundTrip)
		if s.getsUnicast(now, p) {
			stats.Unicast++
		}
	}
	return stats
}
