package ts

import (
	"cmp"
	"encoding/binary"
	"fmt"

	"sidecast/internal/codec"
	"sidecast/media"
	"sidecast/media/source/internal/demux"
)

const (
	patTable, pmtTable = 0, 2
	// maxPrograms bounds the tables that are followed.
	maxPrograms = 32
	// synchronousMetadata is the stream type of KLV in access unit cells.
	synchronousMetadata = 0x15
)

func pidOf(b []byte) uint16 { return binary.BigEndian.Uint16(b) & 0x1fff }
func lengthOf(b []byte) int { return int(binary.BigEndian.Uint16(b) & 0xfff) }

// section gathers a table that may span packets (ISO/IEC 13818-1 2.4.4).
type section struct {
	data     []byte
	rejected bool // its program has no video that can be carried
}

// add returns a table's ID and its body, once it is whole and its checksum is right.
func (s *section) add(payload []byte, start bool) (id byte, body []byte) {
	switch {
	case start && len(payload) > 0 && int(payload[0]) < len(payload):
		s.data = append(s.data[:0], payload[1+int(payload[0]):]...)
	case len(s.data) > 0:
		s.data = append(s.data, payload...)
	}
	if len(s.data) < 3 || len(s.data) < 3+lengthOf(s.data[1:]) {
		return 0, nil
	}
	whole := s.data[:3+lengthOf(s.data[1:])]
	s.data = s.data[:0]
	if len(whole) < 12 || checksum(whole) != 0 {
		return 0, nil
	}
	return whole[0], whole[8 : len(whole)-4]
}

// checksum is CRC-32/MPEG-2, which the standard library lacks because it runs the other way round.
func checksum(data []byte) uint32 {
	crc := ^uint32(0)
	for _, b := range data {
		crc ^= uint32(b) << 24
		for range 8 {
			crc = crc<<1 ^ crc>>31*0x04c11db7
		}
	}
	return crc
}

type elementary struct {
	demux.Candidate
	pid        uint16
	streamType byte
}

var (
	videoNames = map[byte]string{
		1: "MPEG-1 video", 2: "MPEG-2 video", 0x10: "MPEG-4 part 2", 0x21: "JPEG 2000", 0x33: "H.266",
		0x32: "JPEG XS", 0x42: "AVS", 0xd1: "Dirac", 0xd2: "AVS2", 0xd4: "AVS3", 0xea: "VC-1",
	}
	videoFormats = map[string]string{"AV01": "AV1", "AV1G": "AV1", "VP09": "VP9", "VC-1": "VC-1", "drac": "Dirac"}
	otherNames   = map[byte]string{
		3: "MPEG audio", 4: "MPEG audio", 6: "private data", 0x11: "AAC in LATM",
		0x81: "AC-3", 0x86: "SCTE 35 cues", 0x87: "E-AC-3",
	}
)

// parsePMT lists a program's streams.
func parsePMT(body []byte) (streams []elementary) {
	if len(body) < 4 {
		return nil
	}
	for body = body[min(4+lengthOf(body[2:]), len(body)):]; len(body) >= 5; {
		end := min(5+lengthOf(body[3:]), len(body))
		streams = append(streams, elementary{describe(body[0], body[5:end]), pidOf(body[1:]), body[0]})
		body = body[end:]
	}
	return streams
}

func describe(streamType byte, descriptors []byte) demux.Candidate {
	const registration, metadata, extension, opusExtension = 5, 38, 0x7f, 0x80
	var format string
	channels := 2
	for len(descriptors) >= 2 {
		end := min(2+int(descriptors[1]), len(descriptors))
		switch tag, d := descriptors[0], descriptors[2:end]; {
		case tag == registration && len(d) >= 4:
			format = string(d[:4])
		case tag == metadata && len(d) >= 7 && d[2] == 0xff:
			format = string(d[3:7])
		case tag == extension && len(d) >= 2 && d[0] == opusExtension:
			channels = int(d[1])
		}
		descriptors = descriptors[end:]
	}
	var c demux.Candidate
	switch {
	case streamType == 0x1b:
		c.Track.Codec = media.H264
	case streamType == 0x24, format == "HEVC":
		c.Track.Codec = media.H265
	case streamType == 0x0f:
		c.Track.Codec = media.AAC
	case format == "Opus" && channels >= 1 && channels <= 2:
		c.Track = media.Track{Codec: media.Opus, SampleRate: codec.OpusRate, Channels: channels}
	case format == "KLVA", streamType == synchronousMetadata && format == "":
		c.Track.Codec = media.KLV
	case videoFormats[format] != "":
		c.Name, c.Video = videoFormats[format], true
	case format != "" && videoNames[streamType] == "":
		c.Name = fmt.Sprintf("%q", format)
	default:
		c.Name = cmp.Or(videoNames[streamType], otherNames[streamType], fmt.Sprintf("stream type %#02x", streamType))
		c.Video = videoNames[streamType] != ""
	}
	return c
}
