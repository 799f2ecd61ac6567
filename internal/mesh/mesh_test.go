package mesh

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"
	"time"

	"sidecast/internal/mesh/hop"
	"sidecast/internal/mesh/route"
	"sidecast/internal/reach"
	"sidecast/internal/team"
	"sidecast/internal/udp"
)

var group = reach.Tree(netip.MustParseAddrPort("239.192.128.1:8812"), false)

// mediaPacket is the one packet of a picture, numbered in its last octets.
func mediaPacket(number int, flags byte) []byte {
	p := make([]byte, 1200)
	copy(p, "\x90\x60\x00\x00\x00\x00\x00\x00\x00\x00\x01\x00\xbe\xde\x00\x03\x1a")
	p[17] = flagFirst | flags
	binary.BigEndian.PutUint32(p[len(p)-4:], uint32(number))
	return p
}

func (s *station) numbers() (numbers []int) {
	for _, d := range s.got {
		numbers = append(numbers, int(binary.BigEndian.Uint32(d.Data[len(d.Data)-4:])))
	}
	return numbers
}

func upTo(count int) (numbers []int) {
	for i := range count {
		numbers = append(numbers, i)
	}
	return numbers
}

// play sends a packet each 5 ms, with an entry point in every 50.
func (s *station) play(to netip.AddrPort, rank, first, count int) {
	for i := range count {
		flags := byte(0)
		if i%50 == 0 {
			flags = flagEntry
		}
		s.world.after(time.Duration(i)*5*time.Millisecond, func() { s.send(to, Video(rank), mediaPacket(first+i, flags)) })
	}
}

func (s *station) subscribe(source *station, change int) {
	s.do(func() { s.Subscribe(source.id(), group, change) })
}

func TestWhereAllHearAllNothingIsSent(t *testing.T) {
	w := newWorld(t, 1, 12)
	for a := range w.stations {
		for b := range a {
			w.join(a, b, wire{up: true, loss: 0.05})
		}
	}
	w.run(time.Minute)
	if neighbours := len(w.stations[0].view().Neighbours); w.signals+len(w.frames) > 0 || neighbours != 11 {
		t.Fatalf("among %d neighbours, %d messages and frames on %d links were sent", neighbours, w.signals, len(w.frames))
	}
	w.join(0, 1, wire{})
	w.run(30 * time.Second)
	if routes := w.stations[0].view().Routes; len(routes) != 1 || routes[0].To != "b" {
		t.Fatalf("once two are apart, the routes are %+v", routes)
	}
	w.join(0, 1, wire{up: true})
	w.run(40 * time.Second)
	w.signals = 0
	clear(w.frames)
	w.run(time.Minute)
	if w.signals+len(w.frames) > 0 {
		t.Errorf("together again, they send %d messages and frames on %d links", w.signals, len(w.frames))
	}
}

func TestHandshakesThatMissEachOtherStartAgain(t *testing.T) {
	w := line(t, 3)
	// Each end has answered an offer that the other has since given up.
	for i := range 2 {
		s, other := w.stations[i], w.stations[1-i]
		w.join(0, 1, wire{})
		stale := handshake{to: s.id(), ours: hop.NewSecret().Public()}
		s.do(func() { s.Signalled(w.now, other.key, other.address(), stale.marshal()) })
	}
	w.join(0, 1, wire{up: true})
	w.run(5 * time.Second)
	if view := w.stations[0].view(); len(view.Routes) != 1 {
		t.Errorf("the station has %+v", view)
	}
}

func TestALinkThatCarriesOnlyBeaconsIsAvoided(t *testing.T) {
	w := line(t, 3)
	w.join(0, 2, wire{up: true, longest: 300})
	first, last := w.stations[0], w.stations[2]
	for range 40 {
		w.run(500 * time.Millisecond)
		if r, _ := first.Route(last.id()); r.Hops != 2 {
			t.Fatalf("the route is %+v", r)
		}
	}
	if neighbours := first.view().Neighbours; len(neighbours) != 2 || neighbours[1].State != Failed {
		t.Errorf("the neighbours are %+v", neighbours)
	}
}

