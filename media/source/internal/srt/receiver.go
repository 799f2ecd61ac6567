package srt

import (
	"slices"
	"time"

	"github.com/datarhei/gosrt/circular"
	"github.com/datarhei/gosrt/crypto"
	"github.com/datarhei/gosrt/packet"
)

const (
	ackInterval       = 10 * time.Millisecond
	keepAliveInterval = 500 * time.Millisecond
	minNAKInterval    = 20 * time.Millisecond
	// maxNAKRanges keeps a loss report within one datagram.
	maxNAKRanges = 128
)

// agreement is what a handshake has settled.
type agreement struct {
	own, peer  uint32 // socket IDs
	first      circular.Number
	latency    time.Duration
	keys       crypto.Crypto // nil without a passphrase
	passphrase string
}

// receiver is a connection's state machine. Its times are since the handshake.
type receiver struct {
	agreement
	// send takes each datagram for the peer. deliver takes each payload in order, and nil where some are lost.
	send, deliver func([]byte)

	next  circular.Number // the first packet that has not been delivered
	held  []slot          // from that one on
	heard time.Duration
	ended bool

	ackNumber         uint32
	acks              [64]sentACK // the latest, by number
	confirmed         circular.Number
	ackedAt, nakedAt  time.Duration
	rtt, rttVariation time.Duration
	measured          bool
}

type slot struct {
	payload []byte // nil while it is missing
	since   time.Duration
}

type sentACK struct {
	number uint32
	upTo   circular.Number
	at     time.Duration
}

func newReceiver(a agreement, send, deliver func([]byte)) *receiver {
	return &receiver{agreement: a, send: send, deliver: deliver, next: a.first, confirmed: a.first, rtt: minNAKInterval}
}

func (r *receiver) control(now time.Duration, head packet.PacketHeader, body packet.CIF) {
	head.Timestamp, head.DestinationSocketId = uint32(now.Microseconds()), r.peer
	r.send(control(head, body))
}

// receive takes a packet from the peer's address.
func (r *receiver) receive(now time.Duration, p packet.Packet) {
	head := p.Header()
	if head.DestinationSocketId != r.own {
		return
	}
	r.heard = now
	switch {
	case !head.IsControlPacket:
		r.data(now, p)
	case head.ControlType == packet.CTRLTYPE_SHUTDOWN:
		r.finish()
	case head.ControlType == packet.CTRLTYPE_ACKACK:
		r.confirm(now, head.TypeSpecific)
	case head.ControlType == packet.CTRLTYPE_USER && head.SubType == packet.EXTTYPE_KMREQ && r.keys != nil:
		var material packet.CIFKeyMaterialExtension
		if p.UnmarshalCIF(&material) == nil && r.keys.UnmarshalKM(&material, r.passphrase) == nil {
			r.control(now, packet.PacketHeader{ControlType: packet.CTRLTYPE_USER, SubType: packet.EXTTYPE_KMRSP}, &material)
		}
	}
}

func (r *receiver) data(now time.Duration, p packet.Packet) {
	head, payload := p.Header(), append([]byte{}, p.Data()...)
	number := head.PacketSequenceNumber
	if number.Lt(r.next) || head.MessageNumber == 0 { // a repeat, or a packet filter's
		return
	}
	if r.keys != nil && r.keys.EncryptOrDecryptPayload(payload, head.KeyBaseEncryptionFlag, number.Val()) != nil {
		return // it is not encrypted
	}
	if number.Distance(r.next) >= window {
		r.release(len(r.held))
		r.deliver(nil)
		r.next = number
	}
	at := int(number.Distance(r.next))
	if at > len(r.held) {
		r.nak(now, []circular.Number{r.next.Add(uint32(len(r.held))), number.Dec()})
	}
	for len(r.held) <= at {
		r.held = append(r.held, slot{since: now})
	}
	r.held[at].payload = payload
	r.releaseDue(now)
}

// releaseDue delivers as far as the first packet that is missing and still awaited.
func (r *receiver) releaseDue(now time.Duration) {
	count := slices.IndexFunc(r.held, func(s slot) bool { return s.payload == nil && now-s.since < r.latency })
	if count < 0 {
		count = len(r.held)
	}
	r.release(count)
}

func (r *receiver) release(count int) {
	for i, s := range r.held[:count] {
		if s.payload != nil || i == 0 || r.held[i-1].payload != nil {
			r.deliver(s.payload)
		}
	}
	r.held, r.next = slices.Delete(r.held, 0, count), r.next.Add(uint32(count))
}

// finish delivers all that is held.
func (r *receiver) finish() {
	r.release(len(r.held))
	r.ended = true
}

// confirm takes an ACKACK, which gives the round-trip time (4.10).
func (r *receiver) confirm(now time.Duration, number uint32) {
	ack := r.acks[number%uint32(len(r.acks))]
	if ack.number != number || number == 0 {
		return
	}
	if ack.upTo.Gt(r.confirmed) {
		r.confirmed = ack.upTo
	}
	sample := now - ack.at
	if !r.measured {
		r.rtt, r.measured = sample, true
	}
	r.rttVariation = (3*r.rttVariation + (r.rtt - sample).Abs()) / 4
	r.rtt = (7*r.rtt + sample) / 8
}

// tick does what is due, and returns when to call it next.
func (r *receiver) tick(now time.Duration) time.Duration {
	r.releaseDue(now)
	if len(r.held) > 0 && now-r.nakedAt >= max((r.rtt+4*r.rttVariation)/2, minNAKInterval) {
		r.nakedAt = now
		r.nak(now, r.missing())
	}
	interval := keepAliveInterval
	if !r.confirmed.Equals(r.next) {
		interval = ackInterval
	}
	if now-r.ackedAt >= interval {
		r.ack(now)
	}
	if len(r.held) > 0 {
		return now + ackInterval
	}
	return r.ackedAt + interval
}

// missing lists the first and last number of each gap.
func (r *receiver) missing() (ranges []circular.Number) {
	for i, s := range r.held {
		switch number := r.next.Add(uint32(i)); {
		case s.payload != nil:
		case i > 0 && r.held[i-1].payload == nil:
			ranges[len(ranges)-1] = number
		case len(ranges) == 2*maxNAKRanges:
			return ranges
		default:
			ranges = append(ranges, number, number)
		}
	}
	return ranges
}

func (r *receiver) nak(now time.Duration, ranges []circular.Number) {
	r.control(now, packet.PacketHeader{ControlType: packet.CTRLTYPE_NAK}, &packet.CIFNAK{LostPacketSequenceNumber: ranges})
}

// ack also keeps an idle connection alive.
func (r *receiver) ack(now time.Duration) {
	r.ackNumber, r.ackedAt = r.ackNumber%packet.MAX_SEQUENCENUMBER+1, now
	r.acks[r.ackNumber%uint32(len(r.acks))] = sentACK{r.ackNumber, r.next, now}
	r.control(now, packet.PacketHeader{ControlType: packet.CTRLTYPE_ACK, TypeSpecific: r.ackNumber}, &packet.CIFACK{
		IsSmall: true, LastACKPacketSequenceNumber: r.next, AvailableBufferSize: window,
		RTT: uint32(r.rtt.Microseconds()), RTTVar: uint32(r.rttVariation.Microseconds()),
	})
}
