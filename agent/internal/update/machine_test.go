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
	actions := must.Get(alice.Apply(1, r.file))(t)
	expect(t, actions, "Keep Renew SendGrant Enforce")
	sent := actions[2].(SendGrant)
	if sent.To != reach.Handle(r.bob.Key) || sent.Behind != 1 || actions[1].(Renew).Credential.Epoch != 1 {
		t.Errorf("the grant goes to %v, %d behind", sent.To, sent.Behind)
	}
	expect(t, must.Get(alice.Apply(2, r.file))(t), "")

	bob := machineOf(r.bob)
	expect(t, machineOf(r.lost).ReceiveGrant(sent.Grant), "")
	expect(t, bob.ReceiveGrant(sent.Grant), "Renew")
	expect(t, bob.ReceiveGrant(sent.Grant), "")
	if alice.Current() == nil || bob.Current() != nil {
		t.Error("only a node with the whole update can pass it on")
	}
}

func TestAGrantIsRepeatedAtALimitedRate(t *testing.T) {
	r := newRevocation(t)
	alice, address := machineOf(r.alice), netip.MustParseAddrPort("10.0.0.2:8810")
	expect(t, alice.HeardBehind(1, r.bob.Key, address, 1), "")
	must.Get(alice.Apply(1, r.file))(t)
	expect(t, alice.HeardBehind(1, r.lost.Key, address, 1), "")
	expect(t, alice.HeardBehind(1, r.bob.Key, address, 1), "SendGrant")
	expect(t, alice.HeardBehind(grantInterval, r.bob.Key, address, 1), "")
	expect(t, alice.HeardBehind(1+grantInterval, r.bob.Key, address, 1), "SendGrant")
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
		actions, err := m.Apply(1, test.file)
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
