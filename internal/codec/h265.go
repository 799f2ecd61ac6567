package codec

import (
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"
)

// NAL unit types of H.265 table 7-1.
const (
	h265RADL = 6 // and 7
	h265RASL = 8 // and 9
	h265BLA  = 16
	h265IDR  = 19 // and 20
	h265CRA  = 21
)

func h265Kind(unit []byte) Kind {
	if len(unit) < 2 || unit[0]&1 != 0 || unit[1]>>3 != 0 || unit[1]&7 == 0 {
		return Useless
	}
	switch t := unit[0] >> 1; {
	case t <= h265RASL+1, t >= h265BLA && t <= h265CRA:
		return Slice
	case t == 32:
		return VPS
	case t == 33:
		return SPS
	case t == 34:
		return PPS
	case t == 39:
		return Prefix
	case t == 36, t == 37, t == 40:
		return Suffix
	}
	return Useless
}

func parseH265SPS(unit []byte) (*Sequence, bool) {
	// The library gives up at long-term references, which cameras use. All but the frame rate
	// comes before them.
	var sps h265.SPS
	if err := sps.Unmarshal(unit); err != nil && len(sps.MaxNumReorderPics) == 0 {
		return nil, false
	}
	s := &Sequence{
		Width: sps.Width(), Height: sps.Height(),
		ChromaFormat: int(sps.ChromaFormatIdc), BitDepth: int(sps.BitDepthLumaMinus8) + 8,
		id: int(sps.ID), orderBits: int(sps.Log2MaxPicOrderCntLsbMinus4) + 4,
		colourPlanes: sps.SeparateColourPlaneFlag, topLayer: int(sps.MaxSubLayersMinus1),
	}
	for _, reorder := range sps.MaxNumReorderPics {
		s.Reorder = int(min(reorder, MaxReorder))
	}
	s.setRate(sps.FPS())
	r := bitReader{data: unit[2:]}
	for i := range s.Profile {
		s.Profile[i] = byte(r.bits(8))
	}
	return s, sps.ID < 16 && sps.Log2MaxPicOrderCntLsbMinus4 <= 12
}

func parseH265PPS(unit []byte) (pictureSet, bool) {
	r := bitReader{data: unit[2:]}
	pps := pictureSet{id: r.unsigned(), sequence: r.unsigned()}
	r.flag() // dependent_slice_segments_enabled_flag
	pps.outputFlag, pps.extraBits = r.flag(), r.bits(3)
	return pps, !r.short && pps.id < 64
}

// h265Slice reads the header of a picture's first slice as far as the picture order count
// (H.265 7.3.6.1).
func (p *Parser) h265Slice(unit []byte) sliceHeader {
	r := bitReader{data: unit[2:]}
	if !r.flag() {
		return sliceHeader{}
	}
	t, layer := unit[0]>>1, int(unit[1]&7)-1
	h := sliceHeader{first: true, randomAccess: t >= h265BLA, skipped: t&^1 == h265RASL}
	h.idr = h.randomAccess && t != h265CRA // a broken link restarts the count too
	if h.randomAccess {
		r.flag() // no_output_of_prior_pics_flag
	}
	pps, s := p.lookUp(r.unsigned())
	if s == nil {
		return h
	}
	r.bits(pps.extraBits)
	h.bidirectional = r.unsigned() == 0
	if pps.outputFlag {
		r.flag()
	}
	if s.colourPlanes {
		r.bits(2)
	}
	if t != h265IDR && t != h265IDR+1 {
		h.order = r.bits(s.orderBits)
	}
	usedInLayer := h.randomAccess || t&1 == 1
	h.reference = usedInLayer || layer < s.topLayer
	h.anchors = layer == 0 && usedInLayer && (t < h265RADL || h.randomAccess)
	if !r.short {
		h.sequence = s
	}
	return h
}
