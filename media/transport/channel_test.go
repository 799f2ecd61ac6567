package transport

import (
	"bytes"
	"fmt"
	"math"
	"net/netip"
	"testing"
	"time"

	"sidecast/internal/airtime"
	"sidecast/internal/udp"
	"sidecast/media"
	"sidecast/media/transport/internal/wire"
)

// This file puts several transmissions on one 802.11g channel where all hear all. The lab's radio
// model does more, but runs whole nodes on many goroutines. This one is exactly repeatable.

const (
	us          = time.Microsecond
	slotTime    = 20 * us
	difs        = 50 * us
	ackTime     = 44 * us
	minWindow   = 15
	maxTries    = 7
	macQueue    = 500
	macLifetime = 500 * ms
	// sealedOverhead is what signing and sealing add to a claim.
	sealedOverhead = 150
)

// channel is the air. Rates are in Mbit/s.
type channel struct {
	*clock
	multicastRate float64
	tries         int // of a unicast frame
	// jitter is the longest that a driver holds a frame that has arrived. It keeps their order.
	jitter      time.Duration
	accessPoint *station
	stations    []*station
	calls       []*sim
	end         time.Duration
	busy        bool
	// transmitting is the time for which any station has been transmitting.
	transmitting time.Duration
	// occupied adds the time for which they waited to.
	occupied time.Duration
}

type station struct {
	name      string
	addr      netip.AddrPort
	rate      float64 // of unicast to and from it
	loss      float64 // of each frame that it should hear
	scheduler *airtime.Scheduler
	ends      []callEnd

	queue          []macFrame
	backoff, tries int
	heldTo         time.Duration
}

type callEnd struct {
	call *sim
	host *host
}

type macFrame struct {
	origin, to *station // to is nil for multicast
	datagram   []byte
	claim      bool
	queuedAt   time.Duration
}

func newChannel(t *testing.T, seed uint64, stations int, unicastRate, multicastRate float64) *channel {
	c := &channel{clock: newClock(t, seed), multicastRate: multicastRate, tries: maxTries}
	for i := range stations {
		s := &station{
			name: fmt.Sprint("node", i), rate: unicastRate, backoff: -1,
			addr: netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, 0, byte(i + 1)}), 8809),
		}
		s.scheduler = c.scheduler(airtime.Config{
			Name: s.name,
			Write: func(datagrams [][]byte, to netip.AddrPort, _ udp.Class) error {
				for _, d := range datagrams {
					c.enqueue(s, macFrame{origin: s, to: c.stationAt(to), datagram: bytes.Clone(d)})
				}
				return nil
			},
			Announce: func(_ string, payload []byte) { c.enqueue(s, macFrame{origin: s, datagram: payload, claim: true}) },
		})
		c.stations = append(c.stations, s)
	}
	return c
}

func (c *channel) stationAt(to netip.AddrPort) *station {
	if to.Addr().IsMulticast() {
		return nil
	}
	return c.stations[to.Addr().As4()[3]-1]
}

// call adds a group's transmission from one station to others. It is private if it is made so before play.
func (c *channel) call(from int, to ...int) *sim {
	s := &sim{clock: c.clock, group: true, tracks: []media.Track{{Codec: media.H264}}}
	s.description.ssrc = uint32(len(c.calls)+1) << 24
	for _, i := range append([]int{from}, to...) {
		h := &host{addr: c.stations[i].addr, scheduler: c.stations[i].scheduler}
		s.hosts, c.stations[i].ends = append(s.hosts, h), append(c.stations[i].ends, callEnd{s, h})
	}
	s.source, s.hosts = s.hosts[0], s.hosts[1:]
	c.calls = append(c.calls, s)
	return s
}

// send gives a call its video.
func (c *channel) send(s *sim, frames []*media.Frame) { c.end = max(c.end, s.schedule(frames)) }

// play runs every call, and returns the share of the time between two moments that was spent transmitting.
func (c *channel) play(from, to time.Duration) (air float64) {
	c.at(from, func() { c.transmitting = 0 })
	c.at(to, func() { air = float64(c.transmitting) / float64(to-from) })
	c.run(c.end)
	for _, s := range c.calls {
		for _, h := range s.hosts {
			s.checkDecodable(h)
		}
	}
	return air
}

