package udp

import (
	"testing"

	"golang.org/x/sys/unix"
)

func TestSegmentationFallsBack(t *testing.T) {
	lo := loopback(t)
	a, b := opened(t)(System().Listen(lo, anyPort)), opened(t)(System().Listen(lo, anyPort))
	// The kernel refuses to segment for a socket that sends no checksums.
	if err := unix.SetsockoptInt(a.(*socket).fd, unix.SOL_SOCKET, unix.SO_NO_CHECK, 1); err != nil {
		t.Fatal(err)
	}
	exchange(t, a, b.LocalAddr(), mixedSizes(), b)
	if a.(*socket).writer.gso {
		t.Error("segmentation is still on")
	}
}

func TestBatchesAllocateNothing(t *testing.T) {
	lo := loopback(t)
	a, b := opened(t)(System().Listen(lo, anyPort)), opened(t)(System().Listen(lo, anyPort))
	datagrams := mixedSizes()
	round := func() { exchange(t, a, b.LocalAddr(), datagrams, b) }
	for range maxReadSlots {
		round()
	}
	if allocations := testing.AllocsPerRun(20, round); allocations > 0 {
		t.Errorf("%v allocations for %d datagrams", allocations, len(datagrams))
	}
}
