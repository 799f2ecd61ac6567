package pattern

import (
	"bufio"
	mathbits "math/bits"
)

// bits is a NAL unit being written.
type bits struct {
	data []byte
	// free is the number of unused bits in the last byte.
	free int
}

func (b *bits) put(width, value int) {
	for i := width - 1; i >= 0; i-- {
		if b.free == 0 {
			b.data, b.free = append(b.data, 0), 8
		}
		b.free--
		b.data[len(b.data)-1] |= byte(value>>i&1) << b.free
	}
}

// golomb writes unsigned Exp-Golomb codes.
func (b *bits) golomb(values ...int) {
	for _, value := range values {
		b.put(2*mathbits.Len(uint(value+1))-1, value+1)
	}
}

func (b *bits) align() { b.free = 0 }

// writeUnit ends a unit and writes it behind a start code, escaping whatever looks like one. Errors
// surface when out is flushed.
func writeUnit(out *bufio.Writer, b *bits) {
	b.put(1, 1)
	_, _ = out.WriteString("\x00\x00\x00\x01")
	zeros := 0
	for _, octet := range b.data {
		if zeros == 2 && octet <= 3 {
			_ = out.WriteByte(3)
			zeros = 0
		}
		_ = out.WriteByte(octet)
		if zeros++; octet != 0 {
			zeros = 0
		}
	}
}
