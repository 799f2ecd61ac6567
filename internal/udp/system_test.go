package udp

import (
	"bytes"
	"errors"
	"net"
	"net/netip"
	"testing"
	"time"
)

func loopback(t testing.TB) Interface {
	t.Helper()
	all, err := System().Interfaces()
	if err != nil {
		t.Fatal(err)
	}
	for _, iface := range all {
		if iface.Loopback && iface.Up {
			return iface
		}
	}
	t.Fatal("no loopback interface is up")
	return Interface{}
}

func eachNetwork(t *testing.T, test func(*testing.T, Network)) {
	t.Run("system", func(t *testing.T) { test(t, System()) })
	t.Run("portable", func(t *testing.T) { test(t, portable{}) })
}

// opened closes a socket when the test ends, or sooner if a read hangs.
func opened(t testing.TB) func(Socket, error) Socket {
	return func(s Socket, err error) Socket {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		watchdog := time.AfterFunc(30*time.Second, func() { s.Close() })
		t.Cleanup(func() { watchdog.Stop(); s.Close() })
		return s
	}
}

func exchange(t *testing.T, from Socket, to netip.AddrPort, datagrams [][]byte, hearers ...Socket) {
	t.Helper()
	if err := from.Write(datagrams, to, BestEffort); err != nil {
		t.Fatal(err)
	}
	for _, s := range hearers {
		for want := datagrams; len(want) > 0; {
			packets, err := s.Read()
			if err != nil {
				t.Fatalf("%v with %d datagrams to come", err, len(want))
			}
			for _, p := range packets {
				if len(want) == 0 || !bytes.Equal(p.Data, want[0]) || p.From != from.LocalAddr() {
					t.Fatalf("unexpected %d bytes from %s with %d datagrams to come", len(p.Data), p.From, len(want))
				}
				want = want[1:]
			}
		}
	}
}

// mixedSizes has runs that can be segmented, one longer than a batch, and sizes that break a run.
func mixedSizes() [][]byte {
	sizes := []int{10, 1200, 1200, 700, 700, 0, 1, 9000, 30}
	for range 70 {
		sizes = append(sizes, MaxPayload)
	}
	for range 200 {
		sizes = append(sizes, 20)
	}
	var datagrams [][]byte
	for i, size := range sizes {
		datagrams = append(datagrams, bytes.Repeat([]byte{byte(i)}, size))
	}
	return datagrams
}

var anyPort = netip.MustParseAddrPort("127.0.0.1:0")

func TestUnicastKeepsOrderAndBoundaries(t *testing.T) {
	eachNetwork(t, func(t *testing.T, n Network) {
		lo := loopback(t)
		for _, prefix := range lo.Addrs {
			local := netip.AddrPortFrom(prefix.Addr(), 0)
			a, b := opened(t)(n.Listen(lo, local)), opened(t)(n.Listen(lo, local))
			exchange(t, a, b.LocalAddr(), mixedSizes(), b)
			if s, err := n.Listen(lo, a.LocalAddr()); err == nil {
				s.Close()
				t.Errorf("%s was opened twice", a.LocalAddr())
			}
		}
	})
}

func TestMembersHearOnlyTheirGroup(t *testing.T) {
	eachNetwork(t, func(t *testing.T, n Network) {
		byAddress := Interface{Addrs: []netip.Prefix{netip.MustParsePrefix("127.0.0.1/8")}}
		for _, lo := range []Interface{loopback(t), byAddress} {
			sender := opened(t)(n.Listen(lo, anyPort))
			// A port that is free on one address keeps parallel test runs apart.
			spare := opened(t)(n.Listen(lo, anyPort))
			port := spare.LocalAddr().Port()
			spare.Close()
			red := netip.AddrPortFrom(netip.MustParseAddr("239.255.88.1"), port)
			blue := netip.AddrPortFrom(netip.MustParseAddr("239.255.88.2"), port)
			red1, red2, blue1 := opened(t)(n.Join(lo, red)), opened(t)(n.Join(lo, red)), opened(t)(n.Join(lo, blue))
			exchange(t, sender, red, mixedSizes(), red1, red2)
			exchange(t, sender, blue, [][]byte{[]byte("blue")}, blue1)
			exchange(t, sender, red, [][]byte{[]byte("red")}, red1, red2)
		}
	})
}

func TestCloseEndsReadAndWrite(t *testing.T) {
	eachNetwork(t, func(t *testing.T, n Network) {
		s := opened(t)(n.Listen(loopback(t), anyPort))
		go s.Close()
		if _, err := s.Read(); !errors.Is(err, net.ErrClosed) {
			t.Errorf("Read: %v", err)
		}
		if err := s.Write([][]byte{{1}}, s.LocalAddr(), BestEffort); !errors.Is(err, net.ErrClosed) {
			t.Errorf("Write: %v", err)
		}
	})
}
