// Package loop is an event loop that owns a state. Only a function that is handed to the loop receives
// the state, so a function's signature shows whether it runs on the loop.
package loop

import (
	"time"

	"sidecast/internal/alarm"
)

// inboxSize bounds the work that waits for the loop.
const inboxSize = 1024

// State is what a loop owns.
type State interface {
	// Tick does whatever is due.
	Tick()
	// Settle carries out the consequences of the last piece of work, and says how soon Tick is due.
	Settle() time.Duration
}

// Loop runs functions on its state, one at a time. Run and Offer are safe for concurrent use.
type Loop[S State] struct {
	inbox      chan func(S)
	stop, done chan struct{}
	started    bool
}

// New returns a loop that queues work until Start.
func New[S State]() *Loop[S] {
	return &Loop[S]{inbox: make(chan func(S), inboxSize), stop: make(chan struct{}), done: make(chan struct{})}
}

// Start hands the state to the loop. The caller keeps no hold on it.
func (l *Loop[S]) Start(state S) {
	l.started = true
	go l.serve(state)
}

// Stop ends the loop, whether or not it was started, and drops the work that is waiting. It is called once.
func (l *Loop[S]) Stop() {
	close(l.stop)
	if !l.started {
		close(l.done)
	}
	<-l.done
}

func (l *Loop[S]) serve(state S) {
	defer close(l.done)
	timer := alarm.NewTimer()
	defer timer.Close()
	timer.Set(0)
	for {
		select {
		case <-l.stop:
			return
		case work := <-l.inbox:
			work(state)
		case <-timer.C:
			// Waiting messages go before timeouts: they came in time, even if this goroutine was held up.
			for range len(l.inbox) {
				(<-l.inbox)(state)
			}
			state.Tick()
		}
		timer.Set(state.Settle())
	}
}

// Offer hands work to the loop, or drops it if the loop is behind. It is for datagrams, which may be
// lost anyway.
func (l *Loop[S]) Offer(work func(S)) {
	select {
	case l.inbox <- work:
	default:
	}
}

// Run waits until the loop has done some work and settled. It reports false if the loop stopped first.
// Calling it from the loop deadlocks.
func (l *Loop[S]) Run(work func(S)) bool {
	finished := make(chan struct{})
	task := func(state S) {
		work(state)
		state.Settle()
		close(finished)
	}
	select {
	case l.inbox <- task:
	case <-l.done:
		return false
	}
	select {
	case <-finished:
	case <-l.done:
	}
	select {
	case <-finished:
		return true
	default:
		return false
	}
}
