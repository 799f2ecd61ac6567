package mesh

import (
	"encoding/binary"
	"slices"

	"sidecast/internal/reach"
	"sidecast/internal/team"
	"sidecast/internal/udp"
)

// Priority orders what waits for a link, the highest first.
type Priority uint16

// The priorities. Those of videos lie between Bulk and Feedback.
const (
	Bulk     Priority = 0
	Feedback Priority = Control - 1
	Control  Priority = 1<<10 - 1
)

// Video is the priority of a video of some rank.
func Video(rank int) Priority { return Priority(min(max(rank+2, 1), int(Feedback)-1)) }

// Rank is the reverse of Video.
func (p Priority) Rank() int { return int(p) - 2 }

func (p Priority) isVideo() bool { return p > Bulk && p < Feedback }

// kind says where a packet goes.
type kind uint8

const (
	// toMember has a destination.
	toMember kind = iota
	// toTree has a group in its place, and goes down the origin's tree for that.
	toTree
	// toList has a count in its place, and its payload starts with so many destinations, in rising order.
	toList
	// toNeighbour is a message of the mesh's own, and is never forwarded.
	toNeighbour
)

// headerBytes with a frame's overhead is the room that every media and QUIC packet leaves in a datagram.
const (
	headerBytes = 2 + 4 + 4 + 2
	idBytes     = 4
	// The first two octets hold these fields, above the priority.
	repairedBit = 1 << 10
	kindShift   = 11
	relaysShift = 13
)

// packet is what a link carries: a header, and a datagram that relays do not change. Once it is queued,
// nothing changes its header either.
type packet []byte

func newPacket(k kind, priority Priority, origin reach.ID, target uint32, payload ...[]byte) packet {
	var header [headerBytes]byte
	binary.BigEndian.PutUint16(header[:], uint16(k)<<kindShift|uint16(priority))
	binary.BigEndian.PutUint32(header[2:], uint32(origin))
	binary.BigEndian.PutUint32(header[6:], target)
	size := headerBytes
	for _, part := range payload {
		size += len(part)
	}
	p := append(make(packet, 0, size), header[:]...)
	for _, part := range payload {
		p = append(p, part...)
	}
	return p
}

// parsePacket checks all that the accessors rely on.
func parsePacket(message []byte) (packet, bool) {
	p := packet(message)
	if len(p) <= headerBytes {
		return nil, false
	}
	switch p.kind() {
	case toNeighbour:
		return p, true
	case toList:
		if p.target() == 0 || p.target() > team.MaxMembers || len(p) <= headerBytes+idBytes*int(p.target()) {
			return nil, false
		}
		// A member that was named twice would get two copies.
		if list := p.list(); !slices.IsSorted(list) || len(slices.Compact(list)) != int(p.target()) {
			return nil, false
		}
	}
	return p, len(p.payload()) <= udp.MaxPayload
}

func (p packet) bits() uint16       { return binary.BigEndian.Uint16(p) }
func (p packet) priority() Priority { return Priority(p.bits()) & Control }
func (p packet) kind() kind         { return kind(p.bits()>>kindShift) & 3 }
func (p packet) origin() reach.ID   { return reach.ID(binary.BigEndian.Uint32(p[2:])) }
func (p packet) target() uint32     { return binary.BigEndian.Uint32(p[6:]) }

// sequence numbers a video's packets, in its tree or to one member.
func (p packet) sequence() uint16       { return binary.BigEndian.Uint16(p[10:]) }
func (p packet) setSequence(seq uint16) { binary.BigEndian.PutUint16(p[10:], seq) }

// repaired is set once a hop has had to repeat the packet, so that its time on the way is not the path's.
func (p packet) repaired() bool { return p.bits()&repairedBit != 0 }
func (p packet) markRepaired()  { binary.BigEndian.PutUint16(p, p.bits()|repairedBit) }

// relays counts those that have forwarded the packet. It is the hop limit.
func (p packet) relays() int { return int(p.bits() >> relaysShift) }
func (p packet) addRelay()   { binary.BigEndian.PutUint16(p, p.bits()+1<<relaysShift) }

func (p packet) payload() []byte {
	if p.kind() == toList {
		return p[headerBytes+idBytes*int(p.target()):]
	}
	return p[headerBytes:]
}

func (p packet) list() (list []reach.ID) {
	for id := range slices.Chunk(p[headerBytes:headerBytes+idBytes*int(p.target())], idBytes) {
		list = append(list, reach.ID(binary.BigEndian.Uint32(id)))
	}
	return list
}

// withList returns a copy of a packet for some destinations.
func (p packet) withList(list []reach.ID) packet {
	ids := make([]byte, 0, idBytes*len(list))
	for _, id := range list {
		ids = binary.BigEndian.AppendUint32(ids, uint32(id))
	}
	copied := newPacket(toList, 0, p.origin(), uint32(len(list)), ids, p.payload())
	copy(copied, p[:2])
	return copied
}
