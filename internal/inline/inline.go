// Package inline lets a stream's writer do its reader's work. Waking the reader's goroutine for each
// frame also wakes a second thread, which costs about as much as sending a small picture.
package inline

import "sidecast/media"

// Handler does with a frame what the reader would, or reports false to have Next return it instead.
// It must neither wait nor call the stream.
type Handler = func(*media.Frame) (handled bool)

// Stream is a stream that can hand frames over on its writer's goroutine.
type Stream interface {
	// Inline has frames offered to the handler while Next waits. The handler therefore sees them in
	// order, and never runs at the same time as the stream's reader.
	Inline(handle Handler)
}

// Offer gives a stream a handler, if it has a use for one. Only the stream's reader calls it.
func Offer(stream media.Stream, handle Handler) {
	if s, ok := stream.(Stream); ok {
		s.Inline(handle)
	}
}
