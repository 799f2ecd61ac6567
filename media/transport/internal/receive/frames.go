package receive

import (
	"time"

	"sidecast/media"
	"sidecast/media/transport/internal/payload"
	"sidecast/media/transport/internal/wire"
)

const (
	// maxLag is how far beyond the latency budget a receiver that is making progress may lag
	// before it prefers a newer entry point.
	maxLag = 1500 * time.Millisecond
	// maxRadioLag is the same where catching up gets only spare air.
	maxRadioLag = 3 * time.Second
	// contentionTime allows for the bursts of other stations that a NACK and its answer wait behind.
	contentionTime = 60 * time.Millisecond
	// reviewInterval is how often an overdue gap is looked at again.
	reviewInterval = 10 * time.Millisecond
)

// assembly is the state of handing on frames.
type assembly struct {
	// decodable means that no picture that others refer to has been lost since the last entry point,
	// provided the next picture's References is references.
	decodable  bool
	references uint16
	pictures   uint32 // the number that the next picture should have, once handed is set
	handed     int64  // the index after the last picture handed on
	sideHanded int64  // the same for other frames
	rewoundTo  int64
	// resumed means that the latest entry point came after a loss. In an open group of pictures, those
	// that follow it but are shown before entryPTS refer to what was lost.
	resumed  bool
	entryPTS time.Duration

	progressAt, reviewAt time.Duration
	payloads             [][]byte
}

// handOn hands on every frame that is complete and has no gap before it.
func (r *Receiver) handOn() {
	for r.have < r.window.High() {
		p := r.window.At(r.have).packet
		if p == nil {
			break
		}
		r.have++
		r.assembly.progressAt = r.now
		r.link.residual.add(1, 1)
		if p.Has(wire.First) {
			r.next = r.have - 1
		}
		if p.Has(wire.Last) {
			r.assemble(r.next, r.have)
			r.next = r.have
		}
	}
	r.trim()
}

func (a *assembly) follows(p *wire.Packet) bool { return a.decodable && p.References == a.references }

func (a *assembly) accepts(p *wire.Packet) bool { return p.Has(wire.Entry) || a.follows(p) }

// assemble hands on the frame in a range of packets, if it is whole and can be decoded.
func (r *Receiver) assemble(first, end int64) {
	a, head := &r.assembly, r.window.At(first).packet
	picture := head.Stream == 0
	if !head.Has(wire.First) || head.Stream >= len(r.Tracks) || !picture && first < a.sideHanded {
		return
	}
	if picture && a.handed > 0 {
		r.stats.Dropped += uint64(max(0, int32(head.Pictures-a.pictures)))
		a.pictures = head.Pictures
	}
	if picture && !a.accepts(head) {
		a.decodable = false
		return
	}
	a.payloads = a.payloads[:0]
	for i := first; i < end; i++ {
		a.payloads = append(a.payloads, r.window.At(i).packet.Payload())
	}
	format := r.Tracks[head.Stream].Format
	units, err := payload.Join(format, a.payloads)
	frame := &media.Frame{
		Track: head.Stream, PTS: head.PTS, DTS: head.DTS, Units: units,
		Entry: head.Has(wire.Entry), Disposable: head.Has(wire.Disposable),
	}
	if err != nil || !format.Complete(units) || frame.Size() > media.MaxFrameBytes {
		return // References will show whether it mattered
	}
	if picture {
		if head.Has(wire.Entry) {
			a.resumed, a.entryPTS = head.Pictures > 0 && !a.follows(head), head.PTS
		}
		a.decodable, a.references, a.pictures, a.handed = true, head.References, head.Pictures+1, end
		if !head.Has(wire.Disposable) {
			a.references++
		}
		if a.resumed && head.PTS < a.entryPTS {
			r.stats.Dropped++
			return
		}
		r.stats.Pictures++
	} else {
		a.sideHanded = end
	}
	r.Deliver(frame)
}

// review gives up on gaps that have outlived the latency budget, wherever there is something after
// them that can be shown. Until there is, the missing packets remain the quickest way back to a
// picture, and the receiver catches up on them. It returns when to look again.
func (r *Receiver) review() time.Duration {
	a := &r.assembly
	for r.have < r.window.High() {
		gone := r.have < r.status.Oldest
		if noticed := r.window.At(r.have).noticedAt; !gone {
			due := noticed + r.Latency
			if r.greeted && !r.status.Limited {
				due = max(due, min(a.progressAt, noticed+r.maxLag())+r.patience())
			}
			due = max(due, a.reviewAt)
			if r.now < due {
				return due
			}
		}
		to := r.resumePoint(gone || !r.greeted, -1)
		if oldest := r.status.Oldest; gone && r.greeted && to > oldest {
			to = oldest // the sender may have skipped to an entry point, whose first packet can still be repaired
		}
		if entry := r.status.Entry; entry > r.have && entry < r.window.High() && r.greeted &&
			(to < 0 || gone && entry >= r.status.Oldest) {
			to = entry
		}
		if to < 0 {
			a.reviewAt = r.now + reviewInterval
			if r.now-r.heardAt > r.Latency {
				return wire.Never // nothing changes until a packet comes
			}
			return a.reviewAt
		}
		r.skipTo(to)
	}
	return wire.Never
}

func (r *Receiver) maxLag() time.Duration {
	if r.status.Spacing > 0 {
		return maxRadioLag
	}
	return maxLag
}

// patience is how long repair may make no progress. Over a busy radio a round of NACKs takes the queue
// and the spacing of reports as well, and a budget that follows the round trip allows for those.
func (r *Receiver) patience() time.Duration {
	if r.status.Spacing == 0 {
		return r.Latency
	}
	return max(r.Latency, min(maxLag, r.Budget(contentionTime+r.roundTrip+r.link.delay+r.spacing())))
}

// resumePoint finds the first picture after the gap that can be decoded, or the first frame of any
// kind.
func (r *Receiver) resumePoint(anyFrame bool, otherwise int64) int64 {
	for i := r.have; i < r.window.High(); i++ {
		p := r.window.At(i).packet
		if p != nil && p.Has(wire.First) && (anyFrame || p.Stream == 0 && r.assembly.accepts(p)) {
			return i
		}
	}
	return otherwise
}

// skipTo abandons the pictures before an index. Sound and metadata that are whole still go on.
func (r *Receiver) skipTo(to int64) {
	first := int64(-1)
	for i := r.have; i < to; i++ {
		p := r.window.At(i).packet
		if p == nil {
			r.link.residual.add(1, 0)
			first = -1
			continue
		}
		r.link.residual.add(1, 1)
		if p.Has(wire.First) {
			first = i
		}
		if p.Has(wire.Last) && first >= 0 && r.window.At(first).packet.Stream != 0 {
			r.assemble(first, i+1)
		}
	}
	r.next, r.have = to, to
	r.assembly.progressAt = r.now
	r.handOn()
}

// rewind goes back to the sender's latest entry point if we passed it without a picture, as after an
// outage that outran the window.
func (r *Receiver) rewind() {
	a, entry := &r.assembly, r.status.Entry
	if r.greeted && entry >= r.status.Oldest && entry >= a.handed && entry < r.next && entry > a.rewoundTo {
		a.rewoundTo = entry
		r.moveWindow(entry)
	}
}
