package bearer

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"sidecast/internal/udp"
)

// Selection says which interfaces a node uses.
type Selection struct {
	// Names is empty for every interface that can carry multicast, except loopback and
	// point-to-point links such as VPNs.
	Names []string
	// Address, if valid, selects the one interface that has it, and works where interfaces cannot
	// be listed.
	Address netip.Addr
}

// Choice is an interface and the node's one address on it.
type Choice struct {
	Interface udp.Interface
	Prefix    netip.Prefix
}

// ErrDown marks the problem of a named interface that exists but is not up.
var ErrDown = errors.New("is down")

// Choose returns the interfaces that can be used now, and what is wrong with those that cannot.
func (s Selection) Choose(network udp.Network) (choices []Choice, problems []error) {
	interfaces, err := network.Interfaces()
	if err != nil && s.Address.IsValid() {
		// The address is then all that names the interface.
		prefix := netip.PrefixFrom(s.Address, 0)
		iface := udp.Interface{Name: s.Address.Zone(), Up: true, Multicast: true, Addrs: []netip.Prefix{prefix}}
		return []Choice{{iface, prefix}}, nil
	} else if err != nil {
		return nil, []error{fmt.Errorf("cannot list the interfaces (%w); give this node's IP address with --address", err)}
	}
	var usable []string
	for _, iface := range interfaces {
		named := slices.Contains(s.Names, iface.Name)
		prefix := s.address(iface)
		if iface.Up && prefix.IsValid() {
			usable = append(usable, iface.Name)
		}
		automatic := len(s.Names) == 0 && (s.Address.IsValid() || iface.Multicast && !iface.Loopback && !iface.PointToPoint)
		switch {
		case (named || automatic) && iface.Up && prefix.IsValid():
			choices = append(choices, Choice{iface, prefix})
		case named && !iface.Up:
			problems = append(problems, fmt.Errorf(`interface %s %w; `+
				`connect it or bring it up ("ip link set %[1]s up"), or wait for it with --wait-link`, iface.Name, ErrDown))
		case named && !s.Address.IsValid():
			problems = append(problems, fmt.Errorf(`interface %s has no address; `+
				`give it one, such as "ip addr add 169.254.7.1/16 dev %[1]s"`, iface.Name))
		}
	}
	for _, name := range s.Names {
		if !slices.ContainsFunc(interfaces, func(iface udp.Interface) bool { return iface.Name == name }) {
			problems = append(problems, fmt.Errorf("there is no interface %.40q; "+
				"plug it in, or name another with --iface (up now: %s)", name, listOrNone(usable)))
		}
	}
	switch {
	case len(choices) > 0 || len(problems) > 0:
	case s.Address.IsValid():
		problems = append(problems, fmt.Errorf("no interface that is up has the address %s; "+
			"connect it, or correct --address", s.Address))
	default:
		problems = append(problems, fmt.Errorf("no interface is up with an address and multicast; "+
			"connect one, or name one with --iface (up now: %s)", listOrNone(usable)))
	}
	return choices, problems
}

// address picks an interface's best address: IPv4 before IPv6, and link-local last in each.
func (s Selection) address(iface udp.Interface) (best netip.Prefix) {
	rank := func(p netip.Prefix) (rank int) {
		if p.Addr().Is6() {
			rank += 2
		}
		if p.Addr().IsLinkLocalUnicast() {
			rank++
		}
		return rank
	}
	for _, p := range iface.Addrs {
		if s.Address.IsValid() && p.Addr() != s.Address.WithZone("") {
			continue
		}
		if !best.IsValid() || rank(p) < rank(best) {
			best = p
		}
	}
	return best
}

func listOrNone(names []string) string {
	if len(names) == 0 {
		return "none"
	}
	return strings.Join(names, ", ")
}

// local is the address to bind, with the zone that an IPv6 link-local one needs.
func (c Choice) local(port uint16) netip.AddrPort {
	addr := c.Prefix.Addr()
	if addr.Is6() && addr.IsLinkLocalUnicast() {
		addr = addr.WithZone(c.Interface.Name)
	}
	return netip.AddrPortFrom(addr, port)
}

func (c Choice) same(other Choice) bool {
	return c.Interface.Name == other.Interface.Name && c.Interface.Index == other.Interface.Index && c.Prefix == other.Prefix
}
