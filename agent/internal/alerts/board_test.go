package alerts

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/must"
)

const step = 100 * time.Millisecond

// world is a group on virtual time. Members on the same side hear each other.
type world struct {
	t       testing.TB
	now     time.Duration
	random  *rand.Rand
	loss    float64
	members []*member
	queue   []func()
	reports int
}

type member struct {
	*Board
	w        *world
	name     string
	side     int
	position *control.Position
	file     []byte
	events   []control.Event
}

func newWorld(t testing.TB, seed uint64, names ...string) *world {
	w := &world{t: t, now: time.Second, random: rand.New(rand.NewPCG(seed, 1))}
	for _, name := range names {
		m := &member{w: w, name: name}
		w.members = append(w.members, m)
		m.boot()
	}
	return w
}

// boot starts from what was last stored, as after a crash.
func (m *member) boot() {
	var stored []Record
	if m.file != nil {
		must.Succeed(m.w.t, json.Unmarshal(m.file, &stored))
	}
	m.Board = New(m.w.now, Config{
		Self: m.name, Random: m.w.random, Stored: stored,
		Clock: func() time.Time { return time.Unix(0, 0).Add(m.w.now) },
		Locate: func(name string) *control.Position {
			if name == m.name {
				return m.position
			}
			return nil
		},
		Send: func(group string, report []byte) {
			m.w.reports++
			m.tellOthers(func(to *member) { to.Receive(m.w.now, m.name, group, report) })
		},
		Emit:  func(e control.Event) { m.events = append(m.events, e) },
		Store: func(records []Record) { m.file = must.Get(json.Marshal(records))(m.w.t) },
	})
}

func (m *member) tellOthers(deliver func(to *member)) {
	for _, to := range m.w.members {
		if to != m && to.side == m.side && m.w.random.Float64() >= m.w.loss {
			m.w.queue = append(m.w.queue, func() { deliver(to) })
		}
	}
}

// raise and cancel do call control's part too, but for its repeats.
func (m *member) raise(location string) ID {
	own := m.Raise(m.w.now, "g", location)
	m.tellOthers(func(to *member) { to.Heard(m.w.now, own.ID, location) })
	m.w.run(step)
	return own.ID
}

func (m *member) cancel() {
	for _, own := range m.Own() {
		must.Get(m.Cancel(m.w.now, own.Group))(m.w.t)
		m.tellOthers(func(to *member) { to.Cancelled(m.w.now, own.ID) })
	}
	m.w.run(step)
}

func (m *member) moveTo(side int) {
	m.side = side
	for _, other := range m.w.members {
		if other != m && other.side == side {
			m.MemberFound(m.w.now, other.name, []string{"g"})
			other.MemberFound(m.w.now, m.name, []string{"g"})
		}
	}
}

func (w *world) run(d time.Duration) {
	for end := w.now + d; w.now < end; w.now += step {
		for _, m := range w.members {
			for ; len(w.queue) > 0; w.queue = w.queue[1:] {
				w.queue[0]()
			}
			if m.Deadline() <= w.now {
				m.Tick(w.now)
			}
			if m.Deadline() <= w.now {
				w.t.Fatalf("%s has a deadline in the past", m.name)
			}
		}
	}
}

// shows sums up the alerts in force.
func (m *member) shows() string {
	var lines []string
	for _, a := range m.Alerts(m.w.now) {
		line := a.From + " " + a.Location
		if a.Silent {
			line += " silent"
		}
		if a.ReportedBy != "" {
			line += " says " + a.ReportedBy
		}
		lines = append(lines, strings.Join(append([]string{line}, a.Responders...), " +"))
	}
	return strings.Join(lines, "; ")
}

func (m *member) expect(want string) {
	m.w.t.Helper()
	if got := m.shows(); got != want {
		m.w.t.Errorf("at %v %s shows %q, want %q", m.w.now, m.name, got, want)
	}
}

func trio(t testing.TB) (w *world, alice, bob, carol *member) {
	w = newWorld(t, 1, "alice", "bob", "carol")
	return w, w.members[0], w.members[1], w.members[2]
}

