package reach

import (
	"net/netip"
	"testing"

	"sidecast/internal/team"
)

var here, there = netip.MustParseAddrPort("10.0.0.1:8810"), netip.MustParseAddrPort("[fe80::2%mesh]:8810")

func TestAHandleFollowsItsMember(t *testing.T) {
	var table Table
	bob := Member{Key: team.Key{1}, Name: "bob", Address: here, Capabilities: 5}
	table.Set(bob)
	bob.Address = there
	table.Set(bob)
	lookUps := map[string]func() (Member, bool){
		"key":     func() (Member, bool) { return table.ByKey(bob.Key) },
		"handle":  func() (Member, bool) { return table.ByHandle(Handle(bob.Key)) },
		"address": func() (Member, bool) { return table.ByAddress(there) },
		"name":    func() (Member, bool) { return table.ByName("bob") },
	}
	for by, lookUp := range lookUps {
		if got, known := lookUp(); !known || got != bob {
			t.Errorf("by %s: %+v", by, got)
		}
	}
	if got, known := table.ByAddress(here); known {
		t.Errorf("the old address still gives %+v", got)
	}
	if got, known := table.ByKey(team.Key{0: 1, 31: 1}); known {
		t.Errorf("another key with the same handle gives %+v", got)
	}
	table.Remove(bob.Key)
	for by, lookUp := range lookUps {
		if got, known := lookUp(); known {
			t.Errorf("once removed, by %s: %+v", by, got)
		}
	}
}

func TestASuccessorKeepsTheNameAndAddress(t *testing.T) {
	var table Table
	revoked := Member{Key: team.Key{1}, Name: "drone", Address: here}
	successor := Member{Key: team.Key{2}, Name: "drone", Address: here}
	table.Set(revoked)
	table.Set(successor)
	table.Remove(revoked.Key)
	named, _ := table.ByName("drone")
	if placed, _ := table.ByAddress(here); named != successor || placed != successor {
		t.Errorf("the name gives %+v, and the address %+v", named, placed)
	}
}

func TestNoAddressOnALinkIsAHandle(t *testing.T) {
	addresses := []string{"1.0.0.1:1", "239.192.128.1:8812", "[fd00::7]:1", "[fe80::1]:1", "[2001:db8::1]:1", "[::1]:1"}
	for _, text := range addresses {
		if IsHandle(netip.MustParseAddrPort(text)) {
			t.Errorf("%s is taken for a handle", text)
		}
	}
	if IsHandle(netip.AddrPort{}) || !IsHandle(Handle(team.Key{0xff})) {
		t.Error("a handle is not told from the zero address")
	}
}
