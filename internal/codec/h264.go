package codec

import (
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
)

const h264IDR = 5

func h264Kind(unit []byte) Kind {
	switch unit[0] & 0x1f {
	case 1, 2, 3, 4, h264IDR:
		return Slice
	case 6:
		return Prefix
	case 7:
		return SPS
	case 8:
		return PPS
	case 10, 11:
		return Suffix
	}
	return Useless
}

func parseH264SPS(unit []byte) (*Sequence, bool) {
	// Cameras truncate and garble the VUI, which comes last and which decoders can do without.
	sps := new(h264.SPS)
	if err := sps.Unmarshal(unit); err != nil && sps.VUI == nil {
		return nil, false
	}
	s := &Sequence{
		Width: sps.Width(), Height: sps.Height(), Reorder: UnknownReorder,
		ChromaFormat: int(sps.ChromaFormatIdc), BitDepth: int(sps.BitDepthLumaMinus8) + 8,
		id: int(sps.ID), orderBits: int(sps.Log2MaxPicOrderCntLsbMinus4) + 4,
		colourPlanes: sps.SeparateColourPlaneFlag, h264: sps,
	}
	const baseline = 66
	switch {
	case sps.PicOrderCntType == 2 || sps.ProfileIdc == baseline:
		s.Reorder = 0
	case sps.VUI != nil && sps.VUI.BitstreamRestriction != nil:
		s.Reorder = int(min(sps.VUI.BitstreamRestriction.MaxNumReorderFrames, MaxReorder))
	}
	s.setRate(sps.FPS())
	return s, sps.ID < 32 && sps.Log2MaxFrameNumMinus4 <= 12 && sps.Log2MaxPicOrderCntLsbMinus4 <= 12
}

func parseH264PPS(unit []byte) (pictureSet, bool) {
	r := bitReader{data: unit[1:]}
	pps := pictureSet{id: r.unsigned(), sequence: r.unsigned()}
	return pps, !r.short && pps.id < 256
}

// h264Slice reads a slice header as far as the picture order count (H.264 7.3.3).
func (p *Parser) h264Slice(unit []byte) sliceHeader {
	nalType := unit[0] & 0x1f
	if nalType == 3 || nalType == 4 { // data partitions B and C have no header
		return sliceHeader{}
	}
	r := bitReader{data: unit[1:]}
	h := sliceHeader{first: r.unsigned() == 0}
	sliceType := r.unsigned() % 5
	h.intra, h.bidirectional = sliceType == 2 || sliceType == 4, sliceType == 1
	h.idr, h.reference = nalType == h264IDR, unit[0]&0x60 != 0
	h.randomAccess = h.idr
	_, s := p.lookUp(r.unsigned())
	if s == nil {
		return h
	}
	if s.colourPlanes {
		h.first = r.bits(2) == 0 && h.first
	}
	h.frameNum = r.bits(int(s.h264.Log2MaxFrameNumMinus4) + 4)
	if !s.h264.FrameMbsOnlyFlag {
		h.field = r.flag()
		h.bottom = h.field && r.flag()
	}
	if h.idr {
		h.idrID = r.unsigned()
	}
	switch {
	case s.h264.PicOrderCntType == 0:
		h.order = r.bits(s.orderBits)
	case s.h264.PicOrderCntType == 1 && !s.h264.DeltaPicOrderAlwaysZeroFlag:
		h.order = r.signed()
	}
	if !r.short {
		h.sequence = s
	}
	return h
}

// h264Order works out the picture order count (H.264 8.2.1).
func (p *Parser) h264Order(h sliceHeader) int {
	sps := h.sequence.h264
	if sps.PicOrderCntType == 0 {
		return p.unwrapOrder(h, h.reference)
	}
	wrap := 1 << (sps.Log2MaxFrameNumMinus4 + 4)
	p.anchor += (h.frameNum - p.anchor) & (wrap - 1)
	frames, order := p.anchor, h.order
	if sps.PicOrderCntType == 2 {
		return 2 * frames
	}
	if !h.reference {
		frames--
		order += int(sps.OffsetForNonRefPic)
	}
	for i, offset := range sps.OffsetForRefFrames {
		cycle := len(sps.OffsetForRefFrames)
		order += int(offset) * ((max(frames, 0) + cycle - 1 - i) / cycle)
	}
	return order
}
