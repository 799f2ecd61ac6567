package mesh

import (
	"slices"
	"testing"
	"time"

	"sidecast/internal/mesh/hop"
	"sidecast/internal/udp"
)

const viewers = 6

// crowdBehindRelay has station 1 pass station 0's video on to all the others, over wires like the one given.
func crowdBehindRelay(t *testing.T, toViewers wire) (w *world, source, relay *station, crowd []*station) {
	w = newWorld(t, 1, 2+viewers)
	w.join(0, 1, wire{up: true})
	for i := range viewers {
		w.join(1, 2+i, toViewers)
	}
	w.run(10 * time.Second)
	source, relay, crowd = w.stations[0], w.stations[1], w.stations[2:]
	for _, s := range crowd {
		s.subscribe(source, 1)
	}
	w.run(100 * time.Millisecond)
	return w, source, relay, crowd
}

// countCopies counts the full frames that cross the relay's link to each station.
func countCopies(w *world) map[int]int {
	copies := map[int]int{}
	w.tap = func(from, to int, frame []byte) {
		if from == 1 && len(frame) > 1000 && !hop.IsFanOut(frame) {
			copies[to]++
		}
	}
	return copies
}

func expectAll(t *testing.T, crowd []*station, count int) {
	t.Helper()
	for _, s := range crowd {
		if !slices.Equal(s.numbers(), upTo(count)) {
			t.Errorf("station %d gets %d packets of %d, or not in order", s.index, len(s.got), count)
		}
	}
}

func TestARelayMulticastsOnlyWhereThatTakesLessAir(t *testing.T) {
	for name, c := range map[string]struct {
		wire
		least, most int
	}{
		"a broadcast radio": {wire{up: true, airtime: time.Millisecond}, 0, 50},
		"with loss":         {wire{up: true, airtime: time.Millisecond, loss: 0.1}, 70, 250},
		"slow multicast":    {wire{up: true, airtime: 400 * time.Microsecond, multicastFactor: 23}, 1000, 1030},
		"no multicast":      {wire{up: true, airtime: 400 * time.Microsecond, multicastLoss: 1}, 1000, 1030},
		"a cable":           {wire{up: true}, 1000, 1030},
	} {
		t.Run(name, func(t *testing.T) {
			w, source, _, crowd := crowdBehindRelay(t, c.wire)
			copies := countCopies(w)
			source.play(group, 0, 0, 1000)
			w.run(7 * time.Second)
			expectAll(t, crowd, 1000)
			for _, s := range crowd {
				if got := copies[s.index]; got < c.least || got > c.most {
					t.Errorf("station %d is sent %d copies, want %d to %d", s.index, got, c.least, c.most)
				}
			}
		})
	}
}

func TestAChildThatStopsHearingMulticastGetsCopiesAndLosesNothing(t *testing.T) {
	w, source, _, crowd := crowdBehindRelay(t, wire{up: true, airtime: time.Millisecond})
	source.play(group, 0, 0, 1000)
	w.run(2 * time.Second)
	copies := countCopies(w)
	w.wire(1, 2).multicastLoss = 1
	w.run(5 * time.Second)
	expectAll(t, crowd, 1000)
	if copies[2] < 590 || copies[2] > 640 || copies[3] > 10 {
		t.Errorf("of the last 600 packets, these are copied: %v", copies)
	}
}

func TestAFanOutTakesNoReplayAndRepeatsEachFrameOnce(t *testing.T) {
	w, source, relay, crowd := crowdBehindRelay(t, wire{up: true, airtime: time.Millisecond})
	var captured [][]byte
	w.tap = func(_, to int, frame []byte) {
		if to == 2 && hop.IsFanOut(frame) {
			captured = append(captured, frame)
		}
	}
	source.play(group, 0, 0, 200)
	w.run(1100 * time.Millisecond)
	copies, child := countCopies(w), crowd[0]
	for range 10 {
		child.do(func() {
			for _, frame := range captured {
				child.Receive(w.now, udp.Packet{Data: frame, From: relay.address()})
			}
			everything := nack{treeID: treeOf(source.id(), group), runs: slices.Repeat([]run{{0, 60000}}, maxRuns)}
			child.tell(w.now, child.byID[relay.id()], everything.marshal())
		})
	}
	w.run(time.Second)
	expectAll(t, crowd, 200)
	if len(captured) < 150 || copies[2] < 100 || copies[2] > len(captured) {
		t.Errorf("NACKs for %d frames bring %d copies", len(captured), copies[2])
	}
}

func TestAChildThatIsExpelledLosesTheKeyOfTheFanOut(t *testing.T) {
	w, source, relay, crowd := crowdBehindRelay(t, wire{up: true, airtime: time.Millisecond})
	source.play(group, 0, 0, 800)
	w.run(2 * time.Second)
	expelled := crowd[0]
	key, opened, heard := *expelled.trees[0].feed.multicast, 0, 0
	expelled.revoked = true
	relay.do(func() { relay.Forget(w.now, expelled.key) })
	w.tap = func(_, to int, frame []byte) {
		if to == expelled.index && hop.IsFanOut(frame) {
			heard++
			if _, ok := key.Open(frame); ok {
				opened++
			}
		}
	}
	w.run(3 * time.Second)
	expectAll(t, crowd[1:], 800)
	if heard < 300 || opened > 0 {
		t.Errorf("it opens %d of %d later frames", opened, heard)
	}
}
