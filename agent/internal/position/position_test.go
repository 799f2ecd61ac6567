package position

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"

	"sidecast/internal/bearer/seal"
	"sidecast/internal/flight"
	"sidecast/internal/geo"
)

var full = Report{
	Fix: geo.Fix{
		Point: geo.Point{Lat: -35.3629904, Lon: -179.9999999}, Alt: new(-12.25), HAE: new(587.85), Heading: new(140.37),
		Speed: new(3.5), Accuracy: new(0.5), Look: geo.Look{Bearing: new(359.9), FOV: new(35.0), Centre: &geo.Point{Lat: 1}},
	},
	Age: time.Hour, Moving: true, Next: time.Second, NextCopy: time.Minute, Retell: true,
	Others: []Retold{
		{ID: 7, Fix: geo.Fix{Point: geo.Point{Lat: -35.363, Lon: 179.5}, Alt: new(20.0)}, Age: time.Minute},
		{ID: 1 << 31, Fix: geo.Fix{Point: geo.Point{Lat: 1, Lon: 1}}, Moving: true},
	},
}

func TestAReportSurvivesTheWireAndLaterAdditions(t *testing.T) {
	for _, sent := range []Report{full, {Fix: geo.Fix{Point: full.Point}}} {
		data := sent.Marshal()
		if got, ok := Parse(append(data, 1, 2, 3)); !ok || !reflect.DeepEqual(got, sent) {
			t.Errorf("sent %+v, got %+v", sent, got)
		}
		for n := range data {
			if _, ok := Parse(data[:n]); ok {
				t.Errorf("%d of %d bytes are taken for a report", n, len(data))
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(full.Marshal())
	f.Fuzz(func(t *testing.T, data []byte) {
		r, ok := Parse(data)
		if again, _ := Parse(r.Marshal()); ok && (!r.Valid() || r.Age < 0 || again.Point != r.Point || again.Age != r.Age) {
			t.Errorf("%+v, and again %+v", r, again)
		}
	})
}

// fly runs one member's sender for ten minutes, and returns its reports.
func fly(seed uint64, t Team, moving bool) (sends []Send) {
	s := NewSender(rand.New(rand.NewPCG(seed, 0)))
	for now := time.Duration(0); now < 10*time.Minute; now += 100 * time.Millisecond {
		fix := flight.After(0)
		if moving {
			fix = flight.After(now)
		}
		s.Set(now, &Own{Fix: fix, At: now})
		sends = append(sends, s.Tick(now, func() Team { return t })...)
	}
	return sends
}

func crowd(size int, like Member) Team { return Team{Members: slices.Repeat([]Member{like}, size-1)} }

var neighbour = Member{Groups: []string{"all"}, Reports: true}

func TestEachMemberKeepsToItsShareOfTheBudget(t *testing.T) {
	copied, still := neighbour, neighbour
	copied.Copy, still.Still = netip.MustParseAddrPort("10.0.0.1:1"), true
	split := crowd(50, neighbour)
	for i := range split.Members {
		split.Members[i].Groups = []string{fmt.Sprint("group", i%3)}
	}
	for name, c := range map[string]struct {
		team        Team
		moving      bool
		least, most int // reports in ten minutes
	}{
		"two moving":          {crowd(2, neighbour), true, 520, 610},
		"two at rest":         {crowd(2, still), false, 55, 66},
		"one of fifty moving": {crowd(50, still), true, 520, 610},
		"fifty moving":        {crowd(50, neighbour), true, 150, 200},
		"in three groups":     {split, true, 150, 200},
		"without multicast":   {crowd(10, copied), true, 80, 120},
		"250 moving":          {crowd(250, neighbour), true, 30, 40},
		"nobody to tell":      {crowd(50, Member{Reports: true}), true, 0, 0},
	} {
		sends, bytes := fly(1, c.team, c.moving), 0
		for _, send := range sends {
			datagrams := len(send.Copies)
			if send.Multicast {
				datagrams++
			}
			bytes += datagrams * (len(send.Payload) + seal.Overhead + headerBytes)
		}
		alike := 1
		if len(c.team.Members) > 0 && c.team.Members[0].Still != c.moving {
			alike += len(c.team.Members)
		}
		if rate := 8 * bytes * alike / 600; len(sends) < c.least || len(sends) > c.most || rate >= 30_000 {
			t.Errorf("%s: %d reports, and the team takes %d bit/s", name, len(sends), rate)
		}
	}
}

func TestThoseBeyondRelaysHearLessOftenUnlessTheyAreInACall(t *testing.T) {
	team := crowd(20, neighbour)
	for i := range 15 {
		m := &team.Members[i]
		m.Copy, m.Hops, m.Via, m.Follows = netip.AddrPortFrom(netip.IPv6Loopback(), uint16(i)), 3, "r", i == 0
	}
	sends, heard := fly(1, team, true), map[uint16]int{}
	for _, send := range sends {
		for _, to := range send.Copies {
			heard[to.Port()]++
		}
	}
	if heard[0] != len(sends) || heard[1] == 0 || heard[1] > len(sends)*2/3 {
		t.Errorf("of %d reports they hear %v", len(sends), heard)
	}
}

func TestAPositionGoesStaleOnlyWhenItsReportsAreOverdue(t *testing.T) {
	table, fresh := NewTable(), full
	fresh.Age = 2 * time.Second
	table.Hear(0, "near", Hearing{Multicast: true}, fresh)
	table.Hear(0, "far", Hearing{}, fresh)
	table.Hear(0, "unfixed", Hearing{}, full)
	for _, c := range []struct {
		name  string
		at    time.Duration
		stale bool
	}{
		{"near", 9 * time.Second, false}, {"near", 11 * time.Second, true},
		{"far", 3 * time.Minute, false}, {"far", 4 * time.Minute, true}, {"unfixed", 0, true},
	} {
		if p := table.Of(c.at, c.name); p.Stale != c.stale || c.name != "unfixed" && time.Duration(p.Age) != c.at+fresh.Age {
			t.Errorf("%s at %v: %+v", c.name, c.at, p)
		}
	}
}

func TestTheTableIgnoresOvertakenReportsAndIsBounded(t *testing.T) {
	table := NewTable()
	for i := range 1000 {
		r := Report{Fix: flight.After(time.Duration(i) * time.Second)}
		table.Hear(time.Duration(i), "drone", Hearing{Seq: uint32(i)}, r)
		table.Hear(time.Duration(i), fmt.Sprint("m", i), Hearing{}, r)
	}
	if table.Hear(0, "drone", Hearing{Seq: 998}, full) || !table.Hear(0, "drone", Hearing{Session: 1}, full) {
		t.Error("an earlier report is taken, or one after a restart is not")
	}
	if len(table.Trail("drone")) != maxTrail || len(table.Names()) != maxKnown {
		t.Errorf("it holds %d members, and a trail of %d", len(table.Names()), len(table.Trail("drone")))
	}
}
