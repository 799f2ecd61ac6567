package agent

import (
	"net/netip"
	"time"

	"golang.org/x/time/rate"

	"sidecast/discovery"
	"sidecast/internal/bearer"
	"sidecast/internal/bearer/direct"
	"sidecast/internal/bearer/seal"
	"sidecast/internal/team"
	"sidecast/internal/udp"
	"sidecast/media/transport"
)

const (
	// DNS-SD is asked only while no peer's multicast is heard, at intervals that double. With a peer
	// to introduce the rest they grow much longer, since every node answers.
	firstDNSWait   = 300 * time.Millisecond
	lastDNSWait    = 15 * time.Second
	lastDNSWaitMet = 10 * time.Minute
	// twinInterval limits the warnings about a second node with this credential.
	twinInterval = time.Minute
	// dnsPacketsPerSecond bounds the DNS packets that are looked at, which anyone can send.
	dnsPacketsPerSecond = 100
)

// link is the node's bearers. Its fields are set before any packet is delivered, and are safe for
// concurrent use, but for the last few.
type link struct {
	*bearer.Link
	groups   bearer.Groups
	sealer   *seal.Sealer
	gate     *seal.Gate
	direct   *direct.Endpoint
	dns      discovery.DNS
	dnsLimit *rate.Limiter

	// The event loop owns these.
	joined         map[string]func() // by group
	dnsAt, dnsWait time.Duration
	twinAt         time.Duration
}

func (n *Node) openLink(settings settings) (err error) {
	l := &link{
		groups: bearer.Groups{Authority: n.credential.Authority}, sealer: seal.New(n.credential), gate: seal.NewGate(),
		dns: discovery.NewDNS(n.credential.Authority), dnsLimit: rate.NewLimiter(dnsPacketsPerSecond, dnsPacketsPerSecond),
		joined: map[string]func(){}, dnsAt: n.now() + firstDNSWait, dnsWait: firstDNSWait,
	}
	n.link = l
	network := n.harness.Network
	if network == nil {
		network = udp.System()
	}
	wired := make(chan struct{})
	defer close(wired)
	l.Link, err = bearer.Open(bearer.Config{
		Network: network, Selection: settings.selection, Port: n.config.Port, WaitDown: n.config.WaitLink, Log: n.log,
		Deliver: func(origin bearer.Origin, packets []udp.Packet) {
			if <-wired; l.direct != nil {
				n.deliver(origin, packets)
			}
		},
		Changed: func() { n.run(n.linkChanged) },
	})
	if err != nil {
		return err
	}
	n.onClose(l.Close)
	n.transport = transport.New(l.Link, transport.Options{
		Latency: time.Duration(n.config.Latency), Parity: n.config.Parity, Delivery: settings.delivery, Log: n.log,
	})
	l.direct, err = direct.New(direct.Config{
		Key: n.credential.Signer, Send: l.Send, Message: n.privateMessage,
		Services: map[string]func(team.Key, direct.Stream){recordingsProtocol: n.serveRecordings, updateProtocol: n.serveUpdate},
	})
	if err != nil {
		return err
	}
	n.onClose(l.direct.Close)
	l.Join(l.groups.Discovery())
	l.Join(bearer.MDNS)
	return nil
}

func (n *Node) linkChanged() {
	n.table.LinkChanged(n.now())
	n.link.dnsAt, n.link.dnsWait = n.now()+firstDNSWait, firstDNSWait
	n.nodeChanged("the link has changed")
}

func isMedia(p udp.Packet) bool { return len(p.Data) > 0 && p.Data[0]&0xC0 == 0x80 }

// deliver sorts packets by their first octet, on the goroutine that read them.
func (n *Node) deliver(origin bearer.Origin, packets []udp.Packet) {
	multicast := origin.Group.IsValid()
	for len(packets) > 0 {
		p, taken := packets[0], 1
		switch {
		case len(p.Data) == 0:
		case origin.Group == bearer.MDNS, !multicast && p.Data[0] == 0:
			n.deliverDNS(origin, p)
		case isMedia(p):
			for taken < len(packets) && isMedia(packets[taken]) {
				taken++
			}
			n.transport.Deliver(packets[:taken], multicast)
		case seal.IsSealed(p.Data):
			n.deliverSealed(origin, p)
		case !multicast:
			n.link.direct.Deliver(p)
		}
		packets = packets[taken:]
	}
}

func (n *Node) deliverSealed(origin bearer.Origin, p udp.Packet) {
	unverified, ok := n.link.sealer.Open(p.Data)
	if !ok {
		return
	}
	envelope, ok := n.link.gate.Verify(unverified)
	if !ok {
		return
	}
	envelope.From, envelope.Multicast = p.From, origin.Group.IsValid()
	n.link.Heard(origin, p.From.Addr())
	n.offer(func() {
		switch {
		case envelope.Sender == n.credential.Key:
			n.warnOfTwin(envelope.From)
		case envelope.Behind > 0:
			n.offerGrant(envelope.Sender, envelope.From, envelope.Behind)
		case envelope.Kind == seal.Grant:
			n.takeGrant(envelope.Payload)
		case envelope.Kind == seal.Discovery && envelope.Group == "":
			n.table.Receive(n.now(), &envelope)
		case envelope.Kind == seal.CallControl && envelope.Group != "":
			n.groupMessage(&envelope)
		}
	})
}

func (n *Node) deliverDNS(origin bearer.Origin, p udp.Packet) {
	if p.From == origin.Local() || !n.link.dnsLimit.Allow() {
		return
	}
	if origin.Group != bearer.MDNS {
		if address, ok := n.link.dns.Hint(p.Data, p.From.Addr()); ok {
			n.offer(func() { n.table.Hint(n.now(), address) })
		}
	} else if answer := n.link.dns.Answer(p.Data, origin.Local()); answer != nil {
		_ = origin.Socket.Write([][]byte{answer}, p.From, udp.BestEffort)
	}
}

func (n *Node) queryDNS() {
	l, now := n.link, n.now()
	alone := len(n.table.Peers()) == 0
	if alone && l.dnsWait > lastDNSWait {
		l.dnsAt, l.dnsWait = now, firstDNSWait
	}
	if now < l.dnsAt {
		return
	}
	l.dnsWait = min(2*l.dnsWait, either(alone, lastDNSWait, lastDNSWaitMet))
	if l.dnsAt = now + l.dnsWait; !n.table.HearsMulticast(now) {
		_ = l.Send([][]byte{l.dns.Query()}, bearer.MDNS)
	}
}

// warnOfTwin reports a message under this node's key from another run, as a cloned disk gives.
func (n *Node) warnOfTwin(from netip.AddrPort) {
	if now := n.now(); now >= n.link.twinAt {
		n.link.twinAt = now + twinInterval
		n.warn(`a node at %s uses the credential of %s too, or its packets are being played back; give each node its own with "sidecast team add"`, from, n.credential.Name)
	}
}

// sendSealed sends one message to each address. A link that is down loses it like any other.
func (n *Node) sendSealed(scope seal.Scope, kind seal.Kind, payload []byte, to ...netip.AddrPort) {
	datagrams, err := n.link.sealer.Seal(scope, kind, n.now(), payload)
	if err != nil {
		n.log.Debug().Err(err).Msg("datagram not sent")
		return
	}
	for _, address := range to {
		_ = n.link.Send(datagrams, address)
	}
}

func (n *Node) sendDiscovery(d discovery.Datagram) {
	if d.Multicast {
		d.To = append(d.To, n.link.groups.Discovery())
	}
	n.sendSealed(seal.Scope{}, seal.Discovery, d.Payload, d.To...)
}
