package rendition

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/internal/adapt"
	"sidecast/internal/alarm"
	"sidecast/internal/must"
	"sidecast/media"
	"sidecast/media/source/internal/gauge"
)

var seeds = flag.Uint64("seeds", 1, "multiplies the number of random cases")

// camera is a live rendition with a clock of its own. Each frame says which camera saw what moment.
type camera struct {
	id                 byte
	fps, gop, bitrate  int
	clock, lag, jitter time.Duration
	down               [2]time.Duration // an outage
	tracks             []media.Track

	encoder *encoder // if it can go lower

	gauge gauge.Gauge
}

// encoder notes its target.
type encoder struct {
	media.Stream
	target atomic.Uint64
}

func (e *encoder) Control() adapt.Control { return e }
func (e *encoder) Ladder() adapt.Ladder {
	return adapt.Ladder{Rates: []float64{1e5, 3e5}, Continuous: true}
}
func (e *encoder) SetTarget(bitrate float64) { e.target.Store(uint64(min(bitrate, 1e9))) }
func (e *encoder) RequestKeyframe()          {}
func (e *encoder) Fork() media.Stream        { return nil }

var (
	large = media.Track{Codec: media.H264, Width: 1280, Height: 720}
	small = media.Track{Codec: media.H264, Width: 320, Height: 180}
	hevc  = media.Track{Codec: media.H265, Width: 1920, Height: 1080}
	sound = media.Track{Codec: media.PCMU, SampleRate: 8000, Channels: 1}
	klv   = media.Track{Codec: media.KLV}
)

func (c *camera) start(ctx context.Context) Rendition {
	hub, start, random := media.NewHub(c.tracks), time.Now(), rand.New(rand.NewPCG(1, uint64(c.id)))
	go func() {
		for n := 0; ctx.Err() == nil; n++ {
			at := time.Duration(n) * time.Second / time.Duration(c.fps)
			alarm.Sleep(ctx, at+c.lag+time.Duration(random.Int64N(int64(c.jitter)+1))-time.Since(start))
			if at >= c.down[0] && at < c.down[1] {
				continue
			}
			for i, t := range c.tracks {
				size := map[bool]int{true: c.bitrate / 8 / c.fps, false: 20}[i == 0]
				f := &media.Frame{Track: i, PTS: at + c.clock, DTS: at + c.clock, Entry: i == 0 && n%c.gop == 0}
				f.Units = [][]byte{{c.id}, []byte(at.String()), make([]byte, size)}
				c.gauge.Add(gauge.KindOf(t), f, time.Now())
				hub.Write(f)
			}
		}
	}()
	return Rendition{
		Name: string(c.id), Read: c.gauge.Read, Expected: func() bool { return true },
		Play: func(context.Context) (media.Stream, error) {
			if c.encoder == nil {
				return hub.Subscribe(), nil
			}
			c.encoder.Stream = hub.Subscribe()
			return c.encoder, nil
		},
	}
}

func watch(t *testing.T, warn func(string), cameras ...*camera) media.Stream {
	set := Set{Live: true, Warn: warn}
	for _, c := range cameras {
		set.Renditions = append(set.Renditions, c.start(t.Context()))
	}
	time.Sleep(10*time.Second + 300*time.Millisecond)
	stream := must.Get(set.Play(t.Context()))(t)
	t.Cleanup(stream.Close)
	return stream
}

func moment(f *media.Frame) time.Duration {
	return must.OrPanic(time.ParseDuration(string(f.Units[1])))
}

// viewer checks that a stream can be decoded, never goes back, and keeps each moment in its place.
type viewer struct {
	media.Stream
	t       *testing.T
	last    [media.MaxTracks]*media.Frame
	longest [media.MaxTracks]time.Duration // gaps
	first   *media.Frame
}

