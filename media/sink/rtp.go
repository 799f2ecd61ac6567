package sink

import (
	"fmt"
	"math/rand/v2"

	"github.com/bluenviron/gortsplib/v5/pkg/description"
	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/bluenviron/gortsplib/v5/pkg/format/rtph264"
	"github.com/bluenviron/gortsplib/v5/pkg/format/rtph265"
	"github.com/bluenviron/gortsplib/v5/pkg/format/rtpklv"
	"github.com/bluenviron/gortsplib/v5/pkg/format/rtpmpeg4audio"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"
	"github.com/pion/rtp"
	"golang.org/x/time/rate"

	"sidecast/internal/codec"
	"sidecast/media"
)

const (
	// maxPayload keeps an RTP packet whole at an MTU of 1280.
	maxPayload = 1200
	// maxWholePayload is the most that is sent of sound that cannot be split between packets.
	maxWholePayload = 1460
	// A player is sent no more than this, so that a keyframe or a burst of cached frames does not
	// overflow its socket.
	playerBytesPerSecond = 100e6 / 8
	playerBurstBytes     = 48 << 10

	videoType, soundType, klvType = 96, 97, 98
)

func newPacer() *rate.Limiter { return rate.NewLimiter(playerBytesPerSecond, playerBurstBytes) }

// rtpTrack turns one track's frames into plain RTP.
type rtpTrack struct {
	media  *description.Media
	encode func(units [][]byte) ([]*rtp.Packet, error)
	base   uint32
}

// newRTPTrack describes a track. For video, entry holds the parameter sets to announce, if any.
func newRTPTrack(t media.Track, entry [][]byte) (*rtpTrack, error) {
	set := func(kind codec.Kind) []byte {
		if sets := codec.Units(t.Codec, entry, kind); len(sets) > 0 {
			return sets[0]
		}
		return nil
	}
	var (
		kind   = description.MediaTypeAudio
		f      format.Format
		encode func([][]byte) ([]*rtp.Packet, error)
		err    error
	)
	switch t.Codec {
	case media.H264:
		e := &rtph264.Encoder{PayloadType: videoType, PayloadMaxSize: maxPayload, PacketizationMode: 1}
		f = &format.H264{PayloadTyp: videoType, PacketizationMode: 1, SPS: set(codec.SPS), PPS: set(codec.PPS)}
		kind, encode, err = description.MediaTypeVideo, e.Encode, e.Init()
	case media.H265:
		e := &rtph265.Encoder{PayloadType: videoType, PayloadMaxSize: maxPayload}
		f = &format.H265{PayloadTyp: videoType, VPS: set(codec.VPS), SPS: set(codec.SPS), PPS: set(codec.PPS)}
		kind, encode, err = description.MediaTypeVideo, e.Encode, e.Init()
	case media.KLV:
		e := &rtpklv.Encoder{PayloadType: klvType, PayloadMaxSize: maxPayload}
		kind, f, err = description.MediaTypeApplication, &format.KLV{PayloadTyp: klvType}, e.Init()
		encode = func(units [][]byte) ([]*rtp.Packet, error) { return e.Encode(units[0]) }
	case media.AAC:
		config := new(mpeg4audio.AudioSpecificConfig)
		e := &rtpmpeg4audio.Encoder{
			PayloadType: soundType, PayloadMaxSize: maxPayload, SizeLength: 13, IndexLength: 3, IndexDeltaLength: 3,
		}
		f = &format.MPEG4Audio{PayloadTyp: soundType, Config: config, SizeLength: 13, IndexLength: 3, IndexDeltaLength: 3}
		encode, err = e.Encode, config.Unmarshal(t.Config)
		if err == nil {
			err = e.Init()
		}
	case media.Opus:
		f, encode = &format.Opus{PayloadTyp: soundType, ChannelCount: min(max(t.Channels, 1), 2)}, plainEncoder(soundType, 0)
	case media.PCMU, media.PCMA:
		g711 := &format.G711{
			PayloadTyp: soundType, MULaw: t.Codec == media.PCMU, SampleRate: t.SampleRate, ChannelCount: max(t.Channels, 1),
		}
		if g711.SampleRate == 8000 && g711.ChannelCount == 1 {
			g711.PayloadTyp = map[media.Codec]uint8{media.PCMU: 0, media.PCMA: 8}[t.Codec] // RFC 3551 table 4
		}
		f, encode = g711, plainEncoder(g711.PayloadTyp, g711.ChannelCount)
	default:
		return nil, fmt.Errorf("cannot send %s as RTP", t.Codec)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot send %s as RTP: %w", t.Codec, err)
	}
	return &rtpTrack{
		media: &description.Media{Type: kind, Formats: []format.Format{f}}, encode: encode, base: rand.Uint32(),
	}, nil
}

// plainEncoder sends sound with no payload header. A frame is split only if sampleBytes is not zero.
func plainEncoder(payloadType uint8, sampleBytes int) func([][]byte) ([]*rtp.Packet, error) {
	header := rtp.Header{Version: 2, PayloadType: payloadType, SequenceNumber: uint16(rand.Uint32())}
	return func(units [][]byte) (packets []*rtp.Packet, _ error) {
		header.Timestamp = 0
		for data := units[0]; len(data) > 0; header.SequenceNumber++ {
			size := len(data)
			if sampleBytes > 0 {
				size = min(size, maxPayload-maxPayload%sampleBytes)
			} else if size > maxWholePayload {
				return nil, nil
			}
			packets = append(packets, &rtp.Packet{Header: header, Payload: data[:size]})
			data, header.Timestamp = data[size:], header.Timestamp+uint32(size/max(sampleBytes, 1))
		}
		return packets, nil
	}
}

func (t *rtpTrack) packets(f *media.Frame) ([]*rtp.Packet, error) {
	if f.Size() == 0 {
		return nil, nil
	}
	packets, err := t.encode(f.Units)
	for _, p := range packets {
		p.Timestamp += t.base + uint32(codec.Ticks(f.PTS, t.media.Formats[0].ClockRate()))
	}
	return packets, err
}
