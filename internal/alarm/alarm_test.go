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
