package rtc

import (
	"sidecast/internal/adapt"
	"sidecast/media"
)

// The bitrates that a camera is asked for, in bits a second.
const (
	minBitrate = 80e3
	maxBitrate = 2.5e6
)

// encoderLadder is that of a client that takes its bitrate from REMB.
var encoderLadder = adapt.Ladder{Rates: []float64{minBitrate, maxBitrate}, Continuous: true}

// cameraStream is one reader's stream of a camera, and its own adapt.Control.
type cameraStream struct {
	media.Stream
	camera *Camera
}

func (s *cameraStream) Control() adapt.Control { return s }

func (s *cameraStream) Ladder() adapt.Ladder { return s.camera.ladder }

func (s *cameraStream) SetTarget(bitrate float64) {
	c := s.camera
	c.mu.Lock()
	defer c.mu.Unlock()
	if _, open := c.targets[s]; open {
		c.targets[s] = bitrate
		signal(c.retargeted)
	}
}

func (s *cameraStream) RequestKeyframe() { signal(s.camera.keyframeWanted) }

// Fork is nil, since the client has one encoder.
func (*cameraStream) Fork() media.Stream { return nil }

func (s *cameraStream) Close() {
	c := s.camera
	c.mu.Lock()
	delete(c.targets, s)
	c.mu.Unlock()
	signal(c.retargeted)
	s.Stream.Close()
}

// bitrate is what the client is to send. All streams share its encoder, so the lowest target holds.
func (c *Camera) bitrate() float64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	lowest := adapt.Unlimited
	for _, target := range c.targets {
		lowest = min(lowest, target)
	}
	return encoderLadder.Within(lowest)
}

// signal fills a channel with room for one, unless it is full.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