func TestAnAlertIsCarriedToThoseOutOfRangeAndSoIsItsEnd(t *testing.T) {
	w, alice, bob, carol := trio(t)
	carol.side, alice.position = 1, &control.Position{Lat: 47.3977419, Lon: -8.5455938, Accuracy: new(2.5)}
	alice.raise("roof")
	w.run(time.Minute)
	bob.side = 2
	w.run(10 * time.Minute)
	bob.expect("alice roof silent")
	bob.moveTo(1)
	w.run(3 * time.Second)
	carol.expect("alice roof silent says bob")
	got := carol.Alerts(w.now)[0]
	near := func(d control.Duration, want time.Duration) bool {
		return (time.Duration(d) - want).Abs() < 10*time.Second
	}
	if p := got.Position; !near(got.Age, 11*time.Minute) || !near(got.LastHeard, 10*time.Minute) || got.AtLeast ||
		p.Lat != alice.position.Lat || p.Lon != alice.position.Lon || !p.Stale || !near(p.Age, 10*time.Minute) {
		t.Errorf("carol has %+v at %+v", got, p)
	}

	alice.cancel()
	bob.moveTo(0)
	w.run(3 * time.Second)
	bob.expect("")
	bob.moveTo(1)
	w.run(4 * time.Second)
	carol.expect("")
	before := w.reports
	w.run(10 * time.Minute)
	if w.reports != before {
		t.Errorf("%d reports followed the end", w.reports-before)
	}
}

func TestAnAcknowledgementWaitsForItsSender(t *testing.T) {
	w, alice, bob, carol := trio(t)
	alice.raise("roof")
	bob.side = 1
	must.Succeed(t, bob.Acknowledge(w.now, "alice", ""))
	must.Succeed(t, bob.Dismiss(w.now, "alice", ""))
	w.run(time.Minute)
	bob.boot()
	alice.expect("alice roof")
	bob.moveTo(0)
	w.run(3 * time.Second)
	alice.expect("alice roof +bob")
	carol.expect("alice roof +bob")
	bob.expect("")
	alice.raise("cellar")
	bob.expect("alice cellar +bob")
}

func TestNoMemberEndsOrMovesWhatAnotherHeardItself(t *testing.T) {
	w, alice, bob, _ := trio(t)
	id := alice.raise("roof")
	alice.side = 1
	w.run(time.Minute)
	for _, forged := range []report{
		{From: "alice", Instance: id.Instance, Cancelled: true},
		{From: "alice", Instance: id.Instance, Location: "cellar", Place: &place{Lat: 1e7}, Responders: []string{"carol"}},
		{From: "alice", Instance: id.Instance + 1, Location: "cellar"},
		{From: "bob", Instance: 1},
	} {
		for _, m := range []*member{alice, bob} {
			if forged.From == "alice" || m == bob {
				m.Receive(w.now, "mallory", "g", forged.marshal())
			}
		}
	}
	alice.expect("alice roof")
	bob.expect("alice roof silent")
	if p := bob.Alerts(w.now)[0].Position; p != nil {
		t.Errorf("the alert has moved to %+v", p)
	}
}

func TestTheOriginatorOverrulesAReportedCancellation(t *testing.T) {
	w, alice, bob, _ := trio(t)
	bob.side = 1
	id := alice.raise("roof")
	for _, cancelled := range []bool{false, true} {
		bob.Receive(w.now, "mallory", "g", (&report{From: "alice", Instance: id.Instance, Cancelled: cancelled}).marshal())
	}
	bob.expect("")
	bob.moveTo(0)
	w.run(2 * time.Second)
	bob.expect("alice roof")
}

func TestACancellationThatOvertakesItsAlertHolds(t *testing.T) {
	w, _, bob, _ := trio(t)
	id := ID{"alice", "g", 7}
	bob.Cancelled(w.now, id)
	bob.Heard(w.now, id, "roof")
	bob.expect("")
	if len(bob.events) > 0 {
		t.Errorf("bob was told %+v", bob.events)
	}
}

func TestAFloodFillsNeitherTheBoardNorTheScreen(t *testing.T) {
	w, alice, bob, _ := trio(t)
	alice.raise("roof")
	for i := range 2 * maxAlerts {
		bob.Heard(w.now, ID{"mallory", "g", uint32(i)}, "")
		for _, cancelled := range []bool{false, i < maxAlerts+100} {
			bob.Receive(w.now, "mallory", "g", (&report{From: fmt.Sprint("ghost", i), Cancelled: cancelled}).marshal())
		}
	}
	shown := bob.Alerts(w.now)
	if len(bob.alerts) != maxAlerts || len(shown) != 2+maxSecondHand || shown[0].From != "alice" {
		t.Errorf("bob keeps %d alerts, and shows %s", len(bob.alerts), bob.shows())
	}
}

func TestACrowdReportsALostAlertRarelyAndNotForEver(t *testing.T) {
	var names []string
	for i := range 30 {
		names = append(names, fmt.Sprint("m", i))
	}
	w := newWorld(t, 1, names...)
	w.members[0].raise("roof")
	late := w.members[1]
	w.members = w.members[2:]
	w.run(2 * time.Minute)
	w.reports = 0
	w.run(10 * time.Minute)
	if w.reports < 10 || w.reports > 25 {
		t.Errorf("28 members sent %d reports in 10 minutes", w.reports)
	}
	w.now += passOnLife
	late.file = nil
	late.boot()
	w.members = append(w.members, late)
	late.moveTo(0)
	w.run(2 * time.Minute)
	late.expect("")
	w.members[0].expect("m0 roof silent")
}

