//go:build !linux

package rawread

import (
	"io"
	"syscall"
)

func newReader(s Source, _ syscall.RawConn) io.Reader { return s }
