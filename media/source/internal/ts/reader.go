// Package ts reads MPEG transport streams in bounded memory, and notices every missing packet.
//
// It replaces mediacommon v2.9.3's mpegts.Reader and the go-astits v1.16.0 beneath it. At a gap in the
// continuity counter go-astits drops its buffer and does not report the gap, so pictures that refer to the
// lost one would be passed on. It also holds a PES packet of any size until the next begins. mediacommon
// refuses a picture of over 50 NAL units, and ADTS that has a CRC. Its Opus parser is used.
package ts

import (
	"bufio"
	"bytes"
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
	// The start of a stream is searched this far for its tables and for the format of its sound.
	maxProbeBytes = 16 << 20
	maxProbeTime  = 1500 * time.Millisecond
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
	program  uint16 // the PID of the chosen program's table
	layout   []byte // that table
	streams  []*stream
	places   []int // each stream's index in info.Tracks, or -1
	info     demux.Info

	scanner *demux.Scanner
	padded  bool // the video's last packet was not full, so its PES packet ended there
	prompt  bool // and so did its picture
	clock   int64
	lastDTS time.Duration
	shared  time.Duration // how far pictures that share lastDTS have been spread
	queue   demux.Queue
	err     error
}

// NewReader reads until the tracks are known.
func NewReader(from io.Reader, stride int, warn demux.Warn) (*Reader, error) {
	r := &Reader{
		from: bufio.NewReaderSize(from, 32<<10), stride: stride, warn: warn,
		sections: map[uint16]*section{0: {}}, lastDTS: -1,
	}
	for read := 0; r.err == nil && read < maxProbeBytes && r.probing(); read += packetBytes {
		r.step()
	}
	switch {
	case r.streams != nil:
	case r.err == nil, errors.Is(r.err, io.EOF), errors.Is(r.err, demux.ErrTruncated):
		return nil, demux.ErrNoVideo
	default:
		return nil, r.err
	}
	r.info = demux.Info{Timing: demux.Broadcast}
	for _, s := range r.streams {
		if s.undescribed() {
			warn("skipping a track of AAC: it is announced, but no usable sound came")
			r.places = append(r.places, -1)
			continue
		}
		r.places, r.info.Tracks = append(r.places, len(r.info.Tracks)), append(r.info.Tracks, s.Track)
	}
	return r, nil
}

func (s *stream) undescribed() bool { return s.Track.Codec == media.AAC && s.Track.Config == nil }

func (r *Reader) probing() bool {
	if !slices.ContainsFunc(r.streams, (*stream).undescribed) {
		return r.streams == nil
	}
	first := slices.IndexFunc(r.queue, func(p demux.Packet) bool { return p.Track == 0 && !p.Lost })
	return first < 0 || (r.streams[0].pts-r.queue[first].PTS).Abs() < maxProbeTime
}

// NewPromptReader is NewReader for a muxer that gives each picture one PES packet, and pads only its last transport
// packet, as ffmpeg's does. A picture then seldom waits for the next to begin.
func NewPromptReader(from io.Reader, warn demux.Warn) (*Reader, error) {
	r, err := NewReader(from, packetBytes, warn)
	if err == nil {
		r.prompt = true
	}
	return r, err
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
		p.Track = r.places[p.Track]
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
			r.lose(s)
		}
	default:
		r.packet(data[r.skip:])
		_, _ = r.from.Discard(want)
		r.skip = r.stride - packetBytes
	}
}

// interrupted hands on the last picture, if there is reason to think it whole.
func (r *Reader) interrupted(err error, inPacket bool) {
	ended := errors.Is(err, io.EOF)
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
	damaged, counter := p[1]&0x80 != 0 || p[3]>>6 != 0, p[3]&0xf // flagged by a radio, or scrambled
	if p[3]&0x10 == 0 {
		return
	}
	discontinuous, padded := false, false
	if p[3]&0x20 != 0 {
		size := min(int(p[4]), len(payload)-1)
		discontinuous, padded = size > 0 && p[5]&0x80 != 0, size == 0 || p[5] == 0 || size > 7 && p[4+size] == 0xff
		payload = payload[1+size:]
	}
	if table := r.sections[pid]; table != nil {
		r.table(pid, table, payload, start)
		return
	}
	for _, s := range r.streams {
		if s.pid != pid {
			continue
		}
		if s.counted && bytes.Equal(p, s.previous[:]) {
			return // a repeat, which the standard allows
		}
		if damaged || s.counted && counter != (s.counter+1)&0xf && !discontinuous {
			if s.slot == 0 && r.padded {
				r.scanner.End()
			}
			r.lose(s)
		}
		s.counter, s.counted, s.previous = counter, true, [packetBytes]byte(p)
		if s.slot == 0 {
			r.padded = padded
		}
		if !damaged {
			r.payload(s, payload, start)
		}
		if s.slot == 0 && padded && r.prompt {
			r.scanner.End()
		}
	}
}

func (r *Reader) table(pid uint16, table *section, payload []byte, start bool) {
	switch id, body := table.add(payload, start); {
	case body == nil:
	case pid == 0 && id == patTable:
		listed := map[uint16]*section{0: table}
		for ; len(body) >= 4 && len(listed) <= maxPrograms; body = body[4:] {
			if pmt := pidOf(body[2:]); body[0]|body[1] != 0 {
				listed[pmt] = r.sections[pmt]
				if listed[pmt] == nil {
					listed[pmt] = &section{}
				}
			}
		}
		r.sections = listed
	case id != pmtTable:
	case r.streams == nil:
		r.choose(pid, body)
	case r.sections[r.program] == nil || pid == r.program && !bytes.Equal(body, r.layout):
		r.follow(pid, body)
	}
}

func (r *Reader) choose(pid uint16, pmt []byte) {
	offered := parsePMT(pmt)
	candidates := make([]demux.Candidate, len(offered))
	for i, e := range offered {
		candidates[i] = e.Candidate
	}
	tracks, places, err := demux.Choose(candidates, r.warn)
	if err != nil {
		r.sections[pid].rejected = true
		for other, s := range r.sections {
			if other != 0 && !s.rejected {
				return
			}
		}
		r.err = err
		return
	}
	for slot, i := range places {
		r.streams = append(r.streams, &stream{elementary: offered[i], slot: slot})
	}
	r.program, r.layout, r.scanner = pid, bytes.Clone(pmt), demux.NewScanner(tracks[0].Codec, &r.queue)
}

// follow finds the tracks again in a program that has been laid out anew.
func (r *Reader) follow(pid uint16, pmt []byte) {
	r.program, r.layout = pid, bytes.Clone(pmt)
	offered := parsePMT(pmt)
	for _, s := range r.streams {
		if i := slices.IndexFunc(offered, func(e elementary) bool { return e.Track.Codec == s.Track.Codec }); i >= 0 {
			s.pid, s.streamType = offered[i].pid, offered[i].streamType
		} else if s.slot == 0 {
			r.scanner.End()
			r.err = demux.ErrChanged
		}
	}
}
