package codec

import (
	"fmt"
	"math/bits"
	"strings"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"

	"sidecast/media"
)

const (
	// MaxReorder is the deepest reordering that either codec allows.
	MaxReorder = 16
	// UnknownReorder stands for a depth that the stream does not state.
	UnknownReorder = -1

	maxDimension = 16384
	maxSetBytes  = 4096
	minRate      = 0.1
	maxRate      = 480
)

// Sequence is what a sequence parameter set says.
type Sequence struct {
	Width, Height int
	// Interval is the time between pictures, or zero if none that is credible is stated.
	Interval time.Duration
	// Reorder is how many pictures can be decoded before a picture and yet be shown after it.
	Reorder                int
	ChromaFormat, BitDepth int
	// Profile is the start of the set's payload: for H.264 profile, constraints and level; for
	// H.265 a byte of layer counts, then the general profile, tier and level.
	Profile [13]byte

	id, orderBits, topLayer int
	colourPlanes            bool
	h264                    *h264.SPS
}

func (s *Sequence) setRate(perSecond float64) {
	if perSecond >= minRate && perSecond <= maxRate {
		s.Interval = time.Duration(float64(time.Second) / perSecond)
	}
}

// SameFormat reports whether two sequences have the same size, profile and level.
func (s *Sequence) SameFormat(other *Sequence) bool {
	return s.Width == other.Width && s.Height == other.Height && s.Profile == other.Profile
}

// SequenceOf reads the first usable sequence parameter set among units, or returns nil.
func SequenceOf(c media.Codec, units [][]byte) *Sequence {
	for _, unit := range Units(c, units, SPS) {
		parse := parseH264SPS
		if c == media.H265 {
			parse = parseH265SPS
		}
		s, ok := parse(unit)
		if ok && min(s.Width, s.Height) > 0 && max(s.Width, s.Height) <= maxDimension {
			if c == media.H264 {
				copy(s.Profile[:3], unit[1:])
			}
			return s
		}
	}
	return nil
}

// String names a track as RFC 6381 does, or is empty if MP4 players have no name for it. For video,
// units are those of an entry point.
func String(t media.Track, units [][]byte) string {
	switch t.Codec {
	case media.Opus:
		return "opus"
	case media.AAC:
		if len(t.Config) > 0 {
			return fmt.Sprintf("mp4a.40.%d", t.Config[0]>>3)
		}
	case media.H264:
		if s := SequenceOf(t.Codec, units); s != nil {
			return fmt.Sprintf("avc1.%x", s.Profile[:3])
		}
	case media.H265:
		if s := SequenceOf(t.Codec, units); s != nil {
			return h265String(s.Profile[1:])
		}
	}
	return ""
}

// h265String follows ISO/IEC 14496-15 annex E.
func h265String(p []byte) string {
	var compatible uint32
	for i, b := range p[1:5] {
		compatible |= uint32(bits.Reverse8(b)) << (8 * i)
	}
	space := []string{"", "A", "B", "C"}[p[0]>>6]
	name := fmt.Sprintf("hvc1.%s%d.%X.%c%d", space, p[0]&0x1f, compatible, "LH"[p[0]>>5&1], p[11])
	for _, b := range []byte(strings.TrimRight(string(p[5:11]), "\x00")) {
		name += fmt.Sprintf(".%X", b)
	}
	return name
}
