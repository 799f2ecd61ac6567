package udp

import "net"

// Outward opens a socket towards a program outside the team, such as a player, once it has checked that there is
// a route. from may be nil. The socket is not connected, because a connected one loses a datagram each time that
// nobody was listening.
func Outward(from net.IP, address string) (*net.UDPConn, *net.UDPAddr, error) {
	to, err := net.ResolveUDPAddr("udp", address)
	if err != nil {
		return nil, nil, err
	}
	probe, err := net.DialUDP("udp", &net.UDPAddr{IP: from}, to)
	if err != nil {
		return nil, nil, err
	}
	local := *probe.LocalAddr().(*net.UDPAddr)
	probe.Close()
	local.Port = 0
	conn, err := net.ListenUDP("udp", &local)
	return conn, to, err
}
