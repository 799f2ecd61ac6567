package airtime

import (
	"cmp"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"time"

	"sidecast/internal/udp"
)

// forever is a deadline that does not come.
const forever = time.Duration(math.MaxInt64)

// Config ties a scheduler to its node. Only Write is required.
type Config struct {
	// Name is this member's.
	Name string
	// Write puts datagrams on the link. It keeps none of them, and neither waits nor calls the scheduler.
	Write func(datagrams [][]byte, to netip.AddrPort, class udp.Class) error
	// WriteVideo takes the place of Write for video, unless it is nil. Relays need the rank.
	WriteVideo func(datagrams [][]byte, to netip.AddrPort, rank int)
	// Interface names the interface that leads to an address, or for the zero address the usual one.
	// It does not call the scheduler.
	Interface func(to netip.AddrPort) string
	// Measured is told what unicast from a peer costs while no other video claims the air. It does not call the scheduler.
	Measured func(peer netip.AddrPort, unicast Cost)
	// Announce sends claims to the members on an interface, who pass them to Hear.
	Announce func(iface string, payload []byte)
	// Yielded is called when a transmission to or from this node begins or ceases to yield or be lowered. It must
	// not block, or call the transport.
	Yielded func()

	// Now, Wake and Random replace real time and chance. Wake asks for one call of Tick at a time that
	// is not before Now, in place of any that it asked for earlier.
	Now    func() time.Duration
	Wake   func(at time.Duration)
	Random *rand.Rand
}

// Scheduler is the one way out of a node. Call control goes at once. Video waits in a queue for each
// destination, and is fed to the driver no faster than the air takes it, so that nothing urgent is
// stuck behind it there. It is safe for concurrent use.
type Scheduler struct {
	config Config

	mu       sync.Mutex
	channels []*channel
	serial   uint32
	wakeAt   time.Duration
	timer    *time.Timer
}

// New returns a scheduler. It holds no goroutine or timer while it has no flow and nothing queued.
func New(config Config) *Scheduler {
	s := &Scheduler{config: config, wakeAt: forever}
	if config.Now == nil {
		began := time.Now()
		s.config.Now = func() time.Duration { return time.Since(began) + 1 }
		s.config.Wake = s.setTimer
	}
	if config.Random == nil {
		s.config.Random = rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64()))
	}
	return s
}

func (s *Scheduler) setTimer(at time.Duration) {
	if s.timer == nil {
		s.timer = time.AfterFunc(at-s.config.Now(), s.Tick)
	} else {
		s.timer.Reset(at - s.config.Now())
	}
}

// SendNow sends datagrams ahead of every queue: call control, discovery and claims.
func (s *Scheduler) SendNow(datagrams [][]byte, to netip.AddrPort, class udp.Class) error {
	return s.config.Write(datagrams, to, class)
}

// Send is SendNow for a receiver's feedback. It makes the scheduler a transport.Wire.
func (s *Scheduler) Send(datagrams [][]byte, to netip.AddrPort) error {
	return s.SendNow(datagrams, to, udp.Video)
}

// write loses what a link that is down refuses, since a call outlives that.
func (s *Scheduler) write(f *Flow, datagrams [][]byte, to netip.AddrPort) {
	class := udp.Video
	if f.claim.Rank == bulkRank {
		class = udp.BestEffort
	} else if s.config.WriteVideo != nil {
		s.config.WriteVideo(datagrams, to, int(f.claim.Rank))
		return
	}
	_ = s.config.Write(datagrams, to, class)
}

// Yielded passes on that a transmission has begun or ceased to yield.
func (s *Scheduler) Yielded() {
	if s.config.Yielded != nil {
		s.config.Yielded()
	}
}

func (s *Scheduler) channelTo(to netip.AddrPort) *channel {
	if s.config.Interface == nil {
		return s.channel("")
	}
	return s.channel(s.config.Interface(to))
}

func (s *Scheduler) channel(name string) *channel {
	for _, c := range s.channels {
		if c.name == name {
			return c
		}
	}
	c := &channel{name: name, claimAt: forever, toldAt: -time.Hour, bulk: Flow{claim: claim{Rank: bulkRank}}}
	s.channels = append(s.channels, c)
	return c
}

// Tick does whatever is due.
func (s *Scheduler) Tick() {
	type announcement struct {
		iface   string
		payload []byte
	}
	var due []announcement
	s.mu.Lock()
	now := s.config.Now()
	for _, c := range s.channels {
		s.serve(now, c)
		if now >= c.claimAt {
			s.serial++
			due = append(due, announcement{c.name, c.nextClaims(now, s.serial)})
		}
	}
	s.wakeAt = forever
	s.arm(now)
	s.mu.Unlock()
	for _, a := range due {
		if s.config.Announce != nil {
			s.config.Announce(a.iface, a.payload)
		}
	}
}

func (s *Scheduler) arm(now time.Duration) {
	next := forever
	for _, c := range s.channels {
		next = min(next, c.claimAt, c.serveAt(now))
	}
	if next < s.wakeAt {
		s.wakeAt = next
		s.config.Wake(max(next, now))
	}
}

// Measured takes the costs that a receiver has measured from a peer. One that is zero is not known.
func (s *Scheduler) Measured(peer netip.AddrPort, unicast, multicast Cost) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := s.channelTo(peer)
	c.measured(unicast, multicast)
	if alone := len(c.claimants)+len(c.flows) <= 1; alone && s.config.Measured != nil {
		s.config.Measured(peer, unicast)
	}
}

func (c *channel) measured(unicast, multicast Cost) {
	c.unicast, c.multicast = cmp.Or(unicast, c.unicast), cmp.Or(multicast, c.multicast)
}

// BusyCost is what a datagram to a peer is thought to cost, or zero if no video claims that channel.
func (s *Scheduler) BusyCost(peer netip.AddrPort) Cost {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := s.channelTo(peer)
	c.expire(s.config.Now())
	if len(c.claimants)+len(c.told) == 0 {
		return 0
	}
	return c.anyCost()
}

// Channel is what a node knows of the air at one interface.
type Channel struct {
	// Unicast and Multicast are the bits a second that it carries each way, as last measured by a call.
	// They are zero where it is too fast to measure, or has not been measured.
	Unicast, Multicast float64
	// Load is the share of the air that the videos in range take. Full means that some of them yield.
	Load float64
	Full bool
}

// Channel describes the air at an interface.
func (s *Scheduler) Channel(iface string) Channel {
	s.mu.Lock()
	defer s.mu.Unlock()
	i := slices.IndexFunc(s.channels, func(c *channel) bool { return c.name == iface })
	if i < 0 {
		return Channel{}
	}
	c := s.channels[i]
	c.arbitrate(s.config.Now(), s.config.Name)
	s.arm(s.config.Now())
	return Channel{Unicast: c.unicast.Capacity(), Multicast: c.multicast.Capacity(), Load: c.load, Full: c.full}
}
