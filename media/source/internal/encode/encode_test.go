package encode

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/internal/adapt"
	"sidecast/internal/alarm"
	"sidecast/media"
	"sidecast/media/source/internal/gauge"
)

const interval = time.Second / 30

// sps is that of 1280x720 pictures at 30 a second.
var sps = []byte("\x67\x64\x00\x1f\xac\xd9\x40\x50\x05\xbb\x01\x10\x00\x00\x03\x00\x10\x00\x00\x03\x03\xc0\xf1\x83\x19\x60")

// machine stands in for ffmpeg. A picture that it makes says how, in place of its data.
type machine struct {
	// perPicture is the time to encode 1280x720.
	perPicture time.Duration
	// lasts gives the number of pictures after which an encoder fails.
	lasts map[string]int

	running, started atomic.Int32
	warning          atomic.Value // the last
}

type fake struct {
	queue chan input
	stop  context.CancelFunc
}

func (p *fake) feed(f *media.Frame, wanted bool) bool { p.queue <- input{f, wanted}; return true }
func (p *fake) finish()                               { close(p.queue) }
func (p *fake) kill()                                 { p.stop() }

func (m *machine) warned() string { return fmt.Sprint(m.warning.Load()) }

func (m *machine) start(s settings, _ time.Duration, _ []*media.Frame, on events) process {
	ctx, stop := context.WithCancel(context.Background())
	p := &fake{make(chan input, maxQueued), stop}
	m.running.Add(1)
	m.started.Add(1)
	go func() {
		defer m.running.Add(-1)
		on.ended(m.encode(ctx, s, p.queue, on))
	}()
	return p
}

func (m *machine) encode(ctx context.Context, s settings, queue chan input, on events) error {
	alarm.Sleep(ctx, 200*time.Millisecond)
	on.ready()
	var held []time.Duration // as a decoder reorders them
	for made, open := 0, true; open || len(held) > 0; {
		if limit, fails := m.lasts[s.encoder.Name]; fails && made >= limit {
			return errors.New("it broke")
		}
		var in input
		select {
		case in, open = <-queue:
		case <-ctx.Done():
			return ctx.Err()
		}
		if in.wanted {
			held = append(held, in.PTS)
			slices.Sort(held)
		}
		for len(held) > 0 && (!open || held[0] <= in.DTS) {
			alarm.Sleep(ctx, m.perPicture*time.Duration(s.out.pixels())/(1280*720))
			how := fmt.Sprintf("%s:%dp:%.0f", s.encoder.Name, s.out.height, s.bitrate/1000)
			at := held[0].Truncate(11 * time.Microsecond)
			on.picture(&media.Frame{PTS: at, DTS: at, Entry: made%60 == 0, Units: [][]byte{[]byte(how)}})
			held, made = held[1:], made+1
		}
	}
	return nil
}

// camera yields 2 Mbit/s with sound and two B-frames, in closed groups of 61 pictures.
type camera struct {
	codec  media.Codec
	length int
	start  time.Time
	frames int
}

func (c *camera) Tracks() []media.Track {
	return []media.Track{{Codec: c.codec, Width: 1280, Height: 720}, {Codec: media.PCMU}}
}

func (c *camera) Close() {}

func (c *camera) Next(ctx context.Context) (*media.Frame, error) {
	n, track := c.frames/2, c.frames%2
	c.frames++
	if c.start.IsZero() {
		c.start = time.Now()
	}
	if n == c.length {
		return nil, io.EOF
	}
	f := &media.Frame{Track: track, DTS: time.Duration(n) * interval, Units: [][]byte{[]byte("original"), sps}}
	f.PTS, f.Entry = f.DTS, track == 0 && n%61 == 0
	if f.Entry {
		f.PTS += interval
	} else if track == 0 && n%61%3 == 1 {
		f.PTS += 3 * interval
	}
	alarm.Sleep(ctx, time.Until(c.start.Add(f.DTS)))
	return f, ctx.Err()
}

type viewer struct {
	*stream
	t     *testing.T
	shown []time.Duration
	sound int
	dts   time.Duration
	err   error
}

func (m *machine) play(t *testing.T, live bool, length int, made media.Codec, encoders ...string) *viewer {
	in := Input{Stream: &camera{codec: media.H264, length: length}, Live: live}
	in.Warn = func(w string) { m.warning.Store(w) }
	in.Read = func() gauge.Reading { return gauge.Reading{Rates: [3]float64{2e6}} }
	for _, name := range encoders {
		in.Encoders = append(in.Encoders, Encoder{Name: name, Codec: made})
	}
	v := &viewer{stream: play(in, m.start), t: t, dts: -1}
	t.Cleanup(func() {
		v.Close()
		synctest.Wait()
		if m.running.Load() != 0 {
			t.Errorf("%d encoders outlive the stream", m.running.Load())
		}
	})
	return v
}

// read says how the pictures of the given time were made, and when that last changed.
func (v *viewer) read(target float64, d time.Duration) (how string, changed time.Duration) {
	v.t.Helper()
	v.SetTarget(target)
	ctx, cancel := context.WithTimeout(v.t.Context(), d)
	defer cancel()
	for start := time.Now(); ; {
		f, err := v.Next(ctx)
		switch {
		case err != nil:
			v.err = err
			return strings.TrimSpace(how), changed
		case f.Track == 1:
			v.sound++
			continue
		case f.DTS <= v.dts || f.PTS < f.DTS || f.PTS%interval != 0 || slices.Contains(v.shown, f.PTS):
			v.t.Fatalf("after %v comes a picture with DTS %v and PTS %v", v.dts, f.DTS, f.PTS)
		case !strings.HasSuffix(how, " "+string(f.Units[0])):
			how, changed = how+" "+string(f.Units[0]), time.Since(start)
		}
		v.shown, v.dts = append(v.shown, f.PTS), f.DTS
	}
}

