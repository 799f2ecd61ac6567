package wire

import (
	"encoding/binary"
	"errors"
	"sync"
	"time"

	"github.com/pion/rtp"

	"sidecast/internal/udp"
	"sidecast/media/transport/internal/erasure"
)

const (
	// RepairStream is the number of the parity stream. The tracks come before it.
	RepairStream = 3
	// RepairPayloadType is the RTP payload type of parity.
	RepairPayloadType = 127

	// HeaderSize is the size of an RTP header with the place extension, which every packet has.
	HeaderSize = 28
	// FirstExtra is what the first packet of a frame adds to that.
	FirstExtra = 24
	// Room is the largest media payload, set so that a parity packet, which holds a whole media
	// packet and its length, fits a datagram.
	Room = udp.MaxPayload - tagSize - HeaderSize - lengthSize - HeaderSize

	// Overhead is what a datagram adds to its payload.
	Overhead = HeaderSize + tagSize

	// StampUnit is the resolution of Header.Stamp.
	StampUnit = 8 * time.Millisecond

	tagSize    = 16
	lengthSize = 2
)

// The IDs of the header extensions.
const (
	PlaceID = iota + 1
	TimesID
	CountsID
)

// Flags say where a packet stands in its frame and block.
type Flags uint8

// The flags.
const (
	First      Flags = 1 << iota // the first packet of a frame
	Last                         // the last packet of a frame
	Entry                        // the frame is an entry point
	Disposable                   // no picture refers to the frame
	Closes                       // nothing more of this block comes without a NACK
	InTrain                      // it first left straight after the packet before it
)

// ErrMalformed means that a packet does not follow the format.
var ErrMalformed = errors.New("malformed media packet")

// Header is an RTP header with its extensions.
type Header struct {
	Stream      int
	PayloadType uint8
	Marker      bool
	Timestamp   uint32
	// Sequence is the stream's SRTP index: rollover counter and sequence number.
	Sequence int64
	Flags    Flags
	// Block is the index of the first packet in this one's block. Indices count the media packets of
	// all tracks together, from zero.
	Block int64
	// Position is a media packet's place in its block, or the row of a parity packet.
	Position int
	// Count is the number of media packets in a parity packet's block.
	Count int
	// Stamp is the sender's clock when a media packet first left, in StampUnits, modulo 256.
	Stamp uint8

	// The rest is present with First.
	PTS, DTS time.Duration
	// Pictures counts the source's pictures before this frame, and References those of them that are
	// not disposable. From them a receiver knows what a gap held.
	Pictures   uint32
	References uint16
}

// Index is a media packet's index.
func (h *Header) Index() int64 { return h.Block + int64(h.Position) }

// Has reports whether a flag is set.
func (h *Header) Has(f Flags) bool { return h.Flags&f != 0 }

// Packet is an RTP packet in the clear.
type Packet struct {
	Header
	start, end int // the payload's place in buf
	buf        [lengthSize + udp.MaxPayload]byte
}

var pool = sync.Pool{New: func() any { return new(Packet) }}

// NewPacket returns a packet from a pool, holding anything.
func NewPacket() *Packet { return pool.Get().(*Packet) }

// Free gives a packet back to the pool. A nil packet is ignored.
func (p *Packet) Free() {
	if p != nil {
		pool.Put(p)
	}
}

// Begin sets the header and returns an empty payload to append to. SetPayloadSize and Codec.Finish
// complete the packet.
func (p *Packet) Begin(h Header) []byte {
	p.Header, p.start = h, lengthSize+HeaderSize
	if h.Has(First) {
		p.start += FirstExtra
	}
	return p.buf[p.start:p.start]
}

// Payload is the RTP payload.
func (p *Packet) Payload() []byte { return p.buf[p.start:p.end] }

// Symbol is what parity protects: the packet's length, then the packet.
func (p *Packet) Symbol() []byte { return p.buf[:p.end] }

// Size is the size of the packet's datagram.
func (p *Packet) Size() int { return p.end - lengthSize + tagSize }

func (p *Packet) plain() []byte { return p.buf[lengthSize:p.end] }

