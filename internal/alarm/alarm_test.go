package alarm

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestAlarm(t *testing.T) {
	check := func(t *testing.T) {
		a := New()
		for _, d := range []time.Duration{-time.Second, 0, 5 * time.Millisecond} {
			began := time.Now()
			a.Set(time.Hour)
			a.Set(d)
			if rang, after := a.Wait(), time.Since(began); !rang || after < d || after >= time.Hour {
				t.Errorf("set for %v, it returned %v after %v", d, rang, after)
			}
		}
		// A small postponement leaves the kernel's timer as it was.
		began := time.Now()
		a.Set(40 * time.Millisecond)
		a.Set(50 * time.Millisecond)
		if rang, after := a.Wait(), time.Since(began); !rang || after < 50*time.Millisecond {
			t.Errorf("postponed to 50 ms, it returned %v after %v", rang, after)
		}
		time.AfterFunc(time.Millisecond, a.Close)
		if a.Wait() {
			t.Error("it rang without being set")
		}
		a.Set(time.Hour)
		a.Close()
	}
	t.Run("real time", check)
	t.Run("virtual time", func(t *testing.T) { synctest.Test(t, check) })
}

func TestATimerThatIsOverdueIsReadyAtOnce(t *testing.T) {
	timer := NewTimer()
	defer timer.Close()
	for _, d := range []time.Duration{0, -time.Second} {
		timer.Set(d)
		if len(timer.C) == 0 {
			t.Errorf("set for %v, it is not ready", d)
		}
	}
}

func TestATimerForgetsAnExpiryWhenItIsSetAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		timer := NewTimer()
		defer timer.Close()
		timer.Set(time.Second)
		time.Sleep(time.Minute)
		began := time.Now()
		timer.Set(time.Hour)
		<-timer.C
		if after := time.Since(began); after != time.Hour {
			t.Errorf("set for an hour, it expired after %v", after)
		}
	})
}
