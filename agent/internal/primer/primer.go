// Package primer lets browsers join H.264 that has no IDR pictures.
//
// Many drones refresh the picture a strip at a time and never send a keyframe, but a browser decodes
// nothing before one. So it is given a plain grey one, which the strips then paint over. The same
// goes for a change of size or profile, at which a browser starts a new decoder.
package primer

import (
	"context"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"

	"sidecast/internal/codec"
	"sidecast/media"
)

const (
	// lead is how long before the first real picture the grey one is shown.
	lead = 30 * time.Millisecond
	// maxMacroblocks is the largest picture of any level (H.264 table A-1).
	maxMacroblocks = 139264
)

type primed struct {
	media.Stream
	format *codec.Sequence // nil before the first entry point
	last   time.Duration   // the latest picture's DTS
	held   *media.Frame
}

// Wrap returns the stream with a grey IDR picture in front of each format that needs one and can take one.
func Wrap(stream media.Stream) media.Stream {
	if stream.Tracks()[0].Codec != media.H264 {
		return stream
	}
	return &primed{Stream: stream}
}

func (p *primed) Next(ctx context.Context) (*media.Frame, error) {
	if frame := p.held; frame != nil {
		p.held = nil
		return frame, nil
	}
	frame, err := p.Stream.Next(ctx)
	if err != nil || frame.Track != 0 {
		return frame, err
	}
	early := lead
	if p.format != nil {
		early = min(lead, (frame.DTS-p.last)/2)
	}
	p.last = frame.DTS
	if !frame.Entry || !p.startsFormat(frame) {
		return frame, nil
	}
	units := grey(frame.Units)
	if units == nil {
		return frame, nil
	}
	p.held = frame
	return &media.Frame{PTS: frame.DTS - early, DTS: frame.DTS - early, Units: units, Entry: true}, nil
}

// startsFormat notes an entry point's format, and reports whether it is new.
func (p *primed) startsFormat(entry *media.Frame) bool {
	before, next := p.format, codec.SequenceOf(media.H264, entry.Units)
	if next == nil {
		return false
	}
	p.format = next
	return before == nil || !next.SameFormat(before)
}

// grey returns an IDR picture that fits an entry point, or nil. Its picture parameter set is its own,
// and the entry point's replaces it.
func grey(entry [][]byte) [][]byte {
	picture, ok := codec.NewParser(media.H264, nil).Parse(entry)
	// The parser has checked the widths of fields, which holds below only if there is one set.
	sets := codec.Units(media.H264, entry, codec.SPS)
	if !ok || len(sets) != 1 || picture.Restart || picture.Sequence.Reorder > 0 || picture.Sequence.ChromaFormat != 1 {
		return nil
	}
	var sps h264.SPS
	if err := sps.Unmarshal(sets[0]); err != nil && sps.VUI == nil || !sps.FrameMbsOnlyFlag {
		return nil
	}
	count := uint64(sps.PicWidthInMbsMinus1+1) * uint64(sps.PicHeightInMapUnitsMinus1+1)
	if count > maxMacroblocks {
		return nil
	}

	// H.264 7.3.2.2: CAVLC, one slice group, and every other field zero.
	var pps, slice codec.BitWriter
	pps.Bytes(0x68)
	pps.Unsigned(0, int(sps.ID))
	pps.Bits(14, 0b00_111_000_111_000)

	// 7.3.3: from the first macroblock, an I slice, parameter set 0.
	slice.Bytes(0x65)
	slice.Unsigned(0, 7, 0)
	slice.Bits(int(sps.Log2MaxFrameNumMinus4)+4, 0)
	slice.Unsigned(0) // the IDR's number
	if sps.PicOrderCntType == 0 {
		slice.Bits(int(sps.Log2MaxPicOrderCntLsbMinus4)+4, 0)
	} else if sps.PicOrderCntType == 1 && !sps.DeltaPicOrderAlwaysZeroFlag {
		slice.Unsigned(0)
	}
	slice.Bits(2, 0)  // ordinary reference marking
	slice.Unsigned(0) // the same quantiser
	for range count {
		// 7.3.5: 16x16 DC prediction, DC chroma, the same quantiser, and no coefficients.
		slice.Unsigned(3, 0, 0)
		slice.Bits(1, 1)
	}
	return [][]byte{sets[0], pps.Unit(), slice.Unit()}
}
