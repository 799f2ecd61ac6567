package uptime

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestASuspendCountsAndAStepOfTheWallClockDoesNot(t *testing.T) {
	const ms, day = time.Millisecond, 24 * time.Hour
	kernel := time.Minute // from before the start
	c := newCounter(func() time.Duration { return kernel })
	var monotonic, wall time.Duration
	for _, step := range []struct {
		name                         string
		awake, asleep, stepped, want time.Duration
	}{
		{"awake", ms, 0, 0, ms},
		{"a suspend", ms, time.Hour, 0, time.Hour + 2*ms},
		{"a step forward", ms, 0, day, time.Hour + 3*ms},
		{"a step back", ms, 0, -2 * day, time.Hour + 4*ms},
		{"a suspend that a step hides", time.Second, time.Hour, -time.Hour, 2*time.Hour + time.Second + 4*ms},
	} {
		monotonic, kernel = monotonic+step.awake, kernel+step.asleep
		wall += step.awake + step.asleep + step.stepped
		if got := c.at(monotonic, wall); got != step.want {
			t.Errorf("after %s the uptime is %v, want %v", step.name, got, step.want)
		}
	}
}

func TestTheKernelIsAskedOnceASecond(t *testing.T) {
	asked := 0
	c := newCounter(func() time.Duration {
		asked++
		return -time.Duration(asked%2) * time.Microsecond
	})
	for now := time.Duration(0); now <= 10*time.Second; now += time.Millisecond {
		if got := c.at(now, now+now%(7*time.Microsecond)); got != now {
			t.Fatalf("at %v noise has made the uptime %v", now, got)
		}
	}
	if asked != 1+10 {
		t.Errorf("the kernel was asked %d times in 10 s", asked)
	}
}

func TestItKeepsToVirtualTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		now := Start(nil)
		first := now()
		time.Sleep(time.Hour)
		if first <= 0 || now()-first != time.Hour {
			t.Errorf("an hour took it from %v to %v", first, now())
		}
	})
}

func BenchmarkNow(b *testing.B) {
	now := Start(nil)
	for b.Loop() {
		now()
	}
}
