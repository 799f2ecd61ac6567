package discovery

import (
	"slices"
	"testing"
	"time"

	"sidecast/internal/bearer/seal"
	"sidecast/internal/team"
)

// batchFor has bob make a batch of echoes, with a nonce that he has held for so long among others.
func batchFor(bob *node, nonce uint64, held time.Duration) seal.Envelope {
	echoes := appendEcho(appendEcho(appendEcho(nil, 11, maxHold), nonce, held), 13, maxHold)
	e := bob.envelope(bob.withProfile(&message{Revision: 1, Interval: 25, Echoes: echoes}).marshal())
	e.Multicast = true
	return e
}

func TestABatchedEchoCountsOnlyIfItWasMadeJustNow(t *testing.T) {
	const second = time.Second
	for name, c := range map[string]struct {
		held, delayed time.Duration
		flip          uint64
		found         bool
	}{
		"prompt":                     {found: true},
		"held for long by bob":       {held: 40 * second, delayed: 3 * second, found: true},
		"delayed on its way":         {delayed: echoLife},
		"held, then delayed":         {held: 40 * second, delayed: echoLife},
		"held for too long to state": {held: maxHold + echoLife},
		"wrong in its highest bit":   {flip: 1 << 63},
		"wrong in its lowest bit":    {flip: 1},
	} {
		t.Run(name, func(t *testing.T) {
			a := newAir(t)
			a.loss = 1
			alice, bob := a.add("alice"), a.add("bob")
			a.run(time.Minute)
			nonce := alice.nonce(alice.now())
			a.run(c.held)
			e := batchFor(bob, nonce^c.flip, c.held)
			a.run(c.delayed)
			alice.nonce(alice.now()) // later nonces do not displace it
			alice.receive(e)
			if found := len(alice.Peers()) == 1; found != c.found {
				t.Errorf("bob was found: %v", found)
			}
		})
	}
}

func TestAReplayedCrowdIsNotFoundAndCostsLittle(t *testing.T) {
	a := newCrowd(t, link{})
	a.arrive(40)
	alice := a.nodes[0]
	alice.capture = true
	a.meet(time.Second)
	captured, batches := slices.Clone(alice.heard), 0
	for _, e := range captured {
		if m, _ := parseMessage(e.Payload); len(m.Echoes) > echoBytes {
			batches++
		}
	}
	for _, n := range a.nodes {
		n.off = true
	}
	alice.boot()
	a.resetCounts()
	for range 100 { // 20 s
		for _, e := range captured {
			alice.receive(e)
		}
		a.run(200 * time.Millisecond)
	}
	alice.expect()
	if batches < 20 || a.datagrams == 0 || a.datagrams > 100*len(captured)/20 {
		t.Errorf("replays of %d messages, %d of them batches, made alice send %d", len(captured), batches, a.datagrams)
	}
}

func TestAReplayOfAnEarlierSessionDoesNotDisplaceALiveNonce(t *testing.T) {
	a := newCrowd(t, link{})
	a.arrive(30)
	alice, bob := a.nodes[0], a.nodes[1]
	alice.capture = true
	a.meet(time.Second)
	a.run(time.Minute)
	captured := slices.DeleteFunc(alice.heard, func(e seal.Envelope) bool { return e.Sender != bob.credential.Key })
	alice.capture = false
	bob.boot()
	for range 500 {
		a.run(time.Millisecond)
		for _, e := range captured {
			alice.receive(e)
		}
	}
	if len(captured) < 20 || !a.met() {
		t.Errorf("with %d messages replayed, bob lists %d", len(captured), len(bob.inView))
	}
}

func TestANewCertificateResumesASessionOnlyInATimelyMessage(t *testing.T) {
	for delay, resumed := range map[time.Duration]bool{0: true, maxAge + 500*time.Millisecond: false} {
		a := newCrowd(t, link{})
		a.arrive(2)
		a.meet(time.Second)
		alice, bob := a.nodes[0], a.nodes[1]
		a.loss = 1
		a.rekey(2)
		e := bob.envelope(bob.withProfile(&message{Revision: 2}).marshal())
		a.run(delay)
		alice.receive(e)
		if _, ok := alice.Vouch(alice.now(), bob.credential.Key); ok != resumed {
			t.Errorf("after a delay of %v, bob is vouched for: %v", delay, ok)
		}
	}
}

func TestACrowdGivesTheOtherEndOfACallNoMoreTimeToShowItsCertificate(t *testing.T) {
	a := newCrowd(t, link{})
	a.arrive(30)
	a.place(roster.revoked).boot()
	a.meet(time.Second)
	a.resetCounts()
	alice := a.nodes[0]
	alice.Watch(func(m team.Member) bool { return m.Name == "revoked" })
	a.rekey(30)
	a.run(reverifyTime)
	alice.expect("expelled revoked")
}

func TestSessionsWithoutEndTakeBoundedMemory(t *testing.T) {
	a, alice, bob := pair(t)
	for session := range uint64(2 * maxContacts) {
		e := seal.Envelope{Sender: team.Key{1}, Session: session, Seq: 1, Multicast: true}
		e.Payload = (&message{Challenge: 1, Interval: 25}).marshal()
		alice.receive(e)
	}
	if len(alice.contacts.list) != 512 || len(alice.contacts.byID) != 512 {
		t.Errorf("alice holds %d contacts", len(alice.contacts.byID))
	}
	a.run(5 * time.Minute)
	if len(alice.contacts.list) != 1 || len(bob.Peers()) != 1 {
		t.Errorf("later alice holds %d contacts, and bob lists %d", len(alice.contacts.list), len(bob.Peers()))
	}
	alice.expect()
}