func (p *Packet) setEnd(end int) {
	p.end = end
	binary.BigEndian.PutUint16(p.buf[:], uint16(end-lengthSize))
}

// SetPayloadSize says how much was appended to the payload that Begin returned.
func (p *Packet) SetPayloadSize(size int) { p.setEnd(p.start + size) }

// Finish writes a packet's header out.
func (c *Codec) Finish(p *Packet) {
	var place [11]byte
	binary.BigEndian.PutUint64(place[3:], uint64(p.Block)<<24|uint64(p.Sequence>>16)&0xffffff)
	place[0], place[1], place[2] = byte(p.Flags), byte(p.Position), p.Stamp
	if p.Stream == RepairStream {
		place[2] = byte(p.Count)
	}
	c.place = place
	h := &c.header
	*h = rtp.Header{
		Version: 2, Marker: p.Marker, PayloadType: p.PayloadType, SequenceNumber: uint16(p.Sequence),
		Timestamp: p.Timestamp, SSRC: c.ssrc + uint32(p.Stream),
		Extension: true, ExtensionProfile: rtp.ExtensionProfileOneByte, Extensions: h.Extensions[:0],
	}
	// The IDs and sizes are constants that the profile allows, and buf has room, so nothing here fails.
	_ = h.SetExtension(PlaceID, c.place[:])
	if p.Has(First) {
		binary.BigEndian.PutUint64(c.times[:], uint64(p.PTS))
		binary.BigEndian.PutUint64(c.times[8:], uint64(p.DTS))
		binary.BigEndian.PutUint32(c.counts[:], p.Pictures)
		binary.BigEndian.PutUint16(c.counts[4:], p.References)
		_ = h.SetExtension(TimesID, c.times[:])
		_ = h.SetExtension(CountsID, c.counts[:])
	}
	_, _ = h.MarshalTo(p.buf[lengthSize:p.start])
}

// Restore fills a packet from a symbol that parity gave back.
func (c *Codec) Restore(p *Packet, symbol []byte) error {
	if len(symbol) < lengthSize || len(symbol) > len(p.buf) {
		return ErrMalformed
	}
	end := lengthSize + int(binary.BigEndian.Uint16(symbol))
	if end > len(symbol) {
		return ErrMalformed
	}
	p.end = copy(p.buf[:], symbol[:end])
	return c.parse(p, p.plain())
}

// parse reads the header of a packet, which is the same in the clear and encrypted.
func (c *Codec) parse(p *Packet, data []byte) error {
	h := &c.header
	size, err := h.Unmarshal(data)
	if err != nil || h.Version != 2 || h.Padding || h.SSRC&^RepairStream != c.ssrc {
		return ErrMalformed
	}
	place := h.GetExtension(PlaceID)
	if len(place) != len(c.place) {
		return ErrMalformed
	}
	numbers := binary.BigEndian.Uint64(place[3:])
	p.start = lengthSize + size
	p.Header = Header{
		Stream: int(h.SSRC & RepairStream), PayloadType: h.PayloadType, Marker: h.Marker, Timestamp: h.Timestamp,
		Sequence: int64(numbers&0xffffff)<<16 | int64(h.SequenceNumber),
		Flags:    Flags(place[0]), Position: int(place[1]), Block: int64(numbers >> 24),
	}
	if p.Stream == RepairStream {
		p.Count = int(place[2])
		if p.Position >= erasure.Rows || p.Count == 0 || p.Count > erasure.MaxSymbols {
			return ErrMalformed
		}
	} else {
		p.Stamp = place[2]
		if p.Position >= erasure.MaxSymbols {
			return ErrMalformed
		}
	}
	if p.Has(First) {
		times, counts := h.GetExtension(TimesID), h.GetExtension(CountsID)
		if len(times) != len(c.times) || len(counts) != len(c.counts) {
			return ErrMalformed
		}
		p.PTS, p.DTS = time.Duration(binary.BigEndian.Uint64(times)), time.Duration(binary.BigEndian.Uint64(times[8:]))
		p.Pictures, p.References = binary.BigEndian.Uint32(counts), binary.BigEndian.Uint16(counts[4:])
	}
	return nil
}
