package mp4

import (
	"encoding/binary"
	"iter"
)

// fields reads big-endian numbers. Past the end it yields zeros and sets short, so that a parser
// checks once.
type fields struct {
	data  []byte
	short bool
}

func (f *fields) bytes(n int) []byte {
	if n < 0 || n > len(f.data) {
		f.data, f.short = nil, true
		return nil
	}
	taken := f.data[:n:n]
	f.data = f.data[n:]
	return taken
}

// number reads n bytes. Only a number of eight bytes can be negative.
func (f *fields) number(n int) (value int64) {
	for _, b := range f.bytes(n) {
		value = value<<8 | int64(b)
	}
	return value
}

// numberIf reads four bytes if they are present, and otherwise returns the fallback.
func (f *fields) numberIf(present bool, fallback int64) int64 {
	if present {
		return f.number(4)
	}
	return fallback
}

// full opens a box that starts with a version and flags. Width is the size of its times.
func full(body []byte) (f *fields, width int, flags int64) {
	f, width = &fields{data: body}, 4
	if f.number(1) == 1 {
		width = 8
	}
	return f, width, f.number(3)
}

// table opens a box that holds a count and then rows.
func table(body []byte) *fields {
	f := &fields{data: body}
	f.bytes(8)
	return f
}

// boxes yields the name and body of each box in data.
func boxes(data []byte) iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) {
		for len(data) >= 8 {
			size, start := uint64(binary.BigEndian.Uint32(data)), uint64(8)
			if size == 1 && len(data) >= 16 {
				size, start = binary.BigEndian.Uint64(data[8:]), 16
			}
			if size < start || size > uint64(len(data)) || !yield(string(data[4:8]), data[start:size]) {
				return
			}
			data = data[size:]
		}
	}
}

// find returns the body of the first box along a path, or nil.
func find(data []byte, path ...string) []byte {
	if len(path) == 0 {
		return data
	}
	for name, body := range boxes(data) {
		if name == path[0] {
			return find(body, path[1:]...)
		}
	}
	return nil
}
