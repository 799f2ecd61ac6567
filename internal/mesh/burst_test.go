package mesh

import (
	"testing"
	"time"

	"sidecast/internal/reach"
	"sidecast/internal/udp"
)

func TestOnlyARelayOfLargePicturesOnAFastLinkWaitsForTheirRest(t *testing.T) {
	for name, c := range map[string]struct {
		airtime          time.Duration
		packets, station int
		waits            bool
	}{
		"large pictures": {400 * time.Microsecond, 8, 1, true},
		"small pictures": {400 * time.Microsecond, 2, 1, false},
		"a slow link":    {2 * time.Millisecond, 8, 1, false},
		"the far end":    {400 * time.Microsecond, 8, 2, false},
	} {
		w := newWorld(t, 1, 3)
		w.join(0, 1, wire{up: true, airtime: c.airtime})
		w.join(1, 2, wire{up: true, airtime: c.airtime})
		w.run(8 * time.Second)
		for picture := range 90 {
			for i := range c.packets {
				w.stations[0].send(reach.Handle(w.stations[2].key), Video(0), mediaPacket(picture*c.packets+i, 0))
			}
			w.run(time.Second / 30)
		}
		s := w.stations[c.station]
		frame := udp.Packet{Data: make([]byte, 1200), From: w.stations[c.station-1].address()}
		wait, again := s.BurstTime(w.now, frame), s.BurstTime(w.now+maxHold, frame)
		if len(w.stations[2].got) != 90*c.packets || wait > 0 != c.waits || wait > maxHold || again > 0 {
			t.Errorf("%s: after %d packets it waits for %v, and again for %v", name, len(w.stations[2].got), wait, again)
		}
	}
}