// Whatever has happened, members that then stay together agree with each originator, unless they dismissed its alert.
func TestMembersAgreeOnceTheyMeet(t *testing.T) {
	for seed := range uint64(40) {
		w := newWorld(t, seed, "a", "b", "c", "d")
		w.loss = 0.3
		dismissed, acknowledged := map[*member][]ID{}, map[ID][]string{}
		for range 40 {
			m, other := w.members[w.random.IntN(4)], w.members[w.random.IntN(4)]
			shown := m.inForce(other.name, "g")
			switch choice := w.random.IntN(8); {
			case choice < 2:
				m.raise("here")
			case choice == 2:
				m.cancel()
			case choice == 3:
				m.boot()
			case choice == 4 && m.Dismiss(w.now, other.name, "") == nil:
				dismissed[m] = append(dismissed[m], shown[0].ID)
			case choice == 5 && m.Acknowledge(w.now, other.name, "") == nil:
				acknowledged[shown[0].ID] = append(acknowledged[shown[0].ID], m.name)
			default:
				m.moveTo(w.random.IntN(3))
			}
			w.run(step + time.Duration(w.random.IntN(20))*time.Second)
		}
		w.loss = 0
		for _, m := range w.members {
			m.moveTo(0)
		}
		w.run(2 * time.Minute)
		for _, origin := range w.members {
			own := origin.inForce(origin.name, "g")
			for _, m := range w.members {
				gone := func(a *alert) bool { return slices.Contains(dismissed[m], a.ID) }
				want := slices.DeleteFunc(slices.Clone(own), gone)
				same := func(a, b *alert) bool { return a.ID == b.ID && !a.silent }
				if !slices.EqualFunc(m.inForce(origin.name, "g"), want, same) {
					t.Errorf("seed %d: %s shows %q, and %s %q", seed, m.name, m.shows(), origin.name, origin.shows())
				}
			}
			for _, a := range own {
				want := slices.Compact(slices.Sorted(slices.Values(acknowledged[a.ID])))
				if !slices.Equal(slices.Sorted(slices.Values(a.responders)), want) {
					t.Errorf("seed %d: %s has the responders %q, want %q", seed, origin.name, a.responders, want)
				}
			}
		}
	}
}

// sample is a report with every field but Cancelled, as it was first sent.
const sample = "a80165616c69636502070464726f6f6605183c060507f508a4011a1c40524b023a0517f44103020403098163626f62"

func TestTheWireFormatHolds(t *testing.T) {
	want := &report{
		From: "alice", Instance: 7, Location: "roof", Age: 60, Heard: 5, AtLeast: true,
		Place: &place{Lat: 473977419, Lon: -85455938, Age: 2, Accuracy: 3}, Responders: []string{"bob"},
	}
	if got := hex.EncodeToString(want.marshal()); got != sample {
		t.Errorf("a report is now %s", got)
	}
	for _, bad := range []report{
		{From: "Alice\n"}, {From: "alice", Location: "a\x1b[2J"}, {From: "alice", Responders: []string{"<b>"}},
		{From: "alice", Responders: slices.Repeat([]string{"bob"}, maxResponders+1)},
	} {
		if _, ok := parse(bad.marshal()); ok {
			t.Errorf("%+v was taken", bad)
		}
	}
}

func FuzzReceive(f *testing.F) {
	f.Add(must.Get(hex.DecodeString(sample))(f), (&report{From: "alice", Instance: 7, Cancelled: true}).marshal(), uint8(1))
	f.Add((&report{From: "alice", Age: 1<<32 - 1, Place: &place{Lat: 1<<31 - 1}}).marshal(), []byte{0xA0}, uint8(0))
	f.Fuzz(func(t *testing.T, first, second []byte, senders uint8) {
		w, _, bob, _ := trio(t)
		for i, payload := range [][]byte{first, second, first} {
			bob.Receive(w.now, []string{"alice", "mallory"}[senders>>i&1], "g", payload)
			w.run(2 * time.Second)
		}
		before := len(bob.Alerts(w.now))
		must.Get(json.Marshal(bob.Alerts(w.now)))(t)
		bob.boot()
		if after := len(bob.Alerts(w.now)); after != before {
			t.Errorf("%d alerts became %d at a restart", before, after)
		}
	})
}
