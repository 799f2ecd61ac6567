package docker

import (
	"fmt"
	"net/netip"
	"os"
	"slices"

	"sidecast/agent"
	"sidecast/scenarios/internal/kit"
	"sidecast/scenarios/internal/script"
)

const (
	// maxNetworks is how many /24 subnets 10.77.0.0/16 has.
	maxNetworks = 256
	// contacts is how many addresses a node is given on each network. One is enough while that node runs.
	contacts = 3
	// maxPeers is the node's limit on addresses.
	maxPeers = 64
)

type project struct {
	Services []service
	Networks []network
	User     string
}

type network struct {
	segment
	Subnet netip.Prefix
}

type service struct {
	script.Node
	Home       string
	Interfaces []netInterface
	Config     agent.Config
}

type netInterface struct {
	Network string
	Address netip.Addr
}

// address is a member's. The subnet's first is the gateway's.
func (n network) address(node string) netip.Addr {
	octets := n.Subnet.Addr().As4()
	octets[3] = byte(2 + slices.Index(n.Nodes, node))
	return netip.AddrFrom4(octets)
}

// plan lays out a project whose subnets count up from 10.77.first.0/24.
//
// Docker's firewall drops multicast on an internal network wherever bridged frames pass it, which is the usual
// setting. So every address is fixed, and each node is told of some neighbours.
func plan(s *script.Script, k *kit.Kit, first byte) (p project, err error) {
	if os.Getuid() >= 0 {
		// The nodes then write their folders as the person who will read them.
		p.User = fmt.Sprintf("%d:%d", os.Getuid(), os.Getgid())
	}
	for i, one := range segments(s) {
		if i == maxNetworks {
			return p, fmt.Errorf("the nodes' places make more than the limit of %d networks; "+
				"leave out \"range\", or use fewer nodes", maxNetworks)
		}
		subnet := netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 77, first + byte(i)}), 24)
		p.Networks = append(p.Networks, network{one, subnet})
	}
	for _, node := range s.Cast {
		p.Services = append(p.Services, p.serviceOf(s, k, node))
	}
	return p, nil
}

func (p project) serviceOf(s *script.Script, k *kit.Kit, node script.Node) service {
	one := service{Node: node, Home: kit.Home(root, node.Name)}
	given := node.Peers
	node.Peers = nil
	one.Config = k.Config(node, root, nil)
	for _, n := range p.Networks {
		if !slices.Contains(n.Nodes, node.Name) {
			continue
		}
		one.Interfaces = append(one.Interfaces, netInterface{n.Name, n.address(node.Name)})
		for _, contact := range contactsOf(s, node, n.Nodes, given) {
			one.Config.Peers = append(one.Config.Peers, n.address(contact).String())
		}
	}
	one.Config.Peers = one.Config.Peers[:min(len(one.Config.Peers), maxPeers)]
	return one
}

// contactsOf chooses among a node's neighbours: those that the scenario gives it, and the first few of its team
// that run from the start. An absent node is told of absent ones too, if there are too few others.
func contactsOf(s *script.Script, node script.Node, neighbours, given []string) (chosen []string) {
	var present, absent []string
	for _, other := range s.Cast {
		switch {
		case other.Name == node.Name || !slices.Contains(neighbours, other.Name):
		case slices.Contains(given, other.Name):
			chosen = append(chosen, other.Name)
		case other.Stranger != node.Stranger:
		case !other.Absent:
			present = append(present, other.Name)
		case node.Absent:
			absent = append(absent, other.Name)
		}
	}
	team := slices.Concat(present, absent)
	return append(chosen, team[:min(len(team), contacts)]...)
}
