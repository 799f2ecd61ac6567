package rtc

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/pion/interceptor"
	"github.com/pion/interceptor/pkg/nack"
	"github.com/pion/rtcp"
	"github.com/pion/webrtc/v4"
	"golang.org/x/time/rate"

	"sidecast/internal/codec"
	"sidecast/media"
)

const (
	// A viewer is sent no more than this, so that a keyframe or the cache does not overflow its Wi-Fi.
	viewerBytesPerSecond = 60e6 / 8
	viewerBurstBytes     = 64 << 10
	// replayInterval is the least time between replays for a viewer that has lost its place.
	replayInterval = 2 * time.Second
	keptPackets    = 2048
	// lastPictureTime lets the end of a video arrive before its connection closes.
	lastPictureTime = 300 * time.Millisecond
)

// viewer sends one video to one WHEP client.
type viewer struct {
	*Session
	subscribe func() (media.Stream, error)
	stream    media.Stream
	outlets   []*outlet // by track; nil for one that is left out
	lost      atomic.Bool
}

// Watch answers a WHEP offer that came to a local address. Each call of subscribe returns a stream
// from the video's latest entry point. Watch waits for the first picture, or for ctx.
func (g *Gateway) Watch(
	ctx context.Context, local netip.AddrPort, offerText []byte, subscribe func() (media.Stream, error),
) (_ *Session, err error) {
	o, err := parseOffer(offerText)
	if err != nil {
		return nil, err
	}
	v := &viewer{subscribe: subscribe}
	v.stream, err = subscribe()
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			v.stream.Close()
		}
	}()
	first, err := v.stream.Next(ctx)
	if err != nil {
		return nil, fmt.Errorf("no picture has arrived (%w); try again while the call is active", err)
	}
	engine, helpers := new(webrtc.MediaEngine), new(interceptor.Registry)
	v.outlets, err = chooseOutlets(engine, o, v.stream.Tracks(), first)
	if err != nil {
		return nil, err
	}
	responder, err := nack.NewResponderInterceptor(nack.ResponderSize(keptPackets), nack.WithResponderLoggerFactory(silent))
	err = errors.Join(err, sendReports(helpers))
	if err != nil {
		return nil, err
	}
	helpers.Add(responder)
	v.Session, err = g.open(local, engine, helpers)
	if err != nil {
		return nil, err
	}
	for _, out := range v.outlets {
		if out == nil {
			continue
		}
		out.sender, err = v.peer.AddTrack(out.track)
		if err != nil {
			v.Close()
			return nil, err
		}
		go v.hear(out.sender)
	}
	if err := v.answer(o); err != nil {
		return nil, err
	}
	go v.run(first)
	return v.Session, nil
}

// obstacle says why browsers cannot play a video over WebRTC from this entry point, if they cannot.
func obstacle(c media.Codec, entry *media.Frame) string {
	picture, ok := codec.NewParser(c, nil).Parse(entry.Units)
	switch {
	case !ok:
		return "starts with an unreadable picture"
	case picture.Sequence.Reorder > 0:
		return "has B-frames"
	case c == media.H264 && !picture.Restart:
		return "starts without an IDR picture"
	case codec.Rotation(c, entry.Units) != 0:
		return "must be shown turned"
	}
	return ""
}

// hear reads a viewer's RTCP, which also drives retransmission.
func (v *viewer) hear(sender *webrtc.RTPSender) {
	for {
		packets, _, err := sender.ReadRTCP()
		if err != nil {
			return
		}
		if slices.ContainsFunc(packets, func(p rtcp.Packet) bool { _, is := p.(*rtcp.PictureLossIndication); return is }) {
			v.lost.Store(true)
		}
	}
}

func (v *viewer) run(frame *media.Frame) {
	defer func() {
		v.stream.Close()
		v.Close()
	}()
	select {
	case <-v.connected:
	case <-v.Done():
		return
	}
	pacer := rate.NewLimiter(viewerBytesPerSecond, viewerBurstBytes)
	began := time.Now()
	var clock liveClock
	replayed := -replayInterval
	for err := error(nil); err == nil; frame, err = v.stream.Next(v.ctx) {
		now := time.Since(began)
		if frame.Track == 0 && frame.Entry {
			v.lost.Store(false)
		} else if frame.Track == 0 && v.lost.Load() && now-replayed > replayInterval {
			// The far camera cannot be asked for a keyframe, but the cache has the last one.
			if fresh, err := v.subscribe(); err == nil {
				v.stream.Close()
				v.stream, replayed, clock = fresh, now, liveClock{}
				continue
			}
		}
		if frame.Track == 0 && clock.reorders(frame.PTS) {
			return // B-frames that the parameter sets did not declare
		}
		if out := v.outlets[frame.Track]; out != nil && out.send(v.ctx, frame, clock.stamp(frame.PTS, now), pacer) != nil {
			return
		}
	}
	select {
	case <-time.After(lastPictureTime):
	case <-v.Done():
	}
}

// liveClock moves a stream's times onto the session's, so that none lies in the future. The cached
// frames that a new viewer gets are thus squeezed together, and it does not stay behind by their length.
type liveClock struct {
	shift, picture      time.Duration
	shifted, hasPicture bool
}

func (c *liveClock) stamp(pts, now time.Duration) time.Duration {
	if !c.shifted || now-pts < c.shift {
		c.shift, c.shifted = now-pts, true
	}
	return pts + c.shift
}

// reorders reports whether a picture is to be shown before the last one.
func (c *liveClock) reorders(pts time.Duration) bool {
	earlier := c.hasPicture && pts < c.picture
	c.picture, c.hasPicture = pts, true
	return earlier
}
