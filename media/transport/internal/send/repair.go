package send

import (
	"math"
	"time"

	"sidecast/internal/udp"
	"sidecast/media/transport/internal/ring"
	"sidecast/media/transport/internal/wire"
)

// Repair is capped as a share of the media bytes, beyond an allowance of half a second's worth.
const (
	repairShare       = 1.25 // all parity together
	memberShare       = 0.6  // what one member of a group may NACK, and again for catching up
	beyondRepairShare = 0.04 // the same for a member that repair cannot help
	// baseRate is counted as media however slow the video, in bytes a second.
	baseRate     = 8000
	minAllowance = 64 << 10

	// catchUpFactor times the video's rate, or minCatchUpRate bytes a second, is shared by all who catch up.
	catchUpFactor  = 8
	minCatchUpRate = 8e6 / 8
	// maxAnswer bounds the datagrams that one report brings about.
	maxAnswer = 96
	// crowd is the number of members catching up within crowdWindow from which they share multicast.
	crowd       = 3
	crowdWindow = 200 * time.Millisecond

	// maxMargin bounds the rows added to a last answer to outlast a burst of loss.
	maxMargin     = 12
	maxRecentRows = 1024
)

type budget struct {
	repair  debt
	catchUp pacer
	rate    wire.Rate          // of all repair
	rows    ring.Ring[sentRow] // indexed by sequence number
}

// debt is repair that later media has not yet paid for.
type debt struct{ bytes, earned float64 }

func (d *debt) owed(earned, share float64) float64 {
	d.bytes, d.earned = max(0, d.bytes-share*(earned-d.earned)), earned
	return d.bytes
}

func (s *Sender) earned(now time.Duration) float64 {
	return float64(s.mediaBytes) + baseRate*now.Seconds()
}

func (s *Sender) allowance() float64 { return max(minAllowance, s.source.rate()/2) }

// withinBudget reports whether one of a receiver's debts leaves room for more.
func (s *Sender) withinBudget(now time.Duration, p *peer, d *debt, allowance float64) bool {
	share := memberShare
	switch {
	case s.beyondRepair(p):
		share, allowance = beyondRepairShare, udp.MaxPayload
	case len(s.peers) == 1:
		share = repairShare
	}
	return d.owed(s.earned(now), share) < allowance
}

// answerNACK answers a receiver's NACK at once: with fresh parity while a block is young, since one
// row repairs a different loss at each receiver, and by retransmission after that.
func (s *Sender) answerNACK(now time.Duration, p *peer, runs []wire.Run) {
	s.fillPacer(now)
	if len(runs) == 0 || s.overdrawn() {
		return
	}
	shared := &s.main
	if s.getsUnicast(now, p) || s.group && !s.Multicast {
		shared = &p.path
	}
	young := func(packet *stored, late bool) bool {
		return !late && packet.block < s.sending && now-s.blocks.At(packet.block).sentAt < 2*s.Latency
	}
	before := s.repairBytes

	current, lacking := int64(0), 0
	s.eachNACKed(runs, func(packet *stored, late bool) {
		if young(packet, late) {
			if packet.block != current {
				s.addParity(now, p, shared, current, lacking)
				current, lacking = packet.block, 0
			}
			lacking++
		}
	})
	s.addParity(now, p, shared, current, lacking)
	s.transmit(now, shared)
	s.out.reset()

	s.budget.catchUp.fill(now, max(minCatchUpRate, catchUpFactor*s.source.rate()), maxAnswer*udp.MaxPayload)
	to := s.directPath(p)
	if s.group && shared == &s.main && (s.tooSlow() || s.crowded(now, p)) {
		to = shared
	}
	s.eachNACKed(runs, func(packet *stored, late bool) {
		if !young(packet, late) {
			s.retransmit(now, p, packet, s.group && to == shared)
		}
	})
	s.transmit(now, to)
	s.out.reset()
	if s.repairBytes > before {
		s.repairedAt = now
	}
}

