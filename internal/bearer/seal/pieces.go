package seal

import (
	"crypto/ed25519"
	"slices"
	"sync"
)

// maxPartial is how many messages may be waiting for pieces. The oldest makes room.
const maxPartial = 64

// messageID joins the pieces of a message. It is the start of its signature.
type messageID [8]byte

// split cuts a message into pieces that each fit a datagram. A piece starts with its index and the
// last index, four bits each, and unless it is the only one, the message's ID.
func split(message []byte) [][]byte {
	if len(message) <= wholeBytes {
		return [][]byte{append([]byte{0}, message...)}
	}
	id := messageID(message[len(message)-ed25519.SignatureSize:])
	last := (len(message) - 1) / pieceBytes
	var pieces [][]byte
	for part := range slices.Chunk(message, pieceBytes) {
		pieces = append(pieces, slices.Concat([]byte{byte(len(pieces)<<4 | last)}, id[:], part))
	}
	return pieces
}

type partial struct {
	id    messageID
	parts [][]byte
}

type assembler struct {
	mu      sync.Mutex
	waiting []partial
}

// add returns the message that a piece completes, if it does.
func (a *assembler) add(piece []byte) []byte {
	index, last := int(piece[0]>>4), int(piece[0]&0x0F)
	if last == 0 {
		return piece[1:]
	}
	if index > last || last >= maxPieces || len(piece) <= 1+len(messageID{}) || len(piece) > 1+wholeBytes {
		return nil
	}
	id := messageID(piece[1:])
	a.mu.Lock()
	defer a.mu.Unlock()
	i := slices.IndexFunc(a.waiting, func(p partial) bool { return p.id == id && len(p.parts) == last+1 })
	if i < 0 {
		if len(a.waiting) == maxPartial {
			a.waiting = slices.Delete(a.waiting, 0, 1)
		}
		i = len(a.waiting)
		a.waiting = append(a.waiting, partial{id: id, parts: make([][]byte, last+1)})
	}
	parts := a.waiting[i].parts
	parts[index] = piece[1+len(id):]
	if slices.ContainsFunc(parts, func(part []byte) bool { return part == nil }) {
		return nil
	}
	a.waiting = slices.Delete(a.waiting, i, i+1)
	return slices.Concat(parts...)
}
