// Package seal protects the datagrams of discovery and group call control. Each message is signed
// by its sender, then encrypted under a key that the team or one group shares. Opening a message
// proves who made it; whether it is fresh is for discovery to say.
//
// The framing is written by hand around the standard library's ciphers. DTLS and Noise protect a
// pair of hosts after a handshake, so cannot carry multicast. SRTP can, but any holder of its group
// key can forge another's packets.
package seal

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"sidecast/internal/team"
	"sidecast/internal/udp"
)

// format is the first octet of a sealed datagram. 0x10 to 0x1F are kept for its versions, which
// tells it from QUIC, RTP and the node's DNS-SD on a shared socket.
const format = 0x11

// The layout, from the outside in. A datagram is format, key tag, and under AES-GCM a part octet
// and a piece of the message. A message is a header, the payload and a signature.
const (
	tagBytes    = 4
	clearBytes  = 1 + tagBytes
	gcmBytes    = 12 + 16
	seqOffset   = len(team.Key{}) + 8   // after the sender and the session
	headerBytes = seqOffset + 4 + 6 + 1 // sequence, uptime, kind
	wholeBytes  = udp.MaxPayload - clearBytes - gcmBytes - 1
	pieceBytes  = wholeBytes - len(messageID{})
	maxPieces   = 6
)

// Sizes of payloads.
const (
	// MaxWhole is the largest that takes one datagram, to which sealing adds Overhead.
	MaxWhole = wholeBytes - headerBytes - ed25519.SignatureSize
	Overhead = udp.MaxPayload - MaxWhole
	// MaxPayload is the largest of all, which takes several datagrams.
	MaxPayload = maxPieces*pieceBytes - headerBytes - ed25519.SignatureSize
)

// IsSealed reports whether a datagram claims to be one of this package's.
func IsSealed(datagram []byte) bool { return len(datagram) > 0 && datagram[0]&0xF0 == format&0xF0 }

// Kind says what a payload is. Receivers ignore kinds that they do not know.
type Kind uint8

// The kinds of payload.
const (
	Discovery Kind = 1
	// CallControl is a MONP message to a group.
	CallControl Kind = 2
	// Grant carries new keys to a member that has missed a team update.
	Grant Kind = 3
	// Claims tells the team how much air a member's videos need.
	Claims Kind = 4
	// Routing carries routes, or the keys of a link, to neighbours.
	Routing Kind = 5
	// Position tells a group where its sender is.
	Position Kind = 6
	// AlertReport tells a group what its sender knows of an emergency alert.
	AlertReport Kind = 7
)

// Scope selects a key, and so who can read a message.
type Scope struct {
	// Group is empty for the whole team.
	Group string
	// Behind selects the team's key of so many epochs ago.
	Behind int
}

// Envelope is an opened message.
type Envelope struct {
	Scope
	Sender team.Key
	// Session is drawn at each start of the sender, Seq counts its messages, and Uptime is when it
	// made this one.
	Session uint64
	Seq     uint32
	Uptime  time.Duration
	Kind    Kind
	Payload []byte
	// From and Multicast say how it arrived. Nothing vouches for them.
	From      netip.AddrPort
	Multicast bool
}

type key struct {
	scope  Scope
	prefix [clearBytes]byte
	aead   cipher.AEAD
}

type keyring struct {
	credential *team.Credential
	keys       []key
}

// Sealer seals and opens one node's messages. It is safe for concurrent use.
type Sealer struct {
	session uint64
	seq     atomic.Uint32
	ring    atomic.Pointer[keyring]
	pieces  assembler
}

// New returns a sealer with a fresh session.
func New(credential *team.Credential) *Sealer {
	var session [8]byte
	_, _ = rand.Read(session[:])
	s := &Sealer{session: binary.BigEndian.Uint64(session[:])}
	s.Rekey(credential)
	return s
}

// Session is that of the sealer's messages.
func (s *Sealer) Session() uint64 { return s.session }

// Rekey changes to the keys of another epoch.
func (s *Sealer) Rekey(credential *team.Credential) {
	ring := &keyring{credential: credential}
	for _, group := range credential.GroupKeys {
		ring.keys = append(ring.keys, newKey(Scope{Group: group.Name}, group.Key))
	}
	for behind, secret := range credential.DiscoveryKeys {
		ring.keys = append(ring.keys, newKey(Scope{Behind: behind}, secret))
	}
	s.ring.Store(ring)
}

