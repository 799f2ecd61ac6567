package airtime

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestAChannelIsCrowdedUntilTheOthersHaveSettled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := newNode("a", nil), newNode("b", nil)
		b.peers = []*node{a} // so b never learns that it should yield
		need := Need{Rank: 1, Demand: 0.8, Alone: 0.8, Congested: true}
		urgent, other := a.open(need), b.open(Need{Demand: 0.02, Alone: 0.02})
		defer urgent.Close()
		defer other.Close()
		expect := func(when string, crowded bool) {
			if got := urgent.Update(need); got.Crowded != crowded || got.Others == 0 || got.Others > Squeezed {
				t.Errorf("%s it has %+v", when, got)
			}
		}
		time.Sleep(200 * ms)
		expect("beside a video that has just begun", true)
		time.Sleep(time.Second)
		expect("beside a small one", false)
		other.Update(Need{Demand: 0.6, Alone: 0.6})
		time.Sleep(200 * ms)
		expect("beside one that has yet to yield", true)
		a.mu.Lock()
		a.peers = []*node{b}
		a.mu.Unlock()
		time.Sleep(time.Second)
		expect("once that has yielded", false)
	})
}
