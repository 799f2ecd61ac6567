package wire

import (
	"crypto/rand"
	"encoding/binary"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"
	"github.com/pion/srtp/v3"

	"sidecast/internal/udp"
)

const masterKeySize = 16

// Key is an SRTP master key followed by its salt.
type Key [masterKeySize + 12]byte

// NewKey returns a random key.
func NewKey() (k Key) {
	_, _ = rand.Read(k[:]) // it never fails
	return k
}

// Kind is what a datagram claims to be.
type Kind uint8

// The kinds of datagram.
const (
	Foreign Kind = iota
	KindPacket
	KindStatus
	KindReport
)

// Classify says what a datagram would be to the transmission with the given SSRC. It reads a few
// bytes and authenticates nothing. A receiver's SSRC shares only its top octet with the sender's.
func Classify(d []byte, ssrc uint32) Kind {
	if len(d) < HeaderSize || len(d) > udp.MaxPayload {
		return Foreign
	}
	if d[1] != byte(rtcp.TypeApplicationDefined) {
		if binary.BigEndian.Uint32(d[8:])&^RepairStream == ssrc {
			return KindPacket
		}
		return Foreign
	}
	switch from := binary.BigEndian.Uint32(d[4:]); {
	case d[0] == 0x80|statusSubtype && from == ssrc:
		return KindStatus
	case d[0] == 0x80|reportSubtype && from>>24 == ssrc>>24:
		return KindReport
	}
	return Foreign
}

// Codec encodes, encrypts, decrypts and decodes for one end of one transmission. It does not detect
// replays: its users know better which packets they still want. It is not safe for concurrent use.
type Codec struct {
	ssrc       uint32
	seal, open *srtp.Context
	index      uint32 // of the last control message sealed

	header  rtp.Header
	control rtcp.Header
	place   [11]byte
	times   [16]byte
	counts  [6]byte
	scratch [udp.MaxPayload]byte
}

// NewCodec returns a codec whose control messages are numbered from after index.
func NewCodec(key Key, ssrc, index uint32) *Codec {
	c := &Codec{ssrc: ssrc, index: index}
	c.Rekey(key)
	return c
}

// Rekey forgets the old key. All numbering goes on.
func (c *Codec) Rekey(key Key) {
	context := func() *srtp.Context {
		ctx, err := srtp.CreateContext(key[:masterKeySize], key[masterKeySize:], srtp.ProtectionProfileAeadAes128Gcm)
		if err != nil {
			panic(err) // only a key of the wrong size fails
		}
		return ctx
	}
	c.seal, c.open = context(), context()
}

// Seal encrypts a finished packet into buf. Sealing a packet again gives the same datagram, so a
// packet must never change once sealed: that would reuse a nonce.
func (c *Codec) Seal(buf []byte, p *Packet) []byte {
	c.seal.SetROC(c.ssrc+uint32(p.Stream), uint32(p.Sequence>>16))
	datagram, _ := c.seal.EncryptRTP(buf, p.plain(), &c.header) // Finish wrote a sound header
	return datagram
}

// Open authenticates and decrypts a datagram of KindPacket into p. The rollover counter comes from
// the packet itself, so joining late and returning from an outage need no guess.
func (c *Codec) Open(p *Packet, datagram []byte) error {
	if err := c.parse(p, datagram); err != nil {
		return err
	}
	c.open.SetROC(c.header.SSRC, uint32(p.Sequence>>16))
	plain, err := c.open.DecryptRTP(p.buf[lengthSize:], datagram, &c.header)
	if err != nil {
		return err
	}
	p.setEnd(lengthSize + len(plain))
	return nil
}

// controlName names the RTCP APP packets and gives their version.
var controlName = [4]byte{'S', 'C', 'M', '0' + Version}

const controlHeaderSize = 12

func (c *Codec) beginControl(subtype byte, ssrc uint32) []byte {
	b := append(c.scratch[:0], 0x80|subtype, byte(rtcp.TypeApplicationDefined), 0, 0)
	return append(binary.BigEndian.AppendUint32(b, ssrc), controlName[:]...)
}

func (c *Codec) sealControl(buf, plain []byte) []byte {
	plain = append(plain, make([]byte, -len(plain)&3)...)
	binary.BigEndian.PutUint16(plain[2:], uint16(len(plain)/4-1))
	c.seal.SetIndex(binary.BigEndian.Uint32(plain[4:]), c.index)
	datagram, err := c.seal.EncryptRTCP(buf, plain, &c.control)
	if err != nil {
		return buf[:0] // the index has run out, after at least 2^30 messages
	}
	c.index++
	return datagram
}

// openControl returns the body of a control message and its SRTCP index.
func (c *Codec) openControl(datagram []byte) (body []byte, index uint32, err error) {
	plain, err := c.open.DecryptRTCP(c.scratch[:], datagram, &c.control)
	if err != nil {
		return nil, 0, err
	}
	if len(plain) < controlHeaderSize || [4]byte(plain[8:]) != controlName {
		return nil, 0, ErrMalformed
	}
	return plain[controlHeaderSize:], binary.BigEndian.Uint32(datagram[len(datagram)-4:]) &^ (1 << 31), nil
}
