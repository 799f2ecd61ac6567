// Package primer lets browsers join H.264 that has no IDR pictures.
//
// Many drones refresh the picture a strip at a time and never send a keyframe, but a browser decodes
// nothing before one. So it is given a plain grey one, which the strips then paint over.
package primer

import (
	"context"
	"strconv"
	"strings"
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
	started bool
	held    *media.Frame
}

// Wrap returns the stream with a grey IDR picture in front, if it needs one and can take one.
func Wrap(stream media.Stream) media.Stream {
	return &primed{Stream: stream, started: stream.Tracks()[0].Codec != media.H264}
}

func (p *primed) Next(ctx context.Context) (*media.Frame, error) {
	if frame := p.held; frame != nil {
		p.held = nil
		return frame, nil
	}
	frame, err := p.Stream.Next(ctx)
	if err != nil || p.started || frame.Track != 0 {
		return frame, err
	}
	p.started = true
	units := grey(frame.Units)
	if units == nil {
		return frame, nil
	}
	p.held = frame
	return &media.Frame{PTS: frame.DTS - lead, DTS: frame.DTS - lead, Units: units, Entry: true}, nil
}

// grey returns an IDR picture that fits an entry point, or nil. Its picture parameter set is its own,
// and the entry point's replaces it.
func grey(entry [][]byte) [][]byte {
	picture, ok := codec.NewParser(media.H264, nil).Parse(entry)
	if !ok || picture.Restart || picture.Sequence.Reorder > 0 || picture.Sequence.ChromaFormat != 1 {
		return nil
	}
	set := codec.Units(media.H264, entry, codec.SPS)[0]
	var sps h264.SPS
	if err := sps.Unmarshal(set); err != nil && sps.VUI == nil || !sps.FrameMbsOnlyFlag || sps.Width() != picture.Sequence.Width || sps.Height() != picture.Sequence.Height {
		return nil
	}
	zeros := func(minus4 uint32) string { return strings.Repeat("0", int(min(minus4, 12))+4) }
	order := ""
	if sps.PicOrderCntType == 0 {
		order = zeros(sps.Log2MaxPicOrderCntLsbMinus4)
	} else if sps.PicOrderCntType == 1 && !sps.DeltaPicOrderAlwaysZeroFlag {
		order = golomb(0)
	}
	// H.264 7.3.2.2: CAVLC, one slice group, and every other field zero.
	pps := golomb(0) + golomb(sps.ID) + "00" + "111" + "000" + "111" + "000"
	// 7.3.3: first macroblock, I slice, its parameter set, frame number, IDR number, order, marking, QP.
	header := golomb(0) + golomb(7) + golomb(0) + zeros(sps.Log2MaxFrameNumMinus4) + golomb(0) + order + "00" + golomb(0)
	// 7.3.5: 16x16 DC prediction, DC chroma, the same QP, and no coefficients.
	macroblock := golomb(3) + golomb(0) + golomb(0) + "1"
	count := uint64(sps.PicWidthInMbsMinus1+1) * uint64(sps.PicHeightInMapUnitsMinus1+1)
	if count > maxMacroblocks {
		return nil
	}
	return [][]byte{set, unit(0x68, pps), unit(0x65, header+strings.Repeat(macroblock, int(count)))}
}

// golomb spells a number in the Exp-Golomb code.
func golomb(value uint32) string {
	digits := strconv.FormatUint(uint64(value)+1, 2)
	return strings.Repeat("0", len(digits)-1) + digits
}

// unit packs binary digits into a NAL unit, with its stop bit and emulation prevention.
func unit(header byte, digits string) []byte {
	packed := []byte{header}
	for digits += "10000000"; len(digits) >= 8; digits = digits[8:] {
		value, _ := strconv.ParseUint(digits[:8], 2, 8)
		if n := len(packed); n > 2 && packed[n-2] == 0 && packed[n-1] == 0 && value <= 3 {
			packed = append(packed, 3)
		}
		packed = append(packed, byte(value))
	}
	return packed
}
