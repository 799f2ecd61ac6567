package feed

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"sidecast/media"
	"sidecast/media/source/internal/demux"
)

const ms = time.Millisecond

// shot is a frame of a camera: when it was taken, how it is stamped, and when it comes.
type shot struct {
	taken, stamp, came time.Duration
	sound              bool
}

// film takes a picture each interval for 20 s, and a frame of sound each 20 ms, with up to 30 ms of jitter.
func film(seed uint64, interval time.Duration, picture, sound, delay func(time.Duration) time.Duration) (shots []shot) {
	random := rand.New(rand.NewPCG(seed, 0))
	var came time.Duration
	for taken := time.Duration(0); taken < 20*time.Second; taken += 10 * ms {
		came = max(came, taken+delay(taken)+time.Duration(random.Int64N(int64(30*ms))))
		if taken%interval == 0 {
			shots = append(shots, shot{taken, picture(taken), came, false})
		}
		if taken%(20*ms) == 0 {
			shots = append(shots, shot{taken, sound(taken), came, true})
		}
	}
	return shots
}

func retimed(shots []shot) (times []time.Duration, warnings string) {
	var now time.Duration
	r := retimer{
		arrival: func() (time.Duration, bool) { return now, false },
		warn:    func(message string) { warnings += message + "\n" },
	}
	for _, s := range shots {
		p := demux.Packet{Frame: media.Frame{PTS: s.stamp}}
		now = s.came
		if s.sound {
			r.side(&p, media.Opus)
		} else {
			r.picture(&p.Frame, false)
		}
		times = append(times, p.PTS)
	}
	return times, warnings
}

func times(rate float64) func(time.Duration) time.Duration {
	return func(t time.Duration) time.Duration { return scale(t, rate) }
}

func stepping(at, by time.Duration) func(time.Duration) time.Duration {
	return func(t time.Duration) time.Duration {
		if t >= at {
			t += by
		}
		return t
	}
}

func TestTheTimesOfASoundCameraAreLeftAlone(t *testing.T) {
	for name, delay := range map[string]func(time.Duration) time.Duration{
		"jitter":            times(0),
		"a cached GOP":      func(t time.Duration) time.Duration { return max(2*time.Second-t, 0) },
		"bursts of seconds": func(t time.Duration) time.Duration { return 2*time.Second - t%(2*time.Second) },
		"a stall and a slow recovery": func(t time.Duration) time.Duration {
			if t < 5*time.Second {
				return 0
			}
			return max(2500*ms-(t-5*time.Second)/4, 0)
		},
	} {
		for _, interval := range []time.Duration{40 * ms, 200 * ms} {
			for seed := range uint64(10) {
				shots := film(seed, interval, times(1), times(1), delay)
				got, warnings := retimed(shots)
				same := slices.EqualFunc(got, shots, func(at time.Duration, s shot) bool { return at == s.stamp })
				if !same || warnings != "" {
					t.Errorf("%s at %v, seed %d: times were changed: %s", name, interval, seed, warnings)
				}
			}
		}
	}
}

func TestWrongTimesAreMadeTrueToArrival(t *testing.T) {
	const second = time.Second
	for name, c := range map[string]struct {
		picture, sound func(time.Duration) time.Duration
		from           time.Duration // when the times must be right
		warning        string
	}{
		"20 pictures stamped as 25": {times(0.8), times(1), 8 * second, "picture run slower"},
		"20 stamped as 15":          {times(4.0 / 3), times(1), 8 * second, "picture run faster"},
		"milliseconds for ticks":    {times(1.0 / 90), times(1), 10 * second, "picture run slower"},
		"microseconds for ticks":    {times(100.0 / 9), times(1), 10 * second, "picture jumped"},
		"both tracks slow":          {times(0.8), times(0.8), 8 * second, "sound run slower"},
		"sound at twice its rate":   {times(1), times(2), 10 * second, "sound run faster"},
		"the picture jumps":         {stepping(5*second, 3*second), times(1), 0, "picture jumped"},
		"a short jump":              {stepping(5*second, 400*ms), times(1), 0, "picture jumped"},
		"both jump":                 {stepping(5*second, time.Hour), stepping(5*second, time.Hour), 0, "sound jumped"},
		"the sound jumps back":      {times(1), stepping(5*second, -3*second), 0, "sound jumped"},
		"sound on its own clock":    {times(1), stepping(0, time.Hour), 0, ""},
	} {
		for seed := range uint64(10) {
			shots := film(seed, 50*ms, c.picture, c.sound, times(0))
			got, warnings := retimed(shots)
			last := map[bool]time.Duration{false: -1, true: -1}
			for i, s := range shots {
				if s.taken >= c.from && (got[i]-s.taken).Abs() > 100*ms || got[i] <= last[s.sound] {
					t.Errorf("%s, seed %d: %+v is at %v, after %v", name, seed, s, got[i], last[s.sound])
					break
				}
				last[s.sound] = got[i]
			}
			if !strings.Contains(warnings, c.warning) {
				t.Errorf("%s, seed %d: warnings %q", name, seed, warnings)
			}
		}
	}
}

func TestAnOutageStaysAGap(t *testing.T) {
	for name, stamp := range map[string]func(time.Duration) time.Duration{
		"the clock goes on":     times(1),
		"the clock stands":      stepping(6*time.Second, -3*time.Second),
		"the clock starts anew": stepping(6*time.Second, -8*time.Second),
	} {
		shots := slices.DeleteFunc(film(0, 40*ms, stamp, stamp, times(0)), func(s shot) bool {
			return s.taken >= 5*time.Second && s.taken < 8*time.Second
		})
		got, _ := retimed(shots)
		for i, s := range shots {
			if s.taken > 12*time.Second && (got[i]-s.taken).Abs() > 100*ms {
				t.Fatalf("%s: %+v is at %v", name, s, got[i])
			}
		}
	}
}

func TestBFramesKeepTheirOrderThroughACorrection(t *testing.T) {
	for name, stamp := range map[string]func(time.Duration) time.Duration{
		"slow": times(0.8), "a jump": stepping(5010*ms, 4*time.Second), "a jump back": stepping(5010*ms, -4*time.Second),
	} {
		var now time.Duration
		r := retimer{arrival: func() (time.Duration, bool) { return now, false }, warn: func(string) {}}
		shown := make([]time.Duration, 401)
		for i := range shown {
			n := i
			if i > 0 {
				n += []int{-1, 3, 0, -2}[i%4] // 0 4 2 1 3, 8 6 5 7
			}
			f := media.Frame{PTS: stamp(time.Duration(n) * 50 * ms)}
			now = time.Duration(i) * 50 * ms
			r.picture(&f, n%4 != 0)
			shown[n] = f.PTS
		}
		if !slices.IsSorted(shown) || (shown[400]-20*time.Second).Abs() > 200*ms {
			t.Errorf("%s: in order: %v, and ending at %v", name, slices.IsSorted(shown), shown[400])
		}
	}
}
