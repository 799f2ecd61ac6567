package update

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"sidecast/agent/internal/fault"
	"sidecast/discovery"
	"sidecast/internal/bearer/seal"
	"sidecast/internal/must"
	"sidecast/internal/reach"
	"sidecast/internal/team"
	"sidecast/internal/teamtest"
	"sidecast/signalling/monp"
)

// revocation is a team of three in epoch 0, and the update that revokes lost.
type revocation struct {
	team             teamtest.Team
	alice, bob, lost *team.Credential
	file             []byte
}

func newRevocation(t *testing.T) revocation {
	r := revocation{team: teamtest.New(t)}
	r.alice, r.bob = r.team.Member("alice", team.Grants{}), r.team.Member("bob", team.Grants{})
	r.lost = r.team.Member("lost", team.Grants{})
	r.file = r.team.Update(team.Revoke(r.team.Dir, "lost"))
	return r
}

func machineOf(credential *team.Credential, peers ...discovery.Peer) *Machine {
	return New(Config{
		Credential: credential, Random: rand.New(rand.NewPCG(1, 2)),
		Peers: func() []discovery.Peer { return slices.Clone(peers) },
	})
}

func expect(t *testing.T, actions []Action, want string) {
	t.Helper()
	var kinds []string
	for _, action := range actions {
		kinds = append(kinds, strings.TrimPrefix(fmt.Sprintf("%T", action), "update."))
	}
	if got := strings.Join(kinds, " "); got != want {
		t.Fatalf("the actions are %q, want %q", got, want)
	}
}

func TestAnUpdateReachesOnlyThoseWhoRemain(t *testing.T) {
	r := newRevocation(t)
	alice := machineOf(r.alice, discovery.Peer{Member: r.bob.Member}, discovery.Peer{Member: r.lost.Member})
	actions := must.Get(alice.Apply(r.file))(t)
	expect(t, actions, "Keep Renew SendGrant Enforce")
	sent := actions[2].(SendGrant)
	if sent.To != reach.Handle(r.bob.Key) || sent.Behind != 1 || actions[1].(Renew).Credential.Epoch != 1 {
		t.Errorf("the grant goes to %v, %d behind", sent.To, sent.Behind)
	}
	expect(t, must.Get(alice.Apply(r.file))(t), "")

	bob := machineOf(r.bob)
	expect(t, machineOf(r.lost).ReceiveGrant(sent.Grant), "")
	expect(t, bob.ReceiveGrant(sent.Grant), "Renew")
	expect(t, bob.ReceiveGrant(sent.Grant), "")
	if alice.Current() == nil || bob.Current() != nil {
		t.Error("only a node with the whole update can pass it on")
	}
}

var home, elsewhere = netip.MustParseAddrPort("10.0.0.2:8810"), netip.MustParseAddrPort("10.0.0.66:8810")

func oldMessage(sender *team.Credential, session uint64, seq uint32, from netip.AddrPort) *seal.Envelope {
	return &seal.Envelope{Scope: seal.Scope{Behind: 1}, Sender: sender.Key, Session: session, Seq: seq, From: from}
}

func TestAGrantIsRepeatedAtALimitedRate(t *testing.T) {
	r := newRevocation(t)
	alice := machineOf(r.alice)
	expect(t, alice.HeardBehind(1, oldMessage(r.bob, 1, 1, home)), "")
	must.Get(alice.Apply(r.file))(t)
	expect(t, alice.HeardBehind(1, oldMessage(r.lost, 1, 1, home)), "")
	expect(t, alice.HeardBehind(1, oldMessage(r.bob, 1, 2, home)), "SendGrant")
	expect(t, alice.HeardBehind(300*time.Millisecond, oldMessage(r.bob, 1, 3, home)), "")
	expect(t, alice.HeardBehind(1+300*time.Millisecond, oldMessage(r.bob, 1, 4, home)), "SendGrant")
}

