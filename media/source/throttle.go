package source

import (
	"cmp"
	"context"
	"time"

	"sidecast/internal/alarm"
	"sidecast/media/source/internal/feed"
)

// A camera behind a pipe may hurry, so that a backlog never becomes a lasting delay.
const (
	// timedHurry and untimedHurry are the shortest wait, as a percentage of the time between two
	// pictures. The second leaves room for cameras that state the wrong frame rate.
	timedHurry   = 75
	untimedHurry = 40
	// minInterval is the shortest wait where no rate is stated.
	minInterval = time.Second / 130
	// pacedTime is how long a writer is held back without a break before it is taken to be no camera.
	pacedTime = 500 * time.Millisecond
)

// throttle holds a writer that is faster than real time, such as cat, to real time.
type throttle struct {
	ctx   context.Context
	ahead func() bool // nil for a sender that cannot be held up

	start, due time.Time
	free       time.Time // when a picture last had no need to wait
	lastDTS    time.Duration
}

// wait returns when the next picture is due, which is at once if it came late.
func (t *throttle) wait(interval, hurried time.Duration) {
	now := time.Now()
	switch {
	case t.start.IsZero():
		t.start, t.due, t.free = now, now, now
	case t.ahead != nil && t.ahead():
		t.due = t.due.Add(interval)
	default:
		t.due = t.due.Add(hurried)
	}
	if t.due.Before(now) {
		t.due, t.free = now, now
		return
	}
	alarm.Sleep(t.ctx, t.due.Sub(now))
}

// stamp gives an untimed picture the time at which it is let through.
func (t *throttle) stamp(stated time.Duration) time.Duration {
	t.wait(cmp.Or(stated, feed.AssumedInterval), cmp.Or(stated*untimedHurry/100, minInterval))
	return t.due.Sub(t.start)
}

// hold waits for a timed picture's turn.
func (t *throttle) hold(dts time.Duration) {
	if step := dts - t.lastDTS; t.ahead != nil {
		t.wait(step, step*timedHurry/100)
	}
	t.lastDTS = dts
}

// holding reports whether the pace is the throttle's rather than the writer's.
func (t *throttle) holding() bool {
	return t.ahead != nil && (t.ahead() || t.due.Sub(t.free) > pacedTime)
}
