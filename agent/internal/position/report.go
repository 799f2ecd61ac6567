// Package position shares a node's place with the members of its groups, and keeps theirs. Sender and Table are
// pure state machines: they take the node's uptime, and read no clock.
package position

import (
	"encoding/binary"
	"math"
	"time"

	"sidecast/internal/geo"
)

// Report is the payload of a sealed datagram of kind seal.Position. docs/protocol.md gives its format.
type Report struct {
	geo.Fix
	// Age is that of the fix when the report was made.
	Age time.Duration
	// Moving means that the sender takes a moving member's share of the budget.
	Moving bool
	// Next is when the next report is due for those that hear its multicast, and NextCopy for the others.
	Next, NextCopy time.Duration
	// Retell asks the group to retell this position, and Others are those that the sender retells.
	Retell bool
	Others []Retold
}

const (
	tick = 100 * time.Millisecond
	// maxTicks is about three years, which keeps a peer's durations from overflowing.
	maxTicks = 1 << 30
	// perDegree gives about a centimetre.
	perDegree = 1e7
)

// The flags. The optional numbers have the bits from firstNumber up.
const (
	flagMoving = 1 << iota
	flagCentre
	firstNumber
	flagRetell = 1 << 9
	flagOthers = 1 << 10
)

// number is an optional field, which travels as a count of 1/scale.
type number struct {
	value **float64
	scale float64
}

func (r *Report) numbers() []number {
	return []number{
		{&r.Alt, 100}, {&r.Heading, 100}, {&r.Speed, 10}, {&r.Accuracy, 10}, {&r.HAE, 100},
		{&r.Look.Bearing, 10}, {&r.Look.FOV, 10},
	}
}

// Marshal encodes a report whose fix is clean.
func (r Report) Marshal() []byte {
	body := appendPoint(nil, r.Point)
	teller := (&reader{rest: body}).point() // as the receiver will have it
	for _, d := range []time.Duration{r.Age, r.Next, r.NextCopy} {
		body = binary.AppendUvarint(body, uint64(min(max(d, 0)/tick, maxTicks)))
	}
	if r.Look.Centre != nil {
		body = appendPoint(body, *r.Look.Centre)
	}
	flags, body := appendNumbers(body, r.numbers())
	if len(r.Others) > 0 {
		body = append(body, byte(len(r.Others)))
	}
	for _, other := range r.Others {
		body = other.append(body, teller)
	}
	for flag, set := range map[uint64]bool{
		flagMoving: r.Moving, flagCentre: r.Look.Centre != nil, flagRetell: r.Retell, flagOthers: len(r.Others) > 0,
	} {
		if set {
			flags |= flag
		}
	}
	return append(binary.AppendUvarint(nil, flags), body...)
}

func appendNumbers(b []byte, numbers []number) (flags uint64, _ []byte) {
	for i, n := range numbers {
		if *n.value != nil {
			flags, b = flags|firstNumber<<i, binary.AppendVarint(b, int64(math.Round(**n.value*n.scale)))
		}
	}
	return flags, b
}

func appendPoint(b []byte, p geo.Point) []byte {
	b = binary.BigEndian.AppendUint32(b, uint32(int32(math.Round(p.Lat*perDegree))))
	return binary.BigEndian.AppendUint32(b, uint32(int32(math.Round(p.Lon*perDegree))))
}

// Parse decodes a report, and ignores the flags and the bytes that a later release may add.
func Parse(data []byte) (r Report, ok bool) {
	in := reader{rest: data}
	flags := read(&in, binary.Uvarint)
	r.Moving, r.Retell, r.Point = flags&flagMoving != 0, flags&flagRetell != 0, in.point()
	for _, d := range []*time.Duration{&r.Age, &r.Next, &r.NextCopy} {
		*d = time.Duration(min(read(&in, binary.Uvarint), maxTicks)) * tick
	}
	if flags&flagCentre != 0 {
		r.Look.Centre = new(in.point())
	}
	in.numbers(flags, r.numbers())
	if flags&flagOthers != 0 {
		for range min(read(&in, binary.Uvarint), maxRetold) {
			if other, ok := in.retold(r.Point); ok {
				r.Others = append(r.Others, other)
			}
		}
	}
	r.Fix, ok = r.Clean()
	return r, ok && !in.short
}

type reader struct {
	rest  []byte
	short bool
}

func read[T any](in *reader, decode func([]byte) (T, int)) T {
	value, n := decode(in.rest)
	in.rest, in.short = in.rest[max(n, 0):], in.short || n <= 0
	return value
}

func (in *reader) uint32() uint32 {
	return read(in, func(b []byte) (uint32, int) {
		if len(b) < 4 {
			return 0, 0
		}
		return binary.BigEndian.Uint32(b), 4
	})
}

func (in *reader) point() geo.Point {
	return geo.Point{Lat: float64(int32(in.uint32())) / perDegree, Lon: float64(int32(in.uint32())) / perDegree}
}

func (in *reader) numbers(flags uint64, numbers []number) {
	for i, n := range numbers {
		if flags&(firstNumber<<i) != 0 {
			*n.value = new(float64(read(in, binary.Varint)) / n.scale)
		}
	}
}
