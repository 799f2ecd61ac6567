package send

import (
	"math"
	"time"

	"sidecast/internal/airtime"
	"sidecast/media/transport/internal/erasure"
	"sidecast/media/transport/internal/wire"
)

const (
	// cleanLoss is the loss below which NACKs alone are cheaper than FEC, which is parity sent ahead.
	cleanLoss = 0.005
	// nackDelay is about what a receiver adds to the round trip in each round of NACKs.
	nackDelay    = 15 * time.Millisecond
	maxBlockSpan = 150 * time.Millisecond
	// crowdedParity bounds the FEC for each packet while senders share a radio that is nearly full.
	crowdedParity = 0.2
	// wantedRounds is the number of rounds that a block leaves time for.
	wantedRounds = 3
)

// block is a source block: the range of packets that one set of FEC parity (repair symbols) covers.
type block struct {
	first   int64
	count   int
	closed  bool
	closeAt time.Duration
	sentAt  time.Duration // when its first packet went
	doneAt  time.Duration // and its last
	owed    int           // parity still to be sent ahead of any NACK
	rows    int           // parity made so far
}

// sentRow records a parity packet that may still be on its way.
type sentRow struct {
	block int64
	path  *path // nil for all
	at    time.Duration
}

func (s *Sender) openBlock() *block {
	if s.blocks.Len() > 0 {
		if b := s.blocks.At(s.blocks.High() - 1); !b.closed {
			return b
		}
	}
	return nil
}

func (s *Sender) closeBlock(now time.Duration) {
	if b := s.openBlock(); b != nil {
		b.closed, b.owed = true, s.planFEC(now, b.count)
	}
}

// audience yields the receivers whose loss decides the parity that is sent ahead.
func (s *Sender) audience(now time.Duration, visit func(*peer)) {
	shared := s.mainCarries(now)
	for _, p := range s.peers {
		helped := p.delivery != airtime.OnRequest && p.delivery != airtime.Relayed
		if p.Loss >= cleanLoss && !s.beyondRepair(p) && helped && shared != s.getsUnicast(now, p) {
			visit(p)
		}
	}
}

// blockSpan is how long a new block stays open. Long blocks need less parity, but the time comes out
// of that left for NACKs. On a clean link each frame is its own block.
func (s *Sender) blockSpan(now time.Duration) time.Duration {
	latency := s.baseLatency
	if s.fixedParity > 0 {
		return latency * 3 / 5
	}
	span, worst := wire.Never, 0.0
	s.audience(now, func(p *peer) {
		span, worst = min(span, maxBlockSpan), max(worst, p.Loss)
		// Where NACKs would come late anyway, a long block saves FEC.
		if round := p.leastTrip + nackDelay; 2*round < latency && !s.scarce() {
			span = min(span, latency-wantedRounds*round)
		}
	})
	if span == wire.Never {
		return 0
	}
	// The heavier the loss, the more a long block saves.
	return max(0, min(span, time.Duration(min(max(3.0/8, 2*worst), 2.0/3)*float64(latency))))
}

// planFEC returns the parity to send ahead for a block of k packets: so much that, on average,
// no more than about one receiver has to NACK. That bounds feedback however many listen, and
// wastes little, since the unluckiest receiver would have NACKed as much.
func (s *Sender) planFEC(now time.Duration, k int) int {
	if s.fixedParity > 0 {
		return min((k*s.fixedParity+99)/100, erasure.Rows)
	}
	if s.budget.repair.owed(s.earned(now), repairShare) > s.allowance()/2 {
		return 0 // what remains is kept for NACKs
	}
	if s.window.lately(now) {
		return 0 // the loss may be the queue's, and FEC would add to it
	}
	var short [erasure.MaxSymbols + 3]float64 // short[r]: the receivers that r rows would not satisfy
	most, listeners, rounds := k+2, 0.0, 2
	s.audience(now, func(p *peer) {
		listeners++
		rounds = min(rounds, int(s.baseLatency/(p.leastTrip+nackDelay)))
		// The losses before the k-th arrival follow a negative binomial distribution.
		loss := min(p.Loss, maxRepairableLoss)
		chance, rest := math.Pow(1-loss, float64(k)), 1.0
		for r := range most {
			rest -= chance
			short[r] += rest
			chance *= loss * float64(k+r) / float64(r+1)
		}
	})
	nackers := min(1, 0.25*listeners)
	if s.scarce() {
		nackers = min(1, 0.4*listeners)
	} else if rounds < 2 {
		nackers = 0.002 * listeners // a NACK would come too late
	}
	rows := 0
	for rows < most && short[rows] > nackers {
		rows++
	}
	if s.scarce() && s.sharesRadio() {
		// Much of the loss is then from collisions, to which FEC adds. It would also displace other videos.
		rows = min(rows, int(crowdedParity*float64(k)+0.5))
	}
	return rows
}

// sealParity adds a block's next parity row to the batch.
func (s *Sender) sealParity(now time.Duration, b *block, to *path, closes bool) {
	header := wire.Header{
		Stream: wire.RepairStream, PayloadType: wire.RepairPayloadType, Sequence: s.sequences[wire.RepairStream],
		Timestamp: ticks(now, 90000), Block: b.first, Position: b.rows % erasure.Rows, Count: b.count,
	}
	if closes {
		header.Flags = wire.Closes
	}
	p := wire.NewPacket()
	defer p.Free()
	parity := p.Begin(header)
	for i := range b.count {
		symbol := s.packets.At(b.first + int64(i)).Symbol()
		if had := len(parity); len(symbol) > had {
			parity = parity[:len(symbol)]
			clear(parity[had:])
		}
		erasure.Add(parity, header.Position, symbol, i)
	}
	p.SetPayloadSize(len(parity))
	s.codec.Finish(p)
	s.seal(p)

	b.rows++
	s.sequences[wire.RepairStream]++
	if s.budget.rows.Len() == maxRecentRows {
		s.budget.rows.Pop()
	}
	s.budget.rows.Push(sentRow{block: b.first, path: to, at: now})
	s.budget.repair.bytes += float64(p.Size())
	s.budget.parity += float64(p.Size())
	s.repairBytes += int64(p.Size())
}