// read returns the cameras whose pictures came in the given time, and when the last of them took over.
func (v *viewer) read(d time.Duration) (cameras string, changed time.Duration) {
	v.t.Helper()
	ctx, cancel := context.WithTimeout(v.t.Context(), d)
	defer cancel()
	for start := time.Now(); ; {
		f, err := v.Next(ctx)
		if err != nil {
			return cameras, changed
		}
		if v.first == nil {
			v.first = f
		}
		last := v.last[f.Track]
		if last != nil {
			v.longest[f.Track] = max(v.longest[f.Track], moment(f)-moment(last))
			if f.DTS <= last.DTS || moment(f) <= moment(last) {
				v.t.Fatalf("track %d goes from %v to %v", f.Track, moment(last), moment(f))
			}
		}
		if off := f.PTS - v.first.PTS - (moment(f) - moment(v.first)); off.Abs() > 30*time.Millisecond {
			v.t.Fatalf("track %d has the moment %v out of place by %v", f.Track, moment(f), off)
		}
		if id := string(f.Units[0]); f.Track == 0 && !strings.HasSuffix(cameras, id) {
			if (last == nil || string(last.Units[0]) != id) && !f.Entry {
				v.t.Fatalf("%s is entered without a keyframe", id)
			}
			cameras, changed = cameras+id, time.Since(start)
		}
		v.last[f.Track] = f
	}
}

func TestEachChangeOfTargetIsFollowedAtTheNextKeyframe(t *testing.T) {
	for seed := range 24 * *seeds {
		synctest.Test(t, func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			lag := func() time.Duration { return time.Duration(random.IntN(10)) * time.Millisecond }
			main := &camera{id: 'M', fps: 30, gop: 60, bitrate: 2e6, lag: lag(), jitter: 8 * lag()}
			sub := &camera{id: 's', bitrate: 3e5, clock: time.Hour, lag: lag(), jitter: 4 * lag()}
			sub.fps = []int{30, 15, 5}[seed%3]
			sub.gop = []int{2 * sub.fps, 2*sub.fps - 1}[seed%2]
			main.tracks, sub.tracks = []media.Track{large, sound, klv}, []media.Track{small}
			v := &viewer{Stream: watch(t, nil, sub, main), t: t}
			control := adapt.Of(v.Stream)
			if rates := control.Ladder().Rates; len(rates) != 2 || int(rates[0]/1e5) != 3 || int(rates[1]/1e5) != 20 {
				t.Fatalf("the ladder is %v", rates)
			}
			for i := range 9 {
				control.SetTarget([]float64{8e5, 3e6}[i%2])
				cameras, changed := v.read(3*time.Second + 100*lag())
				if !strings.HasSuffix(cameras, "sM"[i%2:i%2+1]) || i == 0 && changed > 0 || changed > 2200*time.Millisecond {
					t.Fatalf("seed %d, change %d: %s, after %v", seed, i, cameras, changed)
				}
			}
			if v.longest[0] > time.Second/time.Duration(sub.fps)+70*time.Millisecond || v.longest[1] > 70*time.Millisecond ||
				v.last[1] == nil || v.last[2] == nil {
				t.Errorf("seed %d: the longest gaps are %v", seed, v.longest)
			}
		})
	}
}

func TestAFallTakesAnyKeyframeThatFitsAndThenTheBest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v := &viewer{t: t, Stream: watch(t, nil,
			&camera{id: 'M', fps: 30, gop: 60, bitrate: 2e6, tracks: []media.Track{large}},
			&camera{id: 'm', fps: 30, gop: 60, bitrate: 7e5, tracks: []media.Track{small}},
			&camera{id: 's', fps: 30, gop: 15, bitrate: 2e5, tracks: []media.Track{small}})}
		v.read(time.Millisecond)
		adapt.Of(v.Stream).SetTarget(8e5)
		if cameras, _ := v.read(3 * time.Second); cameras != "Msm" {
			t.Errorf("it played %s", cameras)
		}
	})
}

