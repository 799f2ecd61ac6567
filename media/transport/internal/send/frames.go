package send

import (
	"bytes"
	"time"

	"sidecast/media"
	"sidecast/media/transport/internal/erasure"
	"sidecast/media/transport/internal/payload"
	"sidecast/media/transport/internal/wire"
)

const (
	// maxCachePackets bounds what is kept for repair and catching up: about 14 MB.
	maxCachePackets = 12000
	// fullHistoryAge is the age up to which a transmission is kept whole, and a newcomer gets all of it.
	fullHistoryAge = 1500 * time.Millisecond
	// minRetention is how long a packet is kept even if a newer entry point has been sent.
	minRetention = time.Second
	// Until catchUpPatience after a receiver last caught up, packets are kept for catchUpRetention.
	catchUpPatience  = 500 * time.Millisecond
	catchUpRetention = 6 * time.Second
	// maxUnitOverhead bounds the length fields that a frame of tiny units would need.
	maxUnitOverhead = 1 << 20
)

type stored struct {
	*wire.Packet
	block int64
	// retransmittedOn is the path on which it last went again, if it has.
	retransmittedOn *path
	retransmittedAt time.Duration
}

// Push queues a frame, or sheds it.
func (s *Sender) Push(now time.Duration, f *media.Frame) {
	if s.ending || f.Track < 0 || f.Track >= len(s.Tracks) || len(f.Units) == 0 {
		return
	}
	size, source := f.Size(), &s.source
	source.measure(f, size)
	if f.Track == 0 {
		s.steering.measure(now, size, f.Entry, source.interval)
	} else {
		s.steering.measure(now, size, false, 0)
	}
	keep := size <= media.MaxFrameBytes && 2*len(f.Units) <= maxUnitOverhead && s.hasRoom(now, f)
	if f.Track > 0 {
		if keep {
			s.queue(now, f)
		}
		return
	}
	keep = keep && (f.Entry || source.decodable)
	if keep {
		s.queue(now, f)
		s.stats.Pictures++
	} else {
		s.stats.Dropped++
	}
	if f.Entry && keep {
		source.entryBytes = size
	}
	if f.Entry || !f.Disposable {
		source.decodable = keep
	}
	source.pictures++
	if !f.Disposable {
		source.references++
	}
}

func (s *Sender) queue(now time.Duration, f *media.Frame) {
	track, units := s.Tracks[f.Track], f.Units
	if f.Track > 0 && len(units) > 1 {
		units = [][]byte{bytes.Join(units, nil)}
	}
	header := wire.Header{
		Stream: f.Track, PayloadType: track.PayloadType, Flags: wire.First,
		PTS: f.PTS, DTS: f.DTS, Pictures: s.source.pictures, References: s.source.references,
	}
	if f.Entry {
		header.Flags |= wire.Entry
	}
	if f.Disposable {
		header.Flags |= wire.Disposable
	}
	if f.Entry && f.Track == 0 {
		s.closeBlock(now) // whoever starts here needs nothing older
		s.queuedEntry = s.packets.High()
	}
	timestamp := ticks(f.PTS, track.ClockRate)
	split := payload.Split(track.Format, units, wire.Room)
	for reserve := wire.FirstExtra; !split.Done(); reserve = 0 {
		b := s.openBlock()
		if b == nil {
			s.blocks.Push(block{first: s.packets.High(), closeAt: now + s.blockSpan(now)})
			b = s.openBlock()
		}
		header.Block, header.Position, header.Sequence, header.Timestamp = b.first, b.count, s.sequences[f.Track], timestamp
		if track.Format == payload.Samples {
			header.Timestamp += uint32(split.Offset() / max(1, track.Channels))
		}
		p := wire.NewPacket()
		p.SetPayloadSize(len(split.Next(p.Begin(header), reserve)))
		if split.Done() {
			p.Flags, p.Marker = p.Flags|wire.Last, track.Format.MarksEnd()
		}
		// A block does not wait for a picture that would come too late for it.
		b.count++
		due := now >= b.closeAt || f.Track == 0 && now+s.source.interval >= b.closeAt
		if b.count == erasure.MaxSymbols || split.Done() && due {
			s.closeBlock(now)
			if b.owed == 0 {
				p.Flags |= wire.Closes
			}
		}
		s.packets.Push(stored{Packet: p, block: s.blocks.High() - 1})
		s.sequences[f.Track]++
		s.queued += p.Size()
		header.Flags &^= wire.First
	}
}

// ticks rounds a time to an RTP timestamp without overflowing.
func ticks(t time.Duration, rate int) uint32 {
	whole, part := int64(t/time.Second), int64(t%time.Second)
	return uint32(whole*int64(rate) + (part*int64(rate)+int64(time.Second/2))/int64(time.Second))
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }

// evict drops the blocks that nobody can use any more, and the oldest if the cache is full.
func (s *Sender) evict(now time.Duration) {
	retention := max(minRetention, 2*s.Latency)
	if s.air.demand > 0 {
		retention += minRetention // repair is slower on a radio
	}
	for s.blocks.Low() < s.sending {
		b := s.blocks.At(s.blocks.Low())
		wanted := now-b.sentAt < retention ||
			now-s.startedAt < fullHistoryAge+minRetention || b.first == s.entry ||
			s.caughtUpAt > 0 && now-s.caughtUpAt < catchUpPatience+s.Latency && now-b.sentAt < catchUpRetention
		if s.steering.lowered() && s.steering.ladder.Continuous && b.first < s.entry {
			wanted = now-b.doneAt < 2*s.Latency // an encoder leaves no air over, and makes entry points instead
		}
		if s.shedding(now) {
			wanted = now-b.doneAt < 2*s.Latency // a slow link has no room for catching up
		}
		if wanted && s.sent-s.packets.Low() <= maxCachePackets {
			return
		}
		s.dropBlock()
	}
}

func (s *Sender) dropBlock() {
	for range s.blocks.Pop().count {
		s.packets.Pop().Free()
	}
}
