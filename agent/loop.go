package agent

import (
	"context"
	"time"

	"sidecast/agent/control"
)

// inboxSize bounds the work that waits for the event loop.
const inboxSize = 1024

var errStopping = &control.Error{Reason: "not-running", Message: "the node is stopping; start it again"}

func (n *Node) loop() {
	defer close(n.loopDone)
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-n.stopLoop:
			return
		case work := <-n.inbox:
			work()
		case <-timer.C:
			n.tick()
		}
		n.settle()
		timer.Reset(min(n.table.Deadline(), n.machine.Deadline(), n.link.dnsAt) - n.now())
	}
}

func (n *Node) tick() {
	// Messages that are waiting came in time, even if this goroutine was kept from running.
	for range len(n.inbox) {
		(<-n.inbox)()
	}
	now := n.now()
	n.table.Tick(now)
	n.machine.Tick(now)
	n.queryDNS()
	n.publishProfile() // a camera may have come up since
}

// settle carries out what the state machines ask, until they ask no more.
func (n *Node) settle() {
	for {
		datagrams, changes := n.table.Drain()
		for _, datagram := range datagrams {
			n.sendDiscovery(datagram)
		}
		for _, change := range changes {
			n.peerChanged(change)
		}
		actions := n.machine.Drain()
		for _, action := range actions {
			n.carryOut(action)
		}
		if len(changes)+len(actions) == 0 {
			return
		}
	}
}

// offer hands work to the event loop, or drops it if the loop is behind. It is for datagrams, which
// may be lost anyway.
func (n *Node) offer(work func()) {
	select {
	case n.inbox <- work:
	default:
	}
}

// run has the event loop do work and carry out its consequences. It reports false if the loop has
// stopped. The loop itself never calls it.
func (n *Node) run(work func()) bool {
	done := make(chan struct{})
	select {
	case n.inbox <- func() { work(); n.settle(); close(done) }:
	case <-n.loopDone:
		return false
	}
	select {
	case <-done:
		return true
	case <-n.loopDone:
		select {
		case <-done:
			return true
		default:
			return false
		}
	}
}

// ask gets a value from the event loop.
func ask[T any](n *Node, get func() T) (value T, err error) {
	if !n.run(func() { value = get() }) {
		return value, errStopping
	}
	return value, nil
}

// attempt has the event loop do something that can be refused.
func attempt[T any](n *Node, do func() (T, error)) (value T, err error) {
	if !n.run(func() {
		if err = errStopping; !n.closing {
			value, err = do()
		}
	}) {
		return value, errStopping
	}
	return value, err
}

// await has the event loop check a condition after each event, until it holds.
func await(ctx context.Context, n *Node, holds func() bool) error {
	for {
		next := n.events.next()
		if done, err := ask(n, holds); done || err != nil {
			return err
		}
		select {
		case <-next:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
