package transport

import (
	"net"
	"net/netip"
	"testing"
	"time"

	"sidecast/internal/udp"
	"sidecast/media"
)

// plainSocket is a loopback socket with the receive buffer that Linux allows by default.
type plainSocket struct{ *net.UDPConn }

func (s plainSocket) Send(datagrams [][]byte, to netip.AddrPort) error {
	for _, d := range datagrams {
		if _, err := s.WriteToUDPAddrPort(d, to); err != nil {
			return err
		}
	}
	return nil
}

func onLoopback(t *testing.T) (*Transport, netip.AddrPort) {
	t.Helper()
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	if err := conn.SetReadBuffer(212992); err != nil {
		t.Fatal(err)
	}
	// The budget is long so that a busy machine cannot fail a test.
	transport := New(plainSocket{conn}, Options{Latency: 5 * time.Second})
	go func() {
		for buf := make([]byte, 2000); ; {
			n, from, err := conn.ReadFromUDPAddrPort(buf)
			if err != nil {
				return
			}
			transport.Deliver([]udp.Packet{{Data: buf[:n], From: from}}, false)
		}
	}()
	return transport, conn.LocalAddr().(*net.UDPAddr).AddrPort()
}

func TestAHugePictureCrossesASmallSocketBuffer(t *testing.T) {
	from, sender := onLoopback(t)
	to, destination := onLoopback(t)
	frames := []*media.Frame{{Entry: true, Units: [][]byte{append([]byte{0x65}, make([]byte, 896000)...)}}}
	connect(t, from, to, play(frames), sender, destination).expect(frames)
}
