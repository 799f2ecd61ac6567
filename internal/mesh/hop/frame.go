// Package hop is the link between two neighbours that relay for each other. It authenticates and encrypts each
// frame under a key of the pair's own, refuses replays, and repeats what is lost (selective-repeat ARQ).
// Messages are handed on as they arrive, so a loss delays no other.
//
// A Link is a pure state machine: it takes the time, and starts no timer. docs/relaying.md gives the format.
package hop

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/ecdh"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"sidecast/internal/udp"
)

// The first octets. Each kind of frame has its own counter.
const (
	dataFormat   = 0x12
	ackFormat    = 0x13
	helloFormat  = 0x14
	fanOutFormat = 0x15
)

const (
	clearBytes = 1 + 4 // format and counter
	tagBytes   = 12
	// Overhead is what a frame adds to a message.
	Overhead = clearBytes + 1 + tagBytes
	// MaxWhole is the longest message that takes one frame.
	MaxWhole = udp.MaxPayload - Overhead
	// MaxMessage is the longest of all.
	MaxMessage   = maxFragments * MaxWhole
	maxFragments = 4
)

// The flags, which are the first octet of every frame's plaintext.
const (
	// flagPoll asks for an acknowledgement at once.
	flagPoll = 1 << iota
	// flagMore and flagRest mark the fragments of a message: all but the last, and all but the first.
	flagMore
	flagRest
	// flagProbe marks padding, which is timed and dropped. With flagRest, it left straight after another.
	flagProbe
)

// IsFrame reports whether a datagram claims to be one of this package's.
func IsFrame(datagram []byte) bool {
	return len(datagram) >= Overhead && datagram[0] >= dataFormat && datagram[0] <= fanOutFormat
}

// Public is an X25519 public key.
type Public [32]byte

// Secret is one end's ephemeral key for one link.
type Secret struct{ key *ecdh.PrivateKey }

// NewSecret draws a key.
func NewSecret() *Secret {
	key, _ := ecdh.X25519().GenerateKey(rand.Reader) // it never fails
	return &Secret{key}
}

// Public is what the other end needs. It must reach it under this member's signature.
func (s *Secret) Public() Public { return Public(s.key.PublicKey().Bytes()) }

// Open returns this end of a link. A secret must open no second link with the same key of the other end's.
func (s *Secret) Open(theirs Public) (*Link, bool) {
	public, _ := ecdh.X25519().NewPublicKey(theirs[:]) // only a wrong size fails
	shared, err := s.key.ECDH(public)
	ours := s.Public()
	if err != nil || ours == theirs {
		return nil, false
	}
	const label = "sidecast hop 1"
	return &Link{
		sealer: newCipher(shared, slices.Concat(ours[:], theirs[:]), label),
		opener: newCipher(shared, slices.Concat(theirs[:], ours[:]), label),
	}, true
}

// frameCipher protects one direction.
type frameCipher struct {
	aead  cipher.AEAD
	nonce [12]byte
}

func newCipher(secret, salt []byte, label string) frameCipher {
	// These calls fail only for wrong sizes, and the sizes are constants.
	key, _ := hkdf.Key(sha256.New, secret, salt, label, 32)
	block, _ := aes.NewCipher(key)
	aead, _ := cipher.NewGCMWithTagSize(block, tagBytes)
	return frameCipher{aead: aead}
}

// seal writes a frame into buffer. The format and the counter are the nonce, so a pair of them must
// always be given the same contents.
func (c *frameCipher) seal(buffer []byte, format byte, counter uint32, flags byte, body []byte) []byte {
	frame := binary.BigEndian.AppendUint32(append(buffer[:0], format), counter)
	copy(c.nonce[:], frame)
	frame = append(append(frame, flags), body...)
	return c.aead.Seal(frame[:clearBytes], c.nonce[:], frame[clearBytes:], nil)
}

// open returns a frame's contents, in new memory.
func (c *frameCipher) open(frame []byte) (flags byte, body []byte, ok bool) {
	copy(c.nonce[:], frame[:clearBytes])
	plain, err := c.aead.Open(nil, c.nonce[:], frame[clearBytes:], nil)
	if err != nil {
		return 0, nil, false
	}
	return plain[0], plain[1:], true
}

// Batch collects frames in buffers that it reuses.
type Batch struct {
	Frames  [][]byte
	buffers [][]byte
}

// Reset empties the batch.
func (b *Batch) Reset() { b.Frames = b.Frames[:0] }

func (b *Batch) add(c *frameCipher, format byte, counter uint32, flags byte, body []byte) {
	if len(b.Frames) == len(b.buffers) {
		b.buffers = append(b.buffers, make([]byte, udp.MaxPayload))
	}
	b.Frames = append(b.Frames, c.seal(b.buffers[len(b.Frames)], format, counter, flags, body))
}
