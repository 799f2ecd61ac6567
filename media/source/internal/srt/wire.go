// Package srt receives a live stream by SRT (draft-sharabayko-srt-01), as caller or listener.
//
// gosrt reads and writes the packets and does the cryptography. The connection is made here, because that of its
// version a77b40bb4b76 panics on a handshake with a cut extension, leaks a goroutine at each call that gets no answer,
// drops what it holds when the sender finishes, and refuses libsrt before 1.4.1. This one also hands data on as soon as
// it is in order, and uses the latency only as the time for which a missing packet is awaited.
package srt

import (
	"bytes"
	"math/rand/v2"
	"time"

	"github.com/datarhei/gosrt/circular"
	"github.com/datarhei/gosrt/packet"
)

const (
	maxDatagram = 1500
	// window is how many packets may be in flight, or held behind one that is missing.
	window = 8192
	// inductionMagic marks a listener that has version 5 of the handshake.
	inductionMagic = 0x4a17
	// version is that of the libsrt whose features are claimed.
	version = 0x010401
)

// parse returns nil for what is no SRT packet.
func parse(datagram []byte) packet.Packet {
	p, err := packet.NewPacketFromData(nil, datagram)
	if err != nil || len(datagram) == 0 {
		return nil
	}
	return p
}

// handshakeOf returns nil for any other packet.
func handshakeOf(p packet.Packet) *packet.CIFHandshake {
	h, head := new(packet.CIFHandshake), p.Header()
	// A handshake is whole words. The library relies on that without checking.
	if !head.IsControlPacket || head.ControlType != packet.CTRLTYPE_HANDSHAKE || p.Len()%4 != 0 || p.UnmarshalCIF(h) != nil {
		return nil
	}
	return h
}

// control makes a control packet. One with no body gets a word of padding, as libsrt expects.
func control(head packet.PacketHeader, body packet.CIF) []byte {
	p := packet.NewPacket(nil)
	defer p.Decommission()
	head.IsControlPacket = true
	*p.Header() = head
	if body == nil || p.MarshalCIF(body) != nil {
		p.SetData(make([]byte, 4))
	}
	var datagram bytes.Buffer
	_ = p.Marshal(&datagram) // a buffer takes any write
	return datagram.Bytes()
}

func handshake(to uint32, h *packet.CIFHandshake) []byte {
	return control(packet.PacketHeader{ControlType: packet.CTRLTYPE_HANDSHAKE, DestinationSocketId: to}, h)
}

// features is the handshake's extension, for an end that only receives.
func features(latency time.Duration) *packet.CIFHandshakeExtension {
	return &packet.CIFHandshakeExtension{
		SRTVersion: version, RecvTSBPDDelay: uint16(latency.Milliseconds()), SendTSBPDDelay: uint16(latency.Milliseconds()),
		SRTFlags: packet.CIFHandshakeExtensionFlags{
			TSBPDSND: true, TSBPDRCV: true, CRYPT: true, TLPKTDROP: true, PERIODICNAK: true, REXMITFLG: true,
		},
	}
}

// agreedLatency is the longer of the two ends' wishes, within the limit.
func agreedLatency(own time.Duration, theirs *packet.CIFHandshakeExtension) time.Duration {
	return min(max(own, time.Duration(theirs.SendTSBPDDelay)*time.Millisecond), maxLatency)
}

func sequence(n uint32) circular.Number {
	return circular.New(n&packet.MAX_SEQUENCENUMBER, packet.MAX_SEQUENCENUMBER)
}

// newSocketID is never zero, and leaves clear the bit that marks a group.
func newSocketID() uint32 { return 1 + rand.Uint32N(1<<30-1) }
