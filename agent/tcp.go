package agent

import (
	"errors"
	"fmt"
	"net"
	"syscall"
)

// listenTCP opens the TCP address given to a flag, until the node closes.
func (n *Node) listenTCP(flag, address string) (*net.TCPListener, error) {
	listener, err := net.Listen("tcp", address)
	remedy := ""
	if errors.Is(err, syscall.EADDRNOTAVAIL) && bindAhead != nil {
		if n.config.WaitLink {
			n.log.Warn().Str("address", address).Msgf("this machine does not have the address of --%s yet; it is served once it does", flag)
			listener, err = (&net.ListenConfig{Control: bindAhead}).Listen(n.ctx, "tcp", address)
		} else {
			remedy = ", or add --wait-link if the address comes later"
		}
	}
	if err != nil {
		return nil, fmt.Errorf("cannot serve at %.60q (%w); give --%s a free IP:PORT of this machine, such as 127.0.0.1:8080%s", address, err, flag, remedy)
	}
	n.onClose(func() { _ = listener.Close() })
	return listener.(*net.TCPListener), nil
}