func (c *channel) enqueue(s *station, f macFrame) {
	f.queuedAt = c.now
	if len(s.queue) < macQueue {
		s.queue = append(s.queue, f)
	}
	if !c.busy {
		c.busy = true
		c.at(c.now, c.contend)
	}
}

// hop is where a station's frame goes next, or nil for everyone.
func (c *channel) hop(s *station, f macFrame) *station {
	if c.accessPoint != nil && s != c.accessPoint {
		return c.accessPoint
	}
	return f.to
}

// frameTime is the time on the air of a datagram at a rate.
func frameTime(size int, rate float64) time.Duration {
	bits := float64(8 * (size + 64))
	if rate < 6 || rate == 11 {
		return time.Duration(192+bits/rate) * us
	}
	return time.Duration(26+4*math.Ceil((22+bits)/(4*rate))) * us
}

// contend is one round of the distributed coordination function. Stations that draw the same slot collide.
func (c *channel) contend() {
	least := math.MaxInt
	for _, s := range c.stations {
		for len(s.queue) > 0 && c.now-s.queue[0].queuedAt > macLifetime {
			s.queue, s.tries = s.queue[1:], 0
		}
		if len(s.queue) > 0 {
			if s.backoff < 0 {
				s.backoff = c.random.IntN((minWindow + 1) << s.tries)
			}
			least = min(least, s.backoff)
		}
	}
	if least == math.MaxInt {
		c.busy = false
		return
	}
	step := min(least, minWindow) // a station that gets a frame meanwhile may still go first
	var senders []*station
	var longest time.Duration
	for _, s := range c.stations {
		if len(s.queue) > 0 {
			s.backoff -= step
			if s.backoff == 0 {
				senders, longest = append(senders, s), max(longest, c.timeOf(s, s.queue[0]))
			}
		}
	}
	c.transmitting += longest
	c.occupied += difs + time.Duration(step)*slotTime + longest
	c.at(c.now+difs+time.Duration(step)*slotTime+longest, func() {
		for _, s := range senders {
			c.finish(s, len(senders) > 1)
		}
		c.contend()
	})
}

func (c *channel) timeOf(s *station, f macFrame) time.Duration {
	size := len(f.datagram)
	if f.claim {
		size += sealedOverhead
	}
	if next := c.hop(s, f); next != nil {
		return frameTime(size, min(s.rate, next.rate)) + ackTime
	}
	return frameTime(size, c.multicastRate)
}

func (c *channel) finish(s *station, collided bool) {
	f := s.queue[0]
	next := c.hop(s, f)
	hears := func(at *station) bool { return !collided && s.loss < 1 && c.random.Float64() >= at.loss }
	arrived := next != nil && hears(next)
	s.backoff = -1
	s.tries++
	if next != nil && !arrived && s.tries < c.tries {
		return
	}
	s.queue, s.tries = s.queue[1:], 0
	switch {
	case next == nil:
		for _, other := range c.stations {
			if other != s && other != f.origin && hears(other) {
				c.receive(other, f)
			}
		}
	case !arrived:
	case next == f.to:
		c.receive(next, f)
	default: // the access point passes it on
		c.enqueue(next, f)
		if f.to == nil {
			c.receive(next, f)
		}
	}
}

func (c *channel) receive(at *station, f macFrame) {
	if f.claim {
		at.scheduler.Hear(f.origin.name, "", f.datagram)
		return
	}
	at.heldTo = max(at.heldTo, c.now+time.Duration(c.random.Float64()*float64(c.jitter)))
	for _, end := range at.ends {
		s, from := end.call, end.call.source
		if end.host.receive == nil || wire.Classify(f.datagram, s.description.ssrc) == wire.Foreign {
			continue
		}
		for _, h := range s.hosts {
			if h.addr == f.origin.addr {
				from = h
			}
		}
		s.on(end.host, at.heldTo, func() { s.deliver(end.host, f.datagram, from, f.to == nil) })
	}
}
