package discovery

import (
	"slices"
	"testing"
	"time"
)

var (
	sixMegabit = link{rate: 6e6, loss: 0.05}
	lossy      = link{rate: 6e6, loss: 0.3}
	wifi       = link{rate: 1e6, unicastRate: 54e6, loss: 0.05}
	narrow     = link{rate: 300e3, loss: 0.05}
)

// arrival bounds what it takes for so many nodes that start at once to meet.
type arrival struct {
	name   string
	nodes  int
	link   link
	within time.Duration
	// datagrams is for each node. share is of the air, over the busiest 3 s.
	kilobytes, datagrams int
	share                float64
}

func (c arrival) run(t *testing.T) {
	a := newCrowd(t, c.link)
	a.arrive(c.nodes)
	a.meet(c.within)
	if a.bytes > 1000*c.kilobytes || a.datagrams > c.nodes*c.datagrams || a.share(3) > c.share {
		t.Errorf("that is over %d kB, %d datagrams for each node or a share of %v", c.kilobytes, c.datagrams, c.share)
	}
	a.run(5 * time.Second)
	a.resetCounts()
	a.run(20 * time.Second)
	// At heavy loss a few of the thousands of pairs lose each other for a moment by chance.
	lost, tolerated := a.count("lost"), int(c.link.loss*c.link.loss*float64(c.nodes))
	if a.datagrams < c.nodes || a.share(10) > 0.15 || lost > tolerated {
		t.Errorf("idle, %d datagrams took %.0f%% of the air, and %d peers were lost", a.datagrams, 100*a.share(10), lost)
	}
}

func TestACrowdMeetsWithinItsBudget(t *testing.T) {
	for _, c := range []arrival{
		{"25 on 6 Mbit/s", 25, sixMegabit, 2 * time.Second, 60, 8, 0.2},
		{"50 on 6 Mbit/s", 50, sixMegabit, 4 * time.Second, 150, 8, 0.2},
		{"100 on 6 Mbit/s", 100, sixMegabit, 6 * time.Second, 400, 8, 0.2},
		{"50 at 30% loss", 50, lossy, 10 * time.Second, 350, 20, 0.2},
		{"50 on Wi-Fi", 50, wifi, 10 * time.Second, 150, 10, 0.35},
		{"50 on 300 kbit/s", 50, narrow, 25 * time.Second, 180, 12, 0.4},
	} {
		t.Run(c.name, c.run)
	}
}

func TestASmallTeamMeetsAtOnce(t *testing.T) {
	for _, size := range []int{2, 5, smallTeam - 1} {
		a := newCrowd(t, link{})
		a.arrive(size)
		a.meet(50 * time.Millisecond)
		a.run(2 * time.Second)
		a.arrive(1)
		a.meet(3 * time.Millisecond) // three messages, of a millisecond each
	}
}

// The node asks by DNS-SD unless it hears multicast, and every other node would answer.
func TestMulticastCountsAsHeardBeforeAnyoneIsVerified(t *testing.T) {
	for _, noMulticast := range []bool{false, true} {
		a := newCrowd(t, link{rate: 300e3, noMulticast: noMulticast})
		a.arrive(30)
		a.run(20 * time.Millisecond)
		if n := a.nodes[0]; len(n.Peers()) != 0 || n.HearsMulticast(n.now()) == noMulticast {
			t.Errorf("with %d peers and multicast blocked %v, it is heard %[2]v", len(n.Peers()), noMulticast)
		}
	}
}

func TestALatecomerCostsAFewDatagramsForEachMember(t *testing.T) {
	a := newCrowd(t, sixMegabit)
	a.arrive(60)
	a.meet(5 * time.Second)
	a.run(3 * time.Second)
	a.resetCounts()
	a.arrive(1)
	a.meet(3 * time.Second)
	if a.datagrams > 4*60 {
		t.Errorf("it took %d datagrams", a.datagrams)
	}
}

func TestACrowdLeavesACallWhole(t *testing.T) {
	a := newCrowd(t, sixMegabit)
	a.arrive(2)
	call := a.startCall(2e6, 200*time.Millisecond)
	a.run(2 * time.Second)
	a.arrive(30)
	a.meet(3 * time.Second)
	a.run(3 * time.Second)
	if call.sent < 1000 || call.late > 0 {
		t.Errorf("%d of the call's %d packets were late", call.late, call.sent)
	}
}

func TestACrowdBacksOffFromAFullLink(t *testing.T) {
	// The crowd is large enough to be still meeting in its fifth second on either link.
	sentInFifthSecond := func(videoRate float64) int {
		a := newCrowd(t, lossy)
		a.startCall(videoRate, time.Second)
		a.arrive(100)
		a.run(4 * time.Second)
		a.resetCounts()
		a.run(time.Second)
		if a.met() {
			t.Fatal("the crowd has met already")
		}
		return a.bytes
	}
	if roomy, full := sentInFifthSecond(1e6), sentInFifthSecond(5.7e6); full == 0 || full > roomy/2 {
		t.Errorf("discovery sent %d bytes beside a light video, and %d beside one that fills the link", roomy, full)
	}
}

func TestJitterThatHidesASlowLinkDoesNotCollapseIt(t *testing.T) {
	jittery := narrow
	jittery.jitter = 50 * time.Millisecond
	a := newCrowd(t, jittery)
	a.arrive(60)
	a.meet(40 * time.Second)
	if a.share(15) > 0.6 {
		t.Errorf("discovery took %.0f%% of the air for 15 s", 100*a.share(15))
	}
}

