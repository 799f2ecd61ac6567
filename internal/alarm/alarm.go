// Package alarm is a timer for work that comes dozens of times a second.
//
// Each expiry of one of Go's own timers also wakes the runtime's monitor thread, which then polls,
// and wakes the network poller twice because that sleeps in whole milliseconds. For a node that
// sends a picture at a time, that costs more than the pictures do. On Linux an Alarm is a timerfd,
// which wakes only the goroutine that waits for it.
package alarm

import (
	"context"
	"sync"
	"time"
)

// Alarm rings once for each time that it is set. Only one goroutine waits; Set and Close are safe
// for concurrent use.
type Alarm interface {
	// Set replaces any earlier setting. If d is not positive the alarm rings at once.
	Set(d time.Duration)
	// Wait reports true when the alarm rings, and false once it is closed.
	Wait() bool
	// Close may be called more than once.
	Close()
}

// New returns an alarm that is not set. It must be closed.
func New() Alarm {
	// A time with no monotonic reading, as under testing/synctest, is not the kernel's.
	if now := time.Now(); now != now.Round(0) {
		if a := newKernelAlarm(); a != nil {
			return a
		}
	}
	return newTimerAlarm()
}

// Caller is an alarm that calls a function, on a goroutine of its own, each time that it rings. A call may
// still follow a Set or Close that came as it rang.
type Caller interface {
	Set(d time.Duration)
	Close()
}

// NewCaller returns a caller that is not set. It must be closed.
func NewCaller(ring func()) Caller {
	a := New()
	go func() {
		for a.Wait() {
			ring()
		}
	}()
	return a
}

type timerAlarm struct {
	timer  *time.Timer
	closed chan struct{}
	once   sync.Once
}

func newTimerAlarm() Alarm {
	a := &timerAlarm{timer: time.NewTimer(time.Hour), closed: make(chan struct{})}
	a.timer.Stop()
	return a
}

func (a *timerAlarm) Set(d time.Duration) { a.timer.Reset(d) }

func (a *timerAlarm) Close() { a.once.Do(func() { close(a.closed) }) }

func (a *timerAlarm) Wait() bool {
	select {
	case <-a.timer.C:
		return true
	case <-a.closed:
		return false
	}
}

// Sleep waits for d to pass or ctx to end. It is for pauses that are rare, and uses an ordinary timer.
func Sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}
