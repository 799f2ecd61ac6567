package rtc

import (
	"time"

	"github.com/pion/rtp"
	"github.com/pion/webrtc/v4"

	"sidecast/internal/codec"
	"sidecast/internal/remedy"
	"sidecast/internal/rtpin"
	"sidecast/media"
)

// How long packets wait for one that is missing. Pictures are asked for again; sound is not.
const (
	picturePatience = 150 * time.Millisecond
	soundPatience   = 40 * time.Millisecond
)

var errReordered = remedy.New("the camera sends B-frames, which WebRTC cannot time", "turn them off in its encoder")

// read hands on a track's packets in order, each with its time on the track's own clock.
func read(track *webrtc.TrackRemote, patience time.Duration, take func(*rtp.Packet, time.Duration)) {
	order, clock := rtpin.Reorderer{Patience: patience}, rtpin.Clock{Rate: int(track.Codec().ClockRate)}
	for {
		packet, _, err := track.ReadRTP()
		if err != nil {
			return
		}
		for _, p := range order.Push(packet, time.Now()) {
			take(p, clock.Advance(p.Timestamp))
		}
	}
}

// timeline puts a track on the camera's timeline, by when its quickest packets arrive.
type timeline struct {
	liveClock
	last time.Duration
}

func (t *timeline) place(c *Camera, pts time.Duration) time.Duration {
	t.last = max(t.stamp(pts, time.Since(c.began)), t.last+time.Millisecond)
	return t.last
}

func (c *Camera) readSound(track *webrtc.TrackRemote) {
	var line timeline
	read(track, soundPatience, func(p *rtp.Packet, pts time.Duration) {
		if len(p.Payload) > 0 {
			at := line.place(c, pts)
			c.write(&media.Frame{Track: 1, PTS: at, DTS: at, Units: [][]byte{p.Payload}}, nil)
		}
	})
}

func (c *Camera) readPictures(track *webrtc.TrackRemote, video media.Codec) {
	gatherer, parser := rtpin.NewVideo(video, c.sets), codec.NewParser(video, c.sets)
	var line timeline
	decodable := false
	c.sendBitrate() // a browser that hears this early skips its slow start
	read(track, picturePatience, func(p *rtp.Packet, pts time.Duration) {
		for _, unit := range gatherer.Push(p, pts) {
			picture, whole := parser.Parse(unit.Units)
			decodable = whole && !unit.Lost && (decodable || picture.Entry)
			if !decodable {
				c.askForKeyframe()
				continue
			}
			if line.reorders(unit.PTS) && picture.Bidirectional {
				c.cancel(errReordered)
				return
			}
			at := line.place(c, unit.PTS)
			frame := &media.Frame{
				PTS: at, DTS: at, Units: picture.Units, Entry: picture.Entry, Disposable: picture.Disposable,
			}
			if c.write(frame, picture.Sequence) {
				c.askForKeyframe()
			}
		}
	})
}
