package codec

import (
	"bytes"

	"sidecast/media"
)

// Margins are the pixels to take off a picture's left, right, top and bottom.
type Margins [4]int

// Crop returns a sequence parameter set whose pictures are shown smaller by the margins, or nil if it cannot be read
// or would leave nothing. A margin is rounded down to a whole chroma sample, and exact says that none had to be.
func Crop(c media.Codec, sps []byte, by Margins) (cropped []byte, exact bool) {
	s := SequenceOf(c, [][]byte{sps})
	if s == nil {
		return nil, false
	}
	across, down := 1, 1
	if !s.colourPlanes && (s.ChromaFormat == 1 || s.ChromaFormat == 2) {
		across, down = 2, 3-s.ChromaFormat
	}
	e := &bitEditor{from: bitReader{data: bytes.TrimRight(sps, "\x00")}}
	if c == media.H265 {
		e.toH265Window()
	} else if fields := e.toH264Window(); fields {
		down *= 2
	}
	hadWindow := e.from.flag()
	e.to.Bits(1, 1)
	exact = true
	for i, margin := range by {
		unit := []int{across, down}[i/2]
		offset := max(margin, 0) / unit
		if hadWindow {
			offset += e.from.unsigned()
		}
		e.to.Unsigned(offset)
		exact = exact && margin%unit == 0
	}
	if e.from.short {
		return nil, false
	}
	e.copyRest()
	cropped = e.to.Unit()
	if after := SequenceOf(c, [][]byte{cropped}); after == nil || after.Width > s.Width || after.Height > s.Height {
		return nil, false
	}
	return cropped, exact
}

// bitEditor copies a NAL unit as it reads it.
type bitEditor struct {
	from bitReader
	to   BitWriter
}

func (e *bitEditor) bits(n int) (value int) {
	for range n {
		bit := e.from.bits(1)
		e.to.Bits(1, bit)
		value = value<<1 | bit
	}
	return value
}

// codes copies Exp-Golomb codes, and returns the last.
func (e *bitEditor) codes(n int) (value int) {
	for ; n > 0 && !e.from.short; n-- {
		value = e.from.unsigned()
		e.to.Unsigned(value)
	}
	return value
}

// copyRest copies all but the stop bit.
func (e *bitEditor) copyRest() {
	for zeros := -1; ; { // since a one that is held back
		one := e.from.flag()
		switch {
		case e.from.short:
			return
		case one && zeros >= 0:
			e.to.Bits(1, 1)
			e.to.Bits(zeros, 0)
			fallthrough
		case one:
			zeros = 0
		case zeros >= 0:
			zeros++
		default:
			e.to.Bits(1, 0)
		}
	}
}

// toH264Window copies up to frame_cropping_flag (H.264 7.3.2.1.1), and reports whether pictures may be fields.
func (e *bitEditor) toH264Window() (fields bool) {
	e.bits(8)
	profile := e.bits(8)
	e.bits(16)
	e.codes(1)
	if profile != 66 && profile != 77 && profile != 88 {
		lists := 8
		if e.codes(1) == 3 {
			e.bits(1)
			lists = 12
		}
		e.codes(2)
		e.bits(1)
		for i := range lists * e.bits(1) {
			e.scalingList(16 + 48*min(i/6, 1))
		}
	}
	switch orderType := e.codes(2); orderType {
	case 0:
		e.codes(1)
	case 1:
		e.bits(1)
		e.codes(e.codes(3))
	}
	e.codes(1)
	e.bits(1)
	e.codes(2)
	fields = e.bits(1) == 0
	if fields {
		e.bits(1)
	}
	e.bits(1)
	return fields
}

func (e *bitEditor) scalingList(size int) {
	for left, scale := size*e.bits(1), 8; left > 0 && scale != 0; left-- {
		if code := e.codes(1); code%2 == 0 {
			scale = (scale - code/2) & 0xff
		} else {
			scale = (scale + code/2 + 1) & 0xff
		}
	}
}

// toH265Window copies up to conformance_window_flag (H.265 7.3.2.2).
func (e *bitEditor) toH265Window() {
	const profileBits, levelBits = 88, 8
	e.bits(20)
	layers := e.bits(3)
	e.bits(1 + profileBits + levelBits)
	rest := 0
	for range layers {
		rest += e.bits(1) * profileBits
		rest += e.bits(1) * levelBits
	}
	if layers > 0 {
		e.bits(2 * (8 - layers))
	}
	e.bits(rest)
	if e.codes(2) == 3 {
		e.bits(1)
	}
	e.codes(2)
}
