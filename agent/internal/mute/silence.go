package mute

import (
	"bytes"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/bits"

	"sidecast/internal/codec"
	"sidecast/media"
)

// silence returns a frame that lasts as long as a given one, and holds nothing of its sound.
func silence(track media.Track, frame []byte) []byte {
	switch track.Codec {
	case media.Opus:
		return opusSilence(codec.SoundDuration(track, frame), frame[0]&opusStereo)
	case media.AAC:
		return aacSilence(track.Channels)
	case media.PCMA:
		return bytes.Repeat([]byte{0xD5}, len(frame))
	default:
		return bytes.Repeat([]byte{0xFF}, len(frame))
	}
}

const opusStereo = 0x04

// opusSilence is a packet of equal CELT frames that each have the silence flag (RFC 6716, 3.2.5 and 4.3).
func opusSilence(length time.Duration, stereo byte) []byte {
	const fullBand20ms, shortest, severalFrames = 31, 2500 * time.Microsecond, 3
	config, each := byte(fullBand20ms), 20*time.Millisecond
	for each > shortest && length%each != 0 {
		config, each = config-1, each/2
	}
	frames := min(max(int(length/each), 1), 48)
	return append([]byte{config<<3 | stereo | severalFrames, byte(frames)}, bytes.Repeat([]byte{0xFF, 0xFE}, frames)...)
}

// The syntactic elements of AAC (ISO/IEC 14496-3, 4.5.2.1).
const (
	singleChannel = 0
	channelPair   = 1
	lowFrequency  = 3
	lastElement   = 7
)

// aacLayouts gives the elements of a frame by its number of channels.
var aacLayouts = map[int][]uint64{
	1: {singleChannel},
	2: {channelPair},
	3: {singleChannel, channelPair},
	4: {singleChannel, channelPair, singleChannel},
	5: {singleChannel, channelPair, channelPair},
	6: {singleChannel, channelPair, channelPair, lowFrequency},
	8: {singleChannel, channelPair, channelPair, channelPair, lowFrequency},
}

// aacSilence is a raw data block in which no channel has a scale factor band.
func aacSilence(channels int) []byte {
	// An empty channel is a gain, and then zeros for its window, its bands and its three optional tools.
	const gain, emptyBits = 100, 14
	block, at := make([]byte, 32), 0
	var tags [lastElement]uint64
	for _, element := range aacLayouts[channels] {
		bits.WriteBitsUnsafe(block, &at, element<<4|tags[element], 7)
		tags[element]++
		if element == channelPair {
			bits.WriteBitsUnsafe(block, &at, gain<<emptyBits, 1+8+emptyBits) // with no common window
		}
		bits.WriteBitsUnsafe(block, &at, gain<<emptyBits, 8+emptyBits)
	}
	bits.WriteBitsUnsafe(block, &at, lastElement, 3)
	return block[:(at+7)/8]
}
