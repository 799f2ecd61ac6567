package radio

import (
	"fmt"
	"net/netip"
	"syscall"

	"sidecast/internal/udp"
)

// Hosts is one machine with an interface on each of several channels, whose Airs NewChannel made with
// different numbers. It is a udp.Network. It forwards nothing from one channel to another.
type Hosts []*Host

// Interfaces implements udp.Network.
func (hosts Hosts) Interfaces() ([]udp.Interface, error) {
	all := make([]udp.Interface, len(hosts))
	for i, h := range hosts {
		all[i] = h.describe()
	}
	return all, nil
}

// Listen implements udp.Network.
func (hosts Hosts) Listen(iface udp.Interface, local netip.AddrPort) (udp.Socket, error) {
	h, err := hosts.find(iface)
	if err != nil {
		return nil, err
	}
	return h.Listen(iface, local)
}

// Join implements udp.Network.
func (hosts Hosts) Join(iface udp.Interface, group netip.AddrPort) (udp.Socket, error) {
	h, err := hosts.find(iface)
	if err != nil {
		return nil, err
	}
	return h.Join(iface, group)
}

func (hosts Hosts) find(iface udp.Interface) (*Host, error) {
	for _, h := range hosts {
		if h.air.interfaceName == iface.Name {
			return h, nil
		}
	}
	return nil, fmt.Errorf("interface %q: %w", iface.Name, syscall.ENODEV)
}