func TestACrowdChangesEpochAndExpelsOnlyTheRevoked(t *testing.T) {
	for name, l := range map[string]link{"fast": sixMegabit, "lossy": lossy, "narrow": narrow} {
		t.Run(name, func(t *testing.T) {
			const size = 40
			a := newCrowd(t, l)
			a.arrive(size)
			a.place(roster.revoked).boot()
			a.meet(30 * time.Second)
			a.resetCounts()
			a.rekey(size)
			a.meet(15 * time.Second)
			if a.datagrams > 12*size {
				t.Errorf("it took %d datagrams", a.datagrams)
			}
			a.nodes[size].off = true
			a.run(2 * time.Minute)
			if expelled := a.count("expelled revoked"); expelled != size || a.count("expelled") != size {
				t.Errorf("%d expelled the revoked member, in %d expulsions", expelled, a.count("expelled"))
			}
		})
	}
}

func TestHalfACrowdGoingSilentCausesNoStorm(t *testing.T) {
	a := newCrowd(t, sixMegabit)
	a.arrive(60)
	a.meet(5 * time.Second)
	a.resetCounts()
	for _, n := range a.nodes[30:] {
		n.off = true
	}
	a.run(15 * time.Second)
	if lost := a.count("lost"); lost != 30*30 || a.share(1) > 0.2 {
		t.Errorf("%d peers were lost, and looking for them took %.0f%% of the air", lost, 100*a.share(1))
	}
}

func TestANodeThatHearsNoMulticastKeepsUpWithACrowd(t *testing.T) {
	a := newCrowd(t, sixMegabit)
	a.arrive(40)
	phone := a.nodes[0]
	phone.noMulticast = true
	a.meet(10 * time.Second)
	a.run(time.Minute)
	stray := 0 // a few of the 1,500 other pairs miss several announcements in a row by chance
	for _, n := range a.nodes[1:] {
		copies := n.Copies(n.now(), "all")
		if !slices.Contains(copies, phone.address) {
			t.Errorf("%s sends copies to %v", n.credential.Name, copies)
		}
		stray += len(copies) - 1
	}
	if lost := a.count("lost"); lost > 0 || stray > 10 {
		t.Errorf("%d peers were lost, and %d others are sent copies", lost, stray)
	}
}

func TestACrowdWithoutMulticastKeepsToItsBudget(t *testing.T) {
	for _, c := range []struct {
		nodes  int
		rate   float64
		within time.Duration
		idle   float64
	}{
		{40, 6e6, 10 * time.Second, 0.15},
		{30, 300e3, time.Minute, 0.6},
	} {
		a := newCrowd(t, link{rate: c.rate, loss: 0.05, noMulticast: true})
		a.arrive(1)
		a.arrive(c.nodes-1, a.nodes[0].address)
		a.meet(c.within)
		a.run(5 * time.Second)
		a.resetCounts()
		a.run(30 * time.Second)
		if lost := a.count("lost"); lost > 0 || a.datagrams < c.nodes*c.nodes/2 || a.share(30) > c.idle {
			t.Errorf("idle, %d datagrams took %.0f%% of the air, and %d peers were lost", a.datagrams, 100*a.share(30), lost)
		}
	}
}

func TestACrowdCarriesOnByUnicastWhenMulticastStops(t *testing.T) {
	a := newCrowd(t, sixMegabit)
	a.arrive(40)
	a.meet(5 * time.Second)
	a.noMulticast = true
	a.run(40 * time.Second)
	a.expectAllKnown()
	for _, n := range a.nodes {
		if copies := len(n.Copies(n.now(), "all")); copies != 39 {
			t.Errorf("%s sends copies to %d", n.credential.Name, copies)
		}
	}
	a.noMulticast = false
	a.run(time.Minute)
	a.resetCounts()
	a.run(10 * time.Second)
	if a.datagrams < 40*3 || a.datagrams > 40*8 {
		t.Errorf("with multicast back, 10 s took %d datagrams", a.datagrams)
	}
}

func TestOldAndNewNodesMakeOneTeam(t *testing.T) {
	for name, l := range map[string]link{"fast": {rate: 6e6}, "narrow": {rate: 300e3}} {
		t.Run(name, func(t *testing.T) {
			a := newCrowd(t, l)
			old := a.arriveOld(2)
			toOld := 0
			a.sent = func(_ *node, d Datagram) {
				if !d.Multicast && d.To[0] == old[0].node.address {
					toOld++
					if m, _ := parseMessage(d.Payload); m.Nonce != 0 || m.Echoes != nil || m.Wanted != nil {
						t.Errorf("an old node was sent %+v", m)
					}
				}
			}
			a.arrive(60)
			a.meet(90 * time.Second)
			old = append(old, a.arriveOld(1)...)
			a.meet(30 * time.Second)
			a.arrive(1)
			a.meet(30 * time.Second)
			a.run(10 * time.Second)
			probes := old[0].probes
			a.run(30 * time.Second)
			if probes != old[0].probes || toOld < 60 {
				t.Errorf("an old node was sent %d messages, and probed idle peers %d times", toOld, old[0].probes-probes)
			}
		})
	}
}

func TestOldNodesMakeACrowdNoWorseThanTheyWouldAlone(t *testing.T) {
	bytesWith := func(old int) int {
		a := newCrowd(t, sixMegabit)
		a.arriveOld(old)
		a.arrive(30 - old)
		a.meet(10 * time.Second)
		return a.bytes
	}
	if few, half, all := bytesWith(3), bytesWith(15), bytesWith(30); few > all/4 || half > all {
		t.Errorf("30 nodes took %d bytes with 3 old ones, %d with 15 and %d with 30", few, half, all)
	}
}
