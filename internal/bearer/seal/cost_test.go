package seal

import (
	"crypto/cipher"
	"slices"
	"testing"

	"sidecast/internal/teamtest"
)

type countedAEAD struct {
	cipher.AEAD
	checks *int
}

func (c countedAEAD) Open(dst, nonce, sealed, header []byte) ([]byte, error) {
	*c.checks++
	return c.AEAD.Open(dst, nonce, sealed, header)
}

// A stranger can copy a key's tag, which is in the clear.
func TestAStrangersDatagramCostsOneCheckAtMostAndLeavesNothing(t *testing.T) {
	tm := teamtest.New(t)
	alice, bob := New(tm.Member("alice", inGroups("g", "h"))), New(tm.Member("bob", inGroups("g", "h")))
	stranger, checks := New(teamtest.New(t).Member("carol", inGroups("g"))), 0
	keys := bob.ring.Load().keys
	for i := range keys {
		keys[i].aead = countedAEAD{keys[i].aead, &checks}
	}
	firstPiece := func(s *Sealer) []byte { return mustSeal(t, s, Scope{Group: "g"}, make([]byte, MaxPayload))[0] }
	ours, theirs := firstPiece(alice), firstPiece(stranger)
	for want, datagram := range [][]byte{theirs, slices.Concat(ours[:clearBytes], theirs[clearBytes:])} {
		checks = 0
		if _, ok := bob.Open(datagram); ok || checks != want || len(bob.pieces.waiting) > 0 {
			t.Errorf("opened is %v after %d checks, want %d; %d pieces are kept", ok, checks, want, len(bob.pieces.waiting))
		}
	}
	if _, ok := bob.Open(ours); ok || len(bob.pieces.waiting) != 1 {
		t.Error("a member's piece is not kept")
	}
}
