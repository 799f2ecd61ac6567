package direct

import (
	"crypto/ed25519"
	"io"
	"net/netip"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/internal/reach"
	"sidecast/internal/team"
	"sidecast/internal/udp"
)

// wire delivers each datagram at once, to whoever is plugged in at its address.
type wire struct {
	mu      sync.Mutex
	plugs   map[netip.AddrPort]*station
	bytes   int
	byClass map[udp.Class]int
}

type station struct {
	*Endpoint
	key     team.Key
	address netip.AddrPort
	inbox   chan string
	members reach.Table
}

func (s *station) allow(other *station) {
	s.members.Set(reach.Member{Key: other.key, Address: other.address})
}

const fileBytes = 200_000

func serveFile(_ team.Key, stream Stream) { _, _ = stream.Write(make([]byte, fileBytes)) }

func (w *wire) plug(t *testing.T, address string) *station {
	public, private, _ := ed25519.GenerateKey(nil)
	s := &station{key: team.Key(public), address: netip.MustParseAddrPort(address), inbox: make(chan string, 100)}
	who := func(from team.Key, stream Stream) { _, _ = stream.Write(from[:]) }
	var err error
	s.Endpoint, err = New(Config{
		Key: private, Members: &s.members,
		Message:  func(_ team.Key, message []byte) { s.inbox <- string(message) },
		Services: map[string]func(team.Key, Stream){"/who/1": who, "/file/1": serveFile},
		Send: func(datagrams [][]byte, handle netip.AddrPort, class udp.Class) error {
			to, _ := s.members.ByHandle(handle)
			w.mu.Lock()
			defer w.mu.Unlock()
			for _, data := range datagrams {
				w.bytes += len(data)
				w.byClass[class] += len(data)
				if w.plugs[to.Address] != nil {
					w.plugs[to.Address].Deliver(udp.Packet{Data: data, From: s.address})
				}
			}
			return nil
		},
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	w.set(func() { w.plugs[s.address] = s })
	return s
}

func (w *wire) set(change func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	change()
}

func (s *station) reaches(to *station) bool {
	s.Send(to.key, []byte("hello"))
	time.Sleep(100 * time.Millisecond)
	got := len(to.inbox) > 0
	for len(to.inbox) > 0 {
		<-to.inbox
	}
	return got
}

func withPair(t *testing.T, test func(t *testing.T, w *wire, alice, bob *station)) {
	synctest.Test(t, func(t *testing.T) {
		w := &wire{plugs: map[netip.AddrPort]*station{}, byClass: map[udp.Class]int{}}
		alice, bob := w.plug(t, "[fe80::1%mesh]:1"), w.plug(t, "[fe80::2%mesh]:1")
		alice.allow(bob)
		bob.allow(alice)
		if !alice.reaches(bob) || !bob.reaches(alice) {
			t.Fatal("no message arrives")
		}
		test(t, w, alice, bob)
	})
}

func TestAServiceKnowsWhoAsks(t *testing.T) {
	withPair(t, func(t *testing.T, _ *wire, alice, bob *station) {
		stream, err := alice.Open(t.Context(), bob.key, "/who/1")
		if err != nil {
			t.Fatal(err)
		}
		if got, err := io.ReadAll(stream); err != nil || string(got) != string(alice.key[:]) {
			t.Errorf("got %x, %v", got, err)
		}
	})
}

func TestMessagesAreControlTrafficAndAFileIsNot(t *testing.T) {
	withPair(t, func(t *testing.T, w *wire, alice, bob *station) {
		w.set(func() {
			if w.byClass[udp.Control] != w.bytes {
				t.Errorf("the messages went as %v", w.byClass)
			}
		})
		stream, err := alice.Open(t.Context(), bob.key, "/file/1")
		if err != nil {
			t.Fatal(err)
		}
		if got, err := io.ReadAll(stream); err != nil || len(got) != fileBytes {
			t.Fatalf("got %d bytes, %v", len(got), err)
		}
		w.set(func() {
			if w.byClass[udp.BestEffort] < fileBytes*9/10 {
				t.Errorf("the file went as %v", w.byClass)
			}
		})
	})
}

func TestOnlyAllowedKeysGetThrough(t *testing.T) {
	withPair(t, func(t *testing.T, w *wire, alice, bob *station) {
		impostor := w.plug(t, alice.address.String())
		impostor.allow(bob)
		w.set(func() { w.bytes = 0 })
		if impostor.reaches(bob) {
			t.Error("a stranger at alice's address reached bob")
		}
		w.set(func() {
			if w.bytes == 0 {
				t.Error("the stranger never dialled")
			}
		})
		w.set(func() { w.plugs[alice.address] = alice })
		bob.members.Remove(alice.key)
		bob.Forget(alice.key)
		if alice.reaches(bob) || bob.reaches(alice) {
			t.Error("a forgotten peer is still connected")
		}
	})
}

func TestAConnectionFollowsItsPeer(t *testing.T) {
	withPair(t, func(t *testing.T, w *wire, alice, bob *station) {
		before := alice.peer(bob.key).current()
		w.set(func() {
			delete(w.plugs, bob.address)
			bob.address = netip.MustParseAddrPort("10.0.0.2:1")
			w.plugs[bob.address] = bob
		})
		alice.allow(bob)
		if !alice.reaches(bob) || !bob.reaches(alice) || alice.peer(bob.key).current() != before {
			t.Error("the same connection should carry on")
		}
	})
}

func TestAStalledConnectionIsReplaced(t *testing.T) {
	withPair(t, func(t *testing.T, w *wire, alice, bob *station) {
		w.set(func() { delete(w.plugs, bob.address) })
		for range 140 {
			alice.reaches(bob)
		}
		w.set(func() { w.plugs[bob.address] = bob })
		for tries := 0; !alice.reaches(bob); tries++ {
			if tries == 10 {
				t.Fatal("nothing arrives 1 s after the link is back")
			}
		}
	})
}

func TestAnIdleConnectionIsSilent(t *testing.T) {
	withPair(t, func(t *testing.T, w *wire, alice, bob *station) {
		time.Sleep(time.Second)
		w.set(func() { w.bytes = 0 })
		time.Sleep(time.Hour)
		w.set(func() {
			if w.bytes > 0 {
				t.Errorf("%d bytes were sent", w.bytes)
			}
		})
		if !bob.reaches(alice) {
			t.Error("no message arrives after the pause")
		}
	})
}

// A dial is eight full packets in 1.5 s, and only the first is sent twice over.
func TestDiallingAPeerThatHasGoneIsNotDoubled(t *testing.T) {
	withPair(t, func(t *testing.T, w *wire, alice, bob *station) {
		w.set(func() { delete(w.plugs, bob.address); w.bytes = 0 })
		for range 100 {
			alice.reaches(bob)
		}
		w.set(func() {
			w.plugs[bob.address] = bob
			if w.bytes == 0 || w.bytes > 70_000 {
				t.Errorf("10 s of dialling took %d bytes", w.bytes)
			}
		})
	})
}
