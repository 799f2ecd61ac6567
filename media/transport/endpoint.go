package transport

import (
	"sync"
	"time"

	"sidecast/internal/airtime"
	"sidecast/internal/alarm"
	"sidecast/internal/udp"
	"sidecast/media/transport/internal/wire"
)

// endpoint runs a state machine on real time. Whoever brings an event, be it a datagram, a frame or
// the alarm, does the work that follows, so that nothing is handed from one goroutine to another.
type endpoint struct {
	ssrc    uint32
	sending bool
	uptime  func() time.Duration
	epoch   time.Duration
	receive func(now time.Duration, kind wire.Kind, p udp.Packet, multicast bool)
	flush   func(now time.Duration) (next time.Duration)
	done    chan struct{}

	mu             sync.Mutex   // guards the rest and the state machine
	alarm          alarm.Caller // nil until there is something to wait for
	wakeAt         time.Duration
	finished       bool
	yield, lowered airtime.Yield
}

func (t *Transport) newEndpoint(ssrc uint32, sending bool) *endpoint {
	return &endpoint{
		ssrc: ssrc, sending: sending, uptime: t.options.Uptime, epoch: t.options.Uptime(),
		done: make(chan struct{}), wakeAt: wire.Never,
	}
}

// now is the state machine's time.
func (e *endpoint) now() time.Duration { return e.uptime() - e.epoch }

// do runs an event and what follows from it.
func (e *endpoint) do(event func(now time.Duration)) {
	e.mu.Lock()
	defer e.mu.Unlock()
	now := e.now()
	event(now)
	e.settle(now)
}

func (e *endpoint) settle(now time.Duration) {
	next := e.flush(now)
	if next == e.wakeAt || next == wire.Never || e.finished {
		return
	}
	if e.alarm == nil {
		e.alarm = alarm.NewCaller(func() { e.do(func(time.Duration) { e.wakeAt = wire.Never }) })
	}
	e.alarm.Set(next - now)
	e.wakeAt = next
}

func (e *endpoint) deliver(packets []udp.Packet, multicast bool) {
	now := time.Duration(-1)
	for _, p := range packets {
		kind := wire.Classify(p.Data, e.ssrc)
		if kind == wire.Foreign || (kind == wire.KindReport) != e.sending {
			continue
		}
		if now < 0 {
			e.mu.Lock()
			now = e.now()
		}
		e.receive(now, kind, p, multicast)
	}
	if now >= 0 {
		e.settle(now)
		e.mu.Unlock()
	}
}

// noteYield has the scheduler pass on a change. The caller holds the lock.
func (e *endpoint) noteYield(s *airtime.Scheduler, yield, lowered airtime.Yield) {
	if yield != e.yield || lowered != e.lowered {
		e.yield, e.lowered = yield, lowered
		s.Yielded()
	}
}

// finish closes done, once. The caller holds the lock.
func (e *endpoint) finish() {
	if !e.finished {
		e.finished = true
		close(e.done)
		if e.alarm != nil {
			e.alarm.Close()
		}
	}
}
