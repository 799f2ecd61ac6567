// Package transport carries streams between nodes as SRTP, with FEC, NACKs, a jitter buffer and
// congestion control. It knows nothing of calls. docs/media.md describes the format.
package transport

import (
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"sidecast/internal/udp"
	"sidecast/media/transport/internal/wire"
)

// DefaultLatency is the latency budget when Options give none.
const DefaultLatency = 200 * time.Millisecond

// MaxParity is the highest fixed rate of FEC, in percent.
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
	// Latency is the depth of the jitter buffer: how long a lost packet is waited for.
	Latency time.Duration
	// Parity is a fixed percentage of FEC, for links with no return path. Zero follows loss.
	Parity   int
	Delivery Delivery
	Log      zerolog.Logger
}

// Transport carries all of a node's media. Its methods, and those of its senders and receivers, are
// safe for concurrent use.
type Transport struct {
	wire    Wire
	options Options

	mu        sync.Mutex // serialises changes to endpoints
	endpoints atomic.Pointer[[]*endpoint]
}

// New returns a transport that sends on w.
func New(w Wire, o Options) *Transport {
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
