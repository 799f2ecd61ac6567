package link

import (
	"net/netip"

	"sidecast/internal/bearer"
	"sidecast/internal/bearer/seal"
	"sidecast/internal/reach"
	"sidecast/internal/udp"
)

// dnsPacketsPerSecond bounds the DNS packets that are looked at, which anyone can send.
const dnsPacketsPerSecond = 100

func isMedia(p udp.Packet) bool { return len(p.Data) > 0 && p.Data[0]&0xC0 == 0x80 }

// deliver sorts packets by their first octet, on the goroutine that read them.
func (l *Link) deliver(origin bearer.Origin, packets []udp.Packet) {
	multicast := origin.Group.IsValid()
	for len(packets) > 0 {
		p, taken := packets[0], 1
		switch {
		case len(p.Data) == 0:
		case origin.Group == bearer.MDNS, !multicast && p.Data[0] == 0:
			l.deliverDNS(origin, p)
		case isMedia(p):
			for taken < len(packets) && isMedia(packets[taken]) {
				taken++
			}
			nameSources(l.members, packets[:taken])
			l.transport.Deliver(packets[:taken], multicast)
		case seal.IsSealed(p.Data):
			l.deliverSealed(origin, p)
		case !multicast:
			l.direct.Deliver(p)
		}
		packets = packets[taken:]
	}
}

// nameSources replaces each packet's source with the handle of the member there. An address that is not
// in the table stays, so that a sender can answer a receiver whose move discovery has yet to confirm.
func nameSources(members *reach.Table, packets []udp.Packet) {
	var address, source netip.AddrPort
	for i := range packets {
		if from := packets[i].From; from != address {
			address, source = from, from
			if member, known := members.ByAddress(from); known {
				source = reach.Handle(member.Key)
			}
		}
		packets[i].From = source
	}
}

func (l *Link) deliverSealed(origin bearer.Origin, p udp.Packet) {
	unverified, ok := l.sealer.Open(p.Data)
	if !ok {
		return
	}
	envelope, ok := l.gate.Verify(unverified)
	if !ok {
		return
	}
	envelope.From, envelope.Multicast = p.From, origin.Group.IsValid()
	l.sockets.Heard(origin, p.From.Addr())
	l.handler.Sealed(&envelope)
}

func (l *Link) deliverDNS(origin bearer.Origin, p udp.Packet) {
	if p.From == origin.Local() || !l.dnsLimit.Allow() {
		return
	}
	if origin.Group != bearer.MDNS {
		if address, ok := l.dns.Hint(p.Data, p.From.Addr()); ok {
			l.handler.Hint(address)
		}
	} else if answer := l.dns.Answer(p.Data, origin.Local()); answer != nil {
		l.out.reply(origin, answer, p.From)
	}
}
