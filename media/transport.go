package media

import (
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"sidecast/internal/alarm"
	"sidecast/internal/udp"
	"sidecast/media/internal/wire"
)

// DefaultLatency is the latency budget when Options give none.
const DefaultLatency = 200 * time.Millisecond

// MaxParity is the highest fixed parity, in percent.
const MaxParity = 300

// Wire is a node's unicast socket.
type Wire interface {
	// Send keeps none of the datagrams. It neither waits for the link nor calls into the transport.
	Send(datagrams [][]byte, to netip.AddrPort) error
}

// Delivery says how a group's video travels.
type Delivery int

// The ways of delivery. A sender's choice binds its receivers.
const (
	// Auto uses multicast, and unicast for each receiver that it serves better.
	Auto Delivery = iota
	Multicast
	Unicast
)

// Options apply to everything that a node sends and receives. The zero value gives the defaults.
type Options struct {
	// Latency is how long a lost packet is waited for.
	Latency time.Duration
	// Parity is a fixed percentage of parity, for links with no return path. Zero follows loss.
	Parity   int
	Delivery Delivery
	Log      zerolog.Logger
}

// Stats are the figures of one sender or receiver. Shares run from 0 to 1. A sender gives the loss
// and round trip of the receiver that is worst off.
type Stats struct {
	// Dropped counts pictures that were shed or could not be mended. Bytes counts UDP payload, repair
	// included.
	Pictures, Dropped, Bytes uint64
	// Bitrate is in bits a second over the last second. The losses are shares of the packets of the
	// last few seconds, before and after repair. Overhead is the bytes of repair for each byte of media.
	Bitrate, LossBefore, LossAfter, Overhead float64
	RoundTrip                                time.Duration
	// Unicast counts the receivers of a group's video that are served by unicast.
	Unicast int
}

// Transport carries all of a node's media. Its methods, and those of its senders and receivers, are
// safe for concurrent use.
type Transport struct {
	wire    Wire
	options Options

	mu        sync.Mutex // serialises changes to endpoints
	endpoints atomic.Pointer[[]*endpoint]
}

// NewTransport returns a transport that sends on w.
func NewTransport(w Wire, o Options) *Transport {
	if o.Latency <= 0 {
		o.Latency = DefaultLatency
	}
	o.Parity = min(max(o.Parity, 0), MaxParity)
	t := &Transport{wire: w, options: o}
	t.endpoints.Store(new([]*endpoint))
	return t
}

// Deliver takes datagrams from the link, and keeps none of them. One that belongs to no sender or
// receiver costs a comparison for each; one that fails authentication changes nothing.
func (t *Transport) Deliver(packets []udp.Packet, multicast bool) {
	for _, e := range *t.endpoints.Load() {
		e.deliver(packets, multicast)
	}
}

func (t *Transport) attach(e *endpoint, attached bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	list := slices.DeleteFunc(slices.Clone(*t.endpoints.Load()), func(other *endpoint) bool { return other == e })
	if attached {
		list = append(list, e)
	}
	t.endpoints.Store(&list)
}

func (t *Transport) session(d Description) wire.Session {
	// A link that is down fails every write, and the call outlives that.
	complaints := t.options.Log.Sample(&zerolog.BurstSampler{Burst: 1, Period: 10 * time.Second})
	s := wire.Session{
		Key: d.key, SSRC: d.ssrc, Latency: t.options.Latency, Log: t.options.Log,
		Multicast: t.options.Delivery != Unicast, Unicast: t.options.Delivery != Multicast,
		Send: func(datagrams [][]byte, to netip.AddrPort) {
			if err := t.wire.Send(datagrams, to); err != nil {
				complaints.Debug().Err(err).Msg("media could not be sent")
			}
		},
	}
	for _, track := range d.Tracks {
		s.Tracks = append(s.Tracks, onWire(track))
	}
	return s
}

// endpoint runs a state machine on real time. Whoever brings an event, be it a datagram, a frame or
// the alarm, does the work that follows, so that nothing is handed from one goroutine to another.
type endpoint struct {
	ssrc    uint32
	sending bool
	epoch   time.Time
	receive func(now time.Duration, kind wire.Kind, p udp.Packet, multicast bool)
	flush   func(now time.Duration) (next time.Duration)
	done    chan struct{}

	mu       sync.Mutex  // guards the rest and the state machine
	alarm    alarm.Alarm // nil until there is something to wait for
	wakeAt   time.Duration
	finished bool
}

func newEndpoint(ssrc uint32, sending bool) *endpoint {
	return &endpoint{ssrc: ssrc, sending: sending, epoch: time.Now(), done: make(chan struct{}), wakeAt: wire.Never}
}

// do runs an event and what follows from it.
func (e *endpoint) do(event func(now time.Duration)) {
	e.mu.Lock()
	defer e.mu.Unlock()
	now := time.Since(e.epoch)
	event(now)
	e.settle(now)
}

func (e *endpoint) settle(now time.Duration) {
	next := e.flush(now)
	if next == e.wakeAt || next == wire.Never || e.finished {
		return
	}
	if e.alarm == nil {
		e.alarm = alarm.New()
		go func(a alarm.Alarm) {
			for a.Wait() {
				e.do(func(time.Duration) { e.wakeAt = wire.Never })
			}
		}(e.alarm)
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
			now = time.Since(e.epoch)
		}
		e.receive(now, kind, p, multicast)
	}
	if now >= 0 {
		e.settle(now)
		e.mu.Unlock()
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
