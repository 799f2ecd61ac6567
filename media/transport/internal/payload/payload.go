// Package payload cuts frames into the standard RTP payload formats and joins them again. It reads
// no more of a bitstream than NAL unit headers, and limits nothing by the number of units.
//
// No library will do: pion/rtp's payloaders allocate each packet and know neither AAC nor KLV, and
// gortsplib's decoders refuse a picture of more than 50 NAL units (21 for H.265), as real ones have.
package payload

import "slices"

// Format is an RTP payload format.
type Format uint8

// The payload formats.
const (
	H264    Format = iota // RFC 6184, packetization mode 1
	H265                  // RFC 7798, without decoding order numbers
	AAC                   // RFC 3640, AAC-hbr, one access unit at a time
	KLV                   // RFC 6597
	Opus                  // RFC 7587
	Samples               // RFC 3551, one octet for each sample
)

// MarksEnd reports whether the RTP marker bit goes on the last packet of each frame.
func (f Format) MarksEnd() bool { return f <= KLV }

const (
	h264Aggregate, h264Fragment = 24, 28
	h265Aggregate, h265Fragment = 48, 49
	fragmentStart, fragmentEnd  = 0x80, 0x40
	aacHeaderSize               = 4
)

func (f Format) hasUnits() bool { return f <= H265 }

// headerSize is the length of a NAL unit header.
func (f Format) headerSize() int {
	if f == H265 {
		return 2
	}
	return 1
}

// Complete reports whether each unit has at least its header, which is a byte for other than video.
func (f Format) Complete(units [][]byte) bool {
	return !slices.ContainsFunc(units, func(unit []byte) bool { return len(unit) < f.headerSize() })
}

func (f Format) unitType(unit []byte) byte {
	if f == H265 {
		return unit[0] >> 1 & 0x3f
	}
	return unit[0] & 0x1f
}

// appendHeader appends a unit's NAL header with another type in it.
func (f Format) appendHeader(dst, unit []byte, unitType byte) []byte {
	if f == H265 {
		return append(dst, unit[0]&0x81|unitType<<1, unit[1])
	}
	return append(dst, unit[0]&0xe0|unitType)
}

func (f Format) packetTypes() (aggregate, fragment byte) {
	if f == H265 {
		return h265Aggregate, h265Fragment
	}
	return h264Aggregate, h264Fragment
}
