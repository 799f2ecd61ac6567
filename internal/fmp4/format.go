package fmp4

import (
	"bytes"
	"errors"
	"slices"

	"sidecast/internal/codec"
	"sidecast/media"
)

// format is what a header says of the pictures.
type format struct {
	*codec.Sequence
	codec    media.Codec
	sets     [][]byte
	rotation int
	// inBand leaves the parameter sets to the samples, which have them in any case.
	inBand bool
}

func formatOf(c media.Codec, entry *media.Frame) (format, error) {
	f := format{Sequence: codec.SequenceOf(c, entry.Units), codec: c, rotation: codec.Rotation(c, entry.Units)}
	if f.Sequence == nil {
		return f, errors.New("the picture has no readable sequence parameter set")
	}
	for _, unit := range entry.Units {
		if f.isSet(unit) {
			f.sets = append(f.sets, bytes.Clone(unit))
		}
	}
	return f, nil
}

func (f format) isSet(unit []byte) bool {
	kind := codec.KindOf(f.codec, unit)
	return kind == codec.VPS || kind == codec.SPS || kind == codec.PPS
}

// covers reports whether the format has each of a picture's parameter sets.
func (f format) covers(picture *media.Frame) bool {
	for _, unit := range picture.Units {
		if f.isSet(unit) && !slices.ContainsFunc(f.sets, func(set []byte) bool { return bytes.Equal(set, unit) }) {
			return false
		}
	}
	return true
}

// sampleEntry follows ISO/IEC 14496-15. It is avc1 or hvc1, which every player opens, or in band avc3 or
// hev1, padded to the same length. That one lists no parameter sets, because GStreamer's parsers load
// the list again whenever its demuxer revises the frame rate.
func (f format) sampleEntry() []byte {
	const dpi72 = 72 << 16
	common := slices.Concat(zeros(6), u16(1), zeros(16), u16(f.Width, f.Height),
		u32(dpi72, dpi72, 0), u16(1), zeros(32), u16(24, -1))
	listed, inBand, config := "avc1", "avc3", f.avcC
	if f.codec == media.H265 {
		listed, inBand, config = "hvc1", "hev1", f.hvcC
	}
	full, bare := config(f.sets), config(nil)
	padding := len(full) - len(bare) - len(box("free"))
	if !f.inBand || padding < 0 {
		return box(listed, common, full)
	}
	return box(inBand, common, bare, box("free", zeros(padding)))
}

func (f format) list(sets [][]byte, kind codec.Kind) (count byte, list []byte) {
	for _, unit := range codec.Units(f.codec, sets, kind) {
		count, list = count+1, slices.Concat(list, u16(len(unit)), unit)
	}
	return count, list
}

func (f format) colour() []byte {
	return []byte{0xfc | byte(f.ChromaFormat), 0xf8 | byte(f.BitDepth-8), 0xf8 | byte(f.BitDepth-8)}
}

func (f format) avcC(sets [][]byte) []byte {
	spsCount, sps := f.list(sets, codec.SPS)
	ppsCount, pps := f.list(sets, codec.PPS)
	config := slices.Concat([]byte{1}, f.Profile[:3], []byte{0xff, 0xe0 | spsCount}, sps, []byte{ppsCount}, pps)
	const high = 100
	if f.Profile[0] >= high {
		config = slices.Concat(config, f.colour(), zeros(1))
	}
	return box("avcC", config)
}

func (f format) hvcC(sets [][]byte) []byte {
	var count byte
	var arrays []byte
	for i, kind := range []codec.Kind{codec.VPS, codec.SPS, codec.PPS} {
		if n, list := f.list(sets, kind); n > 0 {
			count, arrays = count+1, slices.Concat(arrays, []byte{byte(0x80 | (32 + i)), 0, n}, list)
		}
	}
	layers := (f.Profile[0]>>1&7+1)<<3 | f.Profile[0]&1<<2
	return box("hvcC", []byte{1}, f.Profile[1:], []byte{0xf0, 0, 0xfc}, f.colour(), []byte{0, 0, layers | 3, count}, arrays)
}
