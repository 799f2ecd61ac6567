package discovery

import (
	"container/heap"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"sidecast/internal/bearer/seal"
	"sidecast/internal/team"
	"sidecast/internal/teamtest"
)

// air joins tables on virtual time. It stands in for package seal, so it makes the envelopes.
type air struct {
	channel
	t      *testing.T
	team   teamtest.Team
	now    time.Duration
	random *rand.Rand
	nodes  []*node
	events events
	// scheduled counts the events, to keep those of one moment in order.
	scheduled int
}

type event struct {
	at    time.Duration
	order int
	do    func()
}

type events []event

func (q events) Len() int      { return len(q) }
func (q events) Swap(i, j int) { q[i], q[j] = q[j], q[i] }
func (q events) Less(i, j int) bool {
	return q[i].at < q[j].at || q[i].at == q[j].at && q[i].order < q[j].order
}
func (q *events) Push(e any) { *q = append(*q, e.(event)) }
func (q *events) Pop() any {
	last := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	return last
}

// machine is a Table, or the model of the first release.
type machine interface {
	Receive(time.Duration, *seal.Envelope)
	Tick(time.Duration)
	Deadline() time.Duration
	Drain() ([]Datagram, []Change)
}

type node struct {
	*Table
	machine    machine
	air        *air
	credential *team.Credential
	address    netip.AddrPort
	session    uint64
	seq        uint32
	booted     time.Duration
	due        time.Duration
	off        bool
	// noMulticast keeps multicast from this node alone.
	noMulticast bool
	changes     []string
	// inView holds the epoch of each peer that is present, going by the changes.
	inView map[string]uint32
	// heard holds every envelope that reached it, if capture is set.
	heard   []seal.Envelope
	capture bool
}

func newRandom() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

func newAir(t *testing.T) *air {
	return &air{t: t, team: teamtest.New(t), random: newRandom()}
}

func (a *air) add(name string, seeds ...netip.AddrPort) *node {
	n := a.place(a.team.Member(name, team.Grants{Aliases: []string{"medic"}}))
	n.capture = true
	n.boot(seeds...)
	return n
}

func (a *air) place(credential *team.Credential) *node {
	number := len(a.nodes) + 1
	address := netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, byte(number >> 8), byte(number)}), 8810)
	n := &node{air: a, credential: credential, address: address}
	a.nodes = append(a.nodes, n)
	return n
}

func (n *node) boot(seeds ...netip.AddrPort) {
	n.Table = New(0, Config{
		Credential: n.credential, Profile: Profile{Affiliated: []string{"all"}}, Seeds: seeds, Random: n.air.random,
	})
	n.start(n.Table)
}

func (n *node) start(m machine) {
	n.session, n.seq, n.booted, n.off = n.air.random.Uint64(), 0, n.air.now, false
	n.machine, n.inView, n.due = m, map[string]uint32{}, never
	n.flush()
}

func (n *node) now() time.Duration { return n.air.now - n.booted }

func (n *node) envelope(payload []byte) seal.Envelope {
	n.seq++
	return seal.Envelope{
		Sender: n.credential.Key, Session: n.session, Seq: n.seq, Uptime: n.now().Truncate(time.Millisecond),
		Payload: payload, From: n.address,
	}
}

func (n *node) flush() {
	datagrams, changes := n.machine.Drain()
	for _, c := range changes {
		if c.Kind == Found || c.Kind == Updated {
			n.inView[c.Peer.Name] = c.Peer.Epoch
		} else {
			delete(n.inView, c.Peer.Name)
		}
		if c.Kind != Updated {
			kinds := []string{"found", "", "lost", "left", "restarted", "expelled", "forgotten"}
			n.changes = append(n.changes, fmt.Sprint(kinds[c.Kind], " ", c.Peer.Name))
		}
	}
	for _, d := range datagrams {
		n.air.send(n, d)
	}
	due := n.booted + n.machine.Deadline()
	if due == n.due {
		return
	}
	n.due = due
	n.air.at(due, func() {
		if n.due != due {
			return
		}
		n.due = never
		n.machine.Tick(n.now())
		n.flush()
		if n.due <= n.air.now {
			n.air.t.Fatalf("%s is still due after its tick", n.credential.Name)
		}
	})
}

func (n *node) receive(e seal.Envelope) {
	n.machine.Receive(n.now(), &e)
	n.flush()
}

func (a *air) at(when time.Duration, do func()) {
	a.scheduled++
	heap.Push(&a.events, event{max(when, a.now), a.scheduled, do})
}

func (a *air) run(d time.Duration) {
	end := a.now + d
	for len(a.events) > 0 && a.events[0].at <= end {
		next := heap.Pop(&a.events).(event)
		a.now = next.at
		next.do()
	}
	a.now = end
}

// expect checks the changes since it was last called.
func (n *node) expect(want ...string) {
	n.air.t.Helper()
	if !slices.Equal(n.changes, want) {
		n.air.t.Errorf("at %v %s saw %q, want %q", n.air.now, n.credential.Name, n.changes, want)
	}
	n.changes = nil
}

func (a *air) expectAllKnown() {
	a.t.Helper()
	for _, n := range a.nodes {
		if known := len(n.Peers()); known != len(a.nodes)-1 {
			a.t.Fatalf("at %v %s knows %d of %d", a.now, n.credential.Name, known, len(a.nodes)-1)
		}
	}
}
