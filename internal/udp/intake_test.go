package udp

import (
	"bytes"
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"testing"
	"time"

	"sidecast/internal/must"
)

func listenAnywhere(t *testing.T) (*net.UDPConn, netip.AddrPort) {
	conn := must.Get(net.ListenUDP("udp", net.UDPAddrFromAddrPort(anyPort)))(t)
	t.Cleanup(func() { conn.Close() })
	return conn, conn.LocalAddr().(*net.UDPAddr).AddrPort()
}

func expectIntake(t *testing.T, in Intake, want [][]byte) {
	t.Helper()
	in.SetDeadline(time.Now().Add(30 * time.Second))
	var got [][]byte
	for len(got) < len(want) {
		for _, p := range must.Get(in.Read())(t) {
			got = append(got, bytes.Clone(p.Data))
		}
	}
	if !slices.EqualFunc(got, want, bytes.Equal) {
		t.Fatalf("the %d datagrams differ from the %d sent", len(got), len(want))
	}
}

func TestAnIntakeReadsBurstsTimesOutAndCloses(t *testing.T) {
	for name, system := range map[string]struct {
		adopt  func(*net.UDPConn) Intake
		writer func(*net.UDPConn, netip.AddrPort) BatchWriter
	}{"system": {adoptIntake, NewBatchWriter}, "portable": {adoptPortable, oneByOne}} {
		t.Run(name, func(t *testing.T) {
			conn, address := listenAnywhere(t)
			in := system.adopt(conn)
			defer in.Close()
			full := make([]byte, MaxPayload)
			// A burst that ends on a full-sized datagram leaves the intake expecting more.
			for _, burst := range [][][]byte{mixedSizes(), {full}, {full, full}, {{1}}, {full}} {
				sender, _ := listenAnywhere(t)
				write := system.writer(sender, address)
				time.AfterFunc(5*time.Millisecond, func() { _ = write(burst) })
				expectIntake(t, in, burst)
				in.SetDeadline(time.Now().Add(2 * time.Millisecond))
				if _, err := in.Read(); !errors.Is(err, os.ErrDeadlineExceeded) {
					t.Fatalf("with nothing to read: %v", err)
				}
			}
			in.SetDeadline(time.Time{})
			time.AfterFunc(time.Millisecond, func() { in.Close() })
			if _, err := in.Read(); !errors.Is(err, net.ErrClosed) {
				t.Errorf("after Close: %v", err)
			}
		})
	}
}

func TestAnIntakeHearsOnlyItsGroup(t *testing.T) {
	for name, join := range map[string]func(Interface, netip.AddrPort) (Intake, error){
		"system": JoinIntake, "portable": joinPortable,
	} {
		t.Run(name, func(t *testing.T) {
			lo := loopback(t)
			sender := opened(t)(System().Listen(lo, anyPort))
			spare, address := listenAnywhere(t)
			spare.Close()
			red := netip.AddrPortFrom(netip.MustParseAddr("239.255.88.3"), address.Port())
			blue := netip.AddrPortFrom(netip.MustParseAddr("239.255.88.4"), address.Port())
			in := must.Get(join(Interface{Name: lo.Name, Index: lo.Index}, red))(t)
			defer in.Close()
			exchange(t, sender, blue, [][]byte{[]byte("blue")}, opened(t)(System().Join(lo, blue)))
			exchange(t, sender, red, mixedSizes())
			expectIntake(t, in, mixedSizes())
		})
	}
}
