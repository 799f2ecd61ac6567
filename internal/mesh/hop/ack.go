package hop

import (
	"encoding/binary"
	"math"
	"time"
)

const (
	// span is how far apart the counters of the frames in flight may be, and so the size of the replay window.
	span     = 1024
	ackBytes = 4 + 4 + 4 + 2 + 1 + 1
	gapUnit  = 10 * time.Microsecond
)

// ack is the body of an acknowledgement, which may be a poll too.
type ack struct {
	// next is the counter of its sender's next data frame.
	next uint32
	// top is one more than the highest counter that it knows of in the other direction. missing has a
	// bit for each before that, the latest first.
	top     uint32
	missing [span / 8]byte
	// echo is the counter of the last poll that it has had.
	echo uint32
	// gap is the spacing at which probes reach it, and loss the share of its own frames that are lost.
	gap  time.Duration
	loss float64
	// helloLoss is the share of the other end's hellos that it misses, or unknown. Its octet is a percentage
	// plus one, or zero.
	helloLoss float64
}

func (a *ack) append(body []byte) []byte {
	body = binary.BigEndian.AppendUint32(body, a.next)
	body = binary.BigEndian.AppendUint32(body, a.top)
	body = binary.BigEndian.AppendUint32(body, a.echo)
	body = binary.BigEndian.AppendUint16(body, uint16(min((a.gap+gapUnit-1)/gapUnit, math.MaxUint16)))
	end := len(a.missing)
	for end > 0 && a.missing[end-1] == 0 {
		end--
	}
	return append(append(body, byte(a.loss*math.MaxUint8), byte(max(100*a.helloLoss+1, 0))), a.missing[:end]...)
}

func parseAck(body []byte) (a ack, ok bool) {
	if len(body) < ackBytes || len(body) > ackBytes+len(a.missing) {
		return a, false
	}
	a.next, a.top = binary.BigEndian.Uint32(body), binary.BigEndian.Uint32(body[4:])
	a.echo, a.gap = binary.BigEndian.Uint32(body[8:]), time.Duration(binary.BigEndian.Uint16(body[12:]))*gapUnit
	a.loss, a.helloLoss = float64(body[14])/math.MaxUint8, unknown
	if body[15] > 0 {
		a.helloLoss = min(float64(body[15]-1)/100, 1)
	}
	copy(a.missing[:], body[ackBytes:])
	return a, true
}

// has reports whether a frame has arrived, or is too old to be taken.
func (a *ack) has(counter uint32) bool {
	back := a.top - 1 - counter
	return counter < a.top && (back >= span || a.missing[back/8]&(1<<(back%8)) == 0)
}
