// Package receive is the receiving end of a transmission, as a pure state machine: the jitter buffer,
// FEC decoding, NACKs and receiver reports.
package receive

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"sidecast/internal/airtime"
	"sidecast/internal/udp"
	"sidecast/media"
	"sidecast/media/transport/internal/erasure"
	"sidecast/media/transport/internal/ring"
	"sidecast/media/transport/internal/wire"
)

const (
	// oversleep is how late a wake-up must be to count as time that the processor did not give us.
	oversleep = 10 * time.Millisecond
	// finishGrace is added to the latency budget for a tail that is known to be incomplete.
	finishGrace = 300 * time.Millisecond
)

// Config sets up a receiver.
type Config struct {
	wire.Session
	Sender netip.AddrPort
	Group  bool
	// OneWay means that the sender may not hear its receivers. Nothing before From is then accepted.
	OneWay bool
	From   int64
	// Random gives the receiver's identity and the jitter of its NACKs.
	Random *rand.Rand
	// Deliver takes each frame that can be decoded, in order.
	Deliver func(*media.Frame)
	// Send puts datagrams on the link and keeps none of them.
	Send func(datagrams [][]byte, to netip.AddrPort)
	// BusyCost is the cost of a datagram if other videos were on the channel at the start, or else zero.
	BusyCost airtime.Cost
}

// Receiver receives one transmission. After any other method its owner calls Flush.
//
// It keeps its own clock, which stands still while the process is kept waiting, so that a busy
// machine does not use up the latency budget. Round trips and queues are timed by the real one.
type Receiver struct {
	Config
	id    wire.ID
	codec *wire.Codec
	// baseLatency is the budget that was configured. Latency follows the round trip from there.
	baseLatency time.Duration

	wall, now, slept time.Duration
	wakeAt           time.Duration // on the receiver's clock, like every other time that it keeps
	heardAt          time.Duration

	// greeted means that the sender has echoed this receiver's identity. That shows that it hears us,
	// and that what follows is no replay.
	greeted              bool
	status               wire.Status // the latest
	age                  age
	statusAt             time.Duration
	roundTrip, leastTrip time.Duration

	// early holds what came before the window had a position.
	early    ring.Ring[*wire.Packet]
	window   ring.Ring[slot]
	open     bool  // the window has a position
	next     int64 // the first packet not yet handed on or skipped
	have     int64 // the first from there on that is missing
	closed   int64 // what is missing before this will not come without a NACK
	parity   map[int64]*heldParity
	held     int // rows in parity
	solver   erasure.Solver
	assembly assembly
	feedback feedback
	link     link

	finishAt time.Duration
	done     bool

	stats                   media.Stats
	mediaBytes, repairBytes int64
	rate                    wire.Rate
	out                     [4][]byte
	buffer                  [udp.MaxPayload]byte
}

// New returns a receiver, whose first Flush greets the sender.
func New(c Config) *Receiver {
	// Receivers share the key, so each needs its own pairs of SSRC and SRTCP index. Both are random.
	ssrc := c.SSRC&0xff000000 | c.Random.Uint32()>>8 | 1
	r := &Receiver{
		Config: c, id: wire.ID(ssrc)<<32 | wire.ID(c.Random.Uint32()),
		codec:    wire.NewCodec(c.Key, c.SSRC, c.Random.Uint32()>>2),
		finishAt: wire.Never, baseLatency: c.Latency,
		open: !c.Group, parity: map[int64]*heldParity{},
	}
	r.link.onUnicast = !c.Group || !c.Multicast
	r.feedback = feedback{nackAt: wire.Never, closeAt: wire.Never, lateNACKedAt: -pacedCatchUpGap, urgent: true}
	return r
}

// Rekey changes the key.
func (r *Receiver) Rekey(key wire.Key) {
	r.codec.Rekey(key)
	r.Redirect(r.Sender)
}

// Redirect changes the sender's address, and asks it where the transmission stands.
func (r *Receiver) Redirect(sender netip.AddrPort) {
	r.Sender, r.feedback.urgent, r.feedback.wantReply = sender, true, true
}

// Finish says that the sender has ended. Done follows within a short time.
func (r *Receiver) Finish(now time.Duration) {
	r.setClock(now)
	wait := r.Latency
	if r.status.Ended {
		wait += finishGrace
	}
	r.finishAt = min(r.finishAt, r.now+wait)
}

// Close tells the sender that the receiver has gone, and frees its packets.
func (r *Receiver) Close(now time.Duration) {
	r.setClock(now)
	if !r.done {
		r.sendReport(wire.Report{Leaving: true})
		r.moveWindow(0)
		r.done = true
	}
}

// Done reports whether the receiver has finished or been closed.
func (r *Receiver) Done() bool { return r.done }

func (r *Receiver) setClock(wall time.Duration) {
	if late := wall - r.slept - max(r.wakeAt, r.now); late > oversleep {
		r.slept += late
	}
	r.wall, r.now = wall, wall-r.slept
}

