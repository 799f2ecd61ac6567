package source

import (
	"bytes"
	"errors"
	"slices"

	"sidecast/internal/codec"
	"sidecast/media"
	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/ts"
)

// sniffBytes is how far into a stream its kind is looked for. A raw stream that starts in mid-GOP
// can take this long to reach a parameter set.
const sniffBytes = media.MaxFrameBytes

type container int

const (
	unknown container = iota
	isoMP4
	transportStream
	rawH264
	rawH265
)

var errUnknownFormat = errors.New("it is not MP4, MOV, MPEG-TS or Annex B video")

const jpegMagic = "\xff\xd8\xff"

// foreign lists what people try that Sidecast does not read.
var foreign = []struct {
	offset      int
	magic, name string
}{
	{0, "\x1a\x45\xdf\xa3", "Matroska or WebM"}, {8, "AVI ", "AVI"}, {8, "WAVE", "WAV sound"}, {0, "FLV\x01", "FLV"},
	{0, "OggS", "Ogg"}, {0, "\x30\x26\xb2\x75", "ASF or WMV"}, {0, "\x00\x00\x01\xba", "an MPEG program stream"},
	{0, "\x00\x00\x01\xb3", "MPEG-2 video"}, {0, "\x00\x00\x01\xb0", "MPEG-4 part 2 video"}, {0, "DKIF", "IVF"},
	{0, jpegMagic, "JPEG or Motion JPEG"}, {0, "--", "multipart Motion JPEG"},
	{0, "\x89PNG", "PNG"}, {0, "GIF8", "GIF"}, {0, "YUV4MPEG2", "raw Y4M video"},
	{0, "\x06\x0e\x2b\x34\x02\x05", "MXF"}, {0, "DHAV", "Dahua DAV"}, {0, "IMKH", "a Hikvision program stream"},
	{0, "#EXTM3U", "an HLS playlist"}, {0, "ID3", "MP3 sound"},
}

// sniff recognises a stream by its first bytes. With unknown and no error, more bytes may tell.
func sniff(head []byte) (container, error) {
	if len(head) < 12 {
		return unknown, nil
	}
	if slices.Contains([]string{"ftyp", "moov", "mdat", "free", "wide", "skip", "styp"}, string(head[4:8])) {
		return isoMP4, nil
	}
	for _, f := range foreign {
		if bytes.HasPrefix(head[f.offset:], []byte(f.magic)) {
			return unknown, demux.Unsupported{Name: f.name, Container: true}
		}
	}
	if ts.Stride(head) > 0 {
		return transportStream, nil
	}
	if len(head) < ts.SniffBytes && !bytes.Contains(head[:4], codec.StartCode) {
		return unknown, nil // these units may yet prove to be inside MPEG-TS
	}
	for _, unit := range codec.SplitAnnexB(head) {
		if codec.SequenceOf(media.H265, [][]byte{unit}) != nil {
			return rawH265, nil
		}
		if codec.SequenceOf(media.H264, [][]byte{unit}) != nil {
			return rawH264, nil
		}
	}
	return unknown, nil
}
