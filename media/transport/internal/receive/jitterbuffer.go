package receive

import (
	"slices"
	"sync"
	"time"

	"sidecast/media/transport/internal/erasure"
	"sidecast/media/transport/internal/wire"
)

const (
	// maxWindow bounds the jitter buffer: the packets between the oldest that is wanted and the newest.
	// It holds the largest frame, and more than the sender's cache.
	maxWindow = 1 << 15
	// maxEarly bounds the packets that wait for the sender's first answer.
	maxEarly = 1024
	// maxHeldRows bounds the parity that waits for more of its block.
	maxHeldRows = 2048
	// outageGap is the size from which a gap is caught up on instead of being repaired by FEC.
	outageGap = erasure.MaxSymbols
)

// slot is one media packet's place in the jitter buffer's window.
type slot struct {
	packet    *wire.Packet // nil while missing
	noticedAt time.Duration
	nackAt    time.Duration // not to be NACKed before this
	nackedAt  time.Duration // when it was last NACKed as late, or zero
	nacked    bool
	late      bool // wanted for catching up
	covered   bool // held parity stands in for it
}

// unprompted reports whether a packet that fills the slot now was only overtaken, and not sent again.
func (s *slot) unprompted(now, latency time.Duration) bool {
	return !s.nacked && now-s.noticedAt < latency/2
}

// heldParity is the parity of a block that cannot be solved yet.
type heldParity struct {
	count int
	rows  []*wire.Packet
}

var spareParity = sync.Pool{New: func() any { return new(heldParity) }}

// holdEarly keeps a packet until the sender has said where to start, so that it need not be sent again.
func (r *Receiver) holdEarly(p *wire.Packet) {
	if r.early.Len() == maxEarly {
		r.early.Pop().Free()
	}
	r.early.Push(p)
}

// join starts the window where the sender says. What a latecomer lacks of the past is to be caught up on.
func (r *Receiver) join(at, head int64) {
	r.moveWindow(at)
	r.assembly.rewoundTo = at
	heardFrom := head
	if r.early.Len() > 0 {
		heardFrom = min(head, (*r.early.At(r.early.Low())).Block)
	}
	for i := at; i < heardFrom && heardFrom-at <= outageGap; i++ {
		r.window.Push(slot{noticedAt: r.now, late: true})
	}
	for r.early.Len() > 0 {
		r.take(r.early.Pop())
	}
}

// moveWindow forgets all packets and starts afresh at an index.
func (r *Receiver) moveWindow(to int64) {
	for r.window.Len() > 0 {
		r.window.Pop().packet.Free()
	}
	r.window.Reset(to)
	r.open, r.next, r.have, r.closed = true, to, to, to
	r.assembly.progressAt = r.now
	r.dropParity(1 << 62)
}

// extend makes the window reach end, for a packet of the block that begins at first. It reports false
// if the block is already behind us.
func (r *Receiver) extend(first, end int64) bool {
	if end <= r.window.Low() {
		return false
	}
	if end-r.next > maxWindow {
		r.moveWindow(first)
	}
	gap := end - r.window.High()
	if gap > 0 && gap <= outageGap && first < end {
		r.link.noteAdvance(gap - 1)
	}
	for i := r.window.High(); i < end; i++ {
		r.window.Push(slot{noticedAt: r.now, late: gap > outageGap && i < first})
	}
	return true
}

// addMedia reports whether it kept the packet.
func (r *Receiver) addMedia(p *wire.Packet) bool {
	index := p.Index()
	if index < r.window.Low() || r.window.At(index).packet != nil {
		return false
	}
	s := r.window.At(index)
	s.packet = p
	if index < r.closed && !s.late {
		r.feedback.noteReordering(r.now-s.noticedAt, r.Latency)
	}
	if s.late {
		r.assembly.progressAt = r.now // the gap is closing, though its first packet may come last
	}
	if s.nackedAt > 0 {
		r.feedback.answerTime = r.now - s.nackedAt
		r.feedback.noteCatchUp(r.feedback.answerTime-r.leastTrip < queueDelay/3)
	}
	if r.held > 0 {
		r.solve(p.Block)
	}
	return true
}

// addParity reports whether it kept the packet.
func (r *Receiver) addParity(p *wire.Packet) bool {
	first, needed := p.Block, false
	for i := max(first, r.have); i < first+int64(p.Count) && !needed; i++ {
		needed = r.window.At(i).packet == nil
	}
	if !needed || first < r.window.Low() || r.held == maxHeldRows {
		return false
	}
	b := r.parity[first]
	if b == nil {
		b = spareParity.Get().(*heldParity)
		b.count, b.rows = p.Count, b.rows[:0]
		r.parity[first] = b
	}
	if b.count != p.Count || slices.ContainsFunc(b.rows, func(row *wire.Packet) bool {
		return row.Position == p.Position || len(row.Payload()) != len(p.Payload())
	}) {
		return false
	}
	b.rows = append(b.rows, p)
	r.held++
	r.solve(first)
	return true
}

// solve restores a block if it has enough parity, and otherwise marks what the parity stands in for.
func (r *Receiver) solve(first int64) {
	b := r.parity[first]
	if b == nil || first < r.window.Low() {
		return
	}
	var lostSpace, rowSpace [erasure.MaxSymbols]int
	var paritySpace [erasure.MaxSymbols][]byte
	lost, rows, parity := lostSpace[:0], rowSpace[:0], paritySpace[:0]
	for i := range b.count {
		if s := r.window.At(first + int64(i)); s.packet == nil {
			s.covered = len(lost) < len(b.rows)
			lost = append(lost, i)
		}
	}
	if len(lost) > len(b.rows) {
		return
	}
	defer r.freeParity(first)
	for _, row := range b.rows[:len(lost)] {
		rows, parity = append(rows, row.Position), append(parity, row.Payload())
		for i := range b.count {
			if p := r.window.At(first + int64(i)).packet; p != nil && len(p.Symbol()) <= len(row.Payload()) {
				erasure.Add(row.Payload(), row.Position, p.Symbol(), i)
			}
		}
	}
	r.solver.Solve(parity, rows, lost)
	for i, position := range lost {
		p, s := wire.NewPacket(), r.window.At(first+int64(position))
		err := r.codec.Restore(p, parity[i])
		if err != nil || p.Stream == wire.RepairStream || p.Block != first || p.Position != position {
			p.Free()
			s.covered = false
			continue
		}
		s.packet = p
		r.mediaBytes += int64(p.Size())
	}
}

func (r *Receiver) freeParity(first int64) {
	for _, row := range r.parity[first].rows {
		row.Free()
		r.held--
	}
	spareParity.Put(r.parity[first])
	delete(r.parity, first)
}

// dropParity frees the parity of the blocks that begin before an index.
func (r *Receiver) dropParity(before int64) {
	for first := range r.parity {
		if first < before {
			r.freeParity(first)
		}
	}
}

// trim drops packets that have been handed on, but for those that may share a block with later ones.
func (r *Receiver) trim() {
	for r.window.Low() < r.next-erasure.MaxSymbols {
		if r.held > 0 && r.parity[r.window.Low()] != nil {
			r.freeParity(r.window.Low())
		}
		r.window.Pop().packet.Free()
	}
}
