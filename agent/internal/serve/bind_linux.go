package serve

import (
	"cmp"
	"syscall"
)

// bindAhead lets a socket of either IP version take an address that the machine does not have yet.
var bindAhead = func(_, _ string, socket syscall.RawConn) (err error) {
	failure := socket.Control(func(fd uintptr) {
		err = syscall.SetsockoptInt(int(fd), syscall.SOL_IP, syscall.IP_FREEBIND, 1)
	})
	return cmp.Or(failure, err)
}
