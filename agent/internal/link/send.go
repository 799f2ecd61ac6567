package link

import (
	"net/netip"
	"slices"
	"time"

	"sidecast/discovery"
	"sidecast/internal/bearer"
	"sidecast/internal/bearer/seal"
	"sidecast/internal/reach"
	"sidecast/internal/team"
	"sidecast/internal/udp"
)

// SendDiscovery seals and sends what discovery asks. now is the node's uptime, here and below.
func (l *Link) SendDiscovery(now time.Duration, d discovery.Datagram) {
	if d.Multicast {
		d.To = append(d.To, l.groups.Discovery())
	}
	l.sendSealed(now, seal.Scope{}, seal.Discovery, d.Payload, d.To...)
}

// SendGroup sends a call control message to a group so many times, and a copy to each of some addresses.
func (l *Link) SendGroup(now time.Duration, group string, message []byte, times int, copies []netip.AddrPort) {
	if len(copies) > 0 && l.repeats.relayedLately(now, group, message, len(copies)) {
		copies = slices.DeleteFunc(copies, reach.IsRelayed)
	}
	to := append(slices.Repeat([]netip.AddrPort{l.groups.Control(group)}, times), copies...)
	l.sendSealed(now, seal.Scope{Group: group}, seal.CallControl, message, to...)
}

// repeatGap is how long relays are spared the repeats of a message. They repair their own hops.
const repeatGap = 350 * time.Millisecond

// repeats holds the latest call control to each group. Only the event loop uses it.
type repeats map[string]sentToGroup

type sentToGroup struct {
	message string
	copies  int
	at      time.Duration
}

// relayedLately reports whether the same members have just been sent the same message, and if not, notes it.
func (r repeats) relayedLately(now time.Duration, group string, message []byte, copies int) bool {
	if last := r[group]; last.message == string(message) && last.copies == copies && now-last.at < repeatGap {
		return true
	}
	r[group] = sentToGroup{string(message), copies, now}
	return false
}

// Session is the node's, as its sealed datagrams state it.
func (l *Link) Session() uint64 { return l.sealer.Session() }

// SendPrivate queues a call control message for one member.
func (l *Link) SendPrivate(to team.Key, message []byte) { l.direct.Send(to, message) }

// SendGrant sends a grant under the key of some epochs ago. It goes twice, against loss.
func (l *Link) SendGrant(now time.Duration, to netip.AddrPort, behind int, grant []byte) {
	l.sendSealed(now, seal.Scope{Behind: behind}, seal.Grant, grant, to, to)
}

// SendDNSQuery asks for the team's nodes by DNS-SD.
func (l *Link) SendDNSQuery() {
	_ = l.air.SendNow([][]byte{l.dns.Query()}, bearer.MDNS, udp.BestEffort)
}

// sendSealed sends one message to each address. A link that is down loses it like any other.
func (l *Link) sendSealed(now time.Duration, scope seal.Scope, kind seal.Kind, payload []byte, to ...netip.AddrPort) {
	datagrams := l.seal(now, scope, kind, payload)
	// Relays get theirs first, since a goodbye ends the links to them.
	relayed := slices.DeleteFunc(slices.Clone(to), func(address netip.AddrPort) bool { return !reach.IsRelayed(address) })
	if len(relayed) > 0 {
		l.relay.sendToAll(datagrams, relayed)
	}
	for _, address := range to {
		if !reach.IsRelayed(address) {
			_ = l.air.SendNow(datagrams, address, udp.Control)
		}
	}
}

// seal returns no datagrams for a message that cannot be sealed.
func (l *Link) seal(now time.Duration, scope seal.Scope, kind seal.Kind, payload []byte) [][]byte {
	datagrams, err := l.sealer.Seal(scope, kind, now, payload)
	if err != nil {
		l.log.Debug().Err(err).Msg("datagram not sent")
	}
	return datagrams
}
