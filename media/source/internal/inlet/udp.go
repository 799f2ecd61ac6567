package inlet

import (
	"errors"
	"net"
	"net/netip"
	"net/url"
	"strconv"

	"sidecast/internal/remedy"
	"sidecast/internal/udp"
)

// Port is where a sender's datagrams arrive.
type Port struct {
	address *net.UDPAddr
	iface   string
}

// ParsePort reads udp://ADDRESS:PORT or rtp://ADDRESS:PORT. The address is one of this machine's,
// empty for all of them, or an IPv4 multicast group, which may be followed by #iface=NAME.
func ParsePort(uri string) (Port, error) {
	usage := errors.New("give the local address and port at which the video arrives, such as udp://0.0.0.0:5600")
	u, err := url.Parse(uri)
	if err != nil {
		return Port{}, usage
	}
	if _, err := netip.ParseAddr(u.Hostname()); err != nil && u.Hostname() != "" && u.Hostname() != "localhost" {
		return Port{}, usage
	}
	address, err := net.ResolveUDPAddr("udp", u.Host)
	if err != nil || address.Port == 0 {
		return Port{}, usage
	}
	options, _ := url.ParseQuery(u.Fragment)
	if u.Fragment != "" && (len(options) != 1 || !options.Has("iface") || !address.IP.IsMulticast()) {
		return Port{}, errors.New("its only option is #iface=NAME, after a multicast group")
	}
	if address.IP.IsMulticast() && address.IP.To4() == nil {
		return Port{}, remedy.New("only IPv4 multicast groups are supported", "have it sent to this node's address")
	}
	return Port{address, options.Get("iface")}, nil
}

// IsGroup reports whether the address is a multicast group.
func (p Port) IsGroup() bool { return p.address.IP.IsMulticast() }

// Listen opens the port.
func (p Port) Listen() (*Listener, error) {
	if p.IsGroup() {
		socket, err := p.join()
		if err != nil {
			return nil, remedy.Add(err, "name the interface on which the group is heard with #iface=NAME")
		}
		return &Listener{socket: socket, rejoin: p.join}, nil
	}
	socket, err := udp.ListenIntake(p.address)
	if err != nil {
		return nil, remedy.Add(err, "give a free port and an address of this machine, not the sender's")
	}
	return &Listener{socket: socket}, nil
}

func (p Port) join() (udp.Intake, error) {
	var on udp.Interface
	if p.iface != "" {
		iface, err := net.InterfaceByName(p.iface)
		if err != nil {
			return nil, err
		}
		on = udp.Interface{Name: iface.Name, Index: iface.Index}
	}
	group := p.address.AddrPort()
	return udp.JoinIntake(on, netip.AddrPortFrom(group.Addr().Unmap(), group.Port()))
}

// RTPURL is the URL with which ffmpeg listens at the port.
func (p Port) RTPURL() string {
	host, local := "0.0.0.0", ""
	if p.address.IP != nil {
		host = p.address.IP.String()
	}
	if !p.IsGroup() {
		local = "?localaddr=" + host
	} else if iface, err := net.InterfaceByName(p.iface); err == nil {
		addresses, _ := iface.Addrs()
		for _, address := range addresses {
			if own, ok := address.(*net.IPNet); ok && own.IP.To4() != nil {
				local = "?localaddr=" + own.IP.String()
			}
		}
	}
	return "rtp://" + net.JoinHostPort(host, strconv.Itoa(p.address.Port)) + local
}