func TestASlowLinkIsPassedByAndAGoodOneIsNot(t *testing.T) {
	for airtime, hops := range map[time.Duration]int{2 * time.Millisecond: 1, 11 * time.Millisecond: 2} {
		w := line(t, 3)
		w.join(0, 2, wire{up: true, airtime: airtime})
		w.run(20 * time.Second)
		if r, _ := w.stations[0].Route(w.stations[2].id()); r.Hops != hops {
			t.Errorf("beside a direct link of %v, the route is %+v", airtime, r)
		}
	}
}

func TestVideoArrivesWholeAndInOrderThroughLoss(t *testing.T) {
	w := line(t, 7)
	for i := 1; i < 7; i++ {
		w.join(i-1, i, wire{up: true, loss: 0.1})
	}
	first, last := w.stations[0], w.stations[6]
	first.play(reach.Handle(last.key), 0, 0, 200) // each link learns of its loss
	w.run(2 * time.Second)
	last.got = nil
	first.play(reach.Handle(last.key), 0, 0, 500)
	w.run(3 * time.Second)
	repeated := w.stations[3].view().Repeated
	if !slices.Equal(last.numbers(), upTo(500)) || repeated < 40 || repeated > 140 {
		t.Errorf("with %d frames repeated on one hop, these arrive: %v", repeated, last.numbers())
	}
}

func TestALongRoundTripDoesNotSlowALink(t *testing.T) {
	w := newWorld(t, 1, 3)
	for i := range 2 {
		w.join(i, i+1, wire{up: true, loss: 0.1, delay: 150 * time.Millisecond})
	}
	w.run(10 * time.Second)
	source, last := w.stations[0], w.stations[2]
	last.subscribe(source, 1)
	w.run(2 * time.Second)
	source.play(group, 0, 0, 3000)
	most := 0
	w.afterEvent = func() { most = max(most, source.queued, w.stations[1].queued) }
	w.run(18 * time.Second)
	if len(last.got) != 3000 || most > 20 {
		t.Errorf("%d packets arrive, and up to %d wait for a link", len(last.got), most)
	}
}

func TestAFullDatagramCrossesInFragments(t *testing.T) {
	w := line(t, 3)
	w.join(1, 2, wire{up: true, loss: 0.2})
	long := bytes.Repeat([]byte("0123456789abcdef"), udp.MaxPayload/16)
	w.stations[0].send(reach.Handle(w.stations[2].key), Control, slices.Repeat([][]byte{long}, 30)...)
	w.run(time.Second)
	got := w.stations[2].got
	if len(got) != 30 || slices.ContainsFunc(got, func(d Delivery) bool { return !bytes.Equal(d.Data, long) }) {
		t.Errorf("%d arrive, or one differs", len(got))
	}
}

func TestARelayForwardsNoReplayAndNoForgery(t *testing.T) {
	w := line(t, 3)
	first, relay, last := w.stations[0], w.stations[1], w.stations[2]
	var captured [][]byte
	w.tap = func(from, _ int, frame []byte) {
		if from == 0 {
			captured = append(captured, frame)
		}
	}
	first.send(reach.Handle(last.key), Control, []byte("a secret, once"))
	w.run(100 * time.Millisecond)
	w.tap = nil
	inject := func() {
		for _, frame := range captured {
			if bytes.Contains(frame, []byte("secret")) {
				t.Error("a frame is in the clear")
			}
			// The last two are new to the replay window.
			for _, at := range []int{-1, 4, 3} {
				changed := slices.Clone(frame)
				if at >= 0 {
					changed[at] += 7
				}
				relay.Receive(w.now, udp.Packet{Data: changed, From: first.address()})
				relay.Receive(w.now, udp.Packet{Data: changed, From: last.address()})
			}
		}
	}
	clear(w.frames)
	relay.do(inject)
	if len(w.frames) > 0 {
		t.Errorf("the relay answers with %v", w.frames)
	}
	relay.boot()
	w.run(5 * time.Second)
	relay.do(inject)
	first.send(reach.Handle(last.key), Control, []byte("and again"))
	w.run(time.Second)
	if len(last.got) != 2 || string(last.got[1].Data) != "and again" {
		t.Errorf("these arrive: %+v", last.got)
	}
}

