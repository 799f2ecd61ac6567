package seal

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/internal/team"
	"sidecast/internal/teamtest"
	"sidecast/internal/udp"
)

func inGroups(names ...string) team.Grants { return team.Grants{Groups: names} }

func mustSeal(t testing.TB, s *Sealer, scope Scope, payload []byte) [][]byte {
	t.Helper()
	datagrams, err := s.Seal(scope, CallControl, 90*time.Second, payload)
	if err != nil {
		t.Fatal(err)
	}
	return datagrams
}

func open(s *Sealer, datagrams ...[]byte) (envelope Envelope, ok bool) {
	for _, datagram := range datagrams {
		if u, whole := s.Open(datagram); whole {
			return u.Verify()
		}
	}
	return envelope, false
}

func TestEverySizeArrivesInAnyOrder(t *testing.T) {
	tm := teamtest.New(t)
	sender := tm.Member("alice", inGroups("g"))
	alice, bob := New(sender), New(tm.Member("bob", inGroups("g")))
	for i, size := range []int{0, 100, MaxWhole, MaxWhole + 1, 3000, MaxPayload} {
		payload := bytes.Repeat([]byte("alice"), size)[:size]
		datagrams := mustSeal(t, alice, Scope{Group: "g"}, payload)
		for _, d := range datagrams {
			showsSender := bytes.Contains(d, []byte("alice")) || bytes.Contains(d, sender.Key[:])
			if len(d) > udp.MaxPayload || !IsSealed(d) || showsSender {
				t.Errorf("a datagram of %d bytes is too long, or shows its sender", len(d))
			}
		}
		if size <= MaxWhole && len(datagrams[0]) != size+Overhead {
			t.Errorf("%d bytes were sealed as %d", size, len(datagrams[0]))
		}
		slices.Reverse(datagrams)
		e, ok := open(bob, datagrams...)
		if !ok || !bytes.Equal(e.Payload, payload) || e.Sender != sender.Key || e.Group != "g" || e.Kind != CallControl ||
			e.Seq != uint32(i+1) || e.Session != alice.session || e.Uptime != 90*time.Second {
			t.Errorf("%d bytes came as %v, %+v", size, ok, e)
		}
	}
	if _, err := alice.Seal(Scope{}, Discovery, 0, make([]byte, MaxPayload+1)); err == nil {
		t.Error("an oversize payload was sealed")
	}
}

func TestOnlyHoldersOfTheKeyOpen(t *testing.T) {
	tm := teamtest.New(t)
	credential := tm.Member("alice", inGroups("g"))
	alice, bob, outsider := New(credential), New(tm.Member("bob", inGroups("g"))), New(tm.Member("carol", inGroups("h")))
	datagram := mustSeal(t, alice, Scope{Group: "g"}, []byte("hello"))[0]
	if _, ok := open(bob, datagram); !ok {
		t.Fatal("a member of the group cannot open it")
	}
	stranger := New(teamtest.New(t).Member("bob", inGroups("g")))
	for name, s := range map[string]*Sealer{"its sender": alice, "another group": outsider, "another team": stranger} {
		if _, ok := open(s, datagram); ok {
			t.Errorf("%s opened it", name)
		}
	}
	for i := range datagram {
		damaged := slices.Clone(datagram)
		damaged[i] ^= 1
		if _, ok := open(bob, damaged); ok {
			t.Fatalf("damage at byte %d went unnoticed", i)
		}
	}

	alice.Rekey(tm.Renew(credential, tm.Update(team.Revoke(tm.Dir, "bob"))))
	for _, scope := range []Scope{{}, {Group: "g"}} {
		if _, ok := open(bob, mustSeal(t, alice, scope, nil)...); ok {
			t.Errorf("the revoked member opened %+v", scope)
		}
	}
	if _, ok := open(alice, mustSeal(t, bob, Scope{Group: "g"}, nil)...); ok {
		t.Error("the old group key still works")
	}
	if e, ok := open(alice, mustSeal(t, outsider, Scope{}, nil)...); !ok || e.Behind != 1 {
		t.Errorf("a member that is behind came as %v, %+v", ok, e.Scope)
	}
}

