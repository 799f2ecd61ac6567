package mesh

import (
	"slices"
	"testing"
	"time"

	"sidecast/internal/mesh/hop"
	"sidecast/internal/reach"
	"sidecast/internal/team"
	"sidecast/internal/udp"
)

var wifi = wire{up: true, airtime: 600 * time.Microsecond}

// triangleWithTail has a video go from station 0 to 3 through 1. Station 2 hears 0 and 1.
func triangleWithTail(t *testing.T, packets int) *world {
	w := newWorld(t, 1, 4)
	for _, pair := range [][2]int{{0, 1}, {0, 2}, {1, 2}, {1, 3}} {
		w.join(pair[0], pair[1], wifi)
	}
	w.run(10 * time.Second)
	w.stations[0].play(reach.Handle(w.stations[3].key), 0, 0, packets)
	w.run(3 * time.Second)
	return w
}

func TestAFadeThatRetriesHideMovesTheRouteAndLossOfMulticastAloneDoesNot(t *testing.T) {
	for tries, via := range map[int]string{7: "c", 0: "b"} {
		w := triangleWithTail(t, 1200)
		faded := wifi
		faded.multicastLoss, faded.tries = 0.55, tries
		w.join(0, 1, faded)
		w.run(2 * time.Second)
		routes := w.stations[0].view().Routes
		if last := routes[len(routes)-1]; last.To != "d" || last.Via != via {
			t.Errorf("with %d tries the routes are %+v", tries, routes)
		}
		w.run(3 * time.Second)
		if got := w.stations[3].numbers(); !slices.Equal(slices.Sorted(slices.Values(got)), upTo(1200)) {
			t.Errorf("with %d tries, %d packets arrive", tries, len(got))
		}
	}
}

func TestAnOutageIsNotTakenForAFade(t *testing.T) {
	w := triangleWithTail(t, 1600)
	w.join(0, 1, wire{})
	w.run(2 * time.Second)
	nb := w.stations[1].byID[w.stations[0].id()]
	before := nb.multicast.Counter
	w.join(0, 1, wifi)
	w.run(500 * time.Millisecond)
	if nb.multicast.Counter < before+helloWindow*2/3 || nb.helloLoss() > 0 {
		t.Errorf("from hello %d to %d, %.2f count as lost", before, nb.multicast.Counter, nb.helloLoss())
	}
}

func TestALossyCableIsNotTakenForAFadingRadio(t *testing.T) {
	w := newWorld(t, 1, 4)
	lossy := wire{up: true, loss: 0.2, multicastLoss: 0.5, tries: 7, airtime: 20 * time.Microsecond}
	for _, pair := range [][2]int{{0, 1}, {0, 2}, {1, 2}, {1, 3}} {
		w.join(pair[0], pair[1], lossy)
	}
	w.run(20 * time.Second)
	w.stations[0].play(reach.Handle(w.stations[3].key), 0, 0, 1200)
	w.run(5 * time.Second)
	nb := w.stations[1].byID[w.stations[0].id()]
	if nb.helloLoss() == 0 || nb.quality.Fading {
		t.Errorf("with %.2f of its hellos lost, the link is %+v", nb.helloLoss(), nb.quality)
	}
}

func TestHellosAreSentOnlyWhileAVideoCouldGoAnotherWay(t *testing.T) {
	chain := line(t, 4)
	chain.stations[0].play(reach.Handle(chain.stations[3].key), 0, 0, 600)
	chain.run(3 * time.Second)
	if len(chain.stations[3].got) < 590 || chain.multicasts > 0 {
		t.Errorf("a chain carries %d packets with %d hellos", len(chain.stations[3].got), chain.multicasts)
	}
	w := triangleWithTail(t, 580)
	during := w.multicasts
	w.run(10 * time.Second)
	if during < 40 || during > 70 || w.multicasts > during {
		t.Errorf("two stations send %d hellos in 3 s of video, and %d after it", during, w.multicasts-during)
	}
}

func TestAStrangersHelloAndAReplayedOneAreIgnored(t *testing.T) {
	w := triangleWithTail(t, 800)
	sender, relay := w.stations[0], w.stations[1]
	var frames [][]byte
	w.tap = func(from, _ int, frame []byte) {
		if from == 0 && hop.IsHello(frame) {
			frames = append(frames, frame)
		}
	}
	w.run(2 * time.Second)
	hello := func(secret team.Secret, session uint64) []byte {
		var batch hop.Batch
		m := hop.NewHellos(secret, uint32(sender.id()), session)
		m.Counter = 1000
		m.Seal(nil, &batch)
		return batch.Frames[0]
	}
	heard := func(frame []byte) bool {
		w.run(time.Millisecond)
		relay.Receive(w.now, udp.Packet{Data: frame, From: sender.address()})
		return relay.byID[sender.id()].helloAt == w.now
	}
	if heard(frames[0]) || heard(hello(team.Secret{1}, sender.session)) || heard(hello(team.Secret{}, sender.session-1)) {
		t.Error("a replay, a stranger's hello or one of an earlier run is taken")
	}
	if !heard(hello(team.Secret{}, sender.session)) {
		t.Error("a member's hello is not taken")
	}
}
