package direct

import (
	"net/netip"
	"testing"
	"time"

	"sidecast/internal/udp"
)

func TestHandshakePacketsInOnePeersNameAreLimited(t *testing.T) {
	withPair(t, func(t *testing.T, _ *wire, alice, bob *station) {
		time.Sleep(5 * time.Second)
		initial, p := make([]byte, 1200), bob.peer(alice.key)
		initial[0] = 0xC0
		taken := func(from netip.AddrPort) (count int) {
			for range 200 {
				p.heardAt.Store(0)
				bob.Deliver(udp.Packet{Data: initial, From: from})
				if p.heard() != 0 {
					count++
				}
			}
			return count
		}
		if count := taken(netip.MustParseAddrPort("[fe80::66%mesh]:1")); count != 0 {
			t.Errorf("%d packets were taken from an address at which nobody is verified", count)
		}
		if count := taken(alice.address); count != 50 {
			t.Errorf("%d packets were taken at once", count)
		}
		if !alice.reaches(bob) {
			t.Error("the flood has shut out the connection that was open")
		}
	})
}