func TestAnotherRenditionStandsInForOneThatFails(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		main := &camera{id: 'M', fps: 30, gop: 60, bitrate: 2e6, tracks: []media.Track{large, sound}}
		main.down = [2]time.Duration{11900 * time.Millisecond, 20 * time.Second}
		v := &viewer{t: t, Stream: watch(t, nil, main,
			&camera{id: 's', fps: 30, gop: 60, bitrate: 3e5, clock: time.Minute, tracks: []media.Track{small, sound}})}
		cameras, changed := v.read(5 * time.Second)
		rates := adapt.Of(v.Stream).Ladder().Rates
		if cameras != "Ms" || changed > 2400*time.Millisecond || len(rates) != 1 {
			t.Errorf("it played %s, changed after %v, and offers %v", cameras, changed, rates)
		}
		cameras, _ = v.read(10 * time.Second)
		if cameras != "sM" || v.longest[0] > 150*time.Millisecond || v.longest[1] > interval {
			t.Errorf("then it played %s, and the longest gaps are %v", cameras, v.longest)
		}
	})
}

const interval = time.Second/30 + time.Millisecond

func TestAForkHasItsOwnTargetOnTheSameTimeline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v := &viewer{t: t, Stream: watch(t, nil,
			&camera{id: 'M', fps: 30, gop: 60, bitrate: 2e6, tracks: []media.Track{large, sound}},
			&camera{id: 's', fps: 15, gop: 20, bitrate: 3e5, clock: time.Minute, tracks: []media.Track{small}})}
		v.read(time.Second)
		fork := &viewer{t: t, Stream: adapt.Of(v.Stream).Fork(), first: v.first}
		defer fork.Close()
		adapt.Of(fork.Stream).SetTarget(5e5)
		low, _ := fork.read(3 * time.Second)
		best, _ := v.read(time.Second)
		v.Close()
		alone, _ := fork.read(time.Second)
		if got := fmt.Sprint(low, best, alone); got != "sMs" || fork.last[1] == nil {
			t.Errorf("they played %s", got)
		}
	})
}

func TestARenditionOfAnotherCodecIsLeftOutWithAWarning(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var warnings []string
		v := &viewer{t: t, Stream: watch(t, func(w string) { warnings = append(warnings, w) },
			&camera{id: 's', fps: 30, gop: 30, bitrate: 3e5, tracks: []media.Track{small}},
			&camera{id: 'M', fps: 30, gop: 30, bitrate: 2e6, tracks: []media.Track{hevc}})}
		adapt.Of(v.Stream).SetTarget(0)
		cameras, _ := v.read(3 * time.Second)
		if cameras != "M" || len(adapt.Of(v.Stream).Ladder().Rates) != 1 ||
			len(warnings) != 1 || !strings.HasPrefix(warnings[0], "s is left out: it is H264") {
			t.Errorf("it played %s, and warned %q", cameras, warnings)
		}
	})
}

func TestTheLowestRenditionGoesLowerIfItCan(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		low := new(encoder)
		v := &viewer{t: t, Stream: watch(t, nil,
			&camera{id: 'M', fps: 30, gop: 30, bitrate: 2e6, tracks: []media.Track{large}},
			&camera{id: 's', fps: 30, gop: 30, bitrate: 3e5, tracks: []media.Track{small}, encoder: low})}
		control := adapt.Of(v.Stream)
		if rate := control.Ladder().Within(2e5); rate < 15e4 || rate > 2e5 {
			t.Errorf("within 200 kbit/s it offers %g", rate)
		}
		for _, c := range [][2]uint64{{2e5, 2e5}, {3e6, 1e9}} {
			control.SetTarget(float64(c[0]))
			v.read(2 * time.Second)
			if got := low.target.Load(); got != c[1] {
				t.Errorf("at %d the encoder has %d", c[0], got)
			}
		}
	})
}
