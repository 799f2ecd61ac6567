package lend

import (
	"bytes"
	"slices"
	"unsafe"

	"sidecast/media"
)

const (
	// A chunk has at least minChunkBytes, and room for unitsPerChunk of the unit that began it, unless
	// that is over maxChunkBytes.
	minChunkBytes = 64 << 10
	maxChunkBytes = 1 << 20
	unitsPerChunk = 4
	// maxArenaBytes bounds the memory that an arena keeps track of. It forgets the oldest.
	maxArenaBytes = 16 << 20
)

// Arena holds the units of a live video, and uses their memory again a group of pictures later. That
// spares the page faults and collections of a heap that every picture passes through. A nil Arena
// allocates as usual. It is not safe for concurrent use.
type Arena struct {
	open []byte // the chunk that is being filled
	// used are the chunks that may be used again, oldest first, and free those that can be now.
	used, free [][]byte
	usedBytes  int
}

// ArenaUser is a reader that can put its pictures' units in an arena, in the order in which they come.
type ArenaUser interface{ UseArena(*Arena) }

// Clone returns a copy of a unit.
func (a *Arena) Clone(unit []byte) []byte {
	if a == nil {
		return bytes.Clone(unit)
	}
	if len(unit) > cap(a.open)-len(a.open) {
		a.grow(len(unit))
	}
	start := len(a.open)
	a.open = append(a.open, unit...)
	return slices.Clip(a.open[start:])
}

func (a *Arena) grow(size int) {
	if i := slices.IndexFunc(a.free, func(chunk []byte) bool { return cap(chunk) >= size }); i >= 0 {
		a.open, a.free = a.free[i], slices.Delete(a.free, i, i+1)
	} else {
		a.open = make([]byte, 0, max(minChunkBytes, min(unitsPerChunk*size, maxChunkBytes), size))
	}
	a.used, a.usedBytes = append(a.used, a.open), a.usedBytes+cap(a.open)
	for a.usedBytes > maxArenaBytes {
		a.forget(1)
	}
}

// Turn is called at each entry point. If the frames from the one before up to it have been released,
// their memory is used again. Otherwise it is left to the garbage collector.
func (a *Arena) Turn(entry *media.Frame, released bool) {
	first := slices.IndexFunc(a.used, func(chunk []byte) bool {
		return slices.ContainsFunc(entry.Units, func(unit []byte) bool { return holds(chunk, unit) })
	})
	switch {
	case !released:
		a.free = nil
		a.forget(len(a.used))
	case first > 0:
		a.free = slices.Clone(a.used[:first])
		a.forget(first)
	}
}

func (a *Arena) forget(chunks int) {
	for _, chunk := range a.used[:chunks] {
		a.usedBytes -= cap(chunk)
	}
	a.used = slices.Delete(a.used, 0, chunks)
}

func holds(chunk, unit []byte) bool {
	offset := uintptr(unsafe.Pointer(unsafe.SliceData(unit))) - uintptr(unsafe.Pointer(unsafe.SliceData(chunk)))
	return offset < uintptr(cap(chunk))
}
