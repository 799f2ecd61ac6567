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

	"sidecast/internal/airtime"
	"sidecast/internal/udp"
	"sidecast/internal/uptime"
	"sidecast/media/transport/internal/wire"
)

// DefaultLatency is the latency budget when Options give none.
const DefaultLatency = 200 * time.Millisecond

// maxLatency bounds a budget that follows the round trip.
const maxLatency = 2 * time.Second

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
	// Auto chooses multicast or unicast for each receiver, by the airtime that each is measured to take.
	Auto Delivery = iota
	Multicast
	Unicast
)

// Options apply to everything that a node sends and receives. The zero value gives the defaults.
type Options struct {
	// Latency is the depth of the jitter buffer: how long a lost packet is waited for. With zero it
	// follows the round trip, from DefaultLatency up to 2 s.
	Latency time.Duration
	// Parity is a fixed percentage of FEC, for links with no return path. Zero follows loss.
	Parity   int
	Delivery Delivery
	Log      zerolog.Logger
	// Uptime is the clock by which the age of video is judged. The default is monotonic, and counts suspend.
	Uptime func() time.Duration
}

// Transport carries all of a node's media. Its methods, and those of its senders and receivers, are
// safe for concurrent use.
type Transport struct {
	scheduler *airtime.Scheduler
	options   Options

	mu        sync.Mutex // serialises changes to endpoints
	endpoints atomic.Pointer[[]*endpoint]
}

// New returns a transport that sends on w.
func New(w Wire, o Options) *Transport {
	o.Parity = min(max(o.Parity, 0), MaxParity)
	if o.Uptime == nil {
		o.Uptime = uptime.Start(nil)
	}
	scheduler, shared := w.(*airtime.Scheduler)
	if !shared {
		// A link that is down fails every write, and the call outlives that.
		complaints := o.Log.Sample(&zerolog.BurstSampler{Burst: 1, Period: 10 * time.Second})
		scheduler = airtime.New(airtime.Config{Write: func(datagrams [][]byte, to netip.AddrPort, _ udp.Class) error {
			err := w.Send(datagrams, to)
			if err != nil {
				complaints.Debug().Err(err).Msg("media could not be sent")
			}
			return err
		}})
	}
	t := &Transport{scheduler: scheduler, options: o}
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
	s := wire.Session{
		Key: d.key, SSRC: d.ssrc, Latency: t.options.Latency, Log: t.options.Log,
		Multicast: t.options.Delivery != Unicast, Unicast: t.options.Delivery != Multicast,
	}
	if s.Latency <= 0 {
		s.Latency, s.MaxLatency = DefaultLatency, maxLatency
	}
	for _, track := range d.Tracks {
		s.Tracks = append(s.Tracks, onWire(track))
	}
	return s
}
