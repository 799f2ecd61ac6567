package transport

import (
	"bytes"
	"cmp"
	"container/heap"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"

	"sidecast/internal/airtime"
	"sidecast/internal/must"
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
	frozenTo     time.Duration
	delivery     Delivery
	firstRelease bool
	scheduler    *airtime.Scheduler
	joinAt       time.Duration
	bytes        int // put on the link

	receive func(datagram []byte, from netip.AddrPort, multicast bool)
	flush   func() time.Duration
	wakeAt  time.Duration

	machine *receive.Receiver
	got     []*media.Frame
	gotAt   []time.Duration
}

// clock runs events in order.
type clock struct {
	t      *testing.T
	random *rand.Rand
	now    time.Duration
	agenda agenda
	order  int
}

func newClock(t *testing.T, seed uint64) *clock {
	return &clock{t: t, random: rand.New(rand.NewPCG(seed, 1))}
}

func (c *clock) at(when time.Duration, run func()) {
	c.order++
	heap.Push(&c.agenda, event{max(when, c.now), c.order, run})
}

// run goes on until nothing is left to do, which must be within 10 s of the end of the last video.
func (c *clock) run(end time.Duration) {
	for len(c.agenda) > 0 {
		e := heap.Pop(&c.agenda).(event)
		c.now = e.at
		if c.now > end+10*time.Second {
			c.t.Fatal("the call does not end")
		}
		e.run()
	}
}

// scheduler returns one that runs on this clock.
func (c *clock) scheduler(config airtime.Config) (s *airtime.Scheduler) {
	var wakeAt time.Duration
	config.Now, config.Random = func() time.Duration { return c.now + 1 }, c.random
	config.Wake = func(at time.Duration) {
		wakeAt = at
		c.at(at, func() {
			if wakeAt == at {
				s.Tick()
			}
		})
	}
	s = airtime.New(config)
	return s
}

// sim is one transmission.
type sim struct {
	*clock
	start time.Duration
	rank  int

	group, private bool
	options        Options
	tracks         []media.Track
	delay, jitter  time.Duration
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
		clock: newClock(t, seed), group: group, delay: 250 * time.Microsecond, tracks: []media.Track{{Codec: media.H264}},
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
	if h.scheduler == nil {
		h.scheduler = s.scheduler(airtime.Config{Write: func(datagrams [][]byte, to netip.AddrPort, _ udp.Class) error {
			for _, d := range datagrams {
				s.carry(h, bytes.Clone(d), to)
			}
			return nil
		}})
	}
	return New(nil, options).session(s.description)
}

// asFirstRelease takes from a control message what the first release neither sends nor reads. Both
// ends then fall back on what they do with a node of that release.
func (s *sim) asFirstRelease(datagram []byte) []byte {
	d := s.description
	var status wire.Status
	var report wire.Report
	switch opener := wire.NewCodec(d.key, d.ssrc, 0); wire.Classify(datagram, d.ssrc) {
	case wire.KindStatus:
		must.Succeed(s.t, opener.OpenStatus(&status, datagram))
		status.Direction = wire.Direction{}
		return wire.NewCodec(d.key, d.ssrc, status.Index-1).SealStatus(nil, status)
	case wire.KindReport:
		must.Succeed(s.t, opener.OpenReport(&report, datagram))
		report.Measures = wire.Measures{}
		return wire.NewCodec(d.key, d.ssrc, report.Index-1).SealReport(nil, report)
	}
	return datagram
}

// deliver gives a host a datagram.
func (s *sim) deliver(to *host, datagram []byte, from *host, multicast bool) {
	if (to.firstRelease || from.firstRelease) && wire.Classify(datagram, s.description.ssrc) != wire.KindPacket {
		datagram = s.asFirstRelease(datagram)
	}
	to.receive(datagram, from.addr, multicast)
}

