package mesh

import (
	"container/heap"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"sidecast/internal/reach"
	"sidecast/internal/team"
	"sidecast/internal/udp"
)

const (
	beaconInterval = 2500 * time.Millisecond
	hold           = 9 * time.Second
	hopTime        = time.Millisecond
)

// wire is one direction between two stations. Its zero value carries nothing.
type wire struct {
	up   bool
	loss float64
	// longest is the size of the longest datagram that crosses, or zero for any.
	longest int
	// airtime is what a datagram takes, or zero for no limit.
	airtime, freeAt time.Duration
	delay           time.Duration
	// Multicast loses multicastLoss if that is more, and takes multicastFactor times as long.
	multicastLoss   float64
	multicastFactor int
	// tries is how often a radio sends a unicast datagram that meets multicastLoss. The last always arrives.
	tries int
}

// world runs nodes on a clock of its own. It stands in for discovery, which verifies every member at once.
type world struct {
	t        testing.TB
	random   *rand.Rand
	now      time.Duration
	events   events
	serial   int
	stations []*station
	wires    map[[2]int]*wire
	// frames counts the datagrams of links by sender and receiver, and signals the signed messages.
	frames              map[[2]int]int
	signals, multicasts int
	// tap sees each frame, and afterEvent runs after each event, unless they are nil.
	tap        func(from, to int, frame []byte)
	afterEvent func()
}

type station struct {
	*Node
	world   *world
	index   int
	key     team.Key
	session uint64
	forward bool
	// revoked makes discovery refuse its messages.
	revoked bool
	wakeAt  time.Duration
	got     []Delivery
}

type event struct {
	at     time.Duration
	serial int
	do     func()
}

type events []event

func (e events) Len() int { return len(e) }
func (e events) Less(i, j int) bool {
	return e[i].at < e[j].at || e[i].at == e[j].at && e[i].serial < e[j].serial
}
func (e events) Swap(i, j int) { e[i], e[j] = e[j], e[i] }
func (e *events) Push(x any)   { *e = append(*e, x.(event)) }

func (e *events) Pop() any {
	last := (*e)[len(*e)-1]
	*e = (*e)[:len(*e)-1]
	return last
}

func newWorld(t testing.TB, seed uint64, count int) *world {
	w := &world{t: t, random: rand.New(rand.NewPCG(seed, 0)), now: time.Second}
	w.wires, w.frames = map[[2]int]*wire{}, map[[2]int]int{}
	for i := range count {
		s := &station{world: w, index: i, forward: true}
		for j := range idBytes {
			s.key[j] = byte(w.random.Uint32())
		}
		w.stations = append(w.stations, s)
		s.boot()
		s.beacon(time.Duration(w.random.Int64N(int64(beaconInterval))))
	}
	return w
}

// line returns a world in which each station hears the next, and has had time to find its routes.
func line(t testing.TB, count int) *world {
	w := newWorld(t, 1, count)
	for i := 1; i < count; i++ {
		w.join(i-1, i, wire{up: true})
	}
	w.run(8 * time.Second)
	return w
}

func (w *world) wire(from, to int) *wire {
	if w.wires[[2]int{from, to}] == nil {
		w.wires[[2]int{from, to}] = new(wire)
	}
	return w.wires[[2]int{from, to}]
}

func (w *world) join(a, b int, both wire) { *w.wire(a, b), *w.wire(b, a) = both, both }

func (w *world) after(d time.Duration, do func()) {
	w.serial++
	heap.Push(&w.events, event{w.now + d, w.serial, do})
}

func (w *world) run(d time.Duration) {
	end := w.now + d
	for len(w.events) > 0 && w.events[0].at <= end {
		e := heap.Pop(&w.events).(event)
		w.now = e.at
		e.do()
		if w.afterEvent != nil {
			w.afterEvent()
		}
	}
	w.now = end
}

// carry has a datagram arrive, unless its wire loses it.
func (w *world) carry(from, to *station, size int, arrive func()) {
	link := w.wire(from.index, to.index)
	link.freeAt = max(link.freeAt, w.now) + link.airtime*time.Duration(size)/udp.MaxPayload
	for try := 1; try < link.tries && w.random.Float64() < link.multicastLoss; try++ {
		link.freeAt += link.airtime << (try - 1)
	}
	if link.up && w.random.Float64() >= link.loss && (link.longest == 0 || size <= link.longest) {
		w.after(link.freeAt-w.now+hopTime+link.delay, func() { to.do(arrive) })
	}
}

func (w *world) at(address netip.AddrPort) *station { return w.stations[address.Addr().As4()[3]] }

func (w *world) byID(id reach.ID) *station {
	return w.stations[slices.IndexFunc(w.stations, func(s *station) bool { return s.id() == id })]
}

