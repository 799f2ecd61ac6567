package send

import (
	"net/netip"
	"time"

	"sidecast/internal/airtime"
	"sidecast/internal/udp"
	"sidecast/media/transport/internal/wire"
)

const (
	// minBurst datagrams may go back to back; the smallest usual socket buffer holds them with ease.
	// A fast video may send burstTime's worth, up to maxBurst, so that a picture takes one wake-up.
	minBurst  = 64
	maxBurst  = 256
	burstTime = 50 * time.Millisecond
	// minPace is the bytes a second at which a large picture leaves, unless the video is so fast
	// that paceFactor times its rate is more.
	minPace    = 40e6 / 8
	paceFactor = 4
	// minTrain datagrams go back to back however slow the link, so that receivers can time them.
	minTrain = 3

	// firstMemberWait is how long a private group's video waits for its first member to report.
	firstMemberWait = time.Second
)

// path is a destination with a count of what it was sent, from which its receivers work out loss.
type path struct {
	to    netip.AddrPort
	count int64
	cost  airtime.Cost
}

// batch holds sealed datagrams in buffers that it reuses.
type batch struct {
	buffers, datagrams [][]byte
	bytes              int
}

func (b *batch) buffer() []byte {
	if len(b.datagrams) == len(b.buffers) {
		b.buffers = append(b.buffers, make([]byte, udp.MaxPayload))
	}
	return b.buffers[len(b.datagrams)]
}

func (b *batch) add(datagram []byte) {
	b.datagrams = append(b.datagrams, datagram)
	b.bytes += len(datagram)
}

func (b *batch) reset() { b.datagrams, b.bytes = b.datagrams[:0], 0 }

func (s *Sender) transmit(now time.Duration, p *path) {
	if len(s.out.datagrams) > 0 {
		s.air.flow.Send(s.out.datagrams, p.to, s.airtimeOn(p))
		p.count += int64(len(s.out.datagrams))
		s.stats.Bytes += uint64(s.out.bytes)
		s.rate.Add(now, s.out.bytes)
	}
}

// airtimeOn is what the batch takes on a path.
func (s *Sender) airtimeOn(p *path) time.Duration {
	return s.costOf(p).Of(float64(len(s.out.datagrams)), float64(s.out.bytes))
}

// pacer is a token bucket, in bytes.
type pacer struct {
	tokens, rate, burst float64
	at                  time.Duration
}

func (p *pacer) fill(now time.Duration, rate, burst float64) {
	if p.rate == 0 {
		p.tokens = burst
	}
	p.tokens = min(burst, p.tokens+rate*(now-p.at).Seconds())
	p.at, p.rate, p.burst = now, rate, burst
}

// readyAt is when so many bytes can go at once, or as many as ever can: one wake-up for each burst.
func (p *pacer) readyAt(bytes int) time.Duration {
	return p.at + max(100*time.Microsecond, seconds((min(p.burst, float64(bytes+1))-p.tokens)/p.rate))
}

func (s *Sender) fillPacer(now time.Duration) {
	burst := s.source.rate() * min(1, s.source.others.seconds) * burstTime.Seconds()
	burst = min(max(burst, minBurst*udp.MaxPayload), maxBurst*udp.MaxPayload)
	s.pacer.fill(now, max(minPace, paceFactor*s.source.rate()), burst)
}

func (s *Sender) hasFresh() bool {
	return s.sent < s.packets.High() || s.sending < s.blocks.High() && s.blocks.At(s.sending).owed > 0
}

// sendFresh sends new packets, each block followed by its parity, as far as the pace and the air
// allow. It reports whether it sent any, and when it can go on.
func (s *Sender) sendFresh(now time.Duration) (sent bool, readyAt time.Duration) {
	s.fillPacer(now)
	for {
		limit, readyAt := 0, wire.Never
		if s.hasFresh() {
			limit, readyAt = s.burstLimit(now)
		}
		s.sealFresh(now, limit)
		if len(s.out.datagrams) == 0 {
			return sent, readyAt
		}
		s.eachPath(now, func(p *path) { s.transmit(now, p) })
		if n := len(s.out.datagrams); n >= minTrain && s.out.bytes > n*udp.MaxPayload*2/3 {
			s.trainAt = now
		}
		s.slowStart.sent += s.out.bytes
		s.out.reset()
		sent = true
	}
}

// burstLimit is how many datagrams may go now. If none, readyAt is when to look again.
func (s *Sender) burstLimit(now time.Duration) (limit int, readyAt time.Duration) {
	if s.private && !s.wasHeard && now-s.startedAt < firstMemberWait {
		return 0, s.startedAt + firstMemberWait
	}
	if s.pacer.tokens <= 0 {
		return 0, s.pacer.readyAt(s.queued)
	}
	limit, readyAt = s.window.limit(now, s.sent)
	if limit > 0 && s.awaitsMeasure(now) {
		limit, readyAt = s.slowStartLimit(now)
	}
	cost := time.Duration(s.air.streamCost())
	if cost == 0 || limit == 0 {
		return limit, readyAt
	}
	room, wait := s.air.flow.Room()
	if room == 0 {
		return 0, now + wait
	}
	return min(limit, int(max(room/cost, minTrain))), wire.Never
}

func (s *Sender) sealFresh(now time.Duration, limit int) {
	inTrain := false
	for s.sending < s.blocks.High() {
		b := s.blocks.At(s.sending)
		end := b.first + int64(b.count)
		switch {
		case s.sent == end && b.owed == 0 && b.closed:
			s.sending, s.closed, b.doneAt = s.sending+1, end, now
		case s.sent == end && b.owed == 0, s.pacer.tokens <= 0, len(s.out.datagrams) >= limit:
			return
		case s.sent == end:
			b.owed--
			inTrain = false
			s.sealParity(now, b, nil, b.owed == 0)
		default:
			p := s.packets.At(s.sent)
			if s.sent == b.first {
				b.sentAt = now
			}
			if p.Stream == 0 && p.Has(wire.First) && p.Has(wire.Entry) {
				s.entry = s.sent
			}
			if inTrain {
				p.Flags |= wire.InTrain
			}
			inTrain = true
			p.Stamp = uint8(now / wire.StampUnit)
			s.codec.Finish(p.Packet)
			s.sent++
			s.queued -= p.Size()
			s.mediaBytes += int64(p.Size())
			s.budget.media += float64(p.Size())
			s.seal(p.Packet)
		}
	}
}

func (s *Sender) seal(p *wire.Packet) {
	s.out.add(s.codec.Seal(s.out.buffer(), p))
	s.pacer.tokens -= float64(p.Size())
}
