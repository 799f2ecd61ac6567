package discovery

import (
	"net/netip"
	"testing"
	"time"
)

func TestAnswersToUnverifiedSolicitationsAreLimited(t *testing.T) {
	_, alice, bob := pair(t)
	for _, now := range []time.Duration{alice.now() + time.Second, alice.now() + 2*time.Second} {
		for range 1000 {
			e := bob.envelope((&message{Challenge: 1}).marshal())
			e.Session = uint64(e.Seq)
			alice.Receive(now, &e)
		}
		if answers, _ := alice.Drain(); len(answers) != 512 {
			t.Errorf("%d solicitations were answered in a second", len(answers))
		}
	}
}

func TestHintsTakeBoundedMemoryAndNotForLong(t *testing.T) {
	a, alice, _ := pair(t)
	for port := range uint16(2000) {
		alice.Hint(alice.now(), netip.AddrPortFrom(netip.MustParseAddr("10.9.9.9"), 1+port))
	}
	if len(alice.tries) != 512 {
		t.Errorf("%d addresses are kept", len(alice.tries))
	}
	alice.flush()
	a.run(6 * time.Hour)
	if len(alice.tries) != 0 {
		t.Errorf("%d addresses are still kept", len(alice.tries))
	}
}

func TestANonceHas63RandomBits(t *testing.T) {
	var drawn nonces
	var ones, zeros uint64
	random := newRandom()
	for i := range time.Duration(64) {
		value := drawn.current(i*nonceLife, random)
		ones, zeros = ones|value, zeros|^value
	}
	if varied := ones & zeros; varied != 1<<64-2 {
		t.Errorf("the bits that vary are %064b", varied)
	}
}
