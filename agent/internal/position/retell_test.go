package position

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"sidecast/internal/bearer/seal"
	"sidecast/internal/flight"
	"sidecast/internal/reach"
)

// Thirty members stand in a grid, and each hears the eight around it. Their copies are all lost, so what a member
// knows of the distant ones has been retold.
func TestRetellingCrossesAGridWithinTheBudgetAndNeverMakesAPositionNewer(t *testing.T) {
	const size, columns, length = 30, 6, 3 * time.Minute
	hops := func(a, b int) int {
		across, down := a%columns-b%columns, a/columns-b/columns
		return max(across, -across, down, -down)
	}
	var senders []*Sender
	var tables []*Table
	for i := range size {
		senders, tables = append(senders, NewSender(rand.New(rand.NewPCG(uint64(i), 0)))), append(tables, NewTable())
	}
	teamOf := func(now time.Duration, i int) (team Team) {
		for j := range size {
			m := Member{Groups: []string{"all"}, Reports: true, Retell: tables[i].ToRetell(now, fmt.Sprint(j), reach.ID(j))}
			if hops(i, j) > 1 {
				m.Copy, m.Hops = netip.AddrPortFrom(netip.IPv6Loopback(), 1), hops(i, j)
			}
			if j != i {
				team.Members = append(team.Members, m)
			}
		}
		return team
	}
	bits, seq := 0, uint32(0)
	for now := time.Duration(0); now < length; now += time.Second {
		for i, s := range senders {
			s.Set(now, &Own{Fix: flight.After(now), At: now})
			for _, send := range s.Tick(now, func() Team { return teamOf(now, i) }) {
				bits, seq = bits+8*(len(send.Payload)+seal.Overhead+headerBytes), seq+1
				r, _ := Parse(send.Payload)
				for j, table := range tables {
					if hops(i, j) != 1 || !send.Multicast {
						continue
					}
					table.Hear(now, fmt.Sprint(i), Hearing{Seq: seq, Multicast: true}, r)
					for _, other := range r.Others {
						table.HearRetold(now, fmt.Sprint(uint32(other.ID)), nil, other, fmt.Sprint(i), r)
					}
				}
			}
		}
	}
	var ages []time.Duration
	for j := 1; j < size; j++ {
		p := tables[0].Of(length, fmt.Sprint(j))
		if p == nil || p.Stale || hops(0, j) > 1 && p.ReportedBy == "" {
			t.Fatalf("of member %d a corner has %+v", j, p)
		}
		then := flight.After(length - time.Duration(p.Age))
		if then.Distance(tables[0].known[fmt.Sprint(j)].Point) > 2 {
			t.Errorf("member %d was at %v, and not at %+v", j, then.Point, p)
		}
		ages = append(ages, time.Duration(p.Age))
	}
	if rate := bits / int(length.Seconds()); slices.Max(ages) > time.Minute || rate > budget {
		t.Errorf("at %d bit/s the ages are %v", rate, ages)
	}
}