func TestAReplayDoesNotTakeAReturningMembersTurn(t *testing.T) {
	r := newRevocation(t)
	for name, replay := range map[string]*seal.Envelope{
		"an earlier session":              oldMessage(r.bob, 1, 900, elsewhere),
		"the same, from the same address": oldMessage(r.bob, 1, 900, home),
		"the live session":                oldMessage(r.bob, 2, 5, elsewhere),
	} {
		t.Run(name, func(t *testing.T) {
			alice := machineOf(r.alice)
			must.Get(alice.Apply(r.file))(t)
			expect(t, alice.HeardBehind(1, replay), "SendGrant")
			for i := range uint32(3) {
				now := 1 + time.Duration(i)*time.Second
				expect(t, alice.HeardBehind(now, replay), "")
				actions := alice.HeardBehind(now, oldMessage(r.bob, 2, 10+i, home))
				expect(t, actions, "SendGrant")
				if to := actions[0].(SendGrant).To; to != home {
					t.Errorf("the grant goes to %v", to)
				}
			}
		})
	}
}

func TestOldSessionsTakeBoundedMemoryAndShutNobodyOut(t *testing.T) {
	r := newRevocation(t)
	alice := machineOf(r.alice)
	must.Get(alice.Apply(r.file))(t)
	for id := range uint64(3 * maxSessions) {
		expect(t, alice.HeardBehind(1, oldMessage(r.bob, id, 1, home)), "SendGrant")
	}
	if kept := len(alice.behind[r.bob.Key]); kept != 64 {
		t.Errorf("%d sessions are kept", kept)
	}
}

func TestBadUpdatesChangeNothing(t *testing.T) {
	r := newRevocation(t)
	later := r.team.Renew(r.alice, r.team.Update(team.Limit(r.team.Dir, "all", 2)))
	for name, test := range map[string]struct {
		credential *team.Credential
		file       []byte
		code       string
	}{
		"damaged":      {r.alice, r.file[:len(r.file)/2], "invalid-request"},
		"another team": {r.alice, newRevocation(t).file, "invalid-request"},
		"older":        {later, r.file, "invalid-request"},
		"revoking":     {r.lost, r.file, monp.Revoked.String()},
	} {
		m := machineOf(test.credential)
		actions, err := m.Apply(test.file)
		if err == nil || fault.From(err).Code() != test.code || len(actions) > 0 || m.Current() != nil {
			t.Errorf("%s: %v, and %d actions", name, err, len(actions))
		}
	}
}

func TestAFetchIsRetriedUntilTheUpdateIsHeld(t *testing.T) {
	r := newRevocation(t)
	holding := discovery.Profile{HasUpdate: true}
	holder := discovery.Peer{Member: r.team.Renew(r.alice, r.file).Member, Profile: holding}
	behind := discovery.Peer{Member: r.lost.Member, Profile: holding}
	expect(t, machineOf(r.bob, behind).Seek(), "") // epoch 0 has no update
	expect(t, machineOf(r.team.Renew(r.bob, r.file), behind).Seek(), "")

	bob := machineOf(r.team.Renew(r.bob, r.file), behind, holder)
	expect(t, bob.Seek(), "Fetch")
	now := time.Second
	for _, bad := range [][]byte{nil, []byte("not an update")} {
		expect(t, bob.Seek(), "")
		expect(t, bob.Fetched(now, bad), "")
		expect(t, append(bob.Seek(), bob.Tick(now+retryWait-1)...), "")
		now = bob.Deadline()
		retry := bob.Tick(now)
		expect(t, retry, "Fetch")
		if retry[0].(Fetch).From != holder.Key {
			t.Error("the fetch is from a peer of another epoch")
		}
	}
	expect(t, bob.Fetched(now, r.file), "Keep Enforce")
	expect(t, bob.Seek(), "")
	if bob.Current() == nil || bob.Deadline() != noDeadline {
		t.Errorf("the machine holds %v, and is next due at %v", bob.Current(), bob.Deadline())
	}
}
