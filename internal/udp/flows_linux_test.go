package udp

import (
	"net/netip"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"sidecast/internal/must"
)

// SystemWithSendBuffer is System on a machine whose net.core.wmem_max is size.
func SystemWithSendBuffer(size int) Network { return linux{sendBuffer: size} }

// ShareOneSocket makes a socket send as it does where the kernel refuses SO_REUSEPORT.
func ShareOneSocket(s Socket) { s.(*socket).flows.close() }

func numbered(i int) netip.Addr { return netip.AddrFrom4([4]byte{127, 0, byte(i >> 8), byte(i)}) }

func TestEverythingArrivesAtTheMainSocket(t *testing.T) {
	const peers = 20
	lo := loopback(t)
	hub := opened(t)(System().Listen(lo, anyPort))
	for i := range peers {
		peer := opened(t)(System().Listen(lo, netip.AddrPortFrom(numbered(i+2), 0)))
		exchange(t, hub, peer.LocalAddr(), [][]byte{{1}}, peer)
		exchange(t, peer, hub.LocalAddr(), [][]byte{{2}}, hub)
	}
	if got := len(hub.(*socket).flows.sockets); got != peers {
		t.Errorf("%d send sockets for %d peers", got, peers)
	}
	if s, err := System().Listen(lo, hub.LocalAddr()); err == nil {
		s.Close()
		t.Error("the port was opened twice")
	}
	must.Succeed(t, hub.Close())
	opened(t)(System().Listen(lo, hub.LocalAddr())) // which fails if a send socket still holds the port
}

func TestSendSocketsAreBoundedAndReaped(t *testing.T) {
	f := &opened(t)(System().Listen(loopback(t), anyPort)).(*socket).flows
	has := func(key flow, now time.Duration) bool {
		_, ok := f.socketFor(key, now)
		return ok
	}
	for i := range maxFlowsOfKind + 1 {
		if got := has(flow{numbered(i), Control}, 0); got != (i < maxFlowsOfKind) {
			t.Fatalf("flow %d has a socket: %v", i, got)
		}
	}
	video, group := flow{numbered(1), Video}, flow{netip.MustParseAddr("239.255.88.1"), Control}
	if !has(video, flowIdle/2) || !has(group, 0) {
		t.Error("flows of one kind shut out another")
	}
	if !has(flow{numbered(maxFlowsOfKind), Control}, flowIdle) || len(f.sockets) != 2 || f.sockets[video] == nil {
		t.Errorf("%d sockets are left after the idle ones were due to close", len(f.sockets))
	}
}

func TestARefusedSendSocketFallsBackToTheMainOne(t *testing.T) {
	lo := loopback(t)
	a, b := opened(t)(System().Listen(lo, anyPort)), opened(t)(System().Listen(lo, anyPort))
	tries := 0
	a.(*socket).flows.open = func() (int, error) { tries++; return -1, unix.EMFILE }
	exchange(t, a, b.LocalAddr(), mixedSizes(), b)
	exchange(t, a, b.LocalAddr(), mixedSizes(), b)
	if tries != 1 {
		t.Errorf("it asked for a socket %d times", tries)
	}
}
