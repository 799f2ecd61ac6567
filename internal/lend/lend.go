// Package lend lets a stream's one reader spare it an allocation for each frame, and has the arena
// that a live video needs for that.
package lend

import "sidecast/media"

// Lender is a stream that can reuse its memory.
type Lender interface {
	// Lend promises that the reader is done with each frame before it asks for the next, and that
	// its inline handler keeps none.
	Lend()
}

// Borrow makes that promise to a stream, if it has a use for it. Only the stream's reader calls it.
func Borrow(stream media.Stream) {
	if lender, ok := stream.(Lender); ok {
		lender.Lend()
	}
}
