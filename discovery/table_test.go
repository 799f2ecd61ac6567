package discovery

import (
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/internal/bearer/seal"
	"sidecast/internal/capability"
	"sidecast/internal/team"
	"sidecast/internal/teamtest"
)

func pair(t *testing.T) (a *air, alice, bob *node) {
	a = newAir(t)
	alice = a.add("alice")
	a.run(time.Minute)
	bob = a.add("bob")
	a.run(10 * time.Millisecond)
	alice.expect("found bob")
	bob.expect("found alice")
	return a, alice, bob
}

func TestArrivalSilenceReturnAndGoodbye(t *testing.T) {
	a, alice, bob := pair(t)
	a.run(time.Minute)
	bob.off = true
	a.run(5 * time.Second)
	alice.expect()
	a.run(5 * time.Second)
	alice.expect("lost bob")
	bob.off = false
	a.run(3 * time.Second)
	alice.expect("found bob")

	bob.boot()
	a.run(10 * time.Millisecond)
	alice.expect("restarted bob", "found bob")
	bob.Leave(bob.now())
	bob.flush()
	bob.off = true
	a.run(2 * time.Millisecond)
	alice.expect("left bob")
	a.run(2 * time.Minute)
	alice.expect("forgotten bob")
}

func TestAWatchedPeerIsBackAtOnce(t *testing.T) {
	a, alice, bob := pair(t)
	alice.Watch(func(team.Member) bool { return true })
	alice.flush()
	bob.off = true
	a.run(11 * time.Second)
	bob.off = false
	a.run(solicitInterval + 5*time.Millisecond)
	alice.expect("lost bob", "found bob")
}

func TestFiftyNodesAreQuickAndQuiet(t *testing.T) {
	a := newAir(t)
	for i := range 50 {
		a.add(fmt.Sprint("n", i))
	}
	a.run(time.Second)
	a.expectAllKnown()
	a.run(4 * time.Second)
	a.bytes = 0
	a.run(20 * time.Second)
	if rate := a.bytes * 8 / 20; rate < 20_000 || rate > 35_000 {
		t.Errorf("idle traffic is %d bit/s", rate)
	}
}

func TestLossDoesNotMakePeersFlap(t *testing.T) {
	a := newAir(t)
	a.loss = 0.2
	for i := range 6 {
		a.add(fmt.Sprint("n", i))
	}
	a.run(time.Second)
	a.expectAllKnown()
	a.run(5 * time.Minute)
	for _, n := range a.nodes {
		if len(n.changes) != 5 {
			t.Errorf("%s saw %q", n.credential.Name, n.changes)
		}
	}
}

func TestOneAddressIsEnoughWithoutMulticast(t *testing.T) {
	a := newAir(t)
	a.noMulticast = true
	hub := a.add("hub")
	for i := range 5 {
		a.add(fmt.Sprint("n", i), hub.address)
	}
	a.run(time.Second)
	a.expectAllKnown()
	a.run(time.Minute)
	for _, n := range a.nodes {
		copies := n.Copies(n.now(), "all")
		if len(copies) != 5 || len(n.changes) != 5 || len(n.Copies(n.now(), "other")) != 0 {
			t.Errorf("%s sends copies to %v and saw %q", n.credential.Name, copies, n.changes)
		}
	}

	a.noMulticast = false
	a.run(20 * time.Second)
	if copies := hub.Copies(hub.now(), ""); len(copies) != 0 {
		t.Errorf("with multicast back, copies still go to %v", copies)
	}
}

func TestProfilesSpreadWithinTheCertificate(t *testing.T) {
	a, alice, bob := pair(t)
	a.loss = 1 // the change itself is missed
	bob.SetProfile(bob.now(), Profile{
		Affiliated: []string{"all", "secret"}, Active: []string{"chief", "medic"},
		Videos: []Video{{Name: "cam", Codec: "H264"}, {Name: "\x1b[2J"}, {Name: "x", Codec: "\n"}},
	})
	bob.flush()
	a.loss = 0
	a.run(3100 * time.Millisecond)
	want := Profile{Affiliated: []string{"all"}, Active: []string{"medic"}, Videos: []Video{{Name: "cam", Codec: "H264"}}}
	if got := alice.Peers()[0].Profile; !reflect.DeepEqual(got, want) {
		t.Errorf("alice sees %+v", got)
	}
}

