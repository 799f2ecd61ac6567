// Package codec knows enough of H.264, H.265 and the sound codecs to cut a stream into frames, put
// them in order and tell where decoding can start. It decodes nothing.
//
// mediacommon v2.9.3 parses the SPS, AAC's configuration and Opus for it. Slice headers and SEI are read here,
// because that library exports no parser of either, and takes only an IDR picture for an H.264 entry point.
// Streams with intra refresh or open GOPs mark theirs with a recovery point SEI.
package codec

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"time"

	"sidecast/media"
)

// Kind is the part that a NAL unit plays, whichever the codec.
type Kind int

// The kinds of NAL unit. Parameter sets are in the order in which a decoder needs them.
const (
	// Useless units are delimiters, filler, extra layers and private types, some of which would be
	// mistaken for RTP's own.
	Useless Kind = iota
	VPS
	SPS
	PPS
	// Prefix is SEI that comes before a picture's slices.
	Prefix
	Slice
	// Suffix units belong to the picture before them.
	Suffix
)

// KindOf classifies a NAL unit.
func KindOf(c media.Codec, unit []byte) Kind {
	if len(unit) == 0 || unit[0]&0x80 != 0 {
		return Useless
	}
	if c == media.H265 {
		return h265Kind(unit)
	}
	return h264Kind(unit)
}

// IsVideo reports whether frames of this codec are pictures.
func IsVideo(c media.Codec) bool { return c == media.H264 || c == media.H265 }

// Units returns those of a picture's units that are of one kind.
func Units(c media.Codec, units [][]byte, kind Kind) [][]byte {
	var found [][]byte
	for _, unit := range units {
		if KindOf(c, unit) == kind {
			found = append(found, unit)
		}
	}
	return found
}

// Fingerprint identifies a picture by its slice data alone, so it is the same at the source, at a
// receiver and in a recording. For other frames it covers the payload.
func Fingerprint(c media.Codec, f *media.Frame) [32]byte {
	hash := sha256.New()
	for _, unit := range f.Units {
		if !IsVideo(c) || KindOf(c, unit) == Slice {
			hash.Write(binary.BigEndian.AppendUint32(nil, uint32(len(unit))))
			hash.Write(unit)
		}
	}
	return [32]byte(hash.Sum(nil))
}

// StartCode precedes each NAL unit of an Annex B stream.
var StartCode = []byte{0, 0, 1}

// SplitAnnexB cuts data at its start codes. The units point into data.
func SplitAnnexB(data []byte) [][]byte {
	var units [][]byte
	for unit := range bytes.SplitSeq(data, StartCode) {
		unit = bytes.TrimRight(unit, "\x00")
		if len(unit) > 0 {
			units = append(units, unit)
		}
	}
	return units
}

// Ticks converts a time to the nearest tick of a clock that runs at rate hertz.
func Ticks(d time.Duration, rate int) int64 {
	half := time.Second / 2
	if d < 0 {
		half = -half
	}
	return int64(d/time.Second)*int64(rate) + int64((d%time.Second*time.Duration(rate)+half)/time.Second)
}

// Duration converts ticks of a clock that runs at rate hertz to a time.
func Duration(ticks int64, rate int) time.Duration {
	r := int64(rate)
	return time.Duration(ticks/r)*time.Second + time.Duration(ticks%r)*time.Second/time.Duration(r)
}
