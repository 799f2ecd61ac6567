//go:build full

package udp_test

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"sidecast/internal/must"
	"sidecast/internal/testnet"
	"sidecast/internal/udp"
)

// enter moves the test's goroutine to a host, for good: its thread ends with it.
func enter(t *testing.T, host testnet.Host, network udp.Network) udp.Interface {
	runtime.LockOSThread()
	namespace := must.Get(os.Open(filepath.Join("/run/netns", host.Namespace)))(t)
	defer namespace.Close()
	must.Succeed(t, unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET))
	all := must.Get(network.Interfaces())(t)
	return all[slices.IndexFunc(all, func(i udp.Interface) bool { return i.Name == testnet.Interface })]
}

// arrives reports whether a socket gets a datagram within a time. If not, it closes the socket.
func arrives(s udp.Socket, within time.Duration) bool {
	defer time.AfterFunc(within, func() { s.Close() }).Stop()
	_, err := s.Read()
	return err == nil
}

func TestFullAStalledDestinationBlocksNoOther(t *testing.T) {
	const sendBuffer = 32 << 10
	for _, shared := range []bool{false, true} {
		// The run on one shared socket shows that the stalled datagrams really do fill a send buffer.
		t.Run(fmt.Sprint("shared=", shared), func(t *testing.T) {
			hosts := must.Get(testnet.New(2))(t)
			defer hosts.Close()
			network, group := udp.SystemWithSendBuffer(sendBuffer), netip.MustParseAddrPort("239.255.88.1:9000")
			opened := func(s udp.Socket, err error) udp.Socket {
				must.Succeed(t, err)
				t.Cleanup(func() { s.Close() })
				return s
			}
			iface := enter(t, hosts.Hosts[1], network)
			healthy := opened(network.Listen(iface, netip.MustParseAddrPort("10.77.0.2:9000")))
			member := opened(network.Join(iface, group))
			iface = enter(t, hosts.Hosts[0], network)
			sender := opened(network.Listen(iface, netip.MustParseAddrPort("10.77.0.1:9000")))
			if shared {
				udp.ShareOneSocket(sender)
			}

			// Nobody answers ARP for this address, so its datagrams wait in the neighbour queue.
			must.Succeed(t, hosts.Hosts[0].IP("ntable change name arp_cache dev "+testnet.Interface+" retrans 60000"))
			gone, picture := netip.MustParseAddrPort("10.77.0.9:9000"), [][]byte{make([]byte, udp.MaxPayload)}
			for range 4 * sendBuffer / udp.MaxPayload {
				must.Succeed(t, sender.Write(picture, gone, udp.Video))
			}
			patience := time.Minute
			if shared {
				patience = 200 * time.Millisecond
			}
			for _, test := range []struct {
				at    udp.Socket
				class udp.Class
			}{{healthy, udp.Video}, {healthy, udp.Control}, {member, udp.Video}} {
				must.Succeed(t, sender.Write(picture, test.at.LocalAddr(), test.class))
				if got := arrives(test.at, patience); got == shared {
					t.Errorf("class %d to %s arrived: %v", test.class, test.at.LocalAddr(), got)
				}
			}
		})
	}
}
