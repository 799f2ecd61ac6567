package source

import (
	"fmt"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/internal/must"
	"sidecast/internal/uptime"
	"sidecast/media"
)

// The camera goes on in mid-GOP, either before the viewer comes or after.
func TestPicturesFromBeforeASuspendAreNotShownAsLive(t *testing.T) {
	for _, slept := range []time.Duration{0, time.Hour} {
		for _, beforeViewer := range []int{10, 14} {
			t.Run(fmt.Sprint(slept, beforeViewer), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					s, w := pipeSource(t)
					var suspended atomic.Int64
					l := s.origin.(*live)
					clock := uptime.Start(func() time.Duration { return time.Duration(suspended.Load()) })
					l.update(func() { l.uptime = clock })
					want := load("refresh.h264").pictures()
					must.OrPanic(w.Write(annexB(want[:10])))
					time.Sleep(time.Second)
					suspended.Store(int64(slept))
					must.OrPanic(w.Write(annexB(want[10:beforeViewer])))
					time.Sleep(time.Second)
					stream := play(t, s)
					must.OrPanic(w.Write(annexB(want[beforeViewer:])))
					first := 0
					if slept > 0 {
						first = entries(want)[1]
					}
					expectSame(t, media.H264, take(t, stream, 5), want[first:first+5])
				})
			})
		}
	}
}