func newKey(scope Scope, secret team.Secret) key {
	// These calls fail only for wrong sizes, and the sizes are constants.
	material, _ := hkdf.Key(sha256.New, secret[:], nil, "sidecast datagram 1", 32+tagBytes)
	block, _ := aes.NewCipher(material[:32])
	aead, _ := cipher.NewGCMWithRandomNonce(block)
	return key{scope: scope, prefix: [clearBytes]byte(append([]byte{format}, material[32:]...)), aead: aead}
}

// signed is what a signature covers. The key's tag keeps a member of two groups from sealing
// another's message to one of them again for the other.
func (k *key) signed(message []byte) []byte {
	return slices.Concat([]byte("sidecast datagram\x00"), k.prefix[:], message)
}

// Seal returns the datagrams that carry a payload.
func (s *Sealer) Seal(scope Scope, kind Kind, uptime time.Duration, payload []byte) ([][]byte, error) {
	ring := s.ring.Load()
	i := slices.IndexFunc(ring.keys, func(k key) bool { return k.scope == scope })
	if i < 0 {
		return nil, fmt.Errorf("no key for %+v", scope)
	}
	if len(payload) > MaxPayload {
		return nil, fmt.Errorf("a payload of %d bytes is over the limit of %d", len(payload), MaxPayload)
	}
	k := &ring.keys[i]
	message := binary.BigEndian.AppendUint64(slices.Clone(ring.credential.Key[:]), s.session)
	message = binary.BigEndian.AppendUint32(message, s.seq.Add(1))
	message = append(message, binary.BigEndian.AppendUint64(nil, uint64(uptime.Milliseconds()))[2:]...)
	message = append(append(message, byte(kind)), payload...)
	message = append(message, ed25519.Sign(ring.credential.Signer, k.signed(message))...)

	var datagrams [][]byte
	for _, piece := range split(message) {
		datagrams = append(datagrams, k.aead.Seal(slices.Clone(k.prefix[:]), nil, piece, k.prefix[:]))
	}
	return datagrams, nil
}

// Open decrypts a datagram. It returns a message once all its pieces have come, unless this
// sealer made it. The signature, which costs far more than the rest, is left to Verify. The result
// shares no memory with the datagram.
func (s *Sealer) Open(datagram []byte) (Unverified, bool) {
	if len(datagram) <= clearBytes+gcmBytes {
		return Unverified{}, false
	}
	ring := s.ring.Load()
	for i := range ring.keys {
		k := &ring.keys[i]
		if k.prefix != [clearBytes]byte(datagram) {
			continue
		}
		piece, err := k.aead.Open(nil, nil, datagram[clearBytes:], k.prefix[:])
		if err != nil {
			continue
		}
		message := s.pieces.add(piece)
		whole := len(message) >= headerBytes+ed25519.SignatureSize
		if !whole || binary.BigEndian.Uint64(message[len(team.Key{}):]) == s.session {
			break
		}
		return Unverified{key: k, message: message}, true
	}
	return Unverified{}, false
}

// Unverified is a decrypted message whose signature has not been checked. It may be a replay.
type Unverified struct {
	key     *key
	message []byte
}

// Verify checks the sender's signature.
func (u Unverified) Verify() (Envelope, bool) {
	end := len(u.message) - ed25519.SignatureSize
	body, signature := u.message[:end], u.message[end:]
	sender := team.Key(body)
	if !ed25519.Verify(sender[:], u.key.signed(body), signature) {
		return Envelope{}, false
	}
	header := body[len(sender):headerBytes]
	return Envelope{
		Scope:   u.key.scope,
		Sender:  sender,
		Session: binary.BigEndian.Uint64(header),
		Seq:     binary.BigEndian.Uint32(header[8:]),
		Uptime:  time.Duration(binary.BigEndian.Uint64(header[10:])&(1<<48-1)) * time.Millisecond,
		Kind:    Kind(header[18]),
		Payload: body[headerBytes:],
	}, true
}
