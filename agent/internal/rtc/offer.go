package rtc

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"
	"github.com/pion/webrtc/v4"

	"sidecast/media"
)

const (
	// MaxOfferBytes is the size of the largest offer. A browser's is about a tenth of it.
	MaxOfferBytes = 64 << 10
	maxSections   = 4
)

var mimeTypes = map[media.Codec]string{
	media.H264: webrtc.MimeTypeH264, media.H265: webrtc.MimeTypeH265,
	media.Opus: webrtc.MimeTypeOpus, media.PCMU: webrtc.MimeTypePCMU, media.PCMA: webrtc.MimeTypePCMA,
}

// offer is a client's SDP.
type offer struct {
	// text is without its candidates, so that no offer can aim the node at an address.
	text    string
	formats []webrtc.RTPCodecParameters // in the client's order of preference
}

func parseOffer(text []byte) (*offer, error) {
	var description sdp.SessionDescription
	err := description.Unmarshal(text)
	if err != nil || len(description.MediaDescriptions) == 0 || len(description.MediaDescriptions) > maxSections {
		return nil, fmt.Errorf("%w, as it is not SDP with 1 to %d media sections; send a WebRTC offer",
			ErrOffer, maxSections)
	}
	dropAbsentMids(&description)
	o := new(offer)
	for _, section := range description.MediaDescriptions {
		section.Attributes = slices.DeleteFunc(section.Attributes, sdp.Attribute.IsICECandidate)
		alone := sdp.SessionDescription{MediaDescriptions: []*sdp.MediaDescription{section}}
		for _, number := range section.MediaName.Formats[:min(len(section.MediaName.Formats), 128)] {
			payloadType, err := strconv.ParseUint(number, 10, 7)
			if err != nil {
				continue
			}
			if c, err := alone.GetCodecForPayloadType(uint8(payloadType)); err == nil {
				channels, _ := strconv.ParseUint(c.EncodingParameters, 10, 8)
				capability := webrtc.RTPCodecCapability{
					MimeType: section.MediaName.Media + "/" + c.Name, ClockRate: c.ClockRate,
					Channels: uint16(channels), SDPFmtpLine: c.Fmtp,
				}
				o.formats = append(o.formats, webrtc.RTPCodecParameters{
					PayloadType: webrtc.PayloadType(payloadType), RTPCodecCapability: capability,
				})
			}
		}
	}
	stripped, err := description.Marshal()
	o.text = string(stripped)
	return o, err
}

// dropAbsentMids takes out of a BUNDLE group the sections that the offer lacks. ffmpeg always names two.
func dropAbsentMids(description *sdp.SessionDescription) {
	absent := func(mid string) bool {
		return !slices.ContainsFunc(description.MediaDescriptions, func(section *sdp.MediaDescription) bool {
			own, _ := section.Attribute(sdp.AttrKeyMID)
			return own == mid
		})
	}
	for i, a := range description.Attributes {
		if mids, isBundle := strings.CutPrefix(a.Value, "BUNDLE "); isBundle && a.Key == sdp.AttrKeyGroup {
			description.Attributes[i].Value = "BUNDLE " + strings.Join(slices.DeleteFunc(strings.Fields(mids), absent), " ")
		}
	}
}

// format picks an offered format of a codec: the first of those that have most of the wanted
// parameters.
func (o *offer) format(c media.Codec, wanted ...string) (best webrtc.RTPCodecParameters, found bool) {
	bestScore := -1
	for _, f := range o.formats {
		score := 0
		for i, parameter := range wanted {
			if strings.Contains(strings.ToLower(f.SDPFmtpLine), parameter) {
				score += len(wanted) - i
			}
		}
		if strings.EqualFold(f.MimeType, mimeTypes[c]) && f.ClockRate > 0 && score > bestScore {
			best, bestScore = f, score
		}
	}
	return best, bestScore >= 0
}

// parameterSets decodes the sprop parameters of a format (RFC 6184 8.1, RFC 7798 7.1).
func parameterSets(parameters string) (sets [][]byte) {
	for parameter := range strings.SplitSeq(parameters, ";") {
		name, values, _ := strings.Cut(strings.TrimSpace(parameter), "=")
		if !slices.Contains([]string{"sprop-parameter-sets", "sprop-vps", "sprop-sps", "sprop-pps"}, name) {
			continue
		}
		for value := range strings.SplitSeq(values, ",") {
			if set, err := base64.StdEncoding.DecodeString(value); err == nil && len(set) > 0 {
				sets = append(sets, set)
			}
		}
	}
	return sets
}

// pictureCodecs names what is on offer, for an error.
func (o *offer) pictureCodecs() string {
	var names []string
	for _, f := range o.formats {
		name, isVideo := strings.CutPrefix(strings.ToUpper(f.MimeType), "VIDEO/")
		if isVideo && !slices.Contains(names, name) && slices.Contains([]string{"VP8", "VP9", "AV1", "H264", "H265"}, name) {
			names = append(names, name)
		}
	}
	return cmp.Or(strings.Join(names, ", "), "no known video codec")
}
