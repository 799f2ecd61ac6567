// Package bearer is a node's link: the interfaces it uses and its sockets on them, which come and
// go beneath one steady Link. Package seal protects what goes to many, and package direct what goes
// to one.
package bearer

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"sidecast/internal/udp"
)

const (
	// pollInterval is how often the link looks for interfaces and addresses that came or went. Where
	// the system sends a notice of each change, a link that has no problem looks every watchedInterval.
	pollInterval    = 500 * time.Millisecond
	watchedInterval = 20 * time.Second
	// settleTime gathers the notices of one change, and bounds the work that a flapping interface causes.
	settleTime = 20 * time.Millisecond
)

// Config describes a link.
type Config struct {
	Network udp.Network
	Selection
	// Port is the unicast port. If it is 0 the link takes DefaultPort, or failing that any.
	Port uint16
	// WaitDown makes an interface that is down at the start something to wait for, not an error.
	WaitDown bool
	Log      zerolog.Logger
	// Deliver is called by each socket's goroutine, and must be done with the packets on return.
	Deliver func(Origin, []udp.Packet)
	// Changed is called when the interfaces or addresses in use have changed. It must not block.
	Changed func()
}

// Origin is where packets arrived.
type Origin struct {
	// Group is the multicast group that they were sent to, as it was joined. It is zero for unicast.
	Group netip.AddrPort
	// Socket received them.
	Socket udp.Socket
	port   *port
}

// Local is the node's unicast address on the interface.
func (o Origin) Local() netip.AddrPort { return o.port.unicast.LocalAddr() }

// port is the node's presence on one interface.
type port struct {
	Choice
	unicast udp.Socket
	joined  map[netip.AddrPort]udp.Socket // guarded by Link.mu
	// memberHeard is set once a team member has been heard here.
	memberHeard atomic.Bool
}

// Link is safe for concurrent use.
type Link struct {
	config   Config
	ports    atomic.Pointer[[]*port]
	routes   routes
	failures failures
	stop     chan struct{}
	running  sync.WaitGroup

	mu       sync.Mutex // serialises opening and closing sockets
	groups   map[netip.AddrPort]int
	problems []string // as last logged
	closed   bool
}

// Open attaches to the interfaces that are there, and watches for the rest. It fails only for what
// waiting is unlikely to cure.
func Open(config Config) (*Link, error) {
	l := &Link{config: config, groups: map[netip.AddrPort]int{}, stop: make(chan struct{})}
	l.ports.Store(new([]*port))
	_, problems := l.attach()
	for _, problem := range problems {
		if errors.Is(problem, ErrDown) && !config.WaitDown || errors.Is(problem, errPortTaken) {
			l.Close()
			return nil, problem
		}
	}
	l.report(problems)
	l.running.Go(l.watch)
	return l, nil
}

func (l *Link) watch() {
	notices, relaxed := make(chan struct{}, 1), pollInterval
	if watcher, ok := l.config.Network.(udp.Watcher); ok {
		stop, err := watcher.Watch(func() {
			select {
			case notices <- struct{}{}:
			default:
			}
		})
		if err == nil {
			defer stop()
			relaxed = watchedInterval
		}
	}
	timer := time.NewTimer(pollInterval) // this first look covers the time before the watch began
	defer timer.Stop()
	for {
		select {
		case <-l.stop:
			return
		case <-notices:
			time.Sleep(settleTime)
		case <-timer.C:
		}
		changed, problems := l.attach()
		l.report(problems)
		if changed {
			l.config.Changed()
		}
		if len(problems) > 0 {
			timer.Reset(pollInterval)
		} else {
			timer.Reset(relaxed)
		}
	}
}

// report logs each problem once, when it begins.
func (l *Link) report(problems []error) {
	var texts []string
	for _, problem := range problems {
		texts = append(texts, problem.Error())
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, text := range texts {
		if !slices.Contains(l.problems, text) {
			l.config.Log.Warn().Msg("waiting for the link: " + text)
		}
	}
	l.problems = texts
}

// Problem says why the link has no interface, or lacks one that was asked for.
func (l *Link) Problem() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return cmp.Or(l.problems...)
}