func TestCapabilitiesReachPeersWithUnknownBitsKept(t *testing.T) {
	a, alice, bob := pair(t)
	const later = capability.All | 1<<63
	for _, stated := range []capability.Set{later, capability.None} {
		bob.SetProfile(bob.now(), Profile{Capabilities: stated})
		bob.flush()
		a.run(10 * time.Millisecond)
		if got := alice.Peers()[0].Capabilities; got != stated {
			t.Errorf("bob states %#x, and alice sees %#x", stated, got)
		}
	}
}

func TestAPeerIsFollowedToANewAddress(t *testing.T) {
	a, alice, bob := pair(t)
	a.run(2 * time.Second)
	bob.address = netip.MustParseAddrPort("10.9.9.9:8810")
	bob.LinkChanged(bob.now())
	bob.flush()
	a.run(5 * time.Millisecond)
	if got := alice.Peers()[0].Address; got != bob.address {
		t.Errorf("alice has bob at %v", got)
	}
	alice.expect()
}

func TestAReplayIsNeverAdmitted(t *testing.T) {
	a, alice, bob := pair(t)
	admitted := func(e seal.Envelope) bool {
		_, ok := alice.Admit(alice.now(), &e)
		alice.flush()
		return ok
	}
	request, withheld := bob.envelope(nil), bob.envelope(nil)
	if !admitted(request) || admitted(request) {
		t.Error("a message should be admitted exactly once")
	}
	a.run(maxAge + time.Second)
	if admitted(withheld) {
		t.Error("a message that was held back was admitted")
	}

	captured := slices.Clone(alice.heard)
	if !slices.ContainsFunc(captured, func(e seal.Envelope) bool { m, _ := parseMessage(e.Payload); return m.Echo != 0 }) {
		t.Fatal("the capture lacks the response that verified bob")
	}
	bob.off = true
	alice.boot()
	a.run(time.Second)
	for _, e := range captured {
		alice.receive(e)
		a.run(time.Millisecond)
	}
	if admitted(request) || admitted(withheld) {
		t.Error("a message was admitted after a restart")
	}
	alice.expect()
}

func TestASuspendedClockRecovers(t *testing.T) {
	a, alice, bob := pair(t)
	a.run(20 * time.Second)
	bob.booted += 5 * time.Second // bob's uptime stood still, so its messages look old
	bob.flush()
	late := bob.envelope(nil)
	if _, ok := alice.Admit(alice.now(), &late); ok {
		t.Error("a message that looks 5 s old was admitted")
	}
	alice.flush()
	a.run(9 * time.Second)
	e := bob.envelope(nil)
	if _, ok := alice.Admit(alice.now(), &e); !ok || slices.Contains(alice.changes, "restarted bob") {
		t.Errorf("admitted %v after %q", ok, alice.changes)
	}
}

func TestStrangersAndImpostorsAreNotFound(t *testing.T) {
	a, alice, bob := pair(t)
	stranger := a.add("stranger")
	stranger.credential = teamtest.New(t).Member("carol", team.Grants{})
	stranger.boot()
	impostor := a.add("impostor")
	borrowed := *impostor.credential
	borrowed.Certificate = bob.credential.Certificate
	impostor.credential = &borrowed
	impostor.boot()
	a.run(5 * time.Second)
	alice.expect()
	for _, n := range []*node{stranger, impostor} {
		if !slices.ContainsFunc(alice.heard, func(e seal.Envelope) bool {
			m, _ := parseMessage(e.Payload)
			return e.Sender == n.credential.Key && m.Echo != 0 && m.Certificate != nil
		}) {
			t.Errorf("%s never answered alice, so was never refused", n.credential.Name)
		}
	}
}

