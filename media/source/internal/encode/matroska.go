package encode

import (
	"encoding/binary"
	"slices"
	"time"

	"sidecast/internal/codec"
	"sidecast/media"
)

// Pictures go to ffmpeg in Matroska (RFC 9559), which gives their lengths. With MPEG-TS or Annex B it
// would hold each until the next began.

// The elements' IDs.
const (
	idEBML, idDocType                             = "\x1a\x45\xdf\xa3", "\x42\x82"
	idSegment, idInfo, idTimestampScale           = "\x18\x53\x80\x67", "\x15\x49\xa9\x66", "\x2a\xd7\xb1"
	idTracks, idTrackEntry, idTrackNumber         = "\x16\x54\xae\x6b", "\xae", "\xd7"
	idTrackType, idCodecID, idDefaultDuration     = "\x83", "\x86", "\x23\xe3\x83"
	idVideo, idPixelWidth, idPixelHeight          = "\xe0", "\xb0", "\xba"
	idCluster, idTimestamp, idSimpleBlock, idVoid = "\x1f\x43\xb6\x75", "\xe7", "\xa3", "\xec"
)

func element(id string, content ...[]byte) []byte {
	size := 0
	for _, part := range content {
		size += len(part)
	}
	head := binary.BigEndian.AppendUint64([]byte(id), 1<<56|uint64(size))
	return slices.Concat(append([][]byte{head}, content...)...)
}

func number(id string, value int64) []byte {
	return element(id, binary.BigEndian.AppendUint64(nil, uint64(value)))
}

// header opens a stream whose times are in microseconds. With no CodecPrivate, ffmpeg takes the pictures as Annex B.
func header(c media.Codec, f format) []byte {
	name := map[media.Codec]string{media.H264: "V_MPEG4/ISO/AVC", media.H265: "V_MPEGH/ISO/HEVC"}[c]
	return slices.Concat(
		element(idEBML, element(idDocType, []byte("matroska"))),
		[]byte(idSegment+"\xff"), // of unknown size
		element(idInfo, number(idTimestampScale, int64(time.Microsecond))),
		element(idTracks, element(idTrackEntry,
			number(idTrackNumber, 1), number(idTrackType, 1), element(idCodecID, []byte(name)),
			number(idDefaultDuration, int64(f.interval)),
			element(idVideo, number(idPixelWidth, int64(f.width)), number(idPixelHeight, int64(f.height))))),
	)
}

// cluster holds one picture.
func cluster(f *media.Frame, microseconds int64) []byte {
	block := [][]byte{{0x81, 0, 0, 0}}
	if f.Entry {
		block[0][3] = 0x80
	}
	for _, unit := range f.Units {
		block = append(block, codec.StartCode, unit)
	}
	return element(idCluster, number(idTimestamp, microseconds), element(idSimpleBlock, block...))
}
