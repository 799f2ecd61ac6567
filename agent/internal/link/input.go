package link

import (
	"net/netip"

	"sidecast/internal/bearer"
	"sidecast/internal/bearer/seal"
	"sidecast/internal/mesh"
	"sidecast/internal/mesh/hop"
	"sidecast/internal/reach"
	"sidecast/internal/udp"
)

// dnsPacketsPerSecond bounds the DNS packets that are looked at, which anyone can send.
const dnsPacketsPerSecond = 100

func isMedia(p udp.Packet) bool { return len(p.Data) > 0 && p.Data[0]&0xC0 == 0x80 }

// deliver sorts packets by their first octet, on the goroutine that read them.
func (l *Link) deliver(origin bearer.Origin, packets []udp.Packet) {
	multicast := origin.Group.IsValid()
	if !multicast && len(packets) > 0 && hop.IsFrame(packets[0].Data) {
		if wait := l.relay.burstTime(packets[0]); wait > 0 {
			udp.Hold(origin.Socket, packets, wait)
		}
	}
	for len(packets) > 0 {
		p, taken := packets[0], 1
		switch {
		case len(p.Data) == 0, reach.IsHandle(p.From): // no host has such an address
		case origin.Group == bearer.MDNS, !multicast && p.Data[0] == 0:
			l.deliverDNS(origin, p)
		case isMedia(p):
			for taken < len(packets) && isMedia(packets[taken]) && packets[taken].From == p.From {
				taken++
			}
			nameSource(l.members, packets[:taken])
			if from := packets[0].From; !reach.IsHandle(from) || l.relay.heardPlain(from, origin.Group, taken*len(p.Data)) {
				l.transport.Deliver(packets[:taken], multicast)
			}
		case hop.IsFrame(p.Data):
			for taken < len(packets) && hop.IsFrame(packets[taken].Data) {
				taken++
			}
			l.relay.receive(packets[:taken])
		case seal.IsSealed(p.Data):
			if envelope, ok := l.open(p.Data); ok {
				envelope.From, envelope.Multicast = p.From, multicast
				l.sockets.Heard(origin, p.From.Addr())
				l.handler.Sealed(envelope)
			}
		case !multicast:
			if member, known := l.members.ByAddress(p.From); known {
				l.relay.heardPlain(reach.Handle(member.Key), netip.AddrPort{}, 0)
				l.direct.Deliver(p)
			}
		}
		packets = packets[taken:]
	}
}

// deliverRelayed is deliver for what has come through the mesh.
func (l *Link) deliverRelayed(deliveries []mesh.Delivery) {
	var media []udp.Packet
	for i, d := range deliveries {
		if l.relayed != nil {
			l.relayed(d.Data)
		}
		switch {
		case isMedia(d.Packet):
			media = append(media, d.Packet)
			if rest := deliveries[i+1:]; len(rest) == 0 || rest[0].Multicast != d.Multicast || !isMedia(rest[0].Packet) {
				l.transport.Deliver(media, d.Multicast)
				media = media[:0]
			}
		case seal.IsSealed(d.Data):
			// Claims and routes are for those in range alone.
			if envelope, ok := l.open(d.Data); ok && envelope.Kind != seal.Claims && envelope.Kind != seal.Routing {
				envelope.From = reach.Relayed(reach.IDOf(envelope.Sender))
				l.handler.Sealed(envelope)
			}
		default:
			l.direct.Deliver(d.Packet)
		}
	}
}

// nameSource replaces the one source of some packets with the handle of the member there. An address that is
// not in the table stays, so that a sender can answer a receiver whose move discovery has yet to confirm.
func nameSource(members *reach.Table, packets []udp.Packet) {
	if member, known := members.ByAddress(packets[0].From); known {
		handle := reach.Handle(member.Key)
		for i := range packets {
			packets[i].From = handle
		}
	}
}

// open returns the message that a sealed datagram completes, if its signature is good.
func (l *Link) open(datagram []byte) (*seal.Envelope, bool) {
	unverified, ok := l.sealer.Open(datagram)
	if !ok {
		return nil, false
	}
	envelope, ok := l.gate.Verify(unverified)
	return &envelope, ok
}

func (l *Link) deliverDNS(origin bearer.Origin, p udp.Packet) {
	if p.From == origin.Local() || !l.dnsLimit.Allow() {
		return
	}
	if origin.Group != bearer.MDNS {
		if address, ok := l.dns.Hint(p.Data, p.From.Addr()); ok {
			l.handler.Hint(address)
		} else if l.dns.OtherTeam(p.Data) {
			l.otherTeam.Store(int64(l.uptime()))
		}
	} else if answer := l.dns.Answer(p.Data, origin.Local()); answer != nil {
		l.out.reply(origin, answer, p.From)
	}
}
