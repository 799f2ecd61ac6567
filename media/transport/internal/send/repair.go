package send

import (
	"math"
	"time"

	"sidecast/internal/airtime"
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

	// maxAnswer bounds the datagrams that one report brings about.
	maxAnswer = 96

	// maxMargin bounds the rows added to a last answer to outlast a burst of loss.
	maxMargin     = 12
	maxRecentRows = 1024
	// parityLife is the time over which the share of parity is averaged.
	parityLife = 2 * time.Second
)

type budget struct {
	// overdraft is the airtime that the answer to one NACK may take.
	overdraft time.Duration
	repair    debt
	catchUp   pacer
	spare     pacer // seconds of airtime, for catching up
	// media and parity are fading sums of the bytes sent.
	media, parity float64
	rows          ring.Ring[sentRow] // indexed by sequence number
}

func (b *budget) fadeParity(elapsed time.Duration) {
	fade := math.Exp(-elapsed.Seconds() / parityLife.Seconds())
	b.media, b.parity = b.media*fade, b.parity*fade
}

// parityShare is the bytes of parity lately sent for each byte of media. It leans towards none while
// little is sent, so that the loss of a past overload does not keep a video yielding.
func (b *budget) parityShare() float64 { return min(repairShare, b.parity/max(b.media, minAllowance)) }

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
	if len(runs) == 0 || s.sheddingBranch(p) {
		return
	}
	s.fillPacer(now)
	shared := &s.main
	if s.group && p.delivery != airtime.Multicast {
		shared = &p.path
	}
	// On a slow link, a single train of the video takes longer than the flow's overdraft.
	s.budget.overdraft = s.air.flow.Overdraft() + minTrain*time.Duration(s.costOf(shared))
	if s.window.active {
		s.budget.overdraft = min(s.budget.overdraft, minTrain*time.Duration(s.costOf(shared)))
	}

	current, lacking := int64(0), 0
	s.eachNACKed(runs, func(packet *stored, late bool) {
		if s.takesParity(now, p, packet, late) {
			if packet.block != current {
				s.addParity(now, p, shared, current, lacking)
				current, lacking = packet.block, 0
			}
			lacking++
		}
	})
	s.addParity(now, p, shared, current, lacking)
	if len(s.out.datagrams) > 0 {
		s.repairedAt = now
	}
	s.budget.overdraft -= s.airtimeOn(shared)
	s.transmit(now, shared)
	s.out.reset()
	s.retransmit(now, p, runs)
}

// takesParity reports whether a NACKed packet's block is young enough to be repaired with parity.
func (s *Sender) takesParity(now time.Duration, p *peer, packet *stored, late bool) bool {
	return !late && p.delivery != airtime.OnRequest && packet.block < s.sending &&
		now-s.blocks.At(packet.block).sentAt < 2*s.Latency
}

// overdrawn reports whether the answer to a NACK has taken all the air that it may.
func (s *Sender) overdrawn(to *path) bool {
	return s.costOf(to) > 0 && s.airtimeOn(to) >= s.budget.overdraft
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
	if s.scarce() {
		rows = min(rows, int(math.Round(float64(lacking)/(1-min(p.Loss, maxRepairableLoss)))))
	}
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
		if s.overdrawn(to) || !s.withinBudget(now, p, &p.repair, s.allowance()) ||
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
