package rtpin

import (
	"encoding/binary"
	"time"

	"github.com/pion/rtp"

	"sidecast/internal/codec"
	"sidecast/internal/lend"
	"sidecast/media"
)

// Picture is a whole picture, or with Lost, notice that at least one is missing or incomplete.
type Picture struct {
	codec.AccessUnit
	Lost bool
}

// Video gathers H.264 (RFC 6184) or H.265 (RFC 7798) into pictures. It finds their ends from the
// slice headers, and saves that wait by the marker bit only while the sender is seen to use it rightly.
type Video struct {
	// Arena, if set, holds the units.
	Arena *lend.Arena

	codec    media.Codec
	splitter *codec.Splitter
	gaps     Gaps
	fragment []byte // the unit being put together, or nil
	scratch  []byte // its memory, which is reused so that it seldom has to grow
	out      []Picture

	marked               bool // the latest slice came with the marker
	markedAt             time.Duration
	trusted, markerLying bool
	slices, usualSlices  int // in this picture so far, and in the one before
}

// NewVideo returns a gatherer that knows the given parameter sets.
func NewVideo(c media.Codec, sets [][]byte) *Video {
	return &Video{codec: c, splitter: codec.NewSplitter(c, sets)}
}

// Push takes the next packet in order, with its time. It keeps no reference to the packet, and the
// list that it returns is valid until the next call.
func (v *Video) Push(p *rtp.Packet, pts time.Duration) []Picture {
	v.out = v.out[:0]
	if v.gaps.Before(p) {
		v.Pause()
		v.lose()
	}
	stamp := codec.Stamp{PTS: pts, DTS: pts}
	sliced := false
	for _, unit := range v.units(p.Payload) {
		v.emit(v.splitter.Add(unit, stamp))
		switch codec.KindOf(v.codec, unit) {
		case codec.Slice:
			v.judgeMarker(pts)
			v.slices, sliced = v.slices+1, true
		case codec.Suffix:
			sliced = v.slices > 0
		case codec.Useless:
		default:
			sliced = false
		}
	}
	if p.Marker && sliced && !v.splitter.AwaitsField() {
		v.marked, v.markedAt = true, pts
		if v.trusted && v.slices >= v.usualSlices {
			v.emit(v.splitter.Flush())
		}
	}
	return v.out
}

// judgeMarker learns, from the slice after a marker, whether that marker ended a picture.
func (v *Video) judgeMarker(pts time.Duration) {
	if v.marked && pts == v.markedAt {
		v.markerLying = true
	}
	v.trusted = (v.trusted || v.marked) && !v.markerLying
	v.marked = false
}

// BetweenPictures reports whether the last packet is believed to have ended a picture.
func (v *Video) BetweenPictures() bool { return v.marked && !v.markerLying && v.fragment == nil }

// Pause returns a picture that was held in doubt of its marker, now that nothing more has come.
func (v *Video) Pause() []Picture {
	v.out = v.out[:0]
	if v.BetweenPictures() {
		v.emit(v.splitter.Flush())
	}
	return v.out
}

func (v *Video) emit(au codec.AccessUnit, ok bool) {
	if ok {
		v.slices, v.usualSlices = 0, v.slices
		v.out = append(v.out, Picture{AccessUnit: au, Lost: au.TooBig})
	}
}

func (v *Video) lose() {
	v.splitter.Flush()
	v.fragment, v.marked, v.slices = nil, false, 0
	v.out = append(v.out, Picture{Lost: true})
}

// units returns the NAL units that a payload completes.
func (v *Video) units(payload []byte) [][]byte {
	if len(payload) == 0 { // padding
		return nil
	}
	data, flags, fragmented := fragmentOf(v.codec, payload)
	const start, end = 0x80, 0x40
	if v.fragment != nil && (!fragmented || flags&start != 0) {
		v.lose()
	}
	switch {
	case !fragmented:
		return Units(v.codec, v.Arena.Clone(payload))
	case flags&start != 0:
		v.fragment = appendUnitHeader(v.scratch[:0], v.codec, payload)
	case v.fragment == nil: // its start is missing
		if flags&end != 0 {
			v.lose()
		}
		return nil
	}
	if len(v.fragment)+len(data) > media.MaxFrameBytes {
		v.emit(v.splitter.Peek(v.fragment))
		v.splitter.Overflow()
		v.emit(v.splitter.Flush())
		v.fragment = nil
		return nil
	}
	v.fragment = append(v.fragment, data...)
	if flags&end == 0 {
		return nil
	}
	unit := v.Arena.Clone(v.fragment)
	v.scratch, v.fragment = v.fragment, nil
	return codec.SplitAnnexB(unit) // some cameras send several units as one, with start codes
}

// fragmentOf reads a fragmentation unit.
func fragmentOf(c media.Codec, p []byte) (data []byte, flags byte, ok bool) {
	switch {
	case c == media.H264 && len(p) >= 2 && p[0]&0x1f == 28:
		return p[2:], p[1], true
	case c == media.H265 && len(p) >= 3 && p[0]>>1&0x3f == 49:
		return p[3:], p[2], true
	}
	return nil, 0, false
}

// appendUnitHeader rebuilds the header of the NAL unit that a fragmentation unit is part of.
func appendUnitHeader(to []byte, c media.Codec, p []byte) []byte {
	if c == media.H265 {
		return append(to, p[0]&0x81|p[2]&0x3f<<1, p[1])
	}
	return append(to, p[0]&0xe0|p[1]&0x1f)
}

// Units returns the NAL units in a payload that is not a fragment. They point into it.
func Units(c media.Codec, p []byte) (units [][]byte) {
	switch {
	case c == media.H264 && len(p) > 1 && p[0]&0x1f == 24:
		p = p[1:]
	case c == media.H265 && len(p) > 2 && p[0]>>1&0x3f == 48:
		p = p[2:]
	default:
		return codec.SplitAnnexB(p)
	}
	for len(p) > 2 {
		size := int(binary.BigEndian.Uint16(p))
		if size > len(p)-2 {
			break
		}
		units, p = append(units, codec.SplitAnnexB(p[2:2+size])...), p[2+size:]
	}
	return units
}
