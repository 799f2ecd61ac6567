package rtc

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/format/rtph264"
	"github.com/bluenviron/gortsplib/v5/pkg/format/rtph265"
	"github.com/pion/interceptor"
	"github.com/pion/interceptor/pkg/report"
	"github.com/pion/rtp"
	"github.com/pion/webrtc/v4"
	"golang.org/x/time/rate"

	"sidecast/internal/codec"
	"sidecast/media"
)

const (
	// maxPayload keeps an SRTP packet whole at an MTU of 1280.
	maxPayload = 1180
	// playoutDelay is the header extension by which a browser is told to show each picture at once.
	// The node's receiver has already put them in order.
	playoutDelay = "http://www.webrtc.org/experiments/rtp-hdrext/playout-delay"
)

var repairFeedback = []webrtc.RTCPFeedback{{Type: webrtc.TypeRTCPFBNACK}, {Type: webrtc.TypeRTCPFBNACK, Parameter: "pli"}}

// outlet turns the frames of one track into a viewer's RTP.
type outlet struct {
	source    media.Track
	track     *webrtc.TrackLocalStaticRTP
	sender    *webrtc.RTPSender
	split     func(units [][]byte) ([]*rtp.Packet, error)
	sequence  uint16
	base      uint32
	started   bool
	last      time.Duration
	extension uint8 // the ID of playoutDelay, or zero
}

// chooseOutlets registers the offered formats that fit a video. Sound that fits none is left out.
func chooseOutlets(engine *webrtc.MediaEngine, o *offer, tracks []media.Track, entry *media.Frame) ([]*outlet, error) {
	const wayOut = `play it with Media Source Extensions, or with "sidecast watch"`
	c := tracks[0].Codec
	if why := obstacle(c, entry); why != "" {
		return nil, fmt.Errorf("%w: the %s stream %s; %s", ErrUnsupported, c, why, wayOut)
	}
	profile := codec.SequenceOf(c, entry.Units).Profile
	format, found := o.format(c, "packetization-mode=1",
		fmt.Sprintf("profile-level-id=%02x", profile[0]), fmt.Sprintf("profile-id=%d", profile[1]&31))
	if !found {
		return nil, fmt.Errorf("%w: it is %s, and the viewer offers %s; %s", ErrUnsupported, c, o.pictureCodecs(), wayOut)
	}
	format.RTCPFeedback = repairFeedback
	outlets := make([]*outlet, len(tracks))
	var err error
	outlets[0], err = newOutlet(engine, tracks[0], format, webrtc.RTPCodecTypeVideo)
	if err != nil {
		return nil, err
	}
	for i, t := range tracks {
		format, found := o.format(t.Codec)
		asOffered := t.Codec == media.Opus || t.SampleRate == int(format.ClockRate) && t.Channels <= 1
		if found && codec.IsSound(t.Codec) && asOffered {
			outlets[i], err = newOutlet(engine, t, format, webrtc.RTPCodecTypeAudio)
			if err != nil {
				return nil, err
			}
		}
	}
	extension := webrtc.RTPHeaderExtensionCapability{URI: playoutDelay}
	return outlets, engine.RegisterHeaderExtension(extension, webrtc.RTPCodecTypeVideo)
}

func newOutlet(
	engine *webrtc.MediaEngine, t media.Track, format webrtc.RTPCodecParameters, kind webrtc.RTPCodecType,
) (*outlet, error) {
	track, err := webrtc.NewTrackLocalStaticRTP(format.RTPCodecCapability, kind.String(), "sidecast")
	out := &outlet{
		source: t, track: track, sequence: uint16(rand.N(1 << 15)), base: rand.Uint32(), split: splitSound(t.Codec),
	}
	switch t.Codec {
	case media.H264:
		e := &rtph264.Encoder{PayloadMaxSize: maxPayload, PacketizationMode: 1}
		out.split, err = e.Encode, errors.Join(err, e.Init())
	case media.H265:
		e := &rtph265.Encoder{PayloadMaxSize: maxPayload}
		out.split, err = e.Encode, errors.Join(err, e.Init())
	}
	return out, errors.Join(err, engine.RegisterCodec(format, kind))
}

// splitSound cuts G.711, which has a byte for each tick, to fit. Opus cannot be cut.
func splitSound(c media.Codec) func([][]byte) ([]*rtp.Packet, error) {
	return func(units [][]byte) (packets []*rtp.Packet, _ error) {
		data := units[0]
		for at := 0; at < len(data) && (c != media.Opus || len(data) <= maxPayload); at += maxPayload {
			header := rtp.Header{Version: 2, Timestamp: uint32(at)}
			packets = append(packets, &rtp.Packet{Header: header, Payload: data[at:min(at+maxPayload, len(data))]})
		}
		return packets, nil
	}
}

func sendReports(helpers *interceptor.Registry) error {
	reports, err := report.NewSenderInterceptor(report.WithSenderLoggerFactory(silent))
	helpers.Add(reports)
	return err
}

// send gives a frame the time at, or as soon after the last one as a decoder can tell apart.
func (o *outlet) send(ctx context.Context, frame *media.Frame, at time.Duration, pacer *rate.Limiter) error {
	if frame.Size() == 0 {
		return nil
	}
	switch {
	case !o.started:
		for _, e := range o.sender.GetParameters().HeaderExtensions {
			if e.URI == playoutDelay {
				o.extension = uint8(e.ID)
			}
		}
	case frame.Track == 0:
		at = max(at, o.last+time.Millisecond)
	case at < o.last+codec.SoundDuration(o.source, frame.Units[0])/2:
		return nil // cached sound, which cannot be hurried through as pictures can
	}
	o.started, o.last = true, at
	packets, err := o.split(frame.Units)
	for _, p := range packets {
		o.sequence++
		p.SequenceNumber = o.sequence
		p.Timestamp += o.base + uint32(codec.Ticks(at, int(o.track.Codec().ClockRate)))
		if o.extension != 0 {
			_ = p.SetExtension(o.extension, []byte{0, 0, 0})
		}
		if err := pacer.WaitN(ctx, len(p.Payload)); err != nil {
			return err
		}
		_ = o.track.WriteRTP(p) // a write fails during an outage, which the session may outlast
	}
	return err
}
