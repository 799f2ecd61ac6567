package camera

import (
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"

	"sidecast/internal/codec"
	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/rtpdemux"
)

const (
	lastStaticType = 34
	videoRate      = 90000
	// maxRate is above that of any sound or clock.
	maxRate = 10_000_000
)

// staticTypes are the payload types of RFC 3551 that cameras use.
var staticTypes = map[uint8]string{
	0: "PCMU/8000", 8: "PCMA/8000", 9: "G722", 10: "L16", 11: "L16", 14: "MPEG audio",
	26: "JPEG", 31: "H.261", 32: "MPEG-1 or MPEG-2 video", 33: "MP2T", 34: "H.263",
}

var commonNames = map[string]string{"JPEG": "Motion JPEG", "MP4VES": "MPEG-4 part 2", "MP2P": "an MPEG program stream"}

// describe reads a format from its rtpmap and fmtp. What is missing or wrong in them is given its usual value.
func (o *offer) describe(rtpmap string, fmtp map[string]string) {
	fields := append(strings.Split(cmp.Or(rtpmap, staticTypes[o.payloadType], impliedBy(fmtp)), "/"), "", "")
	rate, _ := leadingNumber(fields[1])
	channels, _ := leadingNumber(fields[2])
	if rate > maxRate {
		rate = 0
	}
	var f format.Format
	name := strings.NewReplacer(".", "", "-", "", " ", "").Replace(strings.ToUpper(fields[0]))
	switch name {
	case "H264", "AVC":
		f, rate = &format.H264{}, cmp.Or(rate, videoRate)
	case "H265", "HEVC":
		outOfOrder, _ := leadingNumber(fmtp["sprop-max-don-diff"])
		f, rate = &format.H265{MaxDONDiff: outOfOrder}, cmp.Or(rate, videoRate)
	case "MP2T":
		o.multiplex, rate = true, videoRate
	case "OPUS": // RFC 7587 has it always say 2 channels, and give the truth as sprop-stereo
		stereo, _ := leadingNumber(fmtp["sprop-stereo"])
		f, rate = &format.Opus{ChannelCount: 1 + min(stereo, 1)}, cmp.Or(rate, codec.OpusRate)
	case "PCMU", "G711U", "PCMA", "G711A":
		rate = cmp.Or(rate, 8000)
		f = &format.G711{MULaw: strings.HasSuffix(name, "U"), SampleRate: rate, ChannelCount: min(max(channels, 1), 2)}
	case "MPEG4GENERIC", "AAC":
		f = genericAAC(fmtp, rate, channels)
	case "MP4ALATM":
		f = latmAAC(fmtp)
	case "SMPTE336M":
		f, rate = &format.KLV{}, cmp.Or(rate, videoRate)
	}
	o.Candidate = demux.Candidate{Video: o.kind == "video"}
	if f != nil {
		o.Format = rtpdemux.Describe(f, o.Video)
	}
	o.Rate = cmp.Or(rate, o.Track.SampleRate)
	if name != "H265" || o.Name == "" {
		o.Name = cmp.Or(commonNames[name], fmt.Sprintf("%.40s", fields[0]), fmt.Sprint("RTP payload type ", o.payloadType))
	}
	if f == nil && (name == "MPEG4GENERIC" || name == "MP4ALATM") {
		o.Name = "AAC that the camera describes wrongly, or only within its packets"
	}
	o.Sets = parameterSets(fmtp)
}

// impliedBy names the codec of a track that has no rtpmap.
func impliedBy(fmtp map[string]string) string {
	switch {
	case fmtp["sprop-sps"] != "":
		return "H265"
	case fmtp["sprop-parameter-sets"] != "" || fmtp["packetization-mode"] != "":
		return "H264"
	}
	return ""
}

// parameterSets takes whichever are readable, in any order, with or without padding and start codes.
func parameterSets(fmtp map[string]string) (sets [][]byte) {
	for _, name := range []string{"sprop-parameter-sets", "sprop-vps", "sprop-sps", "sprop-pps"} {
		for text := range strings.SplitSeq(fmtp[name], ",") {
			if data, err := base64.RawStdEncoding.DecodeString(strings.Trim(text, " =")); err == nil {
				sets = append(sets, codec.SplitAnnexB(data)...)
			}
		}
	}
	return sets
}

// genericAAC reads RFC 3640's parameters, or returns nil.
func genericAAC(fmtp map[string]string, rate, channels int) format.Format {
	config := new(mpeg4audio.AudioSpecificConfig)
	if data, err := hex.DecodeString(fmtp["config"]); err != nil || config.Unmarshal(data) != nil {
		if rate == 0 || channels > 6 {
			return nil
		}
		config = &mpeg4audio.AudioSpecificConfig{
			Type: mpeg4audio.ObjectTypeAACLC, SampleRate: rate, ChannelConfig: uint8(max(channels, 1)),
		}
	}
	f := &format.MPEG4Audio{Config: config, SizeLength: 13, IndexLength: 3, IndexDeltaLength: 3}
	if strings.EqualFold(fmtp["mode"], "AAC-lbr") {
		f.SizeLength, f.IndexLength, f.IndexDeltaLength = 6, 2, 2
	}
	for name, length := range map[string]*int{
		"sizelength": &f.SizeLength, "indexlength": &f.IndexLength, "indexdeltalength": &f.IndexDeltaLength,
	} {
		if bits, digits := leadingNumber(fmtp[name]); digits > 0 && bits <= 16 && (bits > 0 || name != "sizelength") {
			*length = bits
		}
	}
	return f
}

// latmAAC reads RFC 6416's parameters, or returns nil. Cameras that give the configuration here leave it out of their
// packets, whether or not they say so.
func latmAAC(fmtp map[string]string) format.Format {
	config := new(mpeg4audio.StreamMuxConfig)
	if data, err := hex.DecodeString(fmtp["config"]); err != nil || fmtp["cpresent"] == "1" ||
		config.Unmarshal(data) != nil {
		return nil
	}
	return &format.MPEG4AudioLATM{StreamMuxConfig: config}
}