func TestANewEpochExpelsWhoeverIsNotInIt(t *testing.T) {
	a, alice, bob := pair(t)
	a.add("carol")
	a.run(time.Second)
	alice.expect("found carol")
	update := a.team.Update(team.Revoke(a.team.Dir, "carol"))
	for _, n := range []*node{alice, bob} {
		n.credential = a.team.Renew(n.credential, update)
		n.Rekey(n.now(), n.credential, Profile{})
		n.flush()
		a.run(time.Second)
	}
	if _, ok := alice.Vouch(alice.now(), a.nodes[2].credential.Key); ok {
		t.Error("the revoked member is still vouched for")
	}
	a.run(reverifyTime)
	alice.expect("expelled carol")
	if peers := alice.Peers(); len(peers) != 1 || peers[0].Epoch != 1 {
		t.Errorf("alice knows %+v", peers)
	}
}

func TestDNSHintsAtTheOwnTeamOnly(t *testing.T) {
	local := netip.MustParseAddrPort("10.0.0.7:40000")
	asker, answerer := NewDNS(team.Key{1}), NewDNS(team.Key{1})
	answer := answerer.Answer(asker.Query(), local)
	if hint, ok := asker.Hint(answer, local.Addr()); !ok || hint != local || answer[0] != 0 {
		t.Errorf("the hint is %v, %v", hint, ok)
	}
	if _, ok := NewDNS(team.Key{2}).Hint(answer, local.Addr()); ok {
		t.Error("another team took the hint")
	}
	other := []byte(strings.Replace(string(asker.Query()), "_sidecast", "_printers", 1))
	if answerer.Answer(other, local) != nil || answerer.Answer(answer, local) != nil {
		t.Error("another service's question, or an answer, was answered")
	}
}

func TestDNSAnswersOnlyTheFirstOfACrowd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dns, local := NewDNS(team.Key{1}), netip.MustParseAddrPort("10.0.0.7:40000")
		for range 2 {
			answers := 0
			for range 100 {
				if dns.Answer(dns.Query(), local) != nil {
					answers++
				}
			}
			if answers != answerBurst {
				t.Errorf("%d of 100 questions were answered", answers)
			}
			time.Sleep(time.Second)
		}
	})
}

func FuzzReceive(f *testing.F) {
	tm := teamtest.New(f)
	alice, bob := tm.Member("alice", team.Grants{}), tm.Member("bob", team.Grants{})
	from := netip.MustParseAddrPort("10.0.0.2:8810")
	profile := &Profile{Videos: []Video{{Name: "cam"}}}
	f.Add((&message{Revision: 9, Beacon: 1, Challenge: 5, Profile: profile, Others: []netip.AddrPort{from}}).marshal())
	f.Add((&message{Interval: 25, Nonce: 5, Wanted: alice.Key[:wantedBytes], Echoes: appendEcho(nil, 7, 0)}).marshal())
	dns := NewDNS(alice.Authority)
	f.Add(dns.Answer(dns.Query(), from))
	f.Add(dns.Query())
	f.Fuzz(func(t *testing.T, payload []byte) {
		dns.Answer(payload, from)
		dns.Hint(payload, from.Addr())
		table := New(0, Config{Credential: alice, Random: newRandom()})
		table.insert(&record{Peer: Peer{Member: bob.Member}, session: newSession(0, &seal.Envelope{})})
		table.Receive(0, &seal.Envelope{Sender: bob.Key, Seq: 1, Payload: payload, From: from})
		for _, sender := range []team.Key{bob.Key, {1}} {
			table.Receive(0, &seal.Envelope{Sender: sender, Seq: 2, Payload: payload, From: from, Multicast: true})
		}
		table.Tick(time.Second)
		if table.Deadline() <= time.Second {
			t.Error("the table is still due after its tick")
		}
		for _, peer := range table.Peers() {
			if len(peer.Videos) > MaxVideos || len(peer.Active) > 0 {
				t.Errorf("bob claims %+v", peer.Profile)
			}
		}
	})
}
