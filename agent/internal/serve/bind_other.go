//go:build !linux

package serve

import "syscall"

// bindAhead is nil, because only Linux can bind an address that it does not have yet.
var bindAhead func(network, address string, socket syscall.RawConn) error
