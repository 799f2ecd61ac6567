package callmedia

import (
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/internal/adapt"
	"sidecast/internal/mediatest"
	"sidecast/internal/must"
	"sidecast/media"
)

// forking is a stream whose fork has a better rendition.
type forking struct {
	media.Stream
	adapt.Control
	best *media.Hub
}

func (f forking) Fork() media.Stream { return f.best.Subscribe() }

type adaptive struct{ forking }

func (a adaptive) Control() adapt.Control { return a.forking }

func TestTheCopyIsTheForkForAsLongAsThatWorks(t *testing.T) {
	tracks := []media.Track{{Codec: media.H264}}
	low, high := mediatest.Clip(3*time.Second, 1e5, 30), mediatest.Clip(3*time.Second, 1e6, 30)
	const lag = 5 // pictures by which the fork trails the sender's stream
	for failsAt, want := range map[int][]*media.Frame{-1: high, 40: slices.Concat(high[:40], low[60:])} {
		synctest.Test(t, func(t *testing.T) {
			sent, best := media.NewHub(tracks), media.NewHub(tracks)
			c := carrier{Config: Config{Sinks: Sinks{RecordSent: true}}}
			stream, copied := c.copied(adaptive{forking{Stream: sent.Subscribe(), best: best}}, &store)
			recording := copied.hub.Subscribe()
			for i := range len(low) + lag {
				if i < len(low) {
					sent.Write(low[i])
					if must.Get(stream.Next(t.Context()))(t) != low[i] {
						t.Fatalf("the sender did not get picture %d", i)
					}
				} else {
					sent.End(nil)
					_, _ = stream.Next(t.Context())
					stream.Close()
				}
				if i >= lag {
					if i-lag == failsAt {
						best.End(errors.New("the encoder has died"))
					}
					best.Write(high[i-lag])
				}
				time.Sleep(time.Second / 30)
			}
			if got, _ := mediatest.Drain(recording); !slices.Equal(got, want) {
				t.Errorf("with a failure at %d, the %d pictures are not the %d wanted", failsAt, len(got), len(want))
			}
			time.Sleep(forkTail)
		})
	}
}