func TestAMemberCannotSpeakAsAnother(t *testing.T) {
	tm := teamtest.New(t)
	alice, bob := New(tm.Member("alice", inGroups("g", "h"))), New(tm.Member("bob", inGroups("g", "h")))
	mallory := New(tm.Member("mallory", inGroups("g", "h")))
	heard, _ := mallory.Open(mustSeal(t, alice, Scope{Group: "g"}, []byte("stop"))[0])
	reseal := func(k key, message []byte) []byte {
		return k.aead.Seal(slices.Clone(k.prefix[:]), nil, split(message)[0], k.prefix[:])
	}
	keys := mallory.ring.Load().keys
	if _, ok := open(bob, reseal(keys[0], heard.message)); !ok {
		t.Fatal("the test cannot reseal")
	}
	if _, ok := open(bob, reseal(keys[0], bytes.Replace(heard.message, []byte("stop"), []byte("send"), 1))); ok {
		t.Error("an altered message passed as alice's")
	}
	if _, ok := open(bob, reseal(keys[1], heard.message)); ok {
		t.Error("alice's message to g passed as one to h")
	}
}

func TestGateBoundsAFloodAndLetsNewsThrough(t *testing.T) {
	tm := teamtest.New(t)
	lost, old := New(tm.Member("lost", team.Grants{})), tm.Member("bob", team.Grants{})
	bob := New(tm.Renew(old, tm.Update(team.Revoke(tm.Dir, "lost"))))
	alice := New(tm.Member("alice", team.Grants{}))
	hear := func(from *Sealer) Unverified {
		u, _ := bob.Open(mustSeal(t, from, Scope{}, nil)[0])
		return u
	}
	var captured, fromLost []Unverified
	for range checksPerSecond + 1000 {
		captured, fromLost = append(captured, hear(alice)), append(fromLost, hear(lost))
	}
	synctest.Test(t, func(t *testing.T) {
		gate := NewGate()
		passed := func(messages ...Unverified) (count int) {
			for _, u := range messages {
				if _, ok := gate.Verify(u); ok {
					count++
				}
			}
			return count
		}
		if first := passed(captured...); first != 4000 {
			t.Errorf("%d new messages were checked in a second", first)
		}
		time.Sleep(time.Second)
		passed(captured[checksPerSecond:]...)
		time.Sleep(time.Second)
		replayed, revoked := passed(captured...), passed(fromLost...)
		if replayed != 200 || revoked != 300 {
			t.Errorf("%d replays, and %d messages of a revoked device, were checked in a second", replayed, revoked)
		}
		forged := hear(alice)
		binary.BigEndian.PutUint32(forged.message[seqOffset:], math.MaxUint32)
		if passed(forged) != 0 || passed(hear(alice)) != 1 {
			t.Error("a forged message passed, or a new one was kept out")
		}
	})
}

// FuzzOpen plays a member, who can get any bytes past the encryption.
func FuzzOpen(f *testing.F) {
	tm := teamtest.New(f)
	alice, bob := New(tm.Member("alice", team.Grants{})), New(tm.Member("bob", team.Grants{}))
	f.Add(append([]byte{0x01}, make([]byte, 200)...))
	f.Add(append([]byte{0x11}, make([]byte, 200)...))
	f.Add(make([]byte, 200))
	f.Fuzz(func(t *testing.T, piece []byte) {
		k := alice.ring.Load().keys[0]
		e, ok := open(bob, piece, k.aead.Seal(slices.Clone(k.prefix[:]), nil, piece, k.prefix[:]))
		if ok && e.Sender == alice.ring.Load().credential.Key || len(bob.pieces.waiting) > maxPartial {
			t.Errorf("forged %v, %d waiting", ok, len(bob.pieces.waiting))
		}
	})
}