// Receive takes a datagram of KindPacket or KindStatus, which has waited for so long since it arrived.
func (r *Receiver) Receive(now, waited time.Duration, kind wire.Kind, datagram []byte, multicast bool) {
	if r.done {
		return
	}
	r.setClock(now)
	if kind == wire.KindStatus {
		r.link.untimed = waited == udp.Untimed
		r.receiveStatus(now-waited, datagram, multicast)
		return
	}
	p := wire.NewPacket()
	if r.open && !r.age.live(now) && (r.age.known || !r.OneWay) || r.codec.Open(p, datagram) != nil {
		p.Free()
		return
	}
	if waited != udp.Untimed {
		r.timePacket(now-waited, p, multicast, len(datagram))
	} else if m := r.link.meter(multicast); p.Stream != wire.RepairStream {
		m.newest = max(m.newest, p.Index()+1)
	}
	if !r.open && r.OneWay && p.Block >= r.From {
		r.moveWindow(p.Block)
	}
	switch {
	case r.Lower() != 0:
		p.Free()
	case r.open:
		r.take(p)
	default:
		r.holdEarly(p)
	}
	r.count(datagram, multicast)
}

// take puts a packet in the jitter buffer, or frees it.
func (r *Receiver) take(p *wire.Packet) {
	kept, repair, size := false, p.Stream == wire.RepairStream, int64(p.Size())
	block, end, closes := p.Block, p.Index()+1, p.Has(wire.Closes)
	if repair {
		end = block + int64(p.Count)
		r.feedback.parity = max(r.feedback.parity, p.Sequence+1)
	}
	if r.extend(block, end) {
		if repair {
			kept = r.addParity(p)
		} else {
			kept = r.addMedia(p)
		}
		r.noteBlock(block, end, repair, closes)
	}
	if kept && !repair {
		r.mediaBytes += size
	} else {
		r.repairBytes += size
	}
	if !kept {
		p.Free()
	}
}

func (r *Receiver) count(datagram []byte, multicast bool) {
	r.link.count(r.now, r.now-r.heardAt > r.silence(), len(datagram), multicast)
	if r.now-r.heardAt > r.Latency/2 {
		r.assembly.progressAt = r.now // a sender that was silent has had no chance to repair anything
	}
	r.heardAt = r.now
	r.stats.Bytes += uint64(len(datagram))
	r.rate.Add(r.wall, len(datagram))
}

func (r *Receiver) receiveStatus(arrived time.Duration, datagram []byte, multicast bool) {
	var s wire.Status
	if r.codec.OpenStatus(&s, datagram) != nil || s.To != 0 && s.To != r.id {
		return
	}
	if (s.To != 0 || r.open) && !r.age.admit(r.wall, &s, r.OneWay) {
		return
	}
	defer r.count(datagram, multicast)
	if s.Probe {
		r.timeProbe(arrived, &s, multicast, len(datagram))
	}
	// Multicast may be slower than unicast, so each path has its own order.
	m := r.link.meter(multicast)
	if s.Index <= m.statusIndex || s.To == 0 && (!r.open || r.Group && !multicast) {
		return
	}
	m.statusIndex, m.newest = s.Index, max(m.newest, s.Head) // what left before it is no longer in flight
	if s.Index > r.status.Index {
		r.feedback.urgent = r.feedback.urgent || s.Confirm || r.status.Index == 0
		r.status, r.statusAt = s, r.wall
	}
	if s.Echo != 0 {
		sample := max(0, r.wall-s.Echo)
		if r.feedback.answeredAt == 0 {
			r.roundTrip, r.leastTrip = sample, sample
		}
		r.leastTrip = min(sample, r.leastTrip+time.Millisecond) // it creeps up if the path has grown
		r.roundTrip += (min(sample, 2*r.roundTrip+oversleep) - r.roundTrip) / 4
		r.feedback.answeredAt, r.feedback.wantReply = r.now+1, false
		r.Latency = r.baseLatency
		r.Latency = r.Budget(r.leastTrip)
	}
	greeting := s.To != 0 && !r.greeted
	if greeting {
		r.greeted = true
		r.link.multicast.statusIndex = max(r.link.multicast.statusIndex, s.Index) // older ones may be replays
		if r.Group && (!r.open || r.assembly.handed == 0 && s.Join < r.next) {
			r.join(s.Join, s.Head)
		}
	}
	r.measure(arrived, &s, multicast)
	if r.Lower() != 0 {
		r.standBy(r.status.Head)
		return
	}
	r.rewind()
	// A status that overtook the video would make packets that are on their way look lost.
	inStep := multicast != r.link.onUnicast || multicast && !r.directed() || greeting || r.multicastSilent()
	if inStep && r.extend(s.Head, s.Head) {
		r.noteClosed(s.Closed)
	}
}

// Flush hands on what is complete, sends what is due, and returns when it next has something to do.
func (r *Receiver) Flush(now time.Duration) time.Duration {
	if r.done {
		return wire.Never
	}
	r.setClock(now)
	r.handOn()
	review := r.review()
	if r.finishAt != wire.Never && r.complete() || r.now >= r.finishAt {
		for r.next < r.window.High() {
			r.skipTo(r.resumePoint(true, r.window.High()))
		}
		r.Close(now)
		return wire.Never
	}
	r.wakeAt = min(review, r.sendFeedback(), r.finishAt)
	return r.wakeAt + r.slept
}

func (r *Receiver) complete() bool { return r.status.Ended && r.have >= r.status.Head }

// Stats returns the receiver's figures.
func (r *Receiver) Stats(now time.Duration) media.Stats {
	stats := r.stats
	stats.Bitrate = 8 * r.rate.PerSecond(now)
	stats.LossBefore, stats.LossAfter = r.link.loss(), r.link.residual.loss()
	stats.Overhead = float64(r.repairBytes) / float64(max(1, r.mediaBytes))
	stats.RoundTrip, stats.Air = r.roundTrip, r.air()
	if r.Group && r.link.onUnicast {
		stats.Unicast = 1
	}
	return stats
}
