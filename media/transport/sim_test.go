package transport

import (
	"bytes"
	"container/heap"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"

	"sidecast/internal/udp"
	"sidecast/media"
	"sidecast/media/transport/internal/receive"
	"sidecast/media/transport/internal/send"
	"sidecast/media/transport/internal/wire"
)

// This file runs the two state machines over a seeded model of a link, in one goroutine and on
// virtual time, so that each run is exactly repeatable.

const (
	ms = time.Millisecond
	// frameHeaders is what Ethernet, IPv4 and UDP add to a datagram.
	frameHeaders = 42
	// announceLead is the time between the receivers' start and the sender's.
	announceLead = 100 * ms
)

var groupAddress = netip.MustParseAddrPort("239.255.0.1:5004")

type event struct {
	at    time.Duration
	order int
	run   func()
}

type agenda []event

func (a agenda) Len() int      { return len(a) }
func (a agenda) Swap(i, j int) { a[i], a[j] = a[j], a[i] }
func (a agenda) Less(i, j int) bool {
	return a[i].at < a[j].at || a[i].at == a[j].at && a[i].order < a[j].order
}
func (a *agenda) Push(e any) { *a = append(*a, e.(event)) }
func (a *agenda) Pop() any {
	e := (*a)[len(*a)-1]
	*a = (*a)[:len(*a)-1]
	return e
}

// host is the sender or one receiver.
type host struct {
	addr netip.AddrPort
	// loses decides the fate of each datagram that reaches the host.
	loses func(multicast bool) bool
	// frozenTo keeps the host from running until then, as a busy processor would.
	frozenTo time.Duration
	delivery Delivery
	joinAt   time.Duration
	bytes    int // put on the link

	receive func(datagram []byte, from netip.AddrPort, multicast bool)
	flush   func() time.Duration
	wakeAt  time.Duration

	machine *receive.Receiver
	got     []*media.Frame
	gotAt   []time.Duration
}

type sim struct {
	t      *testing.T
	random *rand.Rand
	now    time.Duration
	agenda agenda
	order  int

	group         bool
	options       Options
	tracks        []media.Track
	delay, jitter time.Duration
	// rate, in bytes a second, limits what the sender puts on the link; what would wait for longer than
	// queue is lost.
	rate          float64
	queue, busyTo time.Duration
	fastUnicast   bool // the limit is on multicast alone
	tap           func(from *host, datagram []byte, to netip.AddrPort)

	source      *host
	hosts       []*host
	sender      *send.Sender
	description Description
	frames      []*media.Frame
	cached      time.Duration // how much of them is due at once, as from a live source
	doneAt      time.Duration
}

func newSim(t *testing.T, seed uint64, receivers int, group bool) *sim {
	s := &sim{
		t: t, random: rand.New(rand.NewPCG(seed, 1)), group: group, delay: 250 * time.Microsecond,
		options: Options{Latency: DefaultLatency}, tracks: []media.Track{{Codec: media.H264}},
	}
	for i := range receivers + 1 {
		s.hosts = append(s.hosts, &host{
			addr:  netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, 0, byte(i + 1)}), 8809),
			loses: func(bool) bool { return false },
		})
	}
	s.source, s.hosts = s.hosts[0], s.hosts[1:]
	return s
}

func (s *sim) everyone() []*host { return append([]*host{s.source}, s.hosts...) }

// lossy loses a share of datagrams, independently or in bursts of a mean length above one.
func (s *sim) lossy(share, burst float64) func(bool) bool {
	bad := false
	return func(bool) bool {
		switch chance := s.random.Float64(); {
		case burst <= 1:
			bad = chance < share
		case bad:
			bad = chance >= 1/burst
		default:
			bad = chance < share/(1-share)/burst
		}
		return bad
	}
}

func (s *sim) loseEverywhere(share, burst float64) {
	for _, h := range s.everyone() {
		h.loses = s.lossy(share, burst)
	}
}

