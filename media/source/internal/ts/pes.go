package ts

import (
	"bytes"
	"encoding/binary"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/formats/mpegts/substructs"

	"sidecast/internal/codec"
	"sidecast/media"
	"sidecast/media/source/internal/demux"
)

const (
	clockRate = 90000
	// maxSideBytes limits a PES packet of sound or KLV.
	maxSideBytes = 1 << 20
	klvKey       = "\x06\x0e\x2b\x34"
)

// stream is one track's state.
type stream struct {
	elementary
	slot int

	continuity continuity
	inPES      bool
	header     []byte // until the PES header is whole
	left       int    // bytes to the end of the PES packet, or negative if that is not stated
	pts        time.Duration
	data       []byte
	carried    []byte // the start of a frame that goes on in the next PES packet
}

// payload takes one transport packet's share of a PES packet (ISO/IEC 13818-1 2.4.3.6).
func (r *Reader) payload(s *stream, data []byte, start bool) {
	if start {
		r.endPES(s)
		s.inPES, s.header = true, make([]byte, 0, packetBytes)
	}
	if !s.inPES {
		return
	}
	if s.header != nil {
		s.header = append(s.header, data...)
		h := s.header
		if len(h) < 9 || len(h) < 9+int(h[8]) {
			return
		}
		s.header = nil
		if !bytes.HasPrefix(h, codec.StartCode) {
			r.lose(s, "a PES packet has no header")
			return
		}
		s.left, data = int(binary.BigEndian.Uint16(h[4:]))-3-int(h[8]), h[9+int(h[8]):]
		r.stamp(s, h[7]>>6, h[9:9+int(h[8])])
	}
	if s.slot == videoSlot {
		r.scanner.Add(data)
		return
	}
	if s.left >= 0 {
		data = data[:min(len(data), s.left)]
		s.left -= len(data)
	}
	s.data = append(s.data, data...)
	if s.left == 0 {
		r.endPES(s)
	} else if len(s.data) > maxSideBytes {
		r.lose(s, "a PES packet is over 1 MiB")
	}
}

func (r *Reader) stamp(s *stream, flags byte, fields []byte) {
	if flags&2 == 0 || len(fields) < 5 {
		if s.Track.Codec == media.KLV { // asynchronous KLV goes with the picture beside it
			s.pts = r.streams[0].pts
		}
		return
	}
	s.pts = r.time(fields)
	if dts := s.pts; s.slot == videoSlot {
		if flags == 3 && len(fields) >= 10 {
			dts = r.time(fields[5:])
		}
		r.scanner.Stamp(codec.Stamp{PTS: s.pts, DTS: dts})
	}
}

// time reads a 33-bit timestamp as the time nearest to the last, so that a wrap passes unnoticed.
func (r *Reader) time(b []byte) time.Duration {
	ticks := int64(b[0]>>1&7)<<30 | int64(binary.BigEndian.Uint16(b[1:])>>1)<<15 | int64(binary.BigEndian.Uint16(b[3:])>>1)
	r.clock += (ticks - r.clock) << 31 >> 31
	return codec.Duration(r.clock, clockRate)
}

func (r *Reader) lose(s *stream, cause string) {
	if s.slot == videoSlot && s.inPES {
		r.scanner.Lose(cause)
	} else if s.slot != videoSlot && s.continuity.started {
		r.warn("some " + string(s.Track.Codec) + " is left out, because " + cause)
	}
	s.inPES, s.data, s.carried = false, nil, nil
}

// endPES cuts a packet of sound or KLV into frames.
func (r *Reader) endPES(s *stream) {
	data := s.data
	s.inPES, s.data = false, nil
	if len(data) == 0 || s.left > 0 {
		return
	}
	var frames [][]byte
	switch s.Track.Codec {
	case media.AAC:
		had := s.Track.Config
		frames = s.splitADTS(data)
		if !bytes.Equal(had, s.Track.Config) {
			r.relist()
		}
	case media.Opus:
		frames = splitOpus(data)
	case media.KLV:
		frames = s.splitKLV(data)
	}
	for _, frame := range frames {
		r.queue = append(r.queue, demux.Side(s.slot, s.pts, frame))
		s.pts += codec.SoundDuration(s.Track, frame)
	}
}

// splitADTS takes the track's format from a packet's first frame. Any later frame in another keeps its header.
func (s *stream) splitADTS(data []byte) (frames [][]byte) {
	if len(s.carried) > 0 { // the timestamp is that of the first frame to start in this packet
		data, s.carried = append(s.carried, data...), nil
		s.pts -= codec.SoundDuration(s.Track, nil)
	}
	for len(data) >= 7 {
		size, headerBytes := int(binary.BigEndian.Uint32(data[2:])>>5&0x1fff), 9-2*int(data[1]&1)
		if data[0] != 0xff || data[1]&0xf6 != 0xf0 || size <= headerBytes {
			data = data[1:]
			continue
		}
		if size > len(data) {
			break
		}
		frame, config := data[headerBytes:size:size], codec.ADTSConfig(data)
		if !bytes.Equal(config, s.Track.Config) {
			own, err := codec.AACTrack(config)
			if err != nil || size < len(data) && data[size] != 0xff { // it only looked like a header
				data = data[1:]
				continue
			}
			if len(frames) == 0 {
				s.Track = own
			}
			frame = codec.RecastAAC(frame, own, s.Track)
		}
		frames = append(frames, frame)
		data = data[size:]
	}
	s.carried = bytes.Clone(data)
	return frames
}

func splitOpus(data []byte) (frames [][]byte) {
	for len(data) > 0 {
		var au substructs.OpusAccessUnit
		n, err := au.Unmarshal(data)
		if err != nil {
			break
		}
		frames, data = append(frames, au.Packet), data[n:]
	}
	return frames
}

// splitKLV unwraps metadata access unit cells (ISO/IEC 13818-1 2.12.4), if the stream has them.
func (s *stream) splitKLV(data []byte) (frames [][]byte) {
	if s.streamType != synchronousMetadata || bytes.HasPrefix(data, []byte(klvKey)) {
		return [][]byte{data}
	}
	const first, last = 0x80, 0x40
	for len(data) >= 5 {
		end := 5 + int(binary.BigEndian.Uint16(data[3:]))
		if end > len(data) || len(s.carried) > maxSideBytes {
			s.carried = nil
			break
		}
		if data[2]&first != 0 {
			s.carried = []byte{}
		}
		if s.carried != nil {
			s.carried = append(s.carried, data[5:end]...)
			if data[2]&last != 0 {
				frames, s.carried = append(frames, s.carried), nil
			}
		}
		data = data[end:]
	}
	return frames
}