// overdrawn reports whether repair has run ahead of a slow link's pace as far as it may. It goes
// before new pictures, which are useless without it, and so displaces them instead of adding to them.
func (s *Sender) overdrawn() bool {
	return s.limit.rate > 0 && s.pacer.tokens < -s.limit.rate*limitedBurst.Seconds()-udp.MaxPayload
}

func (s *Sender) eachNACKed(runs []wire.Run, visit func(packet *stored, late bool)) {
	for _, run := range runs {
		for i := max(run.First, s.packets.Low()); i < min(run.First+int64(run.Count), s.sent); i++ {
			visit(s.packets.At(i), run.Late)
		}
	}
}

// addParity seals the rows that a receiver lacks for a block, less those already on their way.
func (s *Sender) addParity(now time.Duration, p *peer, to *path, number int64, lacking int) {
	if lacking == 0 {
		return
	}
	b := s.blocks.At(number)
	rows := rowsFor(lacking, p, s.Latency-(now-b.sentAt))
	for recent, i := &s.budget.rows, s.budget.rows.High()-1; i >= max(recent.Low(), p.Parity); i-- {
		row := recent.At(i)
		if now-row.at > p.roundTrip+2*time.Millisecond {
			break
		}
		if row.block == b.first && (row.path == nil || row.path == to) {
			rows--
		}
	}
	for ; rows > 0 && len(s.out.datagrams) < maxAnswer; rows-- {
		if s.overdrawn() || !s.withinBudget(now, p, &p.repair, s.allowance()) ||
			s.budget.repair.owed(s.earned(now), repairShare) > s.allowance() {
			return
		}
		before := s.out.bytes
		s.sealParity(now, b, to, rows == 1)
		p.repair.bytes += float64(s.out.bytes - before)
	}
}

// rowsFor adds a margin for the loss of the parity itself, which grows as time for NACKs runs out.
func rowsFor(lacking int, p *peer, left time.Duration) int {
	loss := min(p.Loss, maxRepairableLoss)
	rows := float64(lacking) / (1 - loss)
	rounds := int((left - p.roundTrip/2) / (p.roundTrip + nackDelay))
	switch {
	case rounds >= 4:
		return int(rows)
	case rounds >= 1:
		return int(math.Ceil(rows))
	}
	return int(math.Ceil(rows)) + int(min(max(2*p.Burst-1, 1), maxMargin))
}

func (s *Sender) crowded(now time.Duration, requester *peer) bool {
	others := 0
	for _, p := range s.peers {
		if p != requester && p.caughtUpAt > 0 && now-p.caughtUpAt < crowdWindow && !s.getsUnicast(now, p) {
			others++
		}
	}
	return others+1 >= crowd
}

// retransmit seals a packet again if the caps allow. What they refuse, the receiver NACKs again.
func (s *Sender) retransmit(now time.Duration, p *peer, packet *stored, toAll bool) {
	p.caughtUpAt = now
	cache := float64(s.packets.Len() * udp.MaxPayload)
	// On a limited link, the distant past gets only what the live video leaves over.
	distant := packet.block < s.sending && now-s.blocks.At(packet.block).doneAt > 2*s.Latency
	switch {
	case distant && s.limit.rate > 0 && (s.hasFresh() || s.pacer.tokens <= 0),
		len(s.out.datagrams) == maxAnswer, s.budget.catchUp.tokens <= 0, s.overdrawn(),
		!s.withinBudget(now, p, &p.catchUp, s.allowance()+2*cache),
		toAll && packet.retransmittedAt > 0 && now-packet.retransmittedAt < p.roundTrip+nackDelay:
		return
	case toAll:
		packet.retransmittedAt = now
	}
	s.seal(packet.Packet)
	s.budget.catchUp.tokens -= float64(packet.Size())
	p.catchUp.bytes += float64(packet.Size())
	s.countRepair(now, packet.Size())
}

func (s *Sender) countRepair(now time.Duration, bytes int) {
	s.repairBytes += int64(bytes)
	s.budget.rate.Add(now, bytes)
}