func (s *sim) at(when time.Duration, run func()) {
	s.order++
	heap.Push(&s.agenda, event{max(when, s.now), s.order, run})
}

// on runs an event on a host, and then whatever its state machine has to do.
func (s *sim) on(h *host, when time.Duration, run func()) {
	s.at(when, func() {
		if s.now < h.frozenTo {
			s.on(h, h.frozenTo, run)
			return
		}
		run()
		next := h.flush()
		if next <= s.now {
			s.t.Fatalf("at %v, %s asked to be woken at %v", s.now, h.addr, next)
		}
		if next < h.wakeAt || h.wakeAt <= s.now && next != wire.Never {
			h.wakeAt = next
			s.at(next, func() {
				if h.wakeAt == next {
					s.on(h, next, func() {})
				}
			})
		}
	})
}

func (s *sim) session(h *host) wire.Session {
	options := s.options
	options.Delivery = h.delivery
	session := New(nil, options).session(s.description)
	session.Send = func(datagrams [][]byte, to netip.AddrPort) {
		for _, d := range datagrams {
			s.carry(h, bytes.Clone(d), to)
		}
	}
	return session
}

func (s *sim) carry(from *host, datagram []byte, to netip.AddrPort) {
	if len(datagram) > udp.MaxPayload || datagram[0]&0xc0 != 0x80 {
		s.t.Fatalf("a datagram of %d bytes starts with %#x", len(datagram), datagram[0])
	}
	if s.tap != nil {
		s.tap(from, datagram, to)
	}
	from.bytes += len(datagram) + frameHeaders
	leaves, multicast, addr := s.now, to.Addr().IsMulticast(), from.addr
	if from == s.source && s.rate > 0 && (multicast || !s.fastUnicast) {
		if s.busyTo-s.now > s.queue {
			return
		}
		s.busyTo = max(s.busyTo, s.now) + time.Duration(float64(len(datagram)+frameHeaders)/s.rate*1e9)
		leaves = s.busyTo
	}
	for _, h := range s.everyone() {
		if h != from && h.receive != nil && (multicast || h.addr == to) && !h.loses(multicast) {
			arrives := leaves + s.delay + time.Duration(s.random.Float64()*float64(s.jitter))
			s.on(h, arrives, func() { h.receive(datagram, addr, multicast) })
		}
	}
}

func (s *sim) join(h *host) {
	d, epoch := s.description, s.now
	h.machine = receive.New(receive.Config{
		Session: s.session(h), Sender: s.source.addr, Group: s.group, OneWay: d.oneWay, From: s.sender.Entry(),
		Random:  s.random,
		Deliver: func(f *media.Frame) { h.got, h.gotAt = append(h.got, f), append(h.gotAt, s.now) },
	})
	h.receive = func(datagram []byte, _ netip.AddrPort, multicast bool) {
		if kind := wire.Classify(datagram, d.ssrc); kind == wire.KindPacket || kind == wire.KindStatus {
			h.machine.Receive(s.now-epoch, kind, datagram, multicast)
		}
	}
	h.flush = func() time.Duration { return min(h.machine.Flush(s.now-epoch), wire.Never-epoch) + epoch }
}

