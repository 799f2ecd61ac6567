package doctor

import (
	"bytes"
	"context"
	"crypto/rand"
	"sync"
	"time"

	"sidecast/discovery"
	"sidecast/internal/alarm"
	"sidecast/internal/bearer"
	"sidecast/internal/bearer/seal"
	"sidecast/internal/team"
	"sidecast/internal/udp"
)

// listenTime is long enough for every member in range to announce itself once.
const listenTime = 3200 * time.Millisecond

// dnsQueries is how often DNS-SD is asked in that time. Another team uses other addresses, and is heard no other way.
const dnsQueries = 4

// multicast sends one datagram to the team's address, to see that it comes back, and listens there.
func (e Examination) multicast(
	ctx context.Context, selection bearer.Selection, credential *team.Credential, running bool,
) {
	var mu sync.Mutex
	members, unreadable, echoed, otherTeam := newHeard(credential), 0, false, false
	dns := discovery.NewDNS(credential.Authority)
	probe, sealer := append([]byte{0xFF}, rand.Text()...), seal.New(credential)
	link, err := bearer.Open(bearer.Config{
		Network: e.Network, Selection: selection, WaitDown: true, Changed: func() {},
		Deliver: func(_ bearer.Origin, packets []udp.Packet) {
			mu.Lock()
			defer mu.Unlock()
			for _, p := range packets {
				echoed = echoed || bytes.Equal(p.Data, probe)
				if unverified, ok := sealer.Open(p.Data); ok {
					if envelope, ok := unverified.Verify(); ok {
						members.add(envelope, p.From)
					}
				} else if seal.IsSealed(p.Data) {
					unreadable++
				} else if dns.OtherTeam(p.Data) {
					otherTeam = true
				}
			}
		},
	})
	if err != nil {
		e.say("multicast", Fail, "%v", err)
		return
	}
	attachments := link.Attachments()
	if len(attachments) == 0 {
		e.say("address", Fail, "%s", link.Problem())
		link.Close()
		return
	}
	group := bearer.Groups{Authority: credential.Authority}.Discovery()
	link.Join(group)
	err = link.Send([][]byte{probe}, group)
	if err == nil {
		for range dnsQueries {
			_ = link.Send([][]byte{dns.Query()}, bearer.MDNS) // it serves only to name a cause
			alarm.Sleep(ctx, listenTime/dnsQueries)
		}
	}
	link.Close()
	e.twins(members, running)
	const fallback = "or give another node's address with --peer"
	switch {
	case err != nil:
		e.say("multicast", Warn, "it cannot be sent (%v); allow UDP to 239.192.0.0/14 in the firewall, %s", err, fallback)
	case !echoed:
		e.say("multicast", Warn, "this machine does not hear its own; "+
			"allow UDP ports 8809 to 8812 in the firewall, %s", fallback)
	case len(members.current) > 0:
		e.say("multicast", OK, "other members heard: %d", len(members.current))
	case len(members.behind) > 0:
		e.behind(members)
	case unreadable > 0:
		e.say("multicast", Warn, "the team is heard, but under newer keys; run the node in range to be updated, "+
			`and if it then finds nobody, give it team.update with "sidecast team apply", or it was revoked`)
	case otherTeam:
		e.say("team", Warn, "%s", team.OtherTeamWarning(credential.Authority))
	default:
		e.say("multicast", Warn, "it works here, but no other member was heard; "+
			"if one is running in range, let the access point pass multicast, %s", fallback)
		for _, a := range attachments {
			if a.Address.Addr().Is4() {
				e.reversePath(a.Interface)
			}
		}
	}
}