func TestANeighbourLosesItsLinkWithoutANewCertificate(t *testing.T) {
	w := line(t, 3)
	revoked, relay, last := w.stations[0], w.stations[1], w.stations[2]
	relay.do(func() { relay.Rekey(w.now, team.Secret{1}) })
	revoked.revoked = true
	revoked.play(reach.Handle(last.key), 0, 0, 1200)
	w.run(7 * time.Second)
	if got := len(last.got); got < 700 || got > int(reverifyTime/(5*time.Millisecond)) {
		t.Errorf("%d packets were forwarded", got)
	}
}

func TestCallControlCrossesEachLinkOnce(t *testing.T) {
	w := newWorld(t, 1, 7)
	w.join(0, 1, wire{up: true})
	w.join(1, 2, wire{up: true})
	var far []reach.ID
	for i := 3; i < 7; i++ {
		w.join(2, i, wire{up: true})
		far = append(far, w.stations[i].id())
	}
	w.run(8 * time.Second)
	w.stations[0].do(func() { w.stations[0].SendToAll(w.now, [][]byte{[]byte("alert")}, append(far[:3:3], far[0])) })
	w.run(100 * time.Millisecond)
	for i, want := range []int{0, 0, 0, 1, 1, 1, 0} {
		if got := len(w.stations[i].got); got != want {
			t.Errorf("station %d gets %d copies", i, got)
		}
	}
	if trunk, fork := w.stations[1].view().Forwarded, w.stations[2].view().Forwarded; trunk != 1 || fork != 3 {
		t.Errorf("the trunk forwards %d, and the fork %d", trunk, fork)
	}
}

func TestANewParentCatchesUpFromItsCache(t *testing.T) {
	w := newWorld(t, 1, 4)
	for _, pair := range [][2]int{{0, 1}, {0, 2}, {1, 3}, {2, 3}} {
		w.join(pair[0], pair[1], wire{up: true})
	}
	w.run(8 * time.Second)
	source, watcher := w.stations[0], w.stations[3]
	source.play(group, 0, 0, 800)
	w.run(200 * time.Millisecond) // a member that joins at the start misses nothing either
	watcher.subscribe(source, 1)
	w.run(2 * time.Second)
	parent := int(watcher.view().Trees[0].Parent[0] - 'a')
	if spare := w.stations[3-parent].view(); spare.Forwarded > 0 {
		t.Errorf("the branch with no viewer forwards %d packets", spare.Forwarded)
	}
	w.join(parent, 3, wire{})
	before := len(watcher.got)
	w.run(500 * time.Millisecond)
	if len(watcher.got) < before+90 {
		t.Errorf("%d packets come in the half second after the parent has gone", len(watcher.got)-before)
	}
	w.run(2 * time.Second)
	if !slices.Equal(watcher.numbers(), upTo(800)) {
		t.Errorf("these arrive: %v", watcher.numbers())
	}
	watcher.subscribe(source, -1)
	w.run(joinLife)
	for _, s := range w.stations {
		if len(s.trees) > 0 {
			t.Errorf("station %d keeps a tree", s.index)
		}
	}
}

func TestASlowBranchShedsWholeGOPsByItself(t *testing.T) {
	w := newWorld(t, 1, 4)
	w.join(0, 1, wire{up: true})
	w.join(1, 2, wire{up: true})
	w.join(1, 3, wire{up: true, airtime: 15 * time.Millisecond})
	w.run(8 * time.Second)
	source, fast, slow := w.stations[0], w.stations[2], w.stations[3]
	fast.subscribe(source, 1)
	slow.subscribe(source, 1)
	source.play(group, 0, 0, 1000)
	w.run(7 * time.Second)
	if !slices.Equal(fast.numbers(), upTo(1000)) {
		t.Errorf("the fast branch gets %d", len(fast.got))
	}
	numbers := slow.numbers()
	for i, number := range numbers {
		if number%50 != 0 && (i == 0 || numbers[i-1] != number-1) {
			t.Errorf("the slow branch gets %d, which it cannot decode", number)
		}
	}
	if carried := w.stations[1].view().Carried; len(numbers) < 250 || numbers[len(numbers)-1] < 950 || !carried[0].Shedding {
		t.Errorf("the slow branch gets %v, and its relay carries %+v", numbers, carried)
	}
}

