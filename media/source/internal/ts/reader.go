// Package ts reads MPEG transport streams in bounded memory, and notices every missing packet.
//
// It replaces mediacommon v2.9.3's mpegts.Reader and the go-astits v1.16.0 beneath it. At a gap in the
// continuity counter go-astits drops its buffer and does not report the gap, so pictures that refer to the
// lost one would be passed on. It also holds a PES packet of any size until the next begins. mediacommon
// refuses a picture of over 50 NAL units, and ADTS that has a CRC. Its Opus parser is used.
package ts

import (
	"bufio"
	"errors"
	"io"
	"slices"
	"time"

	"sidecast/internal/lend"
	"sidecast/media"
	"sidecast/media/source/internal/demux"
)

const (
	packetBytes = 188
	syncByte    = 0x47
	// SniffBytes is enough for Stride to recognise a stream that starts in mid-packet.
	SniffBytes = 6 * 204
	// assumedInterval spaces pictures that came without a timestamp of their own.
	assumedInterval = time.Second / 30
)

// Stride returns the distance between packets, or 0 if head is not of a transport stream.
// Camcorders put four more bytes with each packet, and DVB receivers sixteen.
func Stride(head []byte) int {
	for offset := range min(len(head), 64<<10) {
		for _, stride := range []int{packetBytes, 192, 204} {
			run := 0
			for at := offset; at < len(head) && head[at] == syncByte && run < 5; at += stride {
				run++
			}
			if run == 5 || run >= 3 && offset == 0 && run*stride >= len(head) {
				return stride
			}
		}
	}
	return 0
}

// Reader reads the first program that has video that Sidecast carries.
type Reader struct {
	from   *bufio.Reader
	stride int
	skip   int // bytes before the next packet
	synced bool
	warn   demux.Warn

	sections map[uint16]*section
	program  uint16   // the PID of the chosen program's table
	layout   []byte   // that table, or nil if the tracks were inferred
	early    *backlog // until there are streams
	streams  []*stream
	assumed  media.Track // for AAC that has not begun
	// listed are the tracks at the end of the queue, and current those at its head.
	listed, current []media.Track
	scouting        bool // only the tracks are wanted
	info            demux.Info

	scanner *demux.Scanner
	padded  bool // the video's last packet was not full, so its PES packet ended there
	prompt  bool // and so did its picture
	paused  bool // nothing has come since the stream paused
	clock   int64
	lastDTS time.Duration
	shared  time.Duration // how far pictures that share lastDTS have been spread
	queue   demux.Queue
	err     error
}

// Info implements demux.Reader.
func (r *Reader) Info() demux.Info { return r.info }

// UseArena implements lend.ArenaUser.
func (r *Reader) UseArena(a *lend.Arena) { r.scanner.Arena = a }

func (r *Reader) Read() (demux.Packet, error) {
	for {
		for len(r.queue) == 0 {
			if r.err != nil {
				return demux.Packet{}, r.err
			}
			r.step()
		}
		p := r.queue.Pop()
		if p.Tracks != nil {
			r.current = p.Tracks
			return p, nil
		}
		p.Track = slices.IndexFunc(r.current, func(t media.Track) bool { return slotOf(t) == p.Track })
		if p.Track == 0 && !p.Lost {
			r.shared += assumedInterval
			if p.DTS != r.lastDTS {
				r.lastDTS, r.shared = p.DTS, 0
			}
			p.PTS, p.DTS = p.PTS+r.shared, p.DTS+r.shared
		}
		if p.Track >= 0 {
			return p, nil
		}
	}
}

// step reads one packet, or moves towards the next.
func (r *Reader) step() {
	want := r.skip + packetBytes
	if !r.synced {
		want = r.stride + 1 // a lone sync byte proves nothing
	}
	data, err := r.from.Peek(want)
	switch {
	case err != nil:
		r.interrupted(err, len(data) > r.stride-packetBytes)
	case !r.synced:
		r.synced = data[0] == syncByte && data[r.stride] == syncByte
		if !r.synced {
			_, _ = r.from.Discard(1)
		}
	case data[r.skip] != syncByte:
		r.synced, r.skip = false, 0
		for _, s := range r.streams {
			r.lose(s, missingPackets)
		}
	default:
		r.paused = false
		r.packet(data[r.skip:])
		_, _ = r.from.Discard(want)
		r.skip = r.stride - packetBytes
	}
}

// interrupted hands on the last picture, if there is reason to think it whole.
func (r *Reader) interrupted(err error, inPacket bool) {
	ended := errors.Is(err, io.EOF)
	r.paused = true
	if r.streams == nil && (ended || errors.Is(err, demux.ErrIdle)) {
		r.infer(false)
		if r.err != nil {
			return
		}
	}
	if r.scanner != nil && (r.padded || ended && !inPacket) {
		r.scanner.End()
	}
	switch {
	case ended && inPacket:
		r.err = demux.ErrTruncated
	case ended:
		for _, s := range r.streams {
			r.endPES(s)
		}
		fallthrough
	case !errors.Is(err, demux.ErrIdle):
		r.err = err
	}
}

func (r *Reader) packet(p []byte) {
	pid, start, payload := pidOf(p[1:]), p[1]&0x40 != 0, p[4:]
	discontinuous, padded := false, false
	if p[3]&0x20 != 0 {
		size := min(int(p[4]), len(payload)-1)
		discontinuous, padded = size > 0 && p[5]&0x80 != 0, size == 0 || p[5] == 0 || size > 7 && p[4+size] == 0xff
		payload = payload[1+size:]
	}
	empty := p[3]&0x10 == 0
	switch table := r.sections[pid]; {
	case table != nil && !empty:
		r.table(pid, table, payload, start)
		return
	case r.streams == nil && !empty:
		r.hold(p, pid, start, payload)
		return
	}
	for _, s := range r.streams {
		if s.pid != pid || r.scouting && s.slot == videoSlot || s.continuity.repeats(p, start) {
			continue
		}
		s.continuity.started = s.continuity.started && !discontinuous
		if !empty {
			r.take(s, p, payload, padded)
		}
	}
}

// take reads a packet of a chosen stream.
func (r *Reader) take(s *stream, p, payload []byte, padded bool) {
	start, damaged, scrambled := p[1]&0x40 != 0, p[1]&0x80 != 0, p[3]>>6 != 0 // a radio flags what it damaged
	if s.continuity.skips(p, start) || damaged || scrambled {
		if s.slot == videoSlot && r.padded {
			r.scanner.End()
		}
		r.lose(s, missingPackets)
	}
	if scrambled && !damaged {
		r.warn("skipping MPEG-TS packets that are scrambled: turn off the encryption at the source")
	}
	if s.slot == videoSlot {
		r.padded = padded
	}
	if !damaged && !scrambled {
		r.payload(s, payload, start)
	}
	if s.slot == videoSlot && padded && r.prompt {
		r.scanner.End()
	}
}
