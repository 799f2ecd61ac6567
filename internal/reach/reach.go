// Package reach is a node's table of how to reach each member. Discovery's changes write it, and no
// other part keeps a member's address.
//
// Each member has a handle: an address made from its key, which never changes. QUIC and the media
// transport know members by handle alone. The link resolves a handle at the moment of sending, so
// connections and calls follow a member that moves.
package reach

import (
	"net/netip"
	"sync"

	"sidecast/internal/capability"
	"sidecast/internal/team"
)

// handleOctet puts handles in 100::/8, which the IETF reserves, so that no host has one as its address.
const handleOctet = 0x01

// Handle returns the address that stands for a member, wherever it is.
func Handle(key team.Key) netip.AddrPort {
	address := [16]byte{handleOctet}
	copy(address[1:], key[:])
	return netip.AddrPortFrom(netip.AddrFrom16(address), 1)
}

// IsHandle tells a handle, or a Relayed or Tree address, from an address on the link.
func IsHandle(address netip.AddrPort) bool { return address.Addr().As16()[0] == handleOctet }

// Member is what the table holds of one member.
type Member struct {
	Key  team.Key
	Name string
	// Address is where discovery last verified the member. It is a Relayed one if that was never on the link.
	Address      netip.AddrPort
	Capabilities capability.Set
	Barred       team.Rights
}

// Table holds the members that discovery knows, those that have fallen silent included. Its zero value
// is empty, and it is safe for concurrent use.
type Table struct {
	mu      sync.RWMutex
	members map[netip.AddrPort]Member // by handle
	// Where two members claim an address or a name, the index gives the one that was set last.
	byAddress map[netip.AddrPort]team.Key
	byName    map[string]team.Key
}

// Set adds a member, or replaces what is known of it.
func (t *Table) Set(member Member) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.members == nil {
		t.members = map[netip.AddrPort]Member{}
		t.byAddress, t.byName = map[netip.AddrPort]team.Key{}, map[string]team.Key{}
	}
	t.remove(member.Key)
	t.members[Handle(member.Key)] = member
	t.byAddress[member.Address], t.byName[member.Name] = member.Key, member.Key
	t.byAddress[Relayed(IDOf(member.Key))] = member.Key
}

// Remove forgets a member. Its handle then leads nowhere.
func (t *Table) Remove(key team.Key) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.remove(key)
}

func (t *Table) remove(key team.Key) {
	member, known := t.members[Handle(key)]
	if !known {
		return
	}
	delete(t.members, Handle(key))
	for _, address := range []netip.AddrPort{member.Address, Relayed(IDOf(key))} {
		if t.byAddress[address] == key {
			delete(t.byAddress, address)
		}
	}
	if t.byName[member.Name] == key {
		delete(t.byName, member.Name)
	}
}

// ByKey returns the member that has a key.
func (t *Table) ByKey(key team.Key) (Member, bool) {
	member, known := t.ByHandle(Handle(key))
	if !known || member.Key != key { // a handle holds only part of a key
		return Member{}, false
	}
	return member, true
}

// ByHandle returns the member that a handle stands for.
func (t *Table) ByHandle(handle netip.AddrPort) (Member, bool) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	member, known := t.members[handle]
	return member, known
}

// ByAddress returns the member at an address on the link, or at a Relayed one.
func (t *Table) ByAddress(address netip.AddrPort) (Member, bool) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	key, known := t.byAddress[address]
	return t.members[Handle(key)], known
}

// ByName returns the member that has a short name.
func (t *Table) ByName(name string) (Member, bool) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	key, known := t.byName[name]
	return t.members[Handle(key)], known
}
