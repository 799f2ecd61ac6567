package discovery

import (
	"testing"
	"time"
)

func TestAPeerIsSolicitedBeforeItIsLostWhenTheLinkImproves(t *testing.T) {
	a := newCrowd(t, link{})
	a.arrive(smallTeam + 1)
	a.meet(5 * time.Second)
	a.run(5 * time.Second)
	alice, bob := a.nodes[0], a.nodes[1]
	measure := func(missed int) {
		for range 2000 {
			alice.meter.Announced(alice.now(), missed)
		}
		alice.Tick(alice.now())
		alice.flush()
	}
	measure(1)
	solicited := 0
	a.sent = func(from *node, d Datagram) {
		if from == alice && !d.Multicast && d.To[0] == bob.address {
			solicited++
		}
	}
	bob.off = true
	a.run(lostAfter + time.Second)
	if solicited > 0 {
		t.Fatal("heavy loss has not made alice more patient")
	}
	measure(0)
	a.run(time.Minute)
	if _, listed := alice.inView[bob.credential.Name]; listed || solicited < 3 {
		t.Errorf("listed is %v after %d solicitations", listed, solicited)
	}
}

func TestAnIdleCrowdWithoutMulticastDoesNotFillASlowLinkAgain(t *testing.T) {
	a := newCrowd(t, link{rate: 300e3, loss: 0.05, noMulticast: true})
	a.arrive(1)
	a.arrive(29, a.nodes[0].address)
	a.meet(time.Minute)
	a.run(2 * time.Minute)
	a.resetCounts()
	a.run(time.Minute)
	if lost := a.count("lost"); lost > 0 || a.datagrams < 30*30 || a.share(30) > 0.4 {
		t.Errorf("%d datagrams took %.0f%% of the air, and %d peers were lost", a.datagrams, 100*a.share(30), lost)
	}
}
