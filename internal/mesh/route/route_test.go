package route

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"sidecast/internal/reach"
)

const self, left, right, far reach.ID = 1, 2, 3, 9

// fork is a table with two neighbours, and a route to far through the left one.
func fork() *Table {
	t := New(self, 0, true)
	for _, id := range []reach.ID{left, right} {
		t.SetLink(id, Link{State: Confirmed, Delivery: 1, Good: true})
	}
	t.offer(left, 0, 2)
	t.Select(time.Second)
	return t
}

func (t *Table) offer(from reach.ID, seqno Seqno, hops int) {
	t.Hear(from, []Entry{{To: from}, {To: far, Seqno: seqno, Hops: hops, Metric: time.Duration(hops) * HopCost}})
}

func (t *Table) via() reach.ID {
	r, _ := t.Lookup(far)
	return r.Via
}

func TestAnUnfeasibleRouteWaitsForANewSequenceNumber(t *testing.T) {
	table := fork()
	table.offer(right, 0, 3) // it may lead back through this node
	table.SetLink(left, Link{State: Failed})
	out := table.Select(10 * time.Second)
	if table.via() != 0 || !slices.Equal(out.Requests, []Request{{To: far, Via: right, Seqno: 1}}) {
		t.Fatalf("the route is via %d, and the table asks %+v", table.via(), out)
	}
	table.offer(right, 1, 3)
	table.Select(11 * time.Second)
	if table.via() != right {
		t.Errorf("with the new number, the route is via %d", table.via())
	}
}

func TestABetterRouteMustHoldBeforeItIsTaken(t *testing.T) {
	table, now := fork(), 10*time.Second
	for _, step := range []struct {
		after time.Duration
		hops  int
		want  reach.ID
	}{{0, 1, left}, {holdTime / 2, 2, left}, {holdTime, 1, left}, {holdTime - 1, 1, left}, {1, 1, right}} {
		now += step.after
		table.Use(now, far)
		table.offer(right, 0, step.hops)
		table.Select(now)
		if table.via() != step.want {
			t.Errorf("at %v the route is via %d", now, table.via())
		}
	}
}

func FuzzUpdate(f *testing.F) {
	f.Add(AppendUpdate(nil, fork().Entries()))
	f.Fuzz(func(t *testing.T, data []byte) {
		entries, ok := ParseUpdate(data, self)
		if !ok {
			return
		}
		again, _ := ParseUpdate(AppendUpdate(nil, entries), self)
		if !slices.Equal(entries, again) || !bytes.Equal(AppendUpdate(nil, entries)[:EntryBytes-1], data[:EntryBytes-1]) {
			t.Errorf("%+v comes back as %+v", entries, again)
		}
		table := New(far, 0, true)
		table.SetLink(self, Link{State: Confirmed, Delivery: 1})
		table.Hear(self, entries)
		table.Select(time.Second)
		if _, ok := ParseUpdate(AppendUpdate(nil, table.Entries()), far); !ok {
			t.Errorf("it makes the table advertise %+v, which neighbours refuse", table.Entries())
		}
	})
}
