package discovery

import (
	"encoding/binary"
	"math"
	"testing"
	"time"

	"sidecast/internal/team"
)

// heldBack reports whether alice takes a message that bob made so long ago, sealed and on the one-to-one link.
func heldBack(a *air, alice, bob *node, delay time.Duration) (sealed, private bool) {
	e := bob.envelope(nil)
	a.run(delay)
	_, sealed = alice.Admit(alice.now(), &e)
	return sealed, alice.Timely(alice.now(), e.Sender, e.Session, e.Uptime)
}

// Holding back the echo too, for as long as it counts, makes the link look 4 s slow.
func TestAMessageIsTakenUpTo3SecondsLateAnd7AfterALateEcho(t *testing.T) {
	const ms = time.Millisecond
	for _, c := range []struct {
		echo, message time.Duration
		prompt, taken bool
	}{
		{message: 2990 * ms, taken: true},
		{message: 3010 * ms},
		{echo: 3990 * ms, message: 6980 * ms, taken: true},
		{echo: 3990 * ms, message: 7010 * ms},
		{echo: 3990 * ms, message: 3010 * ms, prompt: true},
		{echo: 4010 * ms},
	} {
		a := newAir(t)
		a.loss = 1
		alice, bob := a.add("alice"), a.add("bob")
		echo := batchFor(bob, alice.nonce(alice.now()), 0)
		a.run(c.echo)
		alice.receive(echo)
		if c.prompt {
			heldBack(a, alice, bob, 0)
		}
		if sealed, private := heldBack(a, alice, bob, c.message); sealed != c.taken || private != c.taken {
			t.Errorf("%+v: taken sealed %v, and privately %v", c, sealed, private)
		}
	}
}

func TestAPrivateMessageOfAnotherSessionIsNotTimely(t *testing.T) {
	_, alice, bob := pair(t)
	if alice.Timely(alice.now(), bob.credential.Key, bob.session+1, bob.now()) {
		t.Error("it was taken")
	}
}

// A member that states the longest interval stretches its timers as the slowest link would.
func TestACrowdExpelsARevokedMemberAfter5MinutesAtMost(t *testing.T) {
	const size = smallTeam + 1
	a := newCrowd(t, link{})
	a.arrive(size)
	alice, revoked := a.nodes[0], a.place(roster.revoked)
	revoked.boot()
	a.meet(5 * time.Second)
	revoked.off = true
	a.run(time.Second)
	alice.receive(revoked.envelope((&message{Interval: math.MaxUint16}).marshal()))
	a.rekey(size)
	a.run(5*time.Minute - time.Second)
	if _, vouched := alice.Vouch(alice.now(), roster.revoked.Key); vouched || alice.byKey[roster.revoked.Key] == nil {
		t.Fatalf("vouched for is %v, or the limit was not reached", vouched)
	}
	a.run(time.Second)
	if alice.byKey[roster.revoked.Key] != nil {
		t.Error("the revoked member is still known")
	}
}

func TestARequestNamesMembersBy16Bits(t *testing.T) {
	m := &message{Nonce: 7, Wanted: binary.BigEndian.AppendUint16(nil, 0x0102)}
	if m.solicits(team.Key{1, 2, 3}) != 7 || m.solicits(team.Key{1, 2, 4}) != 7 || m.solicits(team.Key{1, 3}) != 0 {
		t.Error("only the keys that begin with 0102 should echo")
	}
}
