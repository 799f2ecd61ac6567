package callmedia

import (
	"sync/atomic"

	"sidecast/internal/adapt"
	"sidecast/internal/harness"
	"sidecast/media"
)

// forkTapped is a sent stream whose forks the harness sees too.
type forkTapped struct {
	media.Stream
	control adapt.Control
}

func (s forkTapped) Control() adapt.Control { return s.control }

// withForks is around, for a stream that may fork.
func (t *senderTap) withForks(stream media.Stream) media.Stream {
	control := adapt.Of(stream)
	if t == nil || control == nil {
		return t.around(stream)
	}
	return forkTapped{t.around(stream), tappedControl{control, t, new(atomic.Int64)}}
}

type tappedControl struct {
	adapt.Control
	tap *senderTap
	// forks counts those of the sender's stream, and of its forks.
	forks *atomic.Int64
}

func (c tappedControl) Fork() media.Stream {
	fork := c.Control.Fork()
	if fork == nil {
		return nil
	}
	number := int(c.forks.Add(1))
	show := func(frame *media.Frame) {
		c.tap.mu.Lock()
		defer c.tap.mu.Unlock()
		for _, id := range c.tap.calls {
			c.tap.observe(harness.ForkOf(id.String(), number), true, frame)
		}
	}
	return forkTapped{tappedStream{fork, show}, tappedControl{adapt.Of(fork), c.tap, c.forks}}
}
