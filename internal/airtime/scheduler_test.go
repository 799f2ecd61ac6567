package airtime

import (
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fxamacker/cbor/v2"

	"sidecast/internal/must"
	"sidecast/internal/udp"
)

const ms = time.Millisecond

var near, far = netip.MustParseAddrPort("10.0.0.2:1"), netip.MustParseAddrPort("10.0.1.2:1")

// node is a scheduler whose datagrams are each one letter.
type node struct {
	*Scheduler
	mu      sync.Mutex
	sent    strings.Builder
	classes map[byte]udp.Class
	claims  int
	peers   []*node
}

func newNode(name string, interfaceTo func(netip.AddrPort) string) *node {
	n := &node{classes: map[byte]udp.Class{}}
	n.Scheduler = New(Config{
		Name: name, Interface: interfaceTo,
		Write: func(datagrams [][]byte, _ netip.AddrPort, class udp.Class) error {
			n.mu.Lock()
			defer n.mu.Unlock()
			n.sent.WriteByte(datagrams[0][0])
			n.classes[datagrams[0][0]] = class
			return nil
		},
		Announce: func(iface string, payload []byte) {
			n.mu.Lock()
			n.claims++
			peers := n.peers
			n.mu.Unlock()
			for _, peer := range peers {
				peer.Hear(name, iface, payload)
			}
		},
	})
	return n
}

func (n *node) order() string {
	synctest.Wait()
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.sent.String()
}

func (n *node) open(need Need) *Flow {
	f := n.Open()
	f.Update(need)
	return f
}

func send(f *Flow, letter byte, count int, to netip.AddrPort, airtime time.Duration) {
	datagram := []byte{letter}
	for range count {
		f.Send([][]byte{datagram}, to, airtime)
	}
	datagram[0] = '!' // what is queued must be a copy
}

func TestControlGoesFirstAndThenTheHigherRank(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := newNode("a", nil)
		send(n.open(Need{}), 'o', 6, near, 10*ms)
		send(n.open(Need{Rank: 1}), 'u', 3, near, 10*ms)
		must.Succeed(t, n.SendNow([][]byte{{'c'}}, near, udp.Control))
		if got := n.order(); got != "ooc" {
			t.Errorf("%q went at once; want as much as the driver may hold, and the control", got)
		}
		time.Sleep(time.Second)
		if got := n.order(); got != "oocuuuoooo" || n.classes['c'] != udp.Control || n.classes['u'] != udp.Video {
			t.Errorf("the order was %q, with classes %v", got, n.classes)
		}
	})
}

func TestASlowDestinationDelaysNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := newNode("a", nil)
		f := n.open(Need{})
		send(f, 's', 100, far, 20*ms)
		send(f, 'f', 20, near, ms)
		time.Sleep(70 * ms)
		if got := n.order(); strings.Count(got, "f") != 20 {
			t.Errorf("after 70 ms %q had gone", got)
		}
		time.Sleep(5 * time.Second)
		if got := strings.Count(n.order(), "s"); got != 1+int(maxQueued/(20*ms)) {
			t.Errorf("%d went to the slow destination; want its queue's worth", got)
		}
	})
}

func TestEachInterfaceHasItsOwnAir(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := newNode("a", func(to netip.AddrPort) string { return to.Addr().String() })
		slow, fast := n.open(Need{Receiver: far}), n.open(Need{Receiver: near})
		defer slow.Close()
		defer fast.Close()
		slow.Update(Need{Rank: 1, Demand: 0.9, Congested: true, Receiver: far})
		send(slow, 's', 10, far, 20*ms)
		send(fast, 'f', 10, near, ms)
		grant := fast.Update(Need{Demand: 0.5, Congested: true, Receiver: near})
		if got := n.order(); got != "sffffffffff" || grant.Yield != NotYielding {
			t.Errorf("%q went at once, and the other interface's video has %+v", got, grant)
		}
	})
}

func TestClaimsMakeAnotherSenderYield(t *testing.T) {
	for name, end := range map[string]struct {
		withdraws bool
		within    time.Duration
	}{"until it closes": {true, 200 * ms}, "until it falls silent": {false, claimLife + 200*ms}} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				a, b := newNode("a", nil), newNode("b", nil)
				a.peers, b.peers = []*node{b}, []*node{a}
				need := Need{Demand: 0.6, Alone: 0.6}
				ordinary, urgent := a.open(need), b.open(Need{Rank: 1, Demand: 0.6, Alone: 0.6})
				defer ordinary.Close()
				defer urgent.Close()
				time.Sleep(200 * ms)
				if got := ordinary.Update(need); got.Yield != NotYielding || got.Others == 0 {
					t.Errorf("with no sign of shared air it has %+v", got)
				}
				need.Congested = true
				if got := ordinary.Update(need); got.Yield != HigherRank || got.YieldsTo != "b" || !a.Channel("").Full {
					t.Errorf("in a queue it has %+v", got)
				}
				if end.withdraws {
					urgent.Close()
				} else {
					b.mu.Lock()
					b.peers = nil
					b.mu.Unlock()
				}
				time.Sleep(end.within)
				if got := ordinary.Update(need); got.Yield != NotYielding {
					t.Errorf("afterwards it has %+v", got)
				}
			})
		})
	}
}

func TestAFastLinkCarriesNoClaims(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fast, slow := newNode("a", nil), newNode("b", nil)
		defer fast.open(Need{}).Close()
		defer slow.open(Need{Demand: 0.3}).Close()
		time.Sleep(10 * time.Second)
		synctest.Wait()
		if fast.claims != 0 || slow.claims < 10 || slow.claims > 13 {
			t.Errorf("in 10 s %d claims went on a fast link and %d on a slow one", fast.claims, slow.claims)
		}
	})
}

func TestATransferGetsWhatVideoLeaves(t *testing.T) {
	for demand, want := range map[float64][2]int{0: {2000, 2000}, 0.25: {480, 550}, 0.9: {25, 45}} {
		synctest.Test(t, func(t *testing.T) {
			n := newNode("a", nil)
			defer n.open(Need{Demand: demand, Unicast: Measure{Cost: Cost(2 * ms)}}).Close()
			datagram := slices.Repeat([]byte{'b'}, udp.MaxPayload)
			for range 2000 {
				n.SendBulk([][]byte{datagram}, near)
				time.Sleep(ms)
			}
			if got := len(n.order()); got < want[0] || got > want[1] || n.classes['b'] != udp.BestEffort {
				t.Errorf("beside a video of %v, %d datagrams went in 2 s; want %v", demand, got, want)
			}
		})
	}
}

// FuzzHear is a member that claims anything at all. This node's video always keeps some air.
func FuzzHear(f *testing.F) {
	for _, m := range []message{
		{Serial: 1, Claims: []claim{{Rank: 1 << 30, Ticket: 1<<32 - 1, Demand: 65535, Congested: true}}},
		{Serial: 2, Claims: make([]claim, maxClaims+1), Unicast: Measure{Cost: -1, Stretch: 65535}},
	} {
		f.Add(must.Get(cbor.Marshal(m))(f))
	}
	f.Fuzz(func(t *testing.T, payload []byte) {
		s := New(Config{Now: func() time.Duration { return 1 }, Wake: func(time.Duration) {}})
		s.Hear("other", "", payload)
		got := s.Open().Update(Need{Demand: 0.5})
		if !(got.Share > 0 && got.Share <= 1) || got.Unicast.Cost < 0 || got.Unicast.Cost > maxCost {
			t.Errorf("the grant is %+v", got)
		}
	})
}
