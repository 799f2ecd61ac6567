package mesh

import (
	"encoding/binary"
	"math"
	"slices"
	"time"

	"sidecast/internal/mesh/hop"
	"sidecast/internal/mesh/route"
	"sidecast/internal/reach"
)

// The types of message, by their first octet. A node ignores those that it does not know. A handshake is
// always signed. An update is signed or crosses a link, and the rest cross links.
const (
	typeUpdate = 1 + iota
	typeHandshake
	typeRequest
	typeJoin
	typeInvitation
	typeNACK
)

// update holds all of a node's routes.
type update struct {
	// version rises with each update of a run, so that one that was overtaken is ignored.
	version uint32
	digest  uint32
	// wakes is set if its sender has itself seen that not all hear all.
	wakes   bool
	entries []route.Entry
}

const updateHeaderBytes = 1 + 4 + 4 + 1

func (u *update) marshal() []byte {
	data := binary.BigEndian.AppendUint32([]byte{typeUpdate}, u.version)
	data = append(binary.BigEndian.AppendUint32(data, u.digest), octetOf(u.wakes))
	return route.AppendUpdate(data, u.entries)
}

func parseUpdate(data []byte, from reach.ID) (u update, ok bool) {
	if len(data) < updateHeaderBytes || data[0] != typeUpdate {
		return u, false
	}
	u.version, u.digest, u.wakes = binary.BigEndian.Uint32(data[1:]), binary.BigEndian.Uint32(data[5:]), data[9]&1 != 0
	u.entries, ok = route.ParseUpdate(data[updateHeaderBytes:], from)
	return u, ok
}

func octetOf(flag bool) byte {
	if flag {
		return 1
	}
	return 0
}

// handshake offers a link, or with theirs set, answers the offer of that key.
type handshake struct {
	to           reach.ID
	ours, theirs hop.Public
}

const handshakeBytes = 1 + idBytes + 2*len(hop.Public{})

func (h *handshake) marshal() []byte {
	return append(append(binary.BigEndian.AppendUint32([]byte{typeHandshake}, uint32(h.to)), h.ours[:]...), h.theirs[:]...)
}

func parseHandshake(data []byte) (h handshake, ok bool) {
	if len(data) < handshakeBytes || data[0] != typeHandshake {
		return h, false
	}
	h.to, h.ours = reach.ID(binary.BigEndian.Uint32(data[1:])), hop.Public(data[1+idBytes:])
	h.theirs = hop.Public(data[1+idBytes+len(h.ours):])
	return h, true
}

const requestBytes = 1 + idBytes + 2

func marshalRequest(r route.Request) []byte {
	return binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint32([]byte{typeRequest}, uint32(r.To)), uint16(r.Seqno))
}

func parseRequest(data []byte, from reach.ID) (route.Request, bool) {
	if len(data) < requestBytes || data[0] != typeRequest {
		return route.Request{}, false
	}
	to, seqno := binary.BigEndian.Uint32(data[1:]), binary.BigEndian.Uint16(data[5:])
	return route.Request{To: reach.ID(to), Via: from, Seqno: route.Seqno(seqno)}, true
}

// join makes its sender a child in a tree, keeps it one, or with leaves set, ends that.
type join struct {
	treeID
	leaves bool
	resume
}

// resume is where a child that had another parent wants to go on, if resumes is set.
type resume struct {
	resumes bool
	from    uint16
}

// treeMessageBytes are the type and the tree, with which each message about a tree begins.
const treeMessageBytes = 1 + idBytes + 4

func (id treeID) begin(messageType byte) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32([]byte{messageType}, uint32(id.source)), id.group)
}

func parseTreeID(data []byte) treeID {
	return treeID{reach.ID(binary.BigEndian.Uint32(data[1:])), binary.BigEndian.Uint32(data[5:])}
}

const joinBytes = treeMessageBytes + 1 + 2

func (j *join) marshal() []byte {
	data := append(j.begin(typeJoin), octetOf(j.leaves)|octetOf(j.resumes)<<1)
	return binary.BigEndian.AppendUint16(data, j.from)
}

func parseJoin(data []byte) (j join, ok bool) {
	if len(data) < joinBytes || data[0] != typeJoin {
		return j, false
	}
	j.treeID = parseTreeID(data)
	j.leaves, j.resumes, j.from = data[9]&1 != 0, data[9]&2 != 0, binary.BigEndian.Uint16(data[10:])
	return j, true
}

// invitation gives a child the key of its parent's fan-out, and says whether the frames after counter serve it.
type invitation struct {
	treeID
	served  bool
	counter uint32
	secret  [32]byte
}

const invitationBytes = treeMessageBytes + 1 + 4 + 32

func (m *invitation) marshal() []byte {
	data := append(m.begin(typeInvitation), octetOf(m.served))
	return append(binary.BigEndian.AppendUint32(data, m.counter), m.secret[:]...)
}

func parseInvitation(data []byte) (m invitation, ok bool) {
	if len(data) < invitationBytes || data[0] != typeInvitation {
		return m, false
	}
	return invitation{parseTreeID(data), data[9]&1 != 0, binary.BigEndian.Uint32(data[10:]), [32]byte(data[14:])}, true
}

// nack names the frames of a fan-out that a child has missed, in rising order, and the spacing at which it hears trains.
type nack struct {
	treeID
	gap  time.Duration
	runs []run
}

// run is so many frames, or with a count of zero, all from the first on.
type run struct {
	first uint32
	count uint16
}

const (
	nackHeaderBytes = treeMessageBytes + 2
	runBytes        = 4 + 2
	maxRuns         = 64
	gapUnit         = 10 * time.Microsecond
)

func (m *nack) marshal() []byte {
	data := binary.BigEndian.AppendUint16(m.begin(typeNACK), uint16(min((m.gap+gapUnit-1)/gapUnit, math.MaxUint16)))
	for _, r := range m.runs {
		data = binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint32(data, r.first), r.count)
	}
	return data
}

func parseNACK(data []byte) (m nack, ok bool) {
	size := len(data) - nackHeaderBytes
	if size < 0 || data[0] != typeNACK || size%runBytes != 0 || size > maxRuns*runBytes {
		return m, false
	}
	m.treeID, m.gap = parseTreeID(data), time.Duration(binary.BigEndian.Uint16(data[treeMessageBytes:]))*gapUnit
	for r := range slices.Chunk(data[nackHeaderBytes:], runBytes) {
		m.runs = append(m.runs, run{binary.BigEndian.Uint32(r), binary.BigEndian.Uint16(r[4:])})
	}
	return m, true
}
