package alarm

import (
	"sync"
	"time"
)

// Timer is an alarm for a select statement. As with a time.Timer, nothing stale follows a Set.
type Timer struct {
	// C gets a value when the timer expires.
	C <-chan struct{}

	expired chan struct{}
	caller  Caller
	mu      sync.Mutex
	due     time.Time // zero unless set
}

// NewTimer returns a timer that is not set. It must be closed.
func NewTimer() *Timer {
	t := &Timer{expired: make(chan struct{}, 1)}
	t.C, t.caller = t.expired, NewCaller(t.ring)
	return t
}

// Set replaces any earlier setting. If d is not positive C is ready when it returns, so that a loop which is
// always busy, and sets the timer at each turn, still sees it expire.
func (t *Timer) Set(d time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	select {
	case <-t.expired:
	default:
	}
	if d <= 0 {
		t.expire()
		return
	}
	t.due = time.Now().Add(d)
	t.caller.Set(d)
}

func (t *Timer) ring() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.due.IsZero() && time.Until(t.due) <= 0 {
		t.expire()
	}
}

func (t *Timer) expire() {
	t.due = time.Time{}
	t.expired <- struct{}{}
}

// Close may be called more than once.
func (t *Timer) Close() { t.caller.Close() }
