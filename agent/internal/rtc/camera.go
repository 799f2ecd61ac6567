package rtc

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pion/interceptor"
	"github.com/pion/interceptor/pkg/nack"
	"github.com/pion/interceptor/pkg/report"
	"github.com/pion/interceptor/pkg/twcc"
	"github.com/pion/rtcp"
	"github.com/pion/webrtc/v4"

	"sidecast/internal/adapt"
	"sidecast/internal/codec"
	"sidecast/internal/remedy"
	"sidecast/media"
)

const (
	// keyframeInterval bounds how long a receiver is blind after a loss that could not be mended.
	// Left alone, a browser sends hardly any keyframes.
	keyframeInterval = 2 * time.Second
	// keyframeTime is how long a request for a keyframe is given to take effect.
	keyframeTime = 500 * time.Millisecond
	// firstPictureTime is how long a call waits for a camera that has only just connected.
	firstPictureTime = 10 * time.Second
	nackInterval     = 20 * time.Millisecond
	// rembInterval is how often an unchanged bitrate is repeated, since RTCP may be lost.
	rembInterval = time.Second
	// takeoverTime is the silence after which a client gives way to another.
	takeoverTime = time.Second
)

var errReplaced = remedy.New("its client has connected again", "start its calls again")

// Camera is a video that a WHIP client sends. Its methods are safe for concurrent use.
type Camera struct {
	*Session
	began time.Time
	sets  [][]byte      // the parameter sets in the offer, if any
	ssrc  atomic.Uint32 // of the video, or zero before its first packet
	// frames counts those that have come.
	frames atomic.Int64
	// ladder is empty unless the client offers to follow REMB.
	ladder adapt.Ladder
	// These wake Run, so that a stream's Control never waits for the client's socket.
	retargeted, keyframeWanted chan struct{}

	mu       sync.Mutex
	targets  map[*cameraStream]float64 // of each open stream
	tracks   []media.Track
	hub      *media.Hub    // nil before the first keyframe
	keyframe chan struct{} // closed and replaced at each one
	askedAt  time.Time
	entryAt  time.Time
}

// Publish answers a WHIP offer that came to a local address. The caller goes on to call Run.
func (g *Gateway) Publish(local netip.AddrPort, offerText []byte) (*Camera, error) {
	o, err := parseOffer(offerText)
	if err != nil {
		return nil, err
	}
	engine := new(webrtc.MediaEngine)
	c := &Camera{
		began: time.Now(), keyframe: make(chan struct{}), targets: map[*cameraStream]float64{},
		retargeted: make(chan struct{}, 1), keyframeWanted: make(chan struct{}, 1),
	}
	if strings.Contains(o.text, webrtc.TypeRTCPFBGoogREMB) {
		c.ladder = encoderLadder
	}
	c.tracks, c.sets, err = chooseTracks(engine, o)
	if err != nil {
		return nil, err
	}
	helpers, err := cameraHelpers(engine)
	if err != nil {
		return nil, err
	}
	c.Session, err = g.open(local, engine, helpers)
	if err != nil {
		return nil, err
	}
	video := c.tracks[0].Codec
	c.peer.OnTrack(func(track *webrtc.TrackRemote, receiver *webrtc.RTPReceiver) {
		go func() { // the reports must be read for the helpers to see them
			for err := error(nil); err == nil; {
				_, _, err = receiver.ReadRTCP()
			}
		}()
		if track.Kind() == webrtc.RTPCodecTypeAudio {
			c.readSound(track)
		} else if c.ssrc.CompareAndSwap(0, uint32(track.SSRC())) {
			c.readPictures(track, video)
		}
	})
	if err := c.answer(o); err != nil {
		return nil, err
	}
	// Unless told otherwise Chromium starts at 300 kbit/s, and so with a very small picture.
	c.Answer = strings.ReplaceAll(c.Answer, "packetization-mode=1",
		fmt.Sprintf("packetization-mode=1;x-google-start-bitrate=%.0f", maxBitrate/1e3))
	return c, nil
}

// chooseTracks prefers H.264, which every receiver's browser plays.
func chooseTracks(engine *webrtc.MediaEngine, o *offer) ([]media.Track, [][]byte, error) {
	for _, c := range []media.Codec{media.H264, media.H265} {
		format, found := o.format(c, "packetization-mode=1")
		if !found {
			continue
		}
		format.RTCPFeedback = append([]webrtc.RTCPFeedback{{Type: webrtc.TypeRTCPFBGoogREMB}}, repairFeedback...)
		tracks, err := []media.Track{{Codec: c}}, engine.RegisterCodec(format, webrtc.RTPCodecTypeVideo)
		if sound, found := o.format(media.Opus); found {
			tracks = append(tracks, media.Track{Codec: media.Opus, SampleRate: codec.OpusRate, Channels: 2})
			err = errors.Join(err, engine.RegisterCodec(sound, webrtc.RTPCodecTypeAudio))
		}
		return tracks, parameterSets(format.SDPFmtpLine), err
	}
	return nil, nil, fmt.Errorf("%w: the sender offers %s; use a browser or encoder that has H.264",
		ErrUnsupported, o.pictureCodecs())
}

