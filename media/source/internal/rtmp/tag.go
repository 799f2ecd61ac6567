package rtmp

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"time"

	"github.com/bluenviron/gortmplib/pkg/message"

	"sidecast/internal/codec"
	"sidecast/media"
	"sidecast/media/source/internal/demux"
)

const videoTag, audioTag, scriptTag = message.TypeVideo, message.TypeAudio, message.TypeDataAMF0

// tag is a message of media, as in annex E of the FLV specification, and in Enhanced RTMP.
type tag struct {
	kind message.Type
	at   time.Duration
	body []byte
}

// flvHeader starts a file of picture and sound.
const flvHeader = "FLV\x01\x05\x00\x00\x00\x09\x00\x00\x00\x00"

// flv returns the tag as a file holds it.
func (t tag) flv() []byte {
	at := uint32(t.at.Milliseconds())
	data := binary.BigEndian.AppendUint32(nil, uint32(t.kind)<<24|uint32(len(t.body)))
	data = binary.BigEndian.AppendUint32(data, at<<8|at>>24)
	data = append(append(data, 0, 0, 0), t.body...)
	return binary.BigEndian.AppendUint32(data, uint32(len(data)))
}

// packetType says what a tag's payload is. The values are Enhanced RTMP's, of which FLV has the first two.
type packetType byte

const (
	sequenceStart packetType = 0
	codedFrames   packetType = 1
	// codedFramesX is a picture with no composition time.
	codedFramesX packetType = 3
	nothing      packetType = 0xff
)

// content is what a tag of picture or sound holds.
type content struct {
	demux.Candidate
	packetType packetType
	delay      time.Duration // from decoding to presentation
	payload    []byte
}

// FLV's codecs by their numbers, as Enhanced RTMP would call them or else by name. 12 is in wide use, and in no
// specification.
var (
	videoFormats = map[byte]string{
		2: "Sorenson H.263", 3: "Screen Video", 4: "VP6", 5: "VP6", 6: "Screen Video", 7: "avc1", 12: "hvc1",
	}
	soundFormats = map[byte]string{
		0: "PCM", 1: "ADPCM", 2: "MP3", 3: "PCM", 4: "Nellymoser", 5: "Nellymoser", 6: "Nellymoser",
		7: "alaw", 8: "ulaw", 10: "mp4a", 11: "Speex", 14: "MP3",
	}
	carried = map[string]media.Codec{
		"avc1": media.H264, "hvc1": media.H265, "mp4a": media.AAC, "Opus": media.Opus,
		"alaw": media.PCMA, "ulaw": media.PCMU,
	}
	foreignNames = map[string]string{
		"av01": "AV1", "vp08": "VP8", "vp09": "VP9", "ac-3": "AC-3", "ec-3": "E-AC-3", ".mp3": "MP3", "fLaC": "FLAC",
	}
)

// extended reads the header of Enhanced RTMP, which is at least five bytes long.
func extended(body []byte) content {
	format := string(body[1:5])
	c := content{packetType: packetType(body[0] & 0xf), payload: body[5:]}
	c.Track.Codec, c.Name = carried[format], cmp.Or(foreignNames[format], fmt.Sprintf("%q", format))
	return c
}

// legacy describes a tag of plain FLV.
func legacy(format string, kind packetType, payload []byte) content {
	c := content{packetType: kind, payload: payload}
	c.Track.Codec, c.Name = carried[format], cmp.Or(format, "an unknown codec")
	return c
}

func parseVideo(body []byte) (c content) {
	const commandFrame = 5
	switch {
	case len(body) < 5 || body[0]>>4&7 == commandFrame:
		return content{packetType: nothing}
	case body[0]&0x80 != 0:
		c = extended(body)
	case carried[videoFormats[body[0]&0xf]] == "":
		c = legacy(videoFormats[body[0]&0xf], codedFrames, nil)
	case packetType(body[1]) == sequenceStart:
		c = legacy(videoFormats[body[0]&0xf], sequenceStart, body[5:])
	default:
		c = legacy(videoFormats[body[0]&0xf], packetType(body[1]), body[2:])
	}
	c.Video = true
	if !codec.IsVideo(c.Track.Codec) {
		c.Track.Codec = ""
	}
	if p := c.payload; c.packetType == codedFrames && len(p) >= 3 {
		c.delay, c.payload = time.Duration(int32(int8(p[0]))<<16|int32(p[1])<<8|int32(p[2]))*time.Millisecond, p[3:]
	} else if c.packetType == codedFramesX {
		c.packetType = codedFrames
	}
	return c
}

// parseSound describes the track in full only where the tag does: in a sequence start, or in any tag of G.711.
func parseSound(body []byte) (c content) {
	const extendedFormat, opusChannels = 9, 9
	if len(body) < 2 || body[0]>>4 == extendedFormat && len(body) < 5 {
		return content{packetType: nothing}
	}
	switch format := soundFormats[body[0]>>4]; {
	case body[0]>>4 == extendedFormat:
		c = extended(body)
	case carried[format] == media.AAC:
		c = legacy(format, packetType(body[1]), body[2:])
	default:
		c = legacy(format, codedFrames, body[1:])
	}
	switch kind := c.Track.Codec; {
	case kind == media.PCMA || kind == media.PCMU:
		c.Track.SampleRate, c.Track.Channels = 8000, int(body[0]&1)+1
	case !codec.IsSound(kind):
		c.Track.Codec = ""
	case c.packetType != sequenceStart:
	case kind == media.Opus:
		c.Track.SampleRate, c.Track.Channels = codec.OpusRate, 2
		if len(c.payload) > opusChannels {
			c.Track.Channels = int(c.payload[opusChannels])
		}
		if c.Track.Channels < 1 || c.Track.Channels > 2 {
			c.Name, c.Track = fmt.Sprintf("Opus with %d channels", c.Track.Channels), media.Track{}
		}
	case len(c.payload) == 0: // ffmpeg's place for a configuration that it does not have yet
		c.packetType = nothing
	default:
		var err error
		c.Track, err = codec.AACTrack(c.payload)
		if err != nil {
			c.Name = err.Error()
		}
	}
	return c
}

// announcesSound reads onMetaData. It reports whether that is what the body is, and whether it names any sound.
func announcesSound(body []byte) (sound, isMetadata bool) {
	values := parseValues(body)
	for i := 1; i < len(values); i++ {
		if name, _ := values[i-1].(string); name == "onMetaData" {
			format, named := asObject(values[i]).Get("audiocodecid")
			rate, _ := asObject(values[i]).GetFloat64("audiosamplerate")
			return named && format != 0.0 || rate > 0, true // some write zero for none
		}
	}
	return false, false
}
