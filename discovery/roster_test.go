package discovery

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"testing/cryptotest"
	"time"

	"sidecast/internal/team"
	"sidecast/internal/teamtest"
)

// roster is a full team, made once because that is slow. next holds the credentials of the next
// epoch, from which the member called "revoked" is missing.
var roster struct {
	sync.Once
	members, next []*team.Credential
	revoked       *team.Credential
}

var seed = flag.Uint64("seed", 1, "seeds the crowds' timers and losses")

func newCrowd(t *testing.T, l link) *air {
	roster.Do(func() {
		cryptotest.SetGlobalRandom(t, 1) // keys decide whose names collide in a request
		tm := teamtest.New(t)
		for i := range team.MaxMembers - 1 {
			roster.members = append(roster.members, tm.Member(fmt.Sprint("crew", i), team.Grants{}))
		}
		roster.revoked = tm.Member("revoked", team.Grants{})
		update, err := roster.revoked.ParseUpdate(tm.Update(team.Revoke(tm.Dir, "revoked")))
		if err != nil {
			t.Fatal(err)
		}
		for _, member := range roster.members {
			next, err := member.Renew(update.Grant(member.Key))
			if err != nil {
				t.Fatal(err)
			}
			roster.next = append(roster.next, next)
		}
	})
	a := &air{t: t, random: rand.New(rand.NewPCG(*seed, 3))}
	a.link = l
	a.resetCounts()
	return a
}

// arrive starts so many more nodes at once.
func (a *air) arrive(count int, seeds ...netip.AddrPort) {
	for range count {
		a.place(roster.members[len(a.nodes)]).boot(seeds...)
	}
}

func (a *air) resetCounts() {
	a.bytes, a.datagrams, a.airtime = 0, 0, map[int]time.Duration{}
	for _, n := range a.nodes {
		n.changes = nil
	}
}

// met reports whether each running node lists all the others that run in its epoch.
func (a *air) met() bool {
	for _, n := range a.nodes {
		for _, other := range a.nodes {
			if n.off || other.off || other == n || other.credential.Epoch != n.credential.Epoch {
				continue
			}
			if epoch, listed := n.inView[other.credential.Name]; !listed || epoch != n.credential.Epoch {
				return false
			}
		}
	}
	return true
}

// meet runs until all have met.
func (a *air) meet(within time.Duration) {
	a.t.Helper()
	began := a.now
	for !a.met() {
		if a.now-began >= within {
			a.t.Fatalf("%d nodes have not met after %v and %d bytes", len(a.nodes), within, a.bytes)
		}
		a.run(max(time.Millisecond, (a.now-began)/50))
	}
	a.t.Logf("%d nodes met in %v: %d kB, %d datagrams, at most %.0f%% of the air over 3 s",
		len(a.nodes), (a.now - began).Round(time.Millisecond), a.bytes/1000, a.datagrams, 100*a.share(3))
}

// count is how many changes of a kind the running nodes have seen.
func (a *air) count(kind string) (count int) {
	for _, n := range a.nodes {
		for _, change := range n.changes {
			if !n.off && strings.HasPrefix(change, kind) {
				count++
			}
		}
	}
	return count
}

// rekey moves the first so many nodes to the next epoch at once.
func (a *air) rekey(count int) {
	for i, n := range a.nodes[:count] {
		n.credential = roster.next[i]
		n.Rekey(n.now(), n.credential, Profile{})
		n.flush()
	}
}
