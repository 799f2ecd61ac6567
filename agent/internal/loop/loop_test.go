package loop

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

// diary notes what is done to it, and asks for a Tick each second.
type diary struct {
	entries   []string
	unsettled bool
	due       time.Time
}

func (d *diary) Tick() {
	d.entries, d.due = append(d.entries, "tick"), time.Now().Add(time.Second)
}

func (d *diary) Settle() time.Duration {
	d.unsettled = false
	return time.Until(d.due)
}

func TestWorkRunsInOrderAndTicksComeWhenDue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := New[*diary]()
		l.Start(new(diary))
		defer l.Stop()
		time.Sleep(1500 * time.Millisecond)
		l.Offer(func(d *diary) { d.entries = append(d.entries, "offered") })
		l.Run(func(d *diary) { d.entries, d.unsettled = append(d.entries, "run"), true })
		time.Sleep(time.Second)
		ran := l.Run(func(d *diary) {
			if !slices.Equal(d.entries, []string{"tick", "tick", "offered", "run", "tick"}) || d.unsettled {
				t.Errorf("the state is %+v", d)
			}
		})
		if !ran {
			t.Error("the loop has stopped")
		}
	})
}

func TestOffersBeyondTheInboxAreDropped(t *testing.T) {
	l, done := New[*diary](), 0
	for range inboxSize + 10 {
		l.Offer(func(*diary) { done++ })
	}
	l.Start(new(diary))
	defer l.Stop()
	l.Run(func(*diary) {})
	if done != inboxSize {
		t.Errorf("%d of the offers ran", done)
	}
}

func TestStopFreesThoseWhoWaitForALoopThatNeverStarted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, ran := New[*diary](), make(chan bool)
		go func() { ran <- l.Run(func(*diary) {}) }()
		synctest.Wait()
		l.Stop()
		if <-ran || l.Run(func(*diary) {}) {
			t.Error("work is said to have run")
		}
	})
}
