package discovery

import (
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
	t           *testing.T
	team        teamtest.Team
	now         time.Duration
	random      *rand.Rand
	nodes       []*node
	flying      []flight
	loss        float64
	noMulticast bool
	// bytes counts as a link would: with sealing, UDP, IP and Ethernet.
	bytes int
}

const overhead = 149 + 42

type flight struct {
	at       time.Duration
	to       *node
	envelope seal.Envelope
}

type node struct {
	*Table
	air        *air
	credential *team.Credential
	address    netip.AddrPort
	session    uint64
	seq        uint32
	booted     time.Duration
	due        time.Duration
	off        bool
	changes    []string
	// heard holds every envelope that reached it, for replaying.
	heard []seal.Envelope
}

func newRandom() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

func newAir(t *testing.T) *air {
	return &air{t: t, team: teamtest.New(t), random: newRandom()}
}

func (a *air) add(name string, seeds ...netip.AddrPort) *node {
	n := &node{air: a, credential: a.team.Member(name, team.Grants{Aliases: []string{"medic"}})}
	n.address = netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, 0, byte(len(a.nodes) + 1)}), 8810)
	a.nodes = append(a.nodes, n)
	n.boot(seeds...)
	return n
}

func (n *node) boot(seeds ...netip.AddrPort) {
	n.session, n.seq, n.booted, n.off = n.air.random.Uint64(), 0, n.air.now, false
	n.Table = New(0, Config{
		Credential: n.credential, Profile: Profile{Affiliated: []string{"all"}}, Seeds: seeds, Random: n.air.random,
	})
	n.flush()
}

func (n *node) now() time.Duration { return n.air.now - n.booted }

func (n *node) envelope(payload []byte) seal.Envelope {
	n.seq++
	return seal.Envelope{
		Sender: n.credential.Key, Session: n.session, Seq: n.seq, Uptime: n.now(), Payload: payload, From: n.address,
	}
}

func (n *node) flush() {
	a := n.air
	datagrams, changes := n.Drain()
	for _, c := range changes {
		if c.Kind != Updated {
			kinds := []string{"found", "", "lost", "left", "restarted", "expelled", "forgotten"}
			n.changes = append(n.changes, fmt.Sprint(kinds[c.Kind], " ", c.Peer.Name))
		}
	}
	for _, d := range datagrams {
		e := n.envelope(d.Payload)
		a.bytes += (overhead + len(d.Payload)) * len(d.To)
		if d.Multicast {
			a.bytes += overhead + len(d.Payload)
		}
		for _, to := range a.nodes {
			for _, e.Multicast = range []bool{true, false} {
				sent := e.Multicast && d.Multicast && !a.noMulticast || !e.Multicast && slices.Contains(d.To, to.address)
				if sent && to != n && !n.off && to.credential.Epoch == n.credential.Epoch && a.random.Float64() >= a.loss {
					a.flying = append(a.flying, flight{a.now + time.Millisecond, to, e})
				}
			}
		}
	}
	n.due = n.booted + n.Deadline()
}

func (n *node) receive(e seal.Envelope) {
	n.Receive(n.now(), &e)
	n.flush()
}

func (a *air) run(d time.Duration) {
	for end := a.now + d; ; {
		next := slices.MinFunc(a.nodes, func(x, y *node) int { return int(x.due - y.due) })
		switch {
		case len(a.flying) > 0 && a.flying[0].at <= min(next.due, end):
			f := a.flying[0]
			a.now, a.flying = max(a.now, f.at), a.flying[1:]
			if !f.to.off {
				f.to.heard = append(f.to.heard, f.envelope)
				f.to.receive(f.envelope)
			}
		case next.due <= end:
			a.now = max(a.now, next.due)
			next.Tick(next.now())
			next.flush()
			if next.due < a.now || next.due == a.now && len(next.greeting.gaps) == 0 && len(next.tries) == 0 {
				a.t.Fatalf("%s is still due after its tick", next.credential.Name)
			}
		default:
			a.now = end
			return
		}
	}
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
