package camera

import (
	"testing"
	"time"

	"github.com/pion/rtp"

	"sidecast/internal/codec"
	"sidecast/media/source/internal/inlet"
	"sidecast/media/source/internal/rtpdemux"
)

func TestASlowCameraIsToldFromADeadOne(t *testing.T) {
	const second, quick = time.Second, 40 * time.Millisecond
	for name, c := range map[string]struct {
		pictures int
		interval time.Duration
		answers  bool
		want     time.Duration // the silence at which it is given up
	}{
		"one that lost power":               {100, quick, false, silenceTime},
		"one that lost power at once":       {3, quick, false, silenceTime},
		"one that pauses":                   {100, quick, true, pauseTime},
		"a slow one":                        {20, 20 * second, true, 60 * second},
		"a slow one that has just begun":    {1, 20 * second, true, inlet.SlowestPace},
		"a slow one that ignores the probe": {20, 5 * second, false, 15 * second},
		"one that never begins":             {0, quick, true, firstPacketTime},
	} {
		l := liveness{heard: time.Unix(1, 0)}
		for i := range c.pictures {
			at := time.Duration(i) * c.interval
			packet := &rtp.Packet{Header: rtp.Header{Timestamp: uint32(codec.Ticks(at, videoRate))}}
			l.packet(rtpdemux.Arrival{At: time.Unix(1, 0).Add(at), Packet: packet})
		}
		silence := inlet.IdleTime + probeTime
		for silence < time.Hour && !l.gone(l.heard.Add(silence), c.answers) {
			silence += probeTime
		}
		if silence < c.want || silence >= c.want+probeTime {
			t.Errorf("%s is given up after %v, want %v", name, silence, c.want)
		}
	}
}
