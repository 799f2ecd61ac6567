package codec

import (
	"sidecast/media"
)

// SEI payload types, the same in both codecs.
const (
	seiRecoveryPoint = 6
	seiOrientation   = 47
)

// findSEI returns a reader at the payload of the first message of the given type, or nil.
func findSEI(c media.Codec, units [][]byte, wanted int) *bitReader {
	for _, unit := range Units(c, units, Prefix) {
		r := bitReader{data: unit[1:]}
		if c == media.H265 {
			r.bits(8)
		}
		number := func() int {
			for sum := 0; ; sum += 0xff {
				if b := r.bits(8); b != 0xff {
					return sum + b
				}
			}
		}
		for !r.short {
			payloadType, size := number(), number()
			if payloadType == wanted && !r.short {
				return &r
			}
			r.bits(8 * min(size, len(r.data)+1))
		}
	}
	return nil
}

// OrientationSEI returns a unit that asks for its picture to be shown turned clockwise by 90, 180 or
// 270 degrees. It lets a phone's rotation travel wherever the picture does.
func OrientationSEI(c media.Codec, clockwise int) []byte {
	turn := (360 - clockwise) * (1 << 16) / 360 // the syntax counts anticlockwise
	if c == media.H265 {
		payload := turn<<5 | 0b1_1000 // persists; alignment
		return []byte{39 << 1, 1, seiOrientation, 3, byte(payload >> 16), byte(payload >> 8), byte(payload), 0x80}
	}
	payload := turn<<5 | 0b010_0_1 // repetition period 1; no extension; alignment
	return []byte{6, seiOrientation, 3, byte(payload >> 16), byte(payload >> 8), byte(payload), 0x80}
}

// Rotation is the clockwise turn that a picture asks for: 0, 90, 180 or 270 degrees.
func Rotation(c media.Codec, units [][]byte) int {
	r := findSEI(c, units, seiOrientation)
	if r == nil || r.flag() {
		return 0
	}
	r.bits(2) // flips
	return (4 - (r.bits(16)+1<<13)>>14) % 4 * 90
}
