package udp

import (
	"fmt"
	"net"
	"net/netip"
)

const (
	// socketBuffer is what each socket asks of the kernel in each direction. It may get less.
	socketBuffer = 4 << 20
	// maxDatagram holds any UDP payload, and any run of them that the kernel has coalesced.
	maxDatagram = 1 << 16
)

// host lists this machine's interfaces.
type host struct{}

func (host) Interfaces() ([]Interface, error) { return listInterfaces(net.Interfaces) }

func listInterfaces(ask func() ([]net.Interface, error)) ([]Interface, error) {
	all, err := ask()
	if err != nil {
		if list, err := listWithoutNetlink(); err == nil {
			return list, nil
		}
		return nil, fmt.Errorf("list network interfaces: %w", err)
	}
	list := make([]Interface, 0, len(all))
	for _, i := range all {
		addrs, err := i.Addrs()
		if err != nil {
			continue // it went away while we looked
		}
		iface := Interface{
			Name:         i.Name,
			Index:        i.Index,
			Up:           i.Flags&net.FlagUp != 0 && i.Flags&net.FlagRunning != 0,
			Loopback:     i.Flags&net.FlagLoopback != 0,
			PointToPoint: i.Flags&net.FlagPointToPoint != 0,
			// Linux's loopback carries IPv4 multicast although it lacks the flag.
			Multicast: i.Flags&(net.FlagMulticast|net.FlagLoopback) != 0,
		}
		for _, a := range addrs {
			if prefix, err := netip.ParsePrefix(a.String()); err == nil {
				iface.Addrs = append(iface.Addrs, prefix)
			}
		}
		list = append(list, iface)
	}
	return list, nil
}

func joinError(iface Interface, group netip.AddrPort, err error) error {
	if iface.Name == "" {
		return fmt.Errorf("join %s: %w", group, err)
	}
	return fmt.Errorf("join %s on %s: %w", group, iface.Name, err)
}

// canonical puts an address into the form that Packet.From promises.
func canonical(a netip.AddrPort, iface string) netip.AddrPort {
	addr := a.Addr().Unmap()
	if !addr.IsLinkLocalUnicast() {
		iface = ""
	}
	return netip.AddrPortFrom(addr.WithZone(iface), a.Port())
}
