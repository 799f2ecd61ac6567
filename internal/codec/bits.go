package codec

// bitReader reads a NAL unit's payload, leaving out emulation prevention bytes. Past the end it
// yields zeros and sets short, so that a parser checks once.
type bitReader struct {
	data    []byte
	current byte
	left    int // bits of current not yet read
	zeros   int // zero bytes just read
	short   bool
}

func (r *bitReader) flag() bool {
	if r.left == 0 {
		if r.zeros >= 2 && len(r.data) > 0 && r.data[0] == 3 {
			r.data, r.zeros = r.data[1:], 0
		}
		if len(r.data) == 0 {
			r.short = true
			return false
		}
		r.current, r.data, r.left = r.data[0], r.data[1:], 8
		r.zeros++
		if r.current != 0 {
			r.zeros = 0
		}
	}
	r.left--
	return r.current>>r.left&1 == 1
}

func (r *bitReader) bits(n int) int {
	value := 0
	for ; n > 0 && !r.short; n-- {
		value <<= 1
		if r.flag() {
			value |= 1
		}
	}
	return value
}

// unsigned reads an Exp-Golomb code. One too long for a 32-bit int counts as the end of the data.
func (r *bitReader) unsigned() int {
	zeros := 0
	for !r.flag() {
		zeros++
		if zeros > 30 || r.short {
			r.short = true
			return 0
		}
	}
	return 1<<zeros - 1 + r.bits(zeros)
}

func (r *bitReader) signed() int {
	code := r.unsigned()
	if code%2 == 0 {
		return -code / 2
	}
	return code/2 + 1
}
