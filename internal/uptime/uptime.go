// Package uptime is the clock that freshness rests on. It is monotonic, and counts the time for which the
// machine was suspended, which Go's monotonic clock leaves out on Linux, Android and macOS.
//
// The kernel's figure takes a system call. A suspend moves the wall clock against the monotonic one, and Go
// reads both without one, so the kernel is asked only when they have moved apart, and once a second besides.
// The wall clock prompts the question and has no part in the answer.
package uptime

import (
	"sync"
	"time"
)

const (
	// minSuspend is the least that is told from the noise of reading two clocks in turn.
	minSuspend = 20 * time.Millisecond
	// askInterval covers a suspend that a step of the wall clock happens to hide.
	askInterval = time.Second
)

// Start returns a clock that begins now, is never zero, and is safe for concurrent use. A test gives
// suspended, the total time asleep so far, to stand in for the kernel's figure; others give nil.
func Start(suspended func() time.Duration) (now func() time.Duration) {
	began := time.Now()
	if suspended != nil {
		before := suspended()
		return func() time.Duration { return time.Since(began) + suspended() - before + 1 }
	}
	// A time with no monotonic reading, as under testing/synctest, is not the kernel's.
	if began == began.Round(0) { //nolint:staticcheck // Equal would ignore the monotonic reading
		return func() time.Duration { return time.Since(began) + 1 }
	}
	c := newCounter(kernelSuspended)
	return func() time.Duration {
		t := time.Now()
		return c.at(t.Sub(began), time.Duration(t.UnixNano()-began.UnixNano())) + 1
	}
}

// counter adds the time spent suspended to the monotonic clock.
type counter struct {
	ask    func() time.Duration
	before time.Duration // what ask gave at the start

	mu        sync.Mutex
	suspended time.Duration
	// askedAt is by the monotonic clock, and skew is how far the wall clock was ahead of that.
	askedAt, skew time.Duration
}

func newCounter(ask func() time.Duration) *counter { return &counter{ask: ask, before: ask()} }

// at takes how far the monotonic clock and the wall clock have moved since the start.
func (c *counter) at(monotonic, wall time.Duration) time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	if skew := wall - monotonic; (skew-c.skew).Abs() >= minSuspend || monotonic-c.askedAt >= askInterval {
		c.askedAt, c.skew = monotonic, skew
		if total := c.ask() - c.before; total-c.suspended >= minSuspend {
			c.suspended = total
		}
	}
	return monotonic + c.suspended
}
