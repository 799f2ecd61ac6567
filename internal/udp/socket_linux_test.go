package udp

import (
	"net"
	"net/netip"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"sidecast/internal/must"
)

func TestSegmentationFallsBack(t *testing.T) {
	lo := loopback(t)
	a, b := opened(t)(System().Listen(lo, anyPort)), opened(t)(System().Listen(lo, anyPort))
	exchange(t, a, b.LocalAddr(), mixedSizes(), b)
	if !a.(*socket).writer.gso {
		t.Fatal("segmentation was never on")
	}
	// The kernel refuses to segment for a socket that sends no checksums.
	for _, s := range a.(*socket).flows.sockets {
		must.Succeed(t, unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_NO_CHECK, 1))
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

func TestTheClassIsMarkedOnEachDatagram(t *testing.T) {
	eachNetwork(t, func(t *testing.T, n Network) {
		lo := loopback(t)
		for _, prefix := range lo.Addrs {
			local := netip.AddrPortFrom(prefix.Addr(), 0)
			sender := opened(t)(n.Listen(lo, local))
			receiver := must.Get(net.ListenUDP(networkOf(local), net.UDPAddrFromAddrPort(local)))(t)
			defer receiver.Close()
			must.Succeed(t, receiver.SetReadDeadline(time.Now().Add(30*time.Second)))
			must.Succeed(t, must.Get(receiver.SyscallConn())(t).Control(func(fd uintptr) {
				_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_RECVTOS, 1)
				_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_IPV6, unix.IPV6_RECVTCLASS, 1)
			}))
			datagrams := [][]byte{{1}, {2, 2}, {3, 3}, {4}} // one plain message, and one that is segmented
			for _, class := range []Class{Video, Control, BestEffort, Video} {
				must.Succeed(t, sender.Write(datagrams, receiver.LocalAddr().(*net.UDPAddr).AddrPort(), class))
				for range datagrams {
					if got := readDSCP(t, receiver); got != class {
						t.Errorf("to %s, class %d arrived as %d", prefix.Addr(), class, got)
					}
				}
			}
		}
	})
}

func readDSCP(t *testing.T, conn *net.UDPConn) Class {
	control := make([]byte, 64)
	_, n, _, _, err := conn.ReadMsgUDP(make([]byte, 8), control)
	must.Succeed(t, err)
	var octet byte
	for _, b := range must.Get(unix.ParseSocketControlMessage(control[:n]))(t)[0].Data {
		octet |= b // IPv4 gives a byte, and IPv6 an int
	}
	return Class(octet >> 2)
}

func TestPacketsSayHowLongTheyWaited(t *testing.T) {
	const wait = 20 * time.Millisecond
	lo := loopback(t)
	a, b := opened(t)(System().Listen(lo, anyPort)), opened(t)(System().Listen(lo, anyPort))
	// The kernel begins to stamp packets a moment after the first socket has asked for it.
	for range 100 {
		sent := time.Now()
		must.Succeed(t, a.Write([][]byte{{1}, {2}}, b.LocalAddr(), Video))
		time.Sleep(wait)
		packets := must.Get(b.Read())(t)
		least, most := min(packets[0].Waited, packets[len(packets)-1].Waited), packets[0].Waited
		if elapsed := time.Since(sent); most > elapsed+maxClockSkew {
			t.Fatalf("it waited %v of %v", most, elapsed)
		}
		if least >= wait {
			return
		}
	}
	t.Errorf("no packet was said to have waited %v", wait)
}

func TestAStepOfTheWallClockMakesTheWaitUnknown(t *testing.T) {
	const s = time.Second
	emptied := clocks{wall: 1000 * s, monotonic: 10 * s}
	for name, test := range map[string]struct {
		stamp, wall, want time.Duration
	}{
		"steady":              {1003 * s, 1005 * s, 2 * s},
		"no stamp":            {0, 1005 * s, 0},
		"stepped forwards":    {1003 * s, 1006 * s, 0},
		"stepped back":        {1003 * s, 1004 * s, 0},
		"stepped up and down": {2000 * s, 1005 * s, 0},
		"stepped down and up": {1 * s, 1005 * s, 5 * s},
	} {
		if got := waited(test.stamp, emptied, clocks{test.wall, 15 * s}); got != test.want {
			t.Errorf("%s: %v, want %v", name, got, test.want)
		}
	}
}

func TestAnInterfaceIsFoundByItsAddress(t *testing.T) {
	for address, want := range map[string]int{"127.0.0.1/0": loopback(t).Index, "192.0.2.99/0": 0} {
		if got := withIndex(Interface{Addrs: []netip.Prefix{netip.MustParsePrefix(address)}}); got.Index != want {
			t.Errorf("%s is on interface %d, want %d", address, got.Index, want)
		}
	}
}
