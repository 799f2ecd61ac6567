package camera

import (
	"bytes"
	"net"
	"slices"

	"sidecast/media/source/internal/rtpdemux"
)

const (
	// receiveBuffer is asked of the kernel, which may grant less, so that a keyframe's burst has room.
	receiveBuffer = 8 << 20
	maxDatagram   = 64 << 10
	headerBytes   = 12
)

// listen opens a UDP port for the track that is being set up.
func (s *session) listen(network, address string) (net.PacketConn, error) {
	local, err := net.ResolveUDPAddr(network, address)
	if err != nil {
		return nil, err
	}
	conn, err := net.ListenUDP(network, local)
	if err != nil {
		return nil, err
	}
	if local.Port%2 != 0 { // RTCP
		return conn, nil
	}
	// macOS refuses a size above its limit, where other systems clamp it.
	for size := receiveBuffer; size > maxDatagram && conn.SetReadBuffer(size) != nil; {
		size /= 2
	}
	if !s.taps() {
		return conn, nil
	}
	return &tap{UDPConn: conn, session: s, track: s.settingUp, buffer: make([]byte, maxDatagram)}, nil
}

// taps reports whether RTP bypasses the library. SRTP cannot.
func (s *session) taps() bool { return s.address.udp && s.address.url.Scheme == "rtsp" }

// tap is an RTP port whose packets go straight to the session. The library would drop those over 1,472 bytes, and
// after a gap wait for 64 more. It gets the headers, for its receiver reports.
type tap struct {
	*net.UDPConn
	session *session
	track   route
	buffer  []byte
}

func (t *tap) ReadFrom(header []byte) (int, net.Addr, error) {
	for {
		n, from, err := t.ReadFromUDPAddrPort(t.buffer)
		if err != nil {
			return 0, nil, err
		}
		sources := t.session.dialogue.sources()
		if !slices.Contains(sources, from.Addr().Unmap().WithZone("")) {
			t.session.warn("skipping UDP that is not from the camera's address: if no picture comes, leave out #udp")
			continue
		}
		p, ok := rtpdemux.Parse(bytes.Clone(t.buffer[:n]))
		switch {
		case !ok:
		case p.PayloadType != t.track.payloadType:
			t.session.warnOfType(p.PayloadType)
		default:
			t.session.deliver(t.track.index, rtpdemux.Arrival{Packet: p})
			n = copy(header, t.buffer[:headerBytes])
			header[0] = 0x80 // nothing follows
			return n, &net.UDPAddr{IP: sources[0].AsSlice(), Port: int(from.Port())}, nil
		}
	}
}
