package link

import (
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/discovery"
	"sidecast/internal/must"
	"sidecast/internal/radio"
	"sidecast/internal/reach"
	"sidecast/internal/team"
	"sidecast/internal/teamtest"
	"sidecast/internal/udp"
	"sidecast/internal/uptime"
)

// hints is a handler for a link that hears nothing but DNS-SD.
type hints struct {
	Handler
	heard chan netip.AddrPort
}

func (h hints) Hint(address netip.AddrPort) { h.heard <- address }
func (hints) LinkChanged()                  {}

func TestOnlyAHundredDNSPacketsASecondAreLookedAt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const sent = 500
		air, credential := radio.New(1), teamtest.New(t).Member("alice", team.Grants{})
		alice, stranger, handler := air.Host("alice"), air.Host("stranger"), hints{heard: make(chan netip.AddrPort, sent)}
		l := must.Get(Open(Config{
			Credential: credential, Members: new(reach.Table), Handler: handler, Uptime: uptime.Start(nil),
			Network: alice, Port: 8810,
		}))(t)
		defer l.Close()
		from := netip.AddrPortFrom(stranger.Addr(), 8810)
		socket := must.Get(stranger.Listen(must.Get(stranger.Interfaces())(t)[0], from))(t)
		defer socket.Close()
		dns := discovery.NewDNS(credential.Authority)
		answer := dns.Answer(dns.Query(), from)
		for range sent {
			must.Succeed(t, socket.Write([][]byte{answer}, netip.AddrPortFrom(alice.Addr(), 8810), udp.BestEffort))
			time.Sleep(time.Second / sent)
		}
		time.Sleep(time.Second)
		// A second's allowance had been saved up.
		if taken := len(handler.heard); taken < 199 || taken > 200 {
			t.Errorf("%d of %d packets were looked at", taken, sent)
		}
	})
}
