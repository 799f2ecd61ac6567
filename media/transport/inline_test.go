package transport

import (
	"testing"
	"testing/synctest"
	"time"

	"sidecast/internal/mediatest"
	"sidecast/media"
)

func TestALiveSourceSendsItsOwnFramesUntilTheSenderIsFull(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		frames := mediatest.Clip(time.Second, 20e6, 30)
		hub := media.NewHub([]media.Track{{Codec: media.H264}})
		c := private(t, new(air), hub.Subscribe())
		time.Sleep(100 * ms)
		hub.Write(frames[0])
		if sent := c.sender.Stats().Pictures; sent != 1 {
			t.Errorf("%d pictures were sent before Write returned; want 1", sent)
		}
		for _, f := range frames[1:] {
			hub.Write(f)
		}
		if taken := c.sender.Stats().Pictures; taken == uint64(len(frames)) {
			t.Error("the sender took the whole burst, so it never refused a frame")
		}
		hub.End(nil)
		c.expect(frames)
	})
}
