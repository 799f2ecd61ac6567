package transport

import (
	crand "crypto/rand"
	"math/rand/v2"
	"net/netip"
	"time"

	"sidecast/internal/airtime"
	"sidecast/internal/udp"
	"sidecast/media"
	"sidecast/media/transport/internal/receive"
	"sidecast/media/transport/internal/wire"
)

// Receiver turns one sender's packets back into a stream. It must be closed.
type Receiver struct {
	transport *Transport
	splice    *splice
	end       *endpoint

	// The endpoint's lock guards the rest.
	machine     *receive.Receiver
	description Description
	started     bool
	lower       lowerReceiver
	// isLower marks the receiver of another's lower rendition, whose streams go on without it.
	isLower bool
	// The costs that the scheduler was last told of.
	unicast, multicast airtime.Cost
}

// NewReceiver returns a receiver for a description that came from the given sender. It takes no
// packets until Start.
func (t *Transport) NewReceiver(d Description, sender netip.AddrPort, group bool) (*Receiver, error) {
	if err := d.check(); err != nil {
		return nil, err
	}
	joined := &splice{hub: media.NewHub(d.Tracks)}
	joined.active = t.newReceiver(d, sender, group, joined)
	return joined.active, nil
}

func (t *Transport) newReceiver(d Description, sender netip.AddrPort, group bool, joined *splice) *Receiver {
	var seed [32]byte
	_, _ = crand.Read(seed[:]) // it never fails
	r := &Receiver{transport: t, splice: joined, description: d, end: t.newEndpoint(d.ssrc, false)}
	r.machine = receive.New(receive.Config{
		Session: t.session(d), Sender: sender, Group: group, OneWay: d.oneWay, From: d.from,
		Random:  rand.New(rand.NewChaCha8(seed)),
		Deliver: func(f *media.Frame) { joined.write(r, f) }, BusyCost: t.scheduler.BusyCost(sender),
		Send: func(datagrams [][]byte, to netip.AddrPort) { _ = t.scheduler.Send(datagrams, to) },
	})
	r.end.flush = r.flush
	r.end.receive = func(now time.Duration, kind wire.Kind, p udp.Packet, multicast bool) {
		r.machine.Receive(now, p.Waited, kind, p.Data, multicast)
	}
	return r
}

func (r *Receiver) flush(now time.Duration) time.Duration {
	next := wire.Never
	if r.started {
		next = r.machine.Flush(now)
		r.end.noteYield(r.transport.scheduler, r.machine.Yield(), r.machine.Lowered())
		r.followLower()
		if unicast, multicast := r.machine.Costs(); unicast != r.unicast || multicast != r.multicast {
			r.unicast, r.multicast = unicast, multicast
			r.transport.scheduler.Measured(r.machine.Sender, unicast, multicast)
		}
	}
	if r.machine.Done() && !r.end.finished {
		r.transport.attach(r.end, false)
		if !r.isLower {
			r.splice.end()
		}
		r.end.finish()
	}
	return next
}

// Subscribe returns a stream of what arrives, from the latest entry point on. One taken before Start
// gets the very first frame. The caller must close it.
func (r *Receiver) Subscribe() media.Stream { return r.splice.hub.Subscribe() }

// Start greets the sender and begins to take packets.
func (r *Receiver) Start() {
	r.end.do(func(time.Duration) {
		if !r.started && !r.machine.Done() {
			r.started = true
			r.transport.attach(r.end, true)
		}
	})
}

// Redirect gives the sender's new address.
func (r *Receiver) Redirect(sender netip.AddrPort) {
	r.end.do(func(time.Duration) {
		r.machine.Redirect(sender)
		if r.lower.running != nil {
			r.lower.running.Redirect(sender)
		}
	})
}

// Rekey takes the key from a later description of the same transmission. The streams go on.
func (r *Receiver) Rekey(d Description) {
	r.end.do(func(time.Duration) {
		r.description.key = d.key
		r.machine.Rekey(d.key)
		if lower := r.lower.running; lower != nil {
			lower.Rekey(d.lowered(lower.end.ssrc))
		}
	})
}

// Finish says that the sender has ended. The receiver hands on what is complete or arrives within
// about the latency budget, and then ends its streams. It does not block.
func (r *Receiver) Finish() {
	r.end.do(func(now time.Duration) {
		if r.started {
			r.machine.Finish(now)
		} else {
			r.machine.Close(now)
		}
	})
}

// Done is closed when the streams have been ended, by Finish or Close.
func (r *Receiver) Done() <-chan struct{} { return r.end.done }

// Close ends the streams at once; they still yield what they hold. It may be called more than once.
func (r *Receiver) Close() { r.end.do(r.machine.Close) }

// Stats returns the receiver's figures.
func (r *Receiver) Stats() media.Stats {
	r.end.mu.Lock()
	defer r.end.mu.Unlock()
	stats := r.machine.Stats(r.end.now())
	r.lower.addTo(&stats)
	stats.Pictures = r.splice.count()
	return stats
}
