package direct

import (
	"net/netip"

	"sidecast/internal/udp"
)

const (
	// handshakePacketsPerSecond bounds the TLS work that packets in one peer's name can cause.
	handshakePacketsPerSecond = 50
	longHeader                = 0x80
)

func isHandshake(data []byte) bool { return data[0]&longHeader != 0 }

// Deliver takes a QUIC packet from the link. One from an address at which discovery has found nobody
// never reaches QUIC.
func (e *Endpoint) Deliver(packet udp.Packet) {
	member, known := e.config.Members.ByAddress(packet.From)
	if !known || len(packet.Data) == 0 || len(packet.Data) > udp.MaxPayload {
		return
	}
	p := e.peer(member.Key)
	if p == nil || isHandshake(packet.Data) && !p.handshakes.Allow() {
		return
	}
	p.heardAt.Store(int64(p.now()))
	p.silent.Store(false)
	e.tunnel.deliver(packet, p.handle)
}

// sendPacket takes a packet from QUIC.
func (e *Endpoint) sendPacket(data []byte, handle netip.AddrPort) {
	member, known := e.config.Members.ByHandle(handle)
	if !known {
		return
	}
	datagrams, class := [][]byte{data}, udp.Control
	if p := e.peer(member.Key); p != nil { // a closing endpoint has no peers, and still says goodbye
		// Until it has measured the round trip, QUIC waits 200 ms to repeat a packet. Sending the
		// handshake twice spares most of those waits on a lossy link, but not where nobody answers.
		// Relays repair their own hops.
		if isHandshake(data) && !p.silent.Load() && p.pathDelay() == 0 {
			datagrams = append(datagrams, data)
		}
		// A file shares its connection's packets with call control, and must not outrank video.
		if p.services.Load() > 0 {
			class = udp.BestEffort
		}
	}
	_ = e.config.Send(datagrams, handle, class)
}
