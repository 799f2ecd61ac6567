package triggers

import (
	"context"
	"sync"

	"sidecast/agent/control"
)

// Turns lets one of a node's triggers at a time send a video to a target. The zero value is ready for use.
type Turns struct {
	mu   sync.Mutex
	held map[target]*turn
}

type target struct {
	video, to, group string
	store            bool
}

type turn struct {
	priority uint8
	preempt  func()
	over     chan struct{}
}

// take claims a push's target until end is called. The turn's context ends if a trigger of higher priority wants
// the target. If another trigger has it, take waits until that is done, and returns a nil end.
func (t *Turns) take(ctx context.Context, r control.PushRequest) (_ context.Context, end func()) {
	key := target{r.Video, r.To, r.Group, r.Store}
	t.mu.Lock()
	if other := t.held[key]; other != nil {
		t.mu.Unlock()
		if r.Priority > other.priority {
			other.preempt()
		}
		select {
		case <-other.over:
		case <-ctx.Done():
		}
		return ctx, nil
	}
	defer t.mu.Unlock()
	ctx, cancel := context.WithCancel(ctx)
	own := &turn{r.Priority, cancel, make(chan struct{})}
	if t.held == nil {
		t.held = map[target]*turn{}
	}
	t.held[key] = own
	return ctx, func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		delete(t.held, key)
		cancel()
		close(own.over)
	}
}
