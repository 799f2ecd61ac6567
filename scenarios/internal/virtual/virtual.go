// Package virtual runs a function on the fake clock of testing/synctest, in a program that is not a test.
//
// The only way into synctest takes a *testing.T. This package gets one from testing.Main, which the standard
// library keeps for programs that stand in for "go test". Main exits the process when its tests end, so the one
// test here never ends.
package virtual

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// pollTime is how often, in virtual time, a run looks at whether it has been interrupted.
const pollTime = 10 * time.Millisecond

var endlessTest = sync.OnceValue(func() *testing.T {
	testing.Init()
	if !flag.Parsed() {
		// Main would otherwise take the program's arguments for its own.
		_ = flag.CommandLine.Parse(nil)
	}
	started := make(chan *testing.T)
	matchAll := func(_, _ string) (bool, error) { return true, nil }
	go testing.Main(matchAll, []testing.InternalTest{{Name: "lab", F: func(t *testing.T) {
		started <- t
		select {}
	}}}, nil, nil)
	return <-started
})

// Run calls f in a bubble whose clock advances only when all of its goroutines are blocked. It returns when they
// have all ended. The context that f is given ends soon after ctx does.
func Run(ctx context.Context, f func(context.Context)) (err error) {
	if testing.Testing() {
		return errors.New("a test has its own way to virtual time; call Run inside synctest.Test, without VirtualTime")
	}
	defer func() {
		// This is how synctest reports a deadlock, or a goroutine that was left behind.
		if fault := recover(); fault != nil {
			err = fmt.Errorf("virtual time stopped (%v); play the scenario without --virtual-time", fault)
		}
	}()
	synctest.Test(endlessTest(), func(*testing.T) {
		// A bubble cannot share a channel with the outside, so ctx is polled.
		inside, cancel := context.WithCancel(context.Background())
		var poller sync.WaitGroup
		defer poller.Wait()
		defer cancel()
		poller.Go(func() {
			for ctx.Err() == nil && inside.Err() == nil {
				time.Sleep(pollTime)
			}
			cancel()
		})
		f(inside)
	})
	return nil
}
