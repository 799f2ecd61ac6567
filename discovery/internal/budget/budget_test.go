package budget

import (
	"math/rand/v2"
	"testing"
	"time"
)

const millisecond = time.Millisecond

func TestTheRateFollowsTheCapacityAndNotTheTraffic(t *testing.T) {
	for _, capacity := range []Rate{37_500, 125_000, 750_000} {
		for _, use := range []float64{0.1, 0.3, 0.9} {
			var m Meter
			random := rand.New(rand.NewPCG(1, 2))
			var sent, arrived time.Duration
			for range 1000 {
				bytes := 200 + random.IntN(1000)
				sent += time.Duration(random.ExpFloat64() * float64(capacity.Time(700)) / use)
				arrived = max(arrived, sent) + capacity.Time(bytes)
				m.Arrived(arrived, bytes)
			}
			if got, want := m.Rate(arrived), min(share*capacity, maxRate); got < want*0.99 || got > want*1.01 {
				t.Errorf("a link of %v bytes a second, %v in use, gets %v", capacity, use, got)
			}
		}
	}
}

func TestAFewScatteredArrivalsAreNotTakenForASlowLink(t *testing.T) {
	rateAfter := func(gaps ...time.Duration) Rate {
		var m Meter
		now := time.Second
		for _, gap := range gaps {
			now += gap * millisecond
			m.Arrived(now, 230)
		}
		return m.Rate(now)
	}
	scattered, queued := rateAfter(0, 7, 16, 9, 13, 11), rateAfter(0, 7, 7, 16, 7, 7)
	if scattered != maxRate || queued > 7000 {
		t.Errorf("scattered arrivals give a rate of %v, and queued ones %v", scattered, queued)
	}
}

func TestOnlyAStandingQueueLowersTheRate(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for name, c := range map[string]struct {
		delay  func(now time.Duration) time.Duration
		loaded bool
	}{
		"a queue": {func(time.Duration) time.Duration { return 100 * millisecond }, true},
		"jitter":  {func(time.Duration) time.Duration { return time.Duration(random.IntN(300)) * millisecond }, false},
		"an access point's holding": {
			func(now time.Duration) time.Duration { return 300*millisecond - now%(300*millisecond) }, false,
		},
	} {
		var m Meter
		now := time.Duration(0)
		for ; now < 5*time.Second; now += 10 * millisecond {
			m.Delayed(now, c.delay(now))
		}
		if m.Loaded(now) != c.loaded || (m.Rate(now) < maxRate/8) != c.loaded || m.Rate(now) < minRate {
			t.Errorf("%s leaves a rate of %v", name, m.Rate(now))
		}
		if later := m.Rate(now + maxHalvings*recoveryTime); later != maxRate {
			t.Errorf("long after %s the rate is %v", name, later)
		}
	}
}

func TestSlowOrMissingAnswersLowerTheRate(t *testing.T) {
	for name, c := range map[string]struct {
		trip     time.Duration
		answered int // in ten
		loaded   bool
	}{
		"a long path":               {300 * millisecond, 10, false},
		"heavy loss":                {millisecond, 5, false},
		"a queue from the start":    {500 * millisecond, 10, true},
		"hardly any answers at all": {millisecond, 1, true},
	} {
		var m Meter
		now := time.Duration(0)
		for i := range 100 {
			now += 50 * millisecond
			m.Solicited(now)
			if i%10 < c.answered {
				m.Answered()
				m.RoundTrip(now, c.trip)
			}
		}
		if m.Loaded(now) != c.loaded {
			t.Errorf("%s leaves a rate of %v", name, m.Rate(now))
		}
	}
}

func TestABucketKeepsToItsRateAndForgivesALargeDebt(t *testing.T) {
	var b Bucket
	sent := 0
	for now := time.Second; now < 11*time.Second; now += millisecond {
		if now >= b.ReadyAt() {
			b.Spend(now, 100*millisecond)
			sent++
		}
	}
	if sent != 105 {
		t.Errorf("%d messages of 100 ms went in 10 s", sent)
	}
	for range 250 {
		b.Spend(time.Minute, time.Second)
	}
	if wait := b.ReadyAt() - time.Minute; wait != time.Second {
		t.Errorf("after 250 forced answers of 1 s each, the wait is %v", wait)
	}
}
