//go:build !linux

package testnet

import (
	"errors"
	"net"
)

// ListenLoopback needs Linux's network namespaces.
func (Host) ListenLoopback(int) (*net.UDPConn, error) { return nil, errors.ErrUnsupported }
