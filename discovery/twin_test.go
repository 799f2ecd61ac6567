package discovery

import (
	"testing"
	"time"
)

func TestASecondDeviceNeverTakesTheNameOfTheFirst(t *testing.T) {
	for _, loss := range []float64{0, 0.1} {
		for later := 50 * time.Millisecond; later < 20*time.Second; later *= 2 {
			a, alice, bob := pair(t)
			a.run(later)
			a.loss = loss
			clone := a.place(bob.credential)
			clone.boot()
			for range 2000 {
				a.run(10 * time.Millisecond)
				if got := alice.Peers()[0].Address; got != bob.address {
					t.Fatalf("with a clone that began %v later, alice has bob at %v", later, got)
				}
			}
			alice.expect()
			if twin, _ := alice.Twin(alice.now(), bob.credential.Key); twin != clone.address {
				t.Errorf("alice has the twin at %v", twin)
			}
		}
	}
}

func TestARestartAtAnotherAddressIsFollowedAfterItsProbation(t *testing.T) {
	a, alice, bob := pair(t)
	a.run(10 * time.Second)
	bob.off = true
	moved := a.place(bob.credential)
	moved.boot()
	a.run(probationTime)
	alice.expect()
	a.run(50 * time.Millisecond)
	alice.expect("restarted bob", "found bob")
	moved.expect("found alice")
	a.run(time.Minute)
	if _, twinned := alice.Twin(alice.now(), bob.credential.Key); twinned || alice.Peers()[0].Address != moved.address {
		t.Errorf("alice has %+v, and a twin: %v", alice.Peers(), twinned)
	}
}
