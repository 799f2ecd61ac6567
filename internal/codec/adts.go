package codec

import (
	"bytes"

	"sidecast/media"
)

// A stream's tracks never change, but a broadcast's AAC may, or may begin after the stream has. A frame whose
// format is not its track's then carries its own ADTS header, which no raw frame can be mistaken for.

// ADTSBytes is the size of an ADTS header that has no checksum.
const ADTSBytes = 7

// ADTSConfig returns the AudioSpecificConfig that an ADTS header states.
func ADTSConfig(header []byte) []byte {
	object, rate, channels := header[2]>>6+1, header[2]>>2&0xf, header[2]&1<<2|header[3]>>6
	return []byte{object<<3 | rate>>1, rate<<7 | channels<<3}
}

// SplitAAC returns the format of a frame of the given track, and the frame without any header.
func SplitAAC(t media.Track, frame []byte) (media.Track, []byte) {
	if t.Codec == media.AAC && len(frame) > ADTSBytes && frame[0] == 0xff && frame[1] == 0xf1 {
		if own, err := AACTrack(ADTSConfig(frame)); err == nil {
			return own, frame[ADTSBytes:]
		}
	}
	return t, frame
}

// RecastAAC returns a frame of one AAC track as a frame of another, or nil if ADTS cannot describe it.
func RecastAAC(frame []byte, from, to media.Track) []byte {
	own, raw := SplitAAC(from, frame)
	if bytes.Equal(own.Config, to.Config) {
		return raw
	}
	size := ADTSBytes + len(raw)
	if len(own.Config) < 2 || size >= 1<<13 {
		return nil
	}
	object, rate, channels := own.Config[0]>>3, own.Config[0]&7<<1|own.Config[1]>>7, own.Config[1]>>3&0xf
	if object < 1 || object > 4 || rate > 12 || channels > 7 {
		return nil
	}
	return append([]byte{
		0xff, 0xf1, (object-1)<<6 | rate<<2 | channels>>2,
		channels<<6 | byte(size>>11), byte(size >> 3), byte(size<<5) | 0x1f, 0xfc,
	}, raw...)
}
