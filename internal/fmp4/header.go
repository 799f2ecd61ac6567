package fmp4

import (
	"encoding/binary"
	"slices"

	"sidecast/internal/codec"
	"sidecast/media"
)

// KLVURI marks a timed metadata track (ISO/IEC 14496-12 12.3) whose samples are KLV packets. It is the key of
// MISB ST 0601, written as in RFC 5119.
const KLVURI = "urn:smpte:ul:060e2b34.020b0101.0e010301.01000000"

func box(name string, parts ...[]byte) []byte {
	body := slices.Concat(parts...)
	return slices.Concat(u32(8+len(body)), []byte(name), body)
}

func u32(values ...int) (b []byte) {
	for _, v := range values {
		b = binary.BigEndian.AppendUint32(b, uint32(v))
	}
	return b
}

func u16(values ...int) (b []byte) {
	for _, v := range values {
		b = binary.BigEndian.AppendUint16(b, uint16(v))
	}
	return b
}

func zeros(n int) []byte { return make([]byte, n) }

// matrix turns the picture clockwise by a multiple of 90 degrees.
func matrix(degrees int) []byte {
	cosines := []int{1 << 16, 0, -1 << 16, 0}
	cos, sin := cosines[degrees/90], cosines[(degrees/90+3)%4]
	return u32(cos, sin, 0, -sin, cos, 0, 0, 0, 1<<30)
}

// header is the ftyp and moov boxes (ISO/IEC 14496-12).
func header(tracks []*track, video format) []byte {
	var traks, defaults []byte
	for _, t := range tracks {
		if t != nil {
			traks = append(traks, t.trak(video)...)
			defaults = append(defaults, box("trex", u32(0, t.id, 1, 0, 0, 0))...)
		}
	}
	mvhd := box("mvhd", u32(0, 0, 0, 1000, 0, 1<<16), u16(1<<8), zeros(10), matrix(0), zeros(24), u32(len(tracks)+1))
	return append(box("ftyp", []byte("iso5"), u32(0), []byte("iso5iso6mp41")),
		box("moov", mvhd, traks, box("mvex", defaults))...)
}

func (t *track) trak(video format) []byte {
	var handler string
	var shape, kind, description []byte
	switch {
	case codec.IsVideo(t.Codec):
		handler, kind, description = "vide", box("vmhd", u32(1, 0, 0)), video.sampleEntry()
		shape = slices.Concat(u16(0, 0), matrix(video.rotation), u32(video.Width<<16, video.Height<<16))
	case t.Codec == media.KLV:
		entry := box("urim", zeros(6), u16(1), box("uri ", u32(0), []byte(KLVURI), zeros(1)))
		handler, kind, description = "meta", box("nmhd", u32(0)), entry
		shape = slices.Concat(u16(0, 0), matrix(0), u32(0, 0))
	default:
		handler, kind, description = "soun", box("smhd", u32(0, 0)), t.soundEntry()
		shape = slices.Concat(u16(1<<8, 0), matrix(0), u32(0, 0))
	}
	const enabledInMovie, undetermined = 3, 0x55c4
	return box("trak",
		box("tkhd", u32(enabledInMovie, 0, 0, t.id), zeros(20), shape),
		box("mdia",
			box("mdhd", u32(0, 0, 0, t.rate, 0), u16(undetermined, 0)),
			box("hdlr", u32(0, 0), []byte(handler), zeros(13)),
			box("minf", kind,
				box("dinf", box("dref", u32(0, 1), box("url ", u32(1)))),
				box("stbl", box("stsd", u32(0, 1), description),
					box("stts", zeros(8)), box("stsc", zeros(8)), box("stsz", zeros(12)), box("stco", zeros(8))))))
}

func (t *track) soundEntry() []byte {
	channels := max(t.Channels, 1)
	common := slices.Concat(zeros(6), u16(1), zeros(8), u16(channels, 16, 0, 0, min(t.rate, 0xffff), 0))
	switch t.Codec {
	case media.Opus:
		return box("Opus", common, box("dOps", []byte{0, byte(channels)}, u16(0), u32(t.rate), zeros(3)))
	case media.PCMU:
		return box("ulaw", common)
	case media.PCMA:
		return box("alaw", common)
	}
	descriptor := func(tag byte, parts ...[]byte) []byte {
		body := slices.Concat(parts...)
		return append([]byte{tag, 0x80 | byte(len(body)>>7), byte(len(body) & 0x7f)}, body...)
	}
	const mpeg4Audio, audioStream = 0x40, 0x15
	decoder := descriptor(4, []byte{mpeg4Audio, audioStream}, zeros(11), descriptor(5, t.Config))
	return box("mp4a", common, box("esds", u32(0), descriptor(3, u16(t.id), zeros(1), decoder, descriptor(6, []byte{2}))))
}