func (v *viewer) expect(target float64, want string, within time.Duration) {
	v.t.Helper()
	if how, changed := v.read(target, 4*time.Second); how != want || changed > within {
		v.t.Errorf("at %g it played %q, changing after %v; want %q within %v", target, how, changed, want, within)
	}
}

func TestEveryPictureOfAFileComesOnceThroughAllChanges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := &machine{perPicture: 5 * time.Millisecond}
		v := m.play(t, false, 13*61, media.H264, "x")
		v.expect(7e5, "x:540p:651", 300*time.Millisecond)
		v.expect(68e4, "x:540p:651", interval)
		v.expect(2e5, "x:540p:651 x:240p:186", 400*time.Millisecond)
		v.expect(15e5, "x:240p:186 x:720p:1395", 1400*time.Millisecond)
		v.expect(2e6, "x:720p:1395 original", 3200*time.Millisecond)
		v.expect(4e5, "original x:360p:372", 400*time.Millisecond)
		v.read(4e5, time.Minute)
		if !errors.Is(v.err, io.EOF) || len(v.shown) != 13*61 || v.sound != 13*61 || m.started.Load() != 4 {
			t.Errorf("%d pictures and %d of sound from %d encoders, then %v", len(v.shown), v.sound, m.started.Load(), v.err)
		}
	})
}

func TestALiveVideoStartsAtThePresentAndItsForkIsTheOriginal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := new(machine)
		v := m.play(t, true, -1, media.H264, "x")
		time.Sleep(1500 * time.Millisecond)
		v.expect(6e4, "x:240p:56", 400*time.Millisecond)
		if perSecond := len(v.shown) / 4; v.shown[0] < 1500*time.Millisecond || perSecond != 9 {
			t.Errorf("it starts at %v, with %d pictures a second", v.shown[0], perSecond)
		}
		fork := &viewer{stream: v.Fork().(*stream), t: t}
		defer fork.Close()
		v.Close()
		fork.expect(adapt.Unlimited, "original", 0)
		if m.started.Load() != 1 {
			t.Errorf("%d encoders were started", m.started.Load())
		}
	})
}

func TestRequestsForKeyframesAreMetWithinALimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := new(machine)
		v := m.play(t, true, -1, media.H264, "x")
		v.read(5e5, 2500*time.Millisecond)
		before := v.entry
		v.RequestKeyframe()
		v.read(5e5, 400*time.Millisecond)
		if v.entry == before {
			t.Error("no keyframe came")
		}
		for range 100 {
			v.RequestKeyframe()
			v.read(5e5, 100*time.Millisecond)
		}
		if m.started.Load() > 12 {
			t.Errorf("%d encoders were started", m.started.Load())
		}
	})
}

func TestAnEncoderThatFailsIsReplaced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := &machine{lasts: map[string]int{"hardware": 20}}
		m.play(t, true, -1, media.H264, "hardware", "x").expect(5e5, "hardware:360p:465 x:360p:465", 3*time.Second)
		if !strings.Contains(m.warned(), "encoder hardware failed: it broke") {
			t.Errorf("it warned %q", m.warned())
		}
	})
	synctest.Test(t, func(t *testing.T) {
		m := &machine{lasts: map[string]int{"x": 0}}
		how, _ := m.play(t, true, -1, media.H264, "x").read(5e5, time.Minute)
		if how != "original" || m.started.Load() > 15 {
			t.Errorf("with no encoder that works it played %q, and tried %d", how, m.started.Load())
		}
	})
	synctest.Test(t, func(t *testing.T) {
		v := (&machine{lasts: map[string]int{"x": 0}}).play(t, true, -1, media.H265, "x")
		if how, _ := v.read(5e5, time.Minute); how != "" || !strings.Contains(v.err.Error(), "it broke") {
			t.Errorf("with no original either it played %q, then %v", how, v.err)
		}
	})
}

func TestASlowMachineMakesSmallerPictures(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := &machine{perPicture: 50 * time.Millisecond}
		v := m.play(t, true, -1, media.H264, "x")
		how, _ := v.read(15e5, 20*time.Second)
		if how != "x:720p:1395 x:540p:1395" || v.dts < 19800*time.Millisecond || !strings.Contains(m.warned(), "keep up") {
			t.Errorf("it played %q as far as %v, and warned %q", how, v.dts, m.warned())
		}
	})
}

func TestSizeFallsBeforeFrameRate(t *testing.T) {
	for _, c := range []struct {
		in      format
		bitrate float64
		want    format
	}{
		{format{1920, 1080, interval}, 3e6, format{1920, 1080, interval}},
		{format{1920, 1080, interval}, 2e6, format{1280, 720, interval}},
		{format{1080, 1920, interval}, 3e5, format{360, 640, interval}},
		{format{1280, 720, interval}, 13e4, format{426, 240, interval}},
		{format{1280, 720, interval}, 1e5, format{426, 240, 2 * interval}},
		{format{1280, 720, interval}, 1e3, format{426, 240, 5 * interval}},
		{format{175, 143, time.Second}, 1e2, format{174, 142, time.Second}},
	} {
		if got := c.in.within(c.bitrate, math.MaxInt); got != c.want {
			t.Errorf("%v at %g: %v, want %v", c.in, c.bitrate, got, c.want)
		}
	}
}
