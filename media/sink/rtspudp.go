package sink

import (
	"net"
	"strconv"

	"github.com/bluenviron/gortsplib/v5"
)

const (
	// portTries is how many pairs of ports are tried.
	portTries       = 32
	playerSendBytes = 1 << 20
)

// offerUDP gives a server the two UDP ports of RTP and RTCP, at the address of its TCP port. They are the even and odd
// pair that has that port's number if those are free, and otherwise any.
func offerUDP(server *gortsplib.Server, at *net.TCPAddr) (err error) {
	listen := func(port int) (*net.UDPConn, error) {
		return net.ListenUDP("udp", &net.UDPAddr{IP: at.IP, Zone: at.Zone, Port: port})
	}
	for try, port := 0, at.Port; try < portTries; try, port = try+1, 0 {
		var first, second *net.UDPConn
		first, err = listen(port)
		if err != nil {
			continue
		}
		port = first.LocalAddr().(*net.UDPAddr).Port
		second, err = listen(port ^ 1)
		if err != nil {
			first.Close()
			continue
		}
		_, _ = first.SetWriteBuffer(playerSendBytes), second.SetWriteBuffer(playerSendBytes)
		server.UDPRTPAddress, server.UDPRTCPAddress = ":"+strconv.Itoa(port&^1), ":"+strconv.Itoa(port|1)
		server.ListenPacket = func(_, address string) (net.PacketConn, error) {
			if address == ":"+strconv.Itoa(port) {
				return first, nil
			}
			return second, nil
		}
		return nil
	}
	return err
}
