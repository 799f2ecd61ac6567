package rtpdemux

import (
	"slices"

	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/opus"
	"github.com/pion/rtp"

	"sidecast/internal/codec"
)

const (
	// openIPCOpus is the payload type on which OpenIPC cameras send Opus to the video's port.
	openIPCOpus = 98
	// soundProof is how many packets in a row must look like sound.
	soundProof = 3
	// maxOpusBytes is the size of the largest Opus frame (RFC 6716 3.2.1), with its table of contents.
	maxOpusBytes = 1276
)

// recogniseSound tells whether packets of one payload type are G.711 or Opus. The first has static types. The second
// shows itself by timestamps that advance as each packet's table of contents says.
func recogniseSound(packets []*rtp.Packet) (Format, bool) {
	kind := packets[0].PayloadType
	if kind == 0 || kind == 8 {
		return Describe(&format.G711{MULaw: kind == 0, SampleRate: 8000, ChannelCount: 1}, false), true
	}
	if kind <= lastStaticType || len(packets) < soundProof || slices.ContainsFunc(packets, func(p *rtp.Packet) bool {
		return len(p.Payload) == 0 || len(p.Payload) > maxOpusBytes || opus.PacketDuration2(p.Payload) == 0
	}) {
		return Format{}, false
	}
	all := func(fits func(before, after *rtp.Packet) bool) bool {
		for i, p := range packets[1:] {
			if !fits(packets[i], p) {
				return false
			}
		}
		return true
	}
	d := Describe(&format.Opus{ChannelCount: 1 + int(packets[0].Payload[0]>>2&1)}, false)
	for _, rate := range []int{codec.OpusRate, 8000, 12000, 16000, 24000, videoRate} {
		if all(func(before, after *rtp.Packet) bool {
			return int64(after.Timestamp-before.Timestamp) == opus.PacketDuration2(before.Payload)*int64(rate)/codec.OpusRate
		}) {
			d.Rate = rate
			return d, true
		}
	}
	// A camera may stamp its sound by a clock, and not by counting samples.
	return d, kind == openIPCOpus && all(func(before, after *rtp.Packet) bool {
		return int32(after.Timestamp-before.Timestamp) > 0 && after.Payload[0] == before.Payload[0]
	})
}
