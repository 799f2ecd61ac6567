// Package link joins a node's bearers to its sockets: sealed datagrams, the one-to-one link, DNS-SD and
// media. It sorts what arrives (input.go), and everything that the node sends passes one
// airtime.Scheduler (air.go) and leaves through output.go.
package link

import (
	"context"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/time/rate"

	"sidecast/discovery"
	"sidecast/internal/airtime"
	"sidecast/internal/bearer"
	"sidecast/internal/bearer/direct"
	"sidecast/internal/bearer/seal"
	"sidecast/internal/reach"
	"sidecast/internal/team"
	"sidecast/internal/udp"
	"sidecast/media/transport"
)

// Handler takes what arrives, apart from media. It is called from several goroutines.
type Handler interface {
	// Sealed takes a datagram that has been decrypted, and whose signature is good. It must not block.
	Sealed(envelope *seal.Envelope)
	// Hint takes an address at which DNS-SD says that a member may be. It must not block.
	Hint(address netip.AddrPort)
	// Private takes a member's message from the one-to-one link.
	Private(from team.Key, message []byte)
	// LinkChanged is called when the interfaces or addresses in use have changed.
	LinkChanged()
	// ClaimsDue takes this node's claims to the air at an interface, for SendClaims. It must not block.
	ClaimsDue(iface string, claims []byte)
	// Yielded is called when a video to or from this node has begun or ceased to yield. It must not block.
	Yielded()
	// Rerouted is called when Relay.Routed has changed. It must not block.
	Rerouted()
}

// Config describes a link.
type Config struct {
	Credential *team.Credential
	Members    *reach.Table
	Handler    Handler
	// Services answer members' streams, by protocol ID.
	Services map[string]func(from team.Key, stream direct.Stream)
	Media    transport.Options
	// Forward lets the node carry other members' traffic.
	Forward bool
	// Relayed is as in harness.Harness.
	Relayed func(datagram []byte)
	// Uptime is the node's clock.
	Uptime func() time.Duration
	Log    zerolog.Logger

	// These are as in bearer.Config.
	Network   udp.Network
	Selection bearer.Selection
	Port      uint16
	WaitDown  bool
}

// Link is safe for concurrent use.
type Link struct {
	members  *reach.Table
	handler  Handler
	log      zerolog.Logger
	groups   bearer.Groups
	anyMedia netip.AddrPort // routed as every group's video is
	sealer   *seal.Sealer
	gate     *seal.Gate
	dns      discovery.DNS
	dnsLimit *rate.Limiter
	uptime   func() time.Duration
	// otherTeam is the uptime at the last answer from another team. It is all that such answers leave.
	otherTeam     atomic.Int64
	sockets       *bearer.Link
	out           *output
	repeats       repeats
	relay         *Relay
	relayed       func(datagram []byte)
	subscriptions subscriptions
	// ownCopies is set if the node wants each group's video by unicast.
	ownCopies bool
	air       *airtime.Scheduler
	direct    *direct.Endpoint
	transport *transport.Transport
}

// Open attaches to the node's interfaces, and listens for discovery.
func Open(config Config) (*Link, error) {
	authority := config.Credential.Authority
	l := &Link{
		repeats: repeats{}, uptime: config.Uptime, relayed: config.Relayed,
		members: config.Members, handler: config.Handler, log: config.Log,
		groups: bearer.Groups{Authority: authority}, sealer: seal.New(config.Credential), gate: seal.NewGate(),
		dns: discovery.NewDNS(authority), dnsLimit: rate.NewLimiter(dnsPacketsPerSecond, dnsPacketsPerSecond),
	}
	l.anyMedia = l.groups.Media("")
	// The sockets deliver at once, so packets wait until the bearers exist.
	wired := make(chan struct{})
	sockets, err := bearer.Open(bearer.Config{
		Network: config.Network, Selection: config.Selection, Port: config.Port, WaitDown: config.WaitDown,
		Log: config.Log, Changed: config.Handler.LinkChanged,
		Deliver: func(origin bearer.Origin, packets []udp.Packet) {
			<-wired
			if l.direct != nil {
				l.deliver(origin, packets)
			}
		},
	})
	if err != nil {
		close(wired)
		return nil, err
	}
	l.sockets, l.ownCopies = sockets, config.Media.Delivery == transport.Unicast
	l.relay = newRelay(l, config)
	l.out = &output{sockets: sockets, members: config.Members, relay: l.relay.send, passedVideo: l.relay.passedVideo}
	l.air = airtime.New(airtime.Config{
		Name: config.Credential.Name, Write: l.out.send, WriteVideo: l.out.sendVideo, Interface: l.interfaceFor,
		Announce: config.Handler.ClaimsDue, Yielded: config.Handler.Yielded, Measured: l.relay.measured,
	})
	l.transport = transport.New(l.air, config.Media)
	l.direct, err = direct.New(direct.Config{
		Key: config.Credential.Signer, Members: config.Members, Send: l.sendDirect,
		PathDelay: func(to team.Key) time.Duration { return l.relay.PathTo(reach.IDOf(to)).Delay },
		Message:   config.Handler.Private, Services: config.Services,
	})
	close(wired)
	if err != nil {
		sockets.Close()
		l.relay.close()
		return nil, err
	}
	sockets.Join(l.groups.Discovery())
	sockets.Join(bearer.MDNS)
	return l, nil
}

// Close ends the connections, closes the sockets, and waits for the last delivery.
func (l *Link) Close() {
	l.direct.Close()
	l.sockets.Close()
	l.relay.close()
}

// Attachments lists the interfaces in use.
func (l *Link) Attachments() []bearer.Attachment { return l.sockets.Attachments() }

// Problem says why the link has no interface, or lacks one that was asked for.
func (l *Link) Problem() string { return l.sockets.Problem() }

// OtherTeamHeard is the uptime at which a node of another team last answered DNS-SD, or zero.
func (l *Link) OtherTeamHeard() time.Duration { return time.Duration(l.otherTeam.Load()) }

// Rekey seals with the keys of a later epoch.
func (l *Link) Rekey(credential *team.Credential) {
	l.sealer.Rekey(credential)
	l.relay.do(func(now time.Duration) { l.relay.node.Rekey(now, credential.DiscoveryKeys[0]) })
}

// Transport carries media. Its senders and receivers name a member by its handle.
func (l *Link) Transport() *transport.Transport { return l.transport }

// MediaAddress is where a group's video goes.
func (l *Link) MediaAddress(group string) netip.AddrPort { return l.groups.Media(group) }

// JoinControl hears a group's call control until leave is called.
func (l *Link) JoinControl(group string) (leave func()) {
	return l.sockets.Join(l.groups.Control(group))
}

// OpenStream starts a stream to one of a member's services.
func (l *Link) OpenStream(ctx context.Context, to team.Key, protocol string) (direct.Stream, error) {
	return l.direct.Open(ctx, to, protocol)
}

// Redial ends the connections to a member if they have stalled.
func (l *Link) Redial(to team.Key) { l.direct.Redial(to) }

// Disconnect ends the connections to a member that has been removed from the table.
func (l *Link) Disconnect(member team.Key) { l.direct.Forget(member) }

// DisconnectAll ends every connection. The next message makes a new one.
func (l *Link) DisconnectAll() { l.direct.ForgetAll() }

// Unlink ends the link to a neighbour that has left or been expelled.
func (l *Link) Unlink(member team.Key) {
	l.relay.do(func(now time.Duration) { l.relay.node.Forget(now, member) })
}