func (s *station) id() reach.ID { return reach.IDOf(s.key) }

func (s *station) address() netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, 0, byte(s.index)}), 8810)
}

// boot starts the station afresh, and has it greet those in range.
func (s *station) boot() {
	w := s.world
	s.session++
	s.Node, s.wakeAt = New(Config{
		Self: s.id(), Forward: s.forward, Random: w.random, Signal: s.signal, Session: s.session, Multicast: s.multicast,
		Write: func(frames [][]byte, to netip.AddrPort) {
			for _, frame := range frames {
				if len(frame) > udp.MaxPayload {
					w.t.Fatalf("a frame has %d bytes", len(frame))
				}
				other, p := w.at(to), udp.Packet{Data: slices.Clone(frame), From: s.address()}
				w.frames[[2]int{s.index, other.index}]++
				if w.tap != nil {
					w.tap(s.index, other.index, p.Data)
				}
				w.carry(s, other, len(frame), func() { other.Receive(w.now, p) })
			}
		},
	}), Never
	for _, wait := range []time.Duration{0, 100 * time.Millisecond, 300 * time.Millisecond, 700 * time.Millisecond} {
		w.after(wait, func() { s.announce(true) })
	}
}

func (s *station) beacon(wait time.Duration) {
	s.world.after(wait, func() {
		s.announce(false)
		s.beacon(beaconInterval*4/5 + time.Duration(s.world.random.Int64N(int64(beaconInterval*2/5))))
	})
}

func (s *station) hearing(digest uint32) Hearing {
	return Hearing{Key: s.key, Session: s.session, Address: s.address(), Hold: hold, Digest: digest}
}

// announce multicasts the digest. Whoever hears of the station for the first time answers, as discovery does.
func (s *station) announce(greets bool) {
	w, h := s.world, s.hearing(s.Digest())
	for _, other := range w.stations {
		if other == s {
			continue
		}
		w.carry(s, other, 0, func() {
			if h.Session != s.session || s.revoked {
				return
			}
			stranger := other.byID[s.id()] == nil
			other.Heard(w.now, h)
			for try := range 3 {
				if (stranger || greets) && !other.revoked {
					w.after(time.Duration(try)*150*time.Millisecond, func() {
						w.carry(other, s, 0, func() { s.Heard(w.now, other.hearing(other.Digest())) })
					})
				}
			}
		})
	}
}

func (s *station) signal(message []byte, multicast bool, to []netip.AddrPort) {
	w, h := s.world, s.hearing(0)
	w.signals++
	for _, other := range w.stations {
		if other != s && (multicast || slices.Contains(to, other.address())) {
			w.carry(s, other, 0, func() {
				if h.Session == s.session && !s.revoked { // discovery takes nothing from an earlier run
					other.Heard(w.now, h)
					other.Signalled(w.now, s.key, s.address(), message)
				}
			})
		}
	}
}

// multicast sends frames to all in range. A wire loses and times them as it does any other, unless it says otherwise.
func (s *station) multicast(frames [][]byte, _ string) {
	w := s.world
	for _, frame := range frames {
		w.multicasts++
		p := udp.Packet{Data: slices.Clone(frame), From: s.address()}
		for _, other := range w.stations {
			if link := w.wire(s.index, other.index); other != s && link.up {
				if w.tap != nil {
					w.tap(s.index, other.index, p.Data)
				}
				loss, tries := link.loss, link.tries
				link.loss, link.tries = max(loss, link.multicastLoss), 0
				w.carry(s, other, len(frame)*max(link.multicastFactor, 1), func() { other.Receive(w.now, p) })
				link.loss, link.tries = loss, tries
			}
		}
	}
}

// do runs an event at the station, as its owner would.
func (s *station) do(event func()) {
	w := s.world
	event()
	next := s.Flush(w.now)
	got, _ := s.Drain()
	s.got = append(s.got, got...)
	if next <= w.now {
		w.t.Fatalf("station %d asks to be woken at once, for ever", s.index)
	}
	if next < s.wakeAt {
		s.wakeAt = next
		w.after(next-w.now, func() {
			if s.wakeAt == next {
				s.wakeAt = Never
				s.do(func() {})
			}
		})
	}
}

func (s *station) send(to netip.AddrPort, priority Priority, datagrams ...[]byte) {
	s.do(func() {
		s.Send(s.world.now, datagrams, to, priority)
		if priority.isVideo() {
			s.PassedVideo(s.world.now, len(datagrams[0]))
		}
	})
}

func (s *station) view() View {
	return s.View(s.world.now, func(id reach.ID) string {
		if id == 0 {
			return ""
		}
		return string(rune('a' + s.world.byID(id).index))
	})
}
