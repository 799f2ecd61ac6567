package signalling

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

func TestThePullerEndsWithTheLatestKeyAndNeverGoesBack(t *testing.T) {
	const keys = 6
	for seed := range 200 * *seeds {
		w := newWorld(seed, t.Fatalf)
		w.loss, w.duplication, w.jitter = 0.3, 0.2, 300*time.Millisecond
		held, repeatedAt, accepted := 0, time.Duration(0), false
		w.observe = func(_ *node, action Action) {
			switch a := action.(type) {
			case Listen:
				key := 0 // the first SDP has no number
				_, _ = fmt.Sscanf(a.SDP, "v=0 %d", &key)
				if key < held {
					t.Fatalf("seed %d: the puller goes from key %d back to %d", seed, held, key)
				}
				held = key
			case Send:
				accepted = accepted || a.Message.Type == monp.PrivateAccept
				if a.Message.SDP != "" {
					repeatedAt = w.now
				}
			}
		}
		alice, drone := w.addNode("alice", team.Pull, nil, nil), w.addNode("drone", 0, nil, nil)
		alice.boot(rand.NewPCG(seed, 2))
		drone.boot(rand.NewPCG(seed, 3))
		id, _ := alice.Start(w.now, Call{Kind: Pull, Source: drone.party.ID})
		alice.settle()
		for !accepted && w.now < responseTimeout {
			w.run(time.Millisecond)
		}
		for key := 1; key <= keys; key++ {
			drone.Prepared(w.now, id, Media{SDP: fmt.Sprint("v=0 ", key)})
			drone.settle()
			w.run(time.Duration(w.random.IntN(400)) * time.Millisecond)
		}
		w.run(30 * time.Second)
		if held != keys || w.now-repeatedAt < 10*time.Second || len(drone.Calls()) != 1 {
			t.Errorf("seed %d: the puller has key %d, which was last sent %v ago", seed, held, w.now-repeatedAt)
		}
	}
}
