package main

import (
	"math"
	"slices"
	"testing"
	"time"
)

func TestAPictureCountsOnlyIfIntactAndIsInTimeOnlyWithinTheBudget(t *testing.T) {
	const ms, lost = time.Millisecond, -1
	for name, c := range map[string]struct {
		delays []time.Duration // of pictures that are sent a second apart
		want   reception
	}{
		"prompt":           {[]time.Duration{0, 0, 0, 0}, reception{100, 100, time.Second, 3000 * ms, 3000 * ms}},
		"just in and out":  {[]time.Duration{250 * ms, 251 * ms, 0, 0}, reception{100, 75, 1001 * ms, 2750 * ms, 2750 * ms}},
		"a gap":            {[]time.Duration{0, lost, lost, 0}, reception{50, 50, 3000 * ms, 3000 * ms, 3000 * ms}},
		"a late beginning": {[]time.Duration{lost, lost, 0, 0}, reception{50, 50, 1800 * ms, 2800 * ms, 2800 * ms}},
		"an early end":     {[]time.Duration{0, 0, lost, lost}, reception{50, 50, 2000 * ms, 3000 * ms, 3000 * ms}},
		"nothing":          {[]time.Duration{lost, lost, lost, lost}, reception{0, 0, 2800 * ms, 2800 * ms, 2800 * ms}},
	} {
		var pictures []sighting
		for i, delay := range c.delays {
			s := sighting{sent: time.Unix(int64(i), 0)}
			if delay != lost {
				s.arrived = s.sent.Add(delay)
			}
			pictures = append(pictures, s)
		}
		if got := judge(time.Time{}, pictures); got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}

func TestCatchingUpIsLateButNoFreeze(t *testing.T) {
	sent := time.Unix(0, 0)
	arrived := sent.Add(time.Second)
	got := judge(arrived.Add(-time.Millisecond), []sighting{{sent, arrived}})
	if want := (reception{intact: 100, freeze: time.Millisecond}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestOnlyLongWaitsAddUpAndLatePicturesAreToldApart(t *testing.T) {
	const ms = time.Millisecond
	var pictures []sighting
	for i := range 30 {
		s := sighting{sent: time.Unix(0, 0).Add(time.Duration(i) * 100 * ms)}
		switch {
		case i == 3, i >= 6 && i < 9: // waits of 200 and 400 ms
		case i >= 20:
			s.arrived = s.sent.Add(300 * ms)
		default:
			s.arrived = s.sent.Add(200 * ms)
		}
		pictures = append(pictures, s)
	}
	if got := judge(time.Time{}, pictures); got.frozen != 400*ms || got.frozenOrLate != 1200*ms {
		t.Errorf("got %+v", got)
	}
}

func TestAnEncodedPictureCountsOnceAndOnlyIfItDecodes(t *testing.T) {
	at := func(tenths int) time.Time { return time.Unix(0, 0).Add(time.Duration(tenths) * 100 * time.Millisecond) }
	pictures := []sighting{{sent: at(10)}, {sent: at(11)}, {sent: at(12)}, {sent: at(30)}, {sent: at(31)}}
	var got []time.Time
	for _, p := range pairByTime(pictures, []time.Time{at(5), at(12), at(13), at(32), at(33)}, 4) {
		got = append(got, p.arrived)
	}
	if want := []time.Time{at(12), at(13), {}, at(32), {}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestTheLabsObservationsAreReadWithTheirUnits(t *testing.T) {
	for observed, want := range map[string]float64{
		"at most 500 ms": 0.5, "frozen for 1.5 s, from 30 s": 1.5, "216 kbit/s": 216e3, "1.5 Mbit/s": 1.5e6,
		"28.7 a second": 28.7, "1.14 × (194 kbit/s to 221 kbit/s)": 1.14, "no picture arrived": 0,
	} {
		if got, ok := firstQuantity(observed); got != want || ok != (want > 0) {
			t.Errorf("%s: %v, %t", observed, got, ok)
		}
	}
}

func TestAirtimeIsAddedUpAndALaggingSimulatorIsRefused(t *testing.T) {
	const hosts = "host 1 air 12.5% offered 9 delivered 1 retries 0 gave-up 0 queue-drops 0\n" +
		"host 2 air 1.5% offered 1 delivered 9 retries 0 gave-up 0 queue-drops 0\n"
	for lag, refused := range map[string]bool{"49.90": false, "50.10": true} {
		report, err := parseAirReport("seconds 10.0 cpu 20% lag-ms p50 0.10 p99 " + lag + " max 90.00\n" + hosts)
		if err != nil || math.Abs(report.share-14) > 1e-9 || (report.check() != nil) != refused {
			t.Errorf("a lag of %s gave %+v, %v and %v", lag, report, err, report.check())
		}
	}
	if _, err := parseAirReport(hosts); err == nil {
		t.Error("a report with no lag was read")
	}
}

func TestADeliveryIsNotBetterForSheddingPictures(t *testing.T) {
	run := func(intact, air float64) outcomes {
		return outcomes{{worst: []reception{{intact: intact}}, air: airReport{share: air}}}
	}
	best := slices.MinFunc([]outcomes{run(40, 10), run(100, 38), run(99.5, 17)}, better)
	if airtime(best[0]) != 17 {
		t.Errorf("the best is %+v", best)
	}
}
