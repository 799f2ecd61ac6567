package link

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"sidecast/internal/mesh"
	"sidecast/internal/reach"
	"sidecast/internal/team"
	"sidecast/internal/udp"
)

var (
	here, there = netip.MustParseAddrPort("10.0.0.1:8810"), netip.MustParseAddrPort("10.0.0.2:8810")
	bob         = team.Key{1}
)

// destinations notes where datagrams are written.
type destinations []netip.AddrPort

func (d *destinations) SendClass(_ [][]byte, to netip.AddrPort, _ udp.Class) error {
	*d = append(*d, to)
	return nil
}

func noRelay([][]byte, netip.AddrPort, mesh.Priority) bool { return false }

func TestAHandleIsResolvedAtEachSendAndNeverLeaves(t *testing.T) {
	var members reach.Table
	var written destinations
	out, group := output{&written, &members, noRelay, func([][]byte) {}}, netip.MustParseAddrPort("239.192.128.1:8812")
	for _, address := range []netip.AddrPort{here, there} {
		members.Set(reach.Member{Key: bob, Address: address})
		_ = out.send(nil, reach.Handle(bob), udp.Video)
	}
	_ = out.send(nil, group, udp.Video)
	members.Remove(bob)
	if err := out.send(nil, reach.Handle(bob), udp.Video); err == nil {
		t.Error("sending to a forgotten member succeeds")
	}
	if !slices.Equal(written, destinations{here, there, group}) {
		t.Errorf("the datagrams went to %v", written)
	}
}

func TestAMembersPacketsAreFromItsHandle(t *testing.T) {
	var members reach.Table
	members.Set(reach.Member{Key: bob, Address: here})
	packets := []udp.Packet{{From: here}, {From: here}, {From: there}}
	nameSource(&members, packets[:2])
	nameSource(&members, packets[2:])
	for i, want := range []netip.AddrPort{reach.Handle(bob), reach.Handle(bob), there} {
		if packets[i].From != want {
			t.Errorf("packet %d is from %v, want %v", i, packets[i].From, want)
		}
	}
}

func TestDNSBacksOffFurtherOnceAPeerIsMet(t *testing.T) {
	var backoff DNSBackoff
	backoff.Restart(0)
	lastWait := func(alone bool) (now, wait time.Duration) {
		for range 20 {
			now = backoff.Deadline()
			if backoff.Due(now-1, alone) || !backoff.Due(now, alone) {
				t.Fatalf("the query is not due at %v exactly", now)
			}
		}
		return now, backoff.Deadline() - now
	}
	if _, wait := lastWait(true); wait != maxDNSWaitAlone {
		t.Errorf("alone, the wait grows to %v", wait)
	}
	now, wait := lastWait(false)
	if wait != maxDNSWaitMet {
		t.Errorf("with a peer, the wait grows to %v", wait)
	}
	if !backoff.Due(now+1, true) || backoff.Deadline()-now > time.Second {
		t.Errorf("after the last peer has gone, the next query is in %v", backoff.Deadline()-now)
	}
}
