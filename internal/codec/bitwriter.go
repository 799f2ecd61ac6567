package codec

import "math/bits"

// BitWriter builds one NAL unit. The zero value is empty.
type BitWriter struct {
	data []byte
	free int // unused bits in the last byte
}

// Bytes appends whole bytes, after filling the last with zeros.
func (w *BitWriter) Bytes(values ...byte) { w.data, w.free = append(w.data, values...), 0 }

// Bits appends the low bits of a value.
func (w *BitWriter) Bits(width, value int) {
	for i := width - 1; i >= 0; i-- {
		if w.free == 0 {
			w.data, w.free = append(w.data, 0), 8
		}
		w.free--
		w.data[len(w.data)-1] |= byte(value>>i&1) << w.free
	}
}

// Unsigned appends Exp-Golomb codes.
func (w *BitWriter) Unsigned(values ...int) {
	for _, value := range values {
		w.Bits(2*bits.Len(uint(value+1))-1, value+1)
	}
}

// Unit adds the stop bit, and returns the unit with emulation prevention.
func (w *BitWriter) Unit() []byte {
	w.Bits(1, 1)
	unit, zeros := make([]byte, 0, len(w.data)), 0
	for _, octet := range w.data {
		if zeros == 2 && octet <= 3 {
			unit, zeros = append(unit, 3), 0
		}
		unit = append(unit, octet)
		zeros++
		if octet != 0 {
			zeros = 0
		}
	}
	return unit
}
