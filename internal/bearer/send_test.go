package bearer

import (
	"bytes"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"sidecast/internal/must"
	"sidecast/internal/udp"
)

// spyNetwork has two interfaces, whose sockets note each write and hear nothing.
type spyNetwork struct {
	udp.Network
	writes []string
	err    error
}

func (*spyNetwork) Interfaces() ([]udp.Interface, error) {
	return []udp.Interface{
		{Name: "wifi", Up: true, Multicast: true, Addrs: prefixes("10.0.0.1/24")},
		{Name: "cable", Up: true, Multicast: true, Addrs: prefixes("10.0.1.1/24")},
	}, nil
}

func (n *spyNetwork) Listen(iface udp.Interface, local netip.AddrPort) (udp.Socket, error) {
	return spySocket{n, iface.Name, local}, nil
}

type spySocket struct {
	network *spyNetwork
	name    string
	local   netip.AddrPort
}

func (spySocket) Read() ([]udp.Packet, error) { return nil, net.ErrClosed }
func (spySocket) Close() error                { return nil }
func (s spySocket) LocalAddr() netip.AddrPort { return s.local }

func (s spySocket) Write(_ [][]byte, _ netip.AddrPort, class udp.Class) error {
	s.network.writes = append(s.network.writes, fmt.Sprint(s.name, ":", class))
	return s.network.err
}

func (s spySocket) WriteOnLink(datagrams [][]byte, to netip.AddrPort, class udp.Class) error {
	s.name += "/on-link"
	return s.Write(datagrams, to, class)
}

func TestDatagramsLeaveWhereTheirAddressWasHeard(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := new(spyNetwork)
		link := must.Get(Open(Config{Network: network}))(t)
		defer link.Close()
		expect := func(to netip.AddrPort, iface, writes string) {
			t.Helper()
			network.writes = nil
			_ = link.SendClass([][]byte{{1}}, to, udp.Video)
			if got := strings.Join(network.writes, " "); got != writes || link.InterfaceFor(to) != iface {
				t.Errorf("%s left by %q and is on %q, want %q and %q", to, got, link.InterfaceFor(to), writes, iface)
			}
		}
		near, far := netip.MustParseAddrPort("10.0.1.7:1"), netip.MustParseAddrPort("192.0.2.7:1")
		video := Groups{}.Media("g")
		expect(near, "cable", "cable:34")
		expect(far, "wifi", "wifi:34 cable:34")
		expect(netip.MustParseAddrPort("[fd00::7]:1"), "", "")
		expect(Groups{}.Discovery(), "wifi", "wifi:34 cable:34")
		expect(video, "", "")

		unicast := Origin{port: (*link.ports.Load())[1]}
		multicast := Origin{port: unicast.port, Group: Groups{}.Discovery()}
		link.Heard(unicast, far.Addr())
		expect(far, "cable", "cable:34")
		expect(video, "cable", "cable:34")
		link.Heard(multicast, near.Addr())
		link.Heard(multicast, far.Addr())
		link.Heard(unicast, far.Addr())
		expect(near, "cable", "cable:34")
		expect(far, "cable", "cable/on-link:34")
		time.Sleep(onLinkTime)
		expect(far, "cable", "cable:34")
	})
}

func TestASendThatKeepsFailingIsLoggedOnceInAWhile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log bytes.Buffer
		network := new(spyNetwork)
		link := must.Get(Open(Config{Network: network, Log: zerolog.New(&log).Level(zerolog.WarnLevel)}))(t)
		defer link.Close()
		warningsOver := func(period time.Duration, err error) int {
			log.Reset()
			network.err = err
			for began := time.Now(); time.Since(began) < period; time.Sleep(100 * time.Millisecond) {
				_ = link.Send([][]byte{{1}}, netip.MustParseAddrPort("10.0.0.7:1"))
			}
			return strings.Count(log.String(), "\n")
		}
		for range 3 {
			if warningsOver(failingTime/2, syscall.EPERM)+warningsOver(time.Second, nil) > 0 {
				t.Errorf("a brief failure was logged: %s", &log)
			}
		}
		got := warningsOver(2*failureInterval, syscall.EPERM)
		if got != 2 || !strings.Contains(log.String(), "10.0.0.7 keeps failing (operation not permitted); allow") {
			t.Errorf("%d warnings in two intervals: %s", got, &log)
		}
	})
}