// attach makes the ports match the interfaces as they are now.
func (l *Link) attach() (changed bool, problems []error) {
	choices, problems := l.config.Choose(l.config.Network)
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return false, nil
	}
	var ports []*port
	for _, p := range *l.ports.Load() {
		if slices.ContainsFunc(choices, p.same) {
			ports = append(ports, p)
			continue
		}
		l.config.Log.Warn().Str("interface", p.Interface.Name).Stringer("address", p.unicast.LocalAddr()).Msg("link lost")
		p.close()
		changed = true
	}
	for _, choice := range choices {
		if slices.ContainsFunc(ports, func(p *port) bool { return p.same(choice) }) {
			continue
		}
		p, err := l.open(choice)
		if err != nil {
			problems = append(problems, err)
			continue
		}
		l.config.Log.Info().Str("interface", p.Interface.Name).Stringer("address", p.unicast.LocalAddr()).Msg("link up")
		ports, changed = append(ports, p), true
	}
	if changed {
		l.ports.Store(&ports)
		l.routes.keep(ports)
	}
	return changed, problems
}

var errPortTaken = errors.New("is taken or forbidden")

func (l *Link) open(choice Choice) (*port, error) {
	socket, err := l.config.Network.Listen(choice.Interface, choice.local(cmp.Or(l.config.Port, DefaultPort)))
	if err != nil {
		// Whether any port can be had tells a taken port from an address that is not ready.
		wanted := err
		socket, err = l.config.Network.Listen(choice.Interface, choice.local(0))
		if err != nil {
			return nil, fmt.Errorf("cannot use %s on %s (%w); check the interface",
				choice.Prefix.Addr(), choice.Interface.Name, err)
		}
		if l.config.Port != 0 {
			_ = socket.Close()
			return nil, fmt.Errorf("UDP port %d %w (%w); choose another with --port", l.config.Port, errPortTaken, wanted)
		}
	}
	p := &port{Choice: choice, unicast: socket, joined: map[netip.AddrPort]udp.Socket{}}
	l.read(Origin{Socket: socket, port: p})
	for group := range l.groups {
		l.join(p, group)
	}
	return p, nil
}

func (l *Link) join(p *port, group netip.AddrPort) {
	socket, err := l.config.Network.Join(p.Interface, groupFor(p.Prefix.Addr(), group))
	if err != nil {
		l.config.Log.Warn().Err(err).Str("interface", p.Interface.Name).Stringer("group", group).
			Msg("cannot join a multicast group; relying on unicast")
		return
	}
	p.joined[group] = socket
	l.read(Origin{Group: group, Socket: socket, port: p})
}

func (l *Link) read(origin Origin) {
	l.running.Go(func() {
		for {
			packets, err := origin.Socket.Read()
			if err != nil {
				return
			}
			l.config.Deliver(origin, packets)
		}
	})
}

// Join hears an IPv4 multicast group, or its IPv6 twin, on every interface until leave is called.
func (l *Link) Join(group netip.AddrPort) (leave func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.groups[group]++
	if l.groups[group] == 1 {
		for _, p := range *l.ports.Load() {
			l.join(p, group)
		}
	}
	return sync.OnceFunc(func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.groups[group]--
		if l.groups[group] > 0 {
			return
		}
		delete(l.groups, group)
		for _, p := range *l.ports.Load() {
			if socket := p.joined[group]; socket != nil {
				_ = socket.Close()
				delete(p.joined, group)
			}
		}
	})
}

// Attachment is an interface in use, and the node's unicast address on it.
type Attachment struct {
	Interface string
	Address   netip.AddrPort
}

// Attachments lists the interfaces in use.
func (l *Link) Attachments() []Attachment {
	var list []Attachment
	for _, p := range *l.ports.Load() {
		list = append(list, Attachment{p.Interface.Name, p.unicast.LocalAddr()})
	}
	return list
}

func (p *port) close() {
	_ = p.unicast.Close()
	for _, socket := range p.joined {
		_ = socket.Close()
	}
}

// Close closes every socket and waits for the last delivery.
func (l *Link) Close() {
	l.mu.Lock()
	if !l.closed {
		l.closed = true
		close(l.stop)
		for _, p := range *l.ports.Swap(new([]*port)) {
			p.close()
		}
	}
	l.mu.Unlock()
	l.running.Wait()
}