func (s *sim) carry(from *host, datagram []byte, to netip.AddrPort) {
	if len(datagram) > udp.MaxPayload || datagram[0]&0xc0 != 0x80 {
		s.t.Fatalf("a datagram of %d bytes starts with %#x", len(datagram), datagram[0])
	}
	if s.tap != nil {
		s.tap(from, datagram, to)
	}
	from.bytes += len(datagram) + frameHeaders
	leaves, multicast := s.now, to.Addr().IsMulticast()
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
			s.on(h, arrives, func() { s.deliver(h, datagram, from, multicast) })
		}
	}
}

func (s *sim) join(h *host) {
	d, epoch, session := s.description, s.now, s.session(h)
	h.machine = receive.New(receive.Config{
		Session: session, Sender: s.source.addr, Group: s.group, OneWay: d.oneWay, From: s.sender.Entry(),
		BusyCost: h.scheduler.BusyCost(s.source.addr), Random: s.random,
		Send:    func(datagrams [][]byte, to netip.AddrPort) { _ = h.scheduler.Send(datagrams, to) },
		Deliver: func(f *media.Frame) { h.got, h.gotAt = append(h.got, f), append(h.gotAt, s.now) },
	})
	h.receive = func(datagram []byte, _ netip.AddrPort, multicast bool) {
		if kind := wire.Classify(datagram, d.ssrc); kind == wire.KindPacket || kind == wire.KindStatus {
			h.machine.Receive(s.now-epoch, 0, kind, datagram, multicast)
		}
	}
	h.flush = func() time.Duration { return min(h.machine.Flush(s.now-epoch), wire.Never-epoch) + epoch }
}

// play sends the frames, each at its DTS, and ends the call as an agent would.
func (s *sim) play(frames []*media.Frame) {
	s.run(s.schedule(frames))
	for _, h := range s.hosts {
		s.checkDecodable(h)
	}
}

// schedule puts a whole call on the agenda, and returns when its last frame is due.
func (s *sim) schedule(frames []*media.Frame) (end time.Duration) {
	s.frames = frames
	s.connect()
	for _, f := range frames {
		s.on(s.source, s.due(f), func() { s.sender.Push(s.now, f) })
	}
	end = s.due(frames[len(frames)-1])
	s.on(s.source, end, func() { s.sender.End(s.now) })
	return end
}

// connect makes the sender, and puts its start and its receivers' on the agenda.
func (s *sim) connect() {
	ssrc := cmp.Or(s.description.ssrc, 0x5ca57000)
	s.description = Description{Tracks: s.tracks, key: wire.NewKey(), ssrc: ssrc, oneWay: s.options.Parity > 0}
	session := s.session(s.source)
	flow := s.source.scheduler.Open()
	s.sender = send.New(session, s.options.Parity, flow)
	s.sender.SetRank(s.rank)
	if s.private {
		s.sender.KeepPrivate()
	}
	s.source.receive = func(datagram []byte, from netip.AddrPort, _ bool) {
		if wire.Classify(datagram, s.description.ssrc) == wire.KindReport {
			s.sender.Receive(s.now, datagram, from)
		}
	}
	s.source.flush = func() time.Duration {
		next := s.sender.Flush(s.now)
		if s.sender.Done() && s.doneAt == 0 {
			s.doneAt = s.now
			flow.Close()
			for _, h := range s.hosts {
				s.on(h, s.now+s.delay, func() { h.machine.Finish(s.now - s.start - h.joinAt) })
			}
		}
		return next
	}
	for _, h := range s.hosts {
		s.on(h, s.start+h.joinAt, func() { s.join(h) })
	}
	to := s.hosts[0].addr
	if s.group {
		to = groupAddress
	}
	s.on(s.source, s.start, func() { s.sender.Redirect(to) })
	s.on(s.source, s.start+announceLead, func() { s.sender.Start(s.now, to) })
}

func (s *sim) due(f *media.Frame) time.Duration {
	return s.start + announceLead + max(0, f.DTS-s.cached)
}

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
