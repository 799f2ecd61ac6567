// Package rawread reads a camera's pipe or connection without telling the scheduler of each system call.
// An ordinary read wakes the runtime's monitor thread, which then polls every 20 µs until the process is
// idle again, for every picture.
package rawread

import (
	"io"
	"syscall"
	"time"
)

// Source is a file or a connection.
type Source interface {
	io.Reader
	syscall.Conn
	SetReadDeadline(time.Time) error
}

// From returns a reader of s, which is s itself unless its reads are known never to block. It clears any
// read deadline. The reader is not safe for concurrent use.
func From(s Source) io.Reader {
	// Only a descriptor that the poller took accepts a deadline.
	if conn, err := s.SyscallConn(); err == nil && s.SetReadDeadline(time.Time{}) == nil {
		return newReader(s, conn)
	}
	return s
}