// cameraHelpers ask for lost packets, and give the sender what it needs to judge its own hop.
func cameraHelpers(engine *webrtc.MediaEngine) (*interceptor.Registry, error) {
	helpers := new(interceptor.Registry)
	asker, askerErr := nack.NewGeneratorInterceptor(nack.GeneratorInterval(nackInterval),
		nack.GeneratorMaxNacksPerPacket(5), nack.WithGeneratorLoggerFactory(silent))
	reports, reportsErr := report.NewReceiverInterceptor(report.WithReceiverLoggerFactory(silent))
	helpers.Add(asker)
	helpers.Add(reports)
	feedbackErr := webrtc.ConfigureTWCCSenderWithOptions(engine, helpers, twcc.WithLoggerFactory(silent))
	return helpers, errors.Join(askerErr, reportsErr, feedbackErr)
}

// Run passes what the camera's streams ask for on to the client, until the session ends. It returns the
// reason, or nil if either side closed the session on purpose.
func (c *Camera) Run() error {
	repeat := time.NewTicker(rembInterval)
	defer repeat.Stop()
	for {
		select {
		case <-repeat.C:
			c.sendBitrate()
		case <-c.retargeted:
			c.sendBitrate()
		case <-c.keyframeWanted:
			c.sendBitrate() // first, so that the keyframe has the new rate
			c.askForKeyframe()
		case <-c.Done():
			c.mu.Lock()
			defer c.mu.Unlock()
			if c.hub != nil {
				c.hub.End(c.err())
			}
			return c.err()
		}
	}
}

func (c *Camera) sendBitrate() {
	if ssrc := c.ssrc.Load(); ssrc != 0 {
		remb := &rtcp.ReceiverEstimatedMaximumBitrate{Bitrate: float32(c.bitrate()), SSRCs: []uint32{ssrc}}
		_ = c.peer.WriteRTCP([]rtcp.Packet{remb})
	}
}

func (c *Camera) askForKeyframe() {
	ssrc := c.ssrc.Load()
	c.mu.Lock()
	due := ssrc != 0 && (c.entryAt.After(c.askedAt) || time.Since(c.askedAt) > keyframeTime)
	if due {
		c.askedAt = time.Now()
	}
	c.mu.Unlock()
	if due {
		_ = c.peer.WriteRTCP([]rtcp.Packet{&rtcp.PictureLossIndication{MediaSSRC: ssrc}})
	}
}

// write hands on a frame, and reports whether a keyframe is overdue.
func (c *Camera) write(frame *media.Frame, sequence *codec.Sequence) (overdue bool) {
	c.frames.Add(1)
	c.mu.Lock()
	defer c.mu.Unlock()
	if frame.Entry && c.hub == nil && c.ctx.Err() == nil {
		c.tracks[0].Width, c.tracks[0].Height = sequence.Width, sequence.Height
		c.hub = media.NewHub(c.tracks)
	}
	if c.hub != nil && frame.Track < len(c.tracks) {
		c.hub.Write(frame)
	}
	if frame.Entry {
		close(c.keyframe)
		c.keyframe, c.entryAt = make(chan struct{}), time.Now()
	}
	return time.Since(c.entryAt) > keyframeInterval
}

// Yield ends the session in favour of another client's, unless frames still come. It reports whether it has ended.
func (c *Camera) Yield(ctx context.Context) bool {
	before := c.frames.Load()
	select {
	case <-ctx.Done():
	case <-c.Done():
	case <-time.After(takeoverTime):
		if c.frames.Load() == before {
			c.cancel(errReplaced)
		}
	}
	return c.ctx.Err() != nil
}

// Tracks returns nil until the first picture has arrived.
func (c *Camera) Tracks() []media.Track {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.hub == nil {
		return nil
	}
	return c.tracks
}

// Play asks for a keyframe and returns a stream from there, or if the sender does not oblige, from
// its last one. The stream has an adapt.Control.
func (c *Camera) Play(ctx context.Context) (media.Stream, error) {
	c.mu.Lock()
	next, patience := c.keyframe, keyframeTime
	if c.hub == nil {
		patience = firstPictureTime
	}
	c.mu.Unlock()
	c.askForKeyframe()
	select {
	case <-next:
	case <-time.After(patience):
	case <-c.Done():
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.hub == nil || c.ctx.Err() != nil {
		return nil, remedy.New("the camera sends no picture", "start it again")
	}
	stream := &cameraStream{c.hub.Subscribe(), c}
	c.targets[stream] = adapt.Unlimited
	return stream, nil
}