func TestRankCountsAtARelayWhoseMemoryAndAirAreBounded(t *testing.T) {
	w := newWorld(t, 1, 4)
	w.join(0, 2, wire{up: true})
	w.join(1, 2, wire{up: true})
	const airtime = 4 * time.Millisecond
	w.join(2, 3, wire{up: true, airtime: airtime})
	w.run(8 * time.Second)
	flooder, urgent, relay, last := w.stations[0], w.stations[1], w.stations[2], w.stations[3]
	for range 30 {
		flooder.play(reach.Handle(last.key), 0, 1000, 600)
	}
	urgent.play(reach.Handle(last.key), 512, 0, 600)
	most := 0
	w.afterEvent = func() { most = max(most, relay.queued) }
	w.run(3*time.Second + 100*time.Millisecond)
	if got := slices.DeleteFunc(last.numbers(), func(n int) bool { return n >= 1000 }); !slices.Equal(got, upTo(600)) {
		t.Errorf("%d packets of the higher rank arrive", len(got))
	}
	share := float64(relay.view().Forwarded) * airtime.Seconds() / 3.1
	if most != maxQueued || share > maxShare+0.02 || share < 0.8 {
		t.Errorf("the relay queues up to %d packets, and gives %.2f of the air", most, share)
	}
}

func TestAPacketIsDroppedAfterTheMostHops(t *testing.T) {
	w := line(t, 3)
	for relays, arrives := range map[int]int{route.MaxHops - 2: 1, route.MaxHops - 1: 0} {
		first, last := w.stations[0], w.stations[2]
		p := newPacket(toMember, Control, first.id(), uint32(last.id()), []byte("x"))
		for range relays {
			p.addRelay()
		}
		last.got = nil
		first.do(func() { first.dispatch(w.now, queued{p, w.now}) })
		w.run(100 * time.Millisecond)
		if len(last.got) != arrives {
			t.Errorf("after %d relays and one more, %d arrive", relays, len(last.got))
		}
	}
}

// FuzzMessages gives a relay whatever a member with a link to it, and the team's keys, could send.
func FuzzMessages(f *testing.F) {
	ids := line(f, 3).stations
	from, to := ids[0].id(), ids[2].id()
	for _, message := range [][]byte{
		(&update{version: 1 << 30, wakes: true, entries: []route.Entry{{To: from}, {To: to, Hops: 1, Seqno: 9}}}).marshal(),
		(&handshake{to: ids[1].id(), ours: hop.NewSecret().Public()}).marshal(),
		marshalRequest(route.Request{To: to, Seqno: 3}),
		(&join{treeID: treeOf(to, group), resume: resume{true, 7}}).marshal(),
		(&invitation{treeID: treeOf(from, group), served: true, counter: 9}).marshal(),
		(&nack{treeID: treeOf(from, group), gap: time.Millisecond, runs: []run{{1, 5}, {9, 0}}}).marshal(),
	} {
		f.Add([]byte(newPacket(toNeighbour, Control, from, 0, message)))
	}
	f.Add([]byte(newPacket(toMember, Video(0), from, uint32(to), mediaPacket(1, 0))))
	f.Add([]byte(newPacket(toTree, Video(0), from, treeOf(from, group).group, mediaPacket(1, flagEntry))))
	f.Add([]byte(newPacket(toList, Control, from, 0, []byte("alert")).withList([]reach.ID{to})))
	f.Fuzz(func(t *testing.T, data []byte) {
		w := line(t, 3)
		hostile, relay, last := w.stations[0], w.stations[1], w.stations[2]
		last.subscribe(hostile, 1)
		w.run(50 * time.Millisecond)
		if len(data) > 0 && len(data) <= hop.MaxMessage {
			hostile.do(func() { hostile.neighbours[0].link.Send(data) })
		}
		w.run(50 * time.Millisecond)
		relay.do(func() { relay.Signalled(w.now, hostile.key, hostile.address(), data[min(len(data), headerBytes):]) })
		pictureOf(data)
		w.run(time.Second)
		if len(last.got) > 1 {
			t.Errorf("one message becomes %d", len(last.got))
		}
	})
}
