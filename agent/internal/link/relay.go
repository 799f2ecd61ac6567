package link

import (
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	"sidecast/internal/alarm"
	"sidecast/internal/bearer/seal"
	"sidecast/internal/mesh"
	"sidecast/internal/reach"
	"sidecast/internal/udp"
)

// Relay runs the node's mesh on real time. Whoever brings an event does the work that follows, so a packet is
// forwarded by the goroutine that read it. It is safe for concurrent use.
//
// The transport and the scheduler call it with their locks held, so it calls neither with its own.
type Relay struct {
	link   *Link
	uptime func() time.Duration
	alarm  alarm.Alarm
	done   chan struct{}
	claims relayClaims // belongs to the alarm's goroutine

	mu      sync.Mutex
	node    *mesh.Node
	wakeAt  time.Duration
	claimAt time.Duration
	arrived []mesh.Delivery
	// names outlast the member table's, so that a lost path can still be explained.
	names map[reach.ID]string
}

func newRelay(l *Link, config Config) *Relay {
	r := &Relay{
		link: l, uptime: config.Uptime, alarm: alarm.New(), done: make(chan struct{}),
		claims: relayClaims{}, wakeAt: mesh.Never, claimAt: mesh.Never,
		names: map[reach.ID]string{reach.IDOf(config.Credential.Key): config.Credential.Name},
	}
	r.node = mesh.New(mesh.Config{
		Self: reach.IDOf(config.Credential.Key), Forward: config.Forward,
		Session: l.sealer.Session(), Secret: config.Credential.DiscoveryKeys[0],
		Random: rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())), Signal: r.signal, Multicast: r.multicast,
		// Frames share one class, since one that overtook another in the driver would make that look lost.
		Write: func(frames [][]byte, to netip.AddrPort) { _ = l.sockets.SendClass(frames, to, udp.Video) },
	})
	go r.run()
	return r
}

func (r *Relay) run() {
	defer close(r.done)
	defer r.claims.close()
	for r.alarm.Wait() {
		var loads []mesh.Load
		renew := false
		r.link.deliverRelayed(r.take(func(now time.Duration) {
			r.wakeAt, renew = mesh.Never, now >= r.claimAt
			if renew {
				r.claimAt, loads = mesh.Never, r.node.Loads(now)
			}
		}))
		if renew {
			r.renewClaims(loads)
		}
	}
}

func (r *Relay) close() {
	r.alarm.Close()
	<-r.done
}

// do runs an event and what follows from it. Anything that then arrives is left to the alarm.
func (r *Relay) do(event func(now time.Duration)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	now := r.uptime()
	event(now)
	next := r.flush(now)
	if len(r.arrived) > 0 {
		next = now
	}
	r.wakeBy(now, next)
}

// take is do for a caller that holds no lock, and so can deliver what has arrived.
func (r *Relay) take(event func(now time.Duration)) (arrived []mesh.Delivery) {
	r.mu.Lock()
	defer r.mu.Unlock()
	now := r.uptime()
	event(now)
	r.wakeBy(now, r.flush(now))
	arrived, r.arrived = r.arrived, nil
	return arrived
}

func (r *Relay) flush(now time.Duration) (next time.Duration) {
	next = r.node.Flush(now)
	arrived, rerouted := r.node.Drain()
	r.arrived = append(r.arrived, arrived...)
	if rerouted {
		r.link.handler.Rerouted()
	}
	if r.claimAt == mesh.Never && r.node.Carrying() {
		r.claimAt = now + claimInterval
	}
	return min(next, r.claimAt)
}

// wakeBy never puts the alarm off, which would take a system call for each packet.
func (r *Relay) wakeBy(now, at time.Duration) {
	if at < r.wakeAt {
		r.wakeAt = at
		r.alarm.Set(at - now)
	}
}

// look runs a function that changes nothing which needs a Flush.
func (r *Relay) look(read func(now time.Duration)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	read(r.uptime())
}

func (r *Relay) multicast(frames [][]byte, iface string) {
	if iface == "" {
		_ = r.link.sockets.SendClass(frames, r.link.groups.Discovery(), udp.Video)
	} else {
		_ = r.link.sockets.SendOn(iface, frames, r.link.groups.Discovery(), udp.Video)
	}
}

func (r *Relay) signal(message []byte, multicast bool, to []netip.AddrPort) {
	if multicast {
		to = append(to, r.link.groups.Discovery())
	}
	datagrams := r.link.seal(r.uptime(), seal.Scope{}, seal.Routing, message)
	for _, address := range to {
		_ = r.link.sockets.SendClass(datagrams, address, udp.Control)
	}
}

// send is mesh.Node.Send.
func (r *Relay) send(datagrams [][]byte, to netip.AddrPort, priority mesh.Priority) (taken bool) {
	r.do(func(now time.Duration) { taken = r.node.Send(now, datagrams, to, priority) })
	return taken
}

func (r *Relay) passedVideo(datagrams [][]byte) {
	bytes := 0
	for _, datagram := range datagrams {
		bytes += len(datagram)
	}
	r.look(func(now time.Duration) {
		if r.node.PassedVideo(now, bytes) {
			r.wakeBy(now, r.flush(now))
		}
	})
}

func (r *Relay) burstTime(first udp.Packet) (wait time.Duration) {
	r.look(func(now time.Duration) { wait = r.node.BurstTime(now, first) })
	return wait
}

func (r *Relay) receive(frames []udp.Packet) {
	r.link.deliverRelayed(r.take(func(now time.Duration) {
		for _, frame := range frames {
			r.node.Receive(now, frame)
		}
	}))
}

// heardPlain notes datagrams from a member's own address, sent to a group or with none to this node, which had so
// many bytes of media. It reports false if they are needless, because the group's tree brings the same.
func (r *Relay) heardPlain(handle, group netip.AddrPort, mediaBytes int) (needed bool) {
	r.look(func(now time.Duration) {
		if mediaBytes > 0 && r.node.HeardVideo(now, mediaBytes) {
			r.wakeBy(now, r.flush(now))
		}
		r.node.HeardPlain(now, reach.IDAt(handle), group.IsValid())
		needed = !group.IsValid() || !r.node.TakesFromTree(now, reach.IDAt(handle), group)
	})
	return needed
}

func (r *Relay) nextHop(to netip.AddrPort) (address netip.AddrPort) {
	r.look(func(time.Duration) { address = r.node.NextHop(to) })
	return address
}