// play sends the frames, each at its DTS, and ends the call as an agent would.
func (s *sim) play(frames []*media.Frame) {
	s.frames = frames
	s.description = Description{Tracks: s.tracks, key: wire.NewKey(), ssrc: 0x5ca57000, oneWay: s.options.Parity > 0}
	s.sender = send.New(s.session(s.source), s.options.Parity)
	s.source.receive = func(datagram []byte, from netip.AddrPort, _ bool) {
		if wire.Classify(datagram, s.description.ssrc) == wire.KindReport {
			s.sender.Receive(s.now, datagram, from)
		}
	}
	s.source.flush = func() time.Duration {
		next := s.sender.Flush(s.now)
		if s.sender.Done() && s.doneAt == 0 {
			s.doneAt = s.now
			for _, h := range s.hosts {
				s.on(h, s.now+s.delay, func() { h.machine.Finish(s.now - h.joinAt) })
			}
		}
		return next
	}
	for _, h := range s.hosts {
		s.on(h, h.joinAt, func() { s.join(h) })
	}
	to := s.hosts[0].addr
	if s.group {
		to = groupAddress
	}
	s.on(s.source, announceLead, func() { s.sender.Start(s.now, to) })
	for _, f := range frames {
		s.on(s.source, s.due(f), func() { s.sender.Push(s.now, f) })
	}
	end := s.due(frames[len(frames)-1])
	s.on(s.source, end, func() { s.sender.End(s.now) })
	for len(s.agenda) > 0 {
		e := heap.Pop(&s.agenda).(event)
		s.now = e.at
		if s.now > end+10*time.Second {
			s.t.Fatal("the call does not end")
		}
		e.run()
	}
	for _, h := range s.hosts {
		s.checkDecodable(h)
	}
}

func (s *sim) due(f *media.Frame) time.Duration { return announceLead + max(0, f.DTS-s.cached) }

// checkDecodable holds in every run: frames arrive unchanged, in order, and never without a picture
// that they may refer to.
func (s *sim) checkDecodable(h *host) {
	for track := range s.tracks {
		other := func(f *media.Frame) bool { return f.Track != track }
		sent, decodable := slices.DeleteFunc(slices.Clone(s.frames), other), false
		for _, f := range slices.DeleteFunc(slices.Clone(h.got), other) {
			for ; len(sent) > 0 && sent[0].DTS != f.DTS; sent = sent[1:] {
				decodable = decodable && sent[0].Disposable
			}
			if len(sent) == 0 || !reflect.DeepEqual(sent[0], f) {
				s.t.Fatalf("%s: the frame at %v is damaged, repeated or out of order", h.addr, f.DTS)
			}
			decodable = decodable || f.Entry
			if !decodable && track == 0 {
				s.t.Fatalf("%s: the picture at %v follows a loss", h.addr, f.DTS)
			}
			sent = sent[1:]
		}
	}
}

// within is the share of the frames that a host got no later than a limit after they were due.
func (s *sim) within(h *host, limit time.Duration) float64 {
	count := 0
	for i, f := range h.got {
		if h.gotAt[i]-s.due(f) <= limit {
			count++
		}
	}
	return float64(count) / float64(len(s.frames))
}

// worst is the least share that any receiver got within a limit.
func (s *sim) worst(limit time.Duration) float64 {
	share := 1.0
	for _, h := range s.hosts {
		share = min(share, s.within(h, limit))
	}
	return share
}

// liveAgain is how long after a moment a host first got a picture that was due after it.
func (s *sim) liveAgain(h *host, since time.Duration) time.Duration {
	for i, f := range h.got {
		if f.Track == 0 && s.due(f) >= since {
			return h.gotAt[i] - since
		}
	}
	return time.Hour
}

// cost is the bytes that some hosts put on the link, for each byte of the clip.
func (s *sim) cost(hosts ...*host) float64 {
	sent, size := 0, 0
	for _, h := range hosts {
		sent += h.bytes
	}
	for _, f := range s.frames {
		size += f.Size()
	}
	return float64(sent) / float64(size)
}

func atLeast[T float64 | int | time.Duration](t *testing.T, what string, got, least T) {
	t.Helper()
	t.Logf("%s: %v", what, got)
	if got < least {
		t.Errorf("%s is %v; want at least %v", what, got, least)
	}
}

func atMost[T float64 | int | time.Duration](t *testing.T, what string, got, most T) {
	t.Helper()
	t.Logf("%s: %v", what, got)
	if got > most {
		t.Errorf("%s is %v; want at most %v", what, got, most)
	}
}
