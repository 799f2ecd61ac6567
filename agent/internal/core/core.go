// Package core runs a node's state machines on one event loop, and carries out what each asks of the
// others and of the link.
//
// State is what the loop owns, and its methods run only there. Core is what other goroutines hold: it
// reaches the State only by handing the loop a function.
package core

import (
	"context"
	"sync"
	"time"

	"sidecast/agent/internal/events"
	"sidecast/agent/internal/fault"
	"sidecast/agent/internal/identity"
	"sidecast/agent/internal/loop"
	"sidecast/agent/internal/update"
)

// How long each stage of a clean stop may take.
const (
	farewellTime = 700 * time.Millisecond
	// DrainTime lets calls repair and record the end of their videos.
	DrainTime = 2 * time.Second
)

// Core is safe for concurrent use.
type Core struct {
	Names  identity.Names
	Events *events.Log

	loop   *loop.Loop[*State]
	store  *update.Store
	uptime func() time.Duration
	// ctx ends when the node stops taking requests.
	ctx    context.Context
	cancel func()
	// carriers are the goroutines of calls' media, and workers are the rest.
	workers, carriers sync.WaitGroup
}

// New returns a core that queues what it is given until Start.
func New(names identity.Names, log *events.Log, store *update.Store, uptime func() time.Duration) *Core {
	c := &Core{Names: names, Events: log, loop: loop.New[*State](), store: store, uptime: uptime}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	return c
}

// Start makes the state and runs the loop, until Stop.
func (c *Core) Start(config Config) { c.loop.Start(newState(c, config)) }

// Abandon takes the place of Start and Stop for a node that could not be put together.
func (c *Core) Abandon() {
	c.cancel()
	c.loop.Stop()
	c.Events.Close()
}

// Stop releases the calls, completes their recordings, says goodbye, and waits for every goroutine and write.
func (c *Core) Stop() {
	c.Run(func(s *State) {
		s.closing = true
		s.Signalling.Shutdown(s.Now())
	})
	c.cancel()
	for began := time.Now(); time.Since(began) < farewellTime; time.Sleep(10 * time.Millisecond) {
		if settled, _ := Ask(c, func(s *State) bool { return s.Signalling.Settled() }); settled {
			break
		}
	}
	cutOff := time.AfterFunc(DrainTime, func() { c.Run(func(s *State) { s.Media.CutOff() }) })
	c.carriers.Wait()
	cutOff.Stop()
	c.Run(func(s *State) { s.Discovery.Leave(s.Now()) })
	writes, _ := Ask(c, func(s *State) []func() { return []func(){s.Alerts.Store(), s.RollCall.Store()} })
	c.loop.Stop()
	for _, wait := range writes {
		wait()
	}
	c.store.Wait()
	c.Events.Close()
	c.workers.Wait()
}

// Uptime counts suspend, and is never zero.
func (c *Core) Uptime() time.Duration { return c.uptime() }

// Context ends when the node stops taking requests.
func (c *Core) Context() context.Context { return c.ctx }

// Go starts a goroutine that Stop waits for. It must return once Context has ended.
func (c *Core) Go(work func()) { c.workers.Go(work) }

// Run has the loop do some work and carry out its consequences. It reports false if the loop has stopped.
func (c *Core) Run(work func(*State)) bool {
	return c.loop.Run(func(s *State) {
		s.noticeWake()
		work(s)
	})
}

// Ask gets a value from the loop.
func Ask[T any](c *Core, get func(*State) T) (value T, err error) {
	if !c.Run(func(s *State) { value = get(s) }) {
		return value, fault.ErrStopping
	}
	return value, nil
}

// Attempt has the loop do something that can be refused, as everything is once the node is stopping.
func Attempt[T any](c *Core, do func(*State) (T, error)) (value T, err error) {
	err = fault.ErrStopping
	c.Run(func(s *State) {
		if !s.closing {
			value, err = do(s)
		}
	})
	return value, err
}

// Await has the loop check a condition after each event, until it holds.
func (c *Core) Await(ctx context.Context, holds func(*State) bool) error {
	for {
		changed := c.Events.Changed()
		if done, err := Ask(c, holds); done || err != nil {
			return err
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
