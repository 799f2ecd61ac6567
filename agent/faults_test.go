package agent

import (
	"fmt"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/agent/control"
	"sidecast/agent/internal/calls"
	"sidecast/agent/internal/core"
	"sidecast/internal/must"
	"sidecast/internal/radio"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

func TestPeersComeAndGoInTime(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		alice := s.add("alice")
		time.Sleep(time.Minute)
		bob, carol := s.add("bob"), s.add("carol")
		time.Sleep(time.Second)
		if alice.peerNames() != "bob carol" || bob.peerNames() != "alice carol" {
			t.Fatalf("after 1 s alice knows %q and bob %q", alice.peerNames(), bob.peerNames())
		}
		must.Succeed(t, bob.Close())
		carol.kill()
		synctest.Wait()
		if got := alice.peerNames(); got != "carol" {
			t.Errorf("after bob's goodbye alice knows %q", got)
		}
		time.Sleep(10 * time.Second)
		if got := alice.peerNames(); got != "" {
			t.Errorf("after 10 s of silence alice knows %q", got)
		}
	})
}

func TestCallsEndWithinFifteenSecondsOfADeath(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		drone, alice := s.add("drone"), s.add("alice")
		s.add("bob")
		calls := []string{
			alice.pullFrom("drone"), drone.pullFrom("alice"), drone.pushToAll(),
			alice.pushes(control.PushRequest{From: "drone", To: "bob"}).ID,
		}
		time.Sleep(2 * time.Second)
		died := time.Now()
		drone.kill()
		time.Sleep(15*time.Second - time.Since(died))
		for _, id := range calls {
			want := "nothing more was heard from drone; call again when it is back in range"
			if c := alice.shows(id); c.State != control.StateEnded || c.Reason != "peer-lost" || c.Detail != want {
				t.Errorf("15 s after the death: %+v", c)
			}
		}
	})
}

func TestThePictureIsBackSoonAfterTheLink(t *testing.T) {
	for name, fault := range map[string]func(*radio.Host){
		"out of range":   func(h *radio.Host) { h.SetMute(true); time.Sleep(10 * time.Second); h.SetMute(false) },
		"interface down": func(h *radio.Host) { h.SetUp(false); time.Sleep(10 * time.Second); h.SetUp(true) },
		"new address":    func(h *radio.Host) { h.Readdress() },
		"down, and back at a new address": func(h *radio.Host) {
			h.SetUp(false)
			time.Sleep(10 * time.Second)
			h.Readdress()
			h.SetUp(true)
		},
	} {
		t.Run(name, func(t *testing.T) {
			onVirtualTime(t, func(t *testing.T, s *site) {
				s.air.SetDefault(radio.Link{Delay: 5 * time.Millisecond})
				drone, alice := s.add("drone"), s.add("alice")
				calls := []string{alice.pullFrom("drone"), drone.pushToAll()}
				for i, victim := range []*member{drone, alice, drone, alice} {
					time.Sleep(2*time.Second + time.Duration(i)*310*time.Millisecond)
					fault(victim.host)
					before := []int{alice.received(calls[0]), alice.received(calls[1])}
					time.Sleep(2 * time.Second)
					for j, id := range calls {
						if c := alice.shows(id); alice.received(id) < before[j]+10 || c.State != control.StateActive {
							t.Fatalf("2 s after fault %d, %d more pictures in %+v", i, alice.received(id)-before[j], c)
						}
					}
				}
			})
		})
	}
}

func TestCallsAreSetUpAtTwentyPercentLoss(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		s.air.SetDefault(radio.Link{Loss: 0.2, Delay: 2 * time.Millisecond})
		s.add("drone")
		alice := s.add("alice")
		for _, group := range []string{"", "all"} {
			slow := 0
			for i := range 100 {
				if group == "" && i%2 == 0 {
					time.Sleep(31 * time.Second) // the connection lapses, so the call needs a handshake
				}
				began := time.Now()
				id := alice.pulls(control.PullRequest{From: "drone", Group: group}).ID
				if time.Since(began) > time.Second {
					slow++
				}
				must.Get(alice.Release(alice.ctx, control.ReleaseRequest{Call: id}))(t)
			}
			if slow > 5 {
				t.Errorf("%d of 100 pulls to %q took more than 1 s", slow, group)
			}
		}
	})
}

func TestEveryFlowWorksWithoutMulticast(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		s.air.SetDefault(radio.Link{MulticastLoss: 1})
		alice := s.add("alice")
		viaAlice := func(c *Config) { c.Peers = []string{alice.host.Addr().String()} }
		drone, bob := s.add("drone", viaAlice), s.add("bob", viaAlice)
		time.Sleep(time.Second)
		for name, place := range map[string]func() (control.Call, error){
			"push": func() (control.Call, error) {
				return drone.Push(drone.ctx, control.PushRequest{To: "bob", CallOptions: shortClip})
			},
			"pull": func() (control.Call, error) {
				return bob.Pull(bob.ctx, control.PullRequest{From: "drone", CallOptions: shortClip})
			},
			"push to group": func() (control.Call, error) {
				return drone.Push(drone.ctx, control.PushRequest{Group: "all", CallOptions: shortClip})
			},
			"pull to group": func() (control.Call, error) {
				return alice.Pull(alice.ctx, control.PullRequest{From: "drone", Group: "all", CallOptions: shortClip})
			},
			"remote push": func() (control.Call, error) {
				return alice.Push(alice.ctx, control.PushRequest{From: "drone", To: "bob", CallOptions: shortClip})
			},
		} {
			id := must.Get(place())(t).ID
			time.Sleep(20 * time.Second)
			sent := drone.shows(id).Sent
			if sent.Pictures == 0 || uint64(bob.received(id)) != sent.Pictures || bob.shows(id).Reason != "completed" {
				t.Errorf("%s: bob has %d of %d pictures in %+v", name, bob.received(id), sent.Pictures, bob.shows(id))
			}
		}
	})
}

// It does not run in parallel, because it counts the goroutines and the heap of the whole process.
func TestTenMinutesOfTroubleLeaveNothingBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t)
		s.virtual = true
		var members []*member
		for i := range 3 {
			members = append(members, s.add(fmt.Sprint("n", i), func(c *Config) { c.Harness.Frame = nil }))
		}
		random := rand.New(rand.NewPCG(1, 2))
		trouble := func(d time.Duration) (goroutines, descriptors int, heap uint64) {
			rounds, carried := 0, 0
			for end := time.Now().Add(d); time.Now().Before(end); time.Sleep(3 * time.Second) {
				s.air.SetDefault(radio.Link{Loss: 0.1 * float64(random.IntN(3))})
				order := random.Perm(len(members))
				m, peer, third := members[order[0]], fmt.Sprint("n", order[1]), fmt.Sprint("n", order[2])
				requests := []control.PushRequest{
					{To: peer}, {Group: "all"}, {From: peer, To: third}, {From: peer, Group: "all"},
				}
				request := requests[random.IntN(len(requests))]
				request.CallOptions = control.CallOptions{For: control.Duration(2 * time.Second), Detach: true}
				id := m.pushes(request).ID
				time.Sleep(time.Second)
				rounds++
				if slices.ContainsFunc(members, func(m *member) bool {
					stats := m.shows(id).Received
					return stats != nil && stats.Pictures > 0
				}) {
					carried++
				}
				if random.IntN(10) == 0 {
					m.kill()
					m.boot()
				}
			}
			if carried < rounds*9/10 {
				t.Errorf("only %d of %d calls had delivered a picture after 1 s", carried, rounds)
			}
			time.Sleep(2 * time.Minute)
			synctest.Wait()
			for _, m := range members {
				m.inspect(func(state *core.State) {
					left := state.Calls.Matching(func(c *calls.Call) bool {
						return c.Open() || state.Calls.Live(c.ID) != nil
					})
					if len(left)+state.Media.Sessions() > 0 {
						t.Errorf("%s still has %d calls and %d media", m.name, len(left), state.Media.Sessions())
					}
				})
			}
			var stats runtime.MemStats
			runtime.GC()
			runtime.GC() // the second empties the pools
			runtime.ReadMemStats(&stats)
			open, _ := os.ReadDir("/dev/fd")
			return runtime.NumGoroutine(), len(open), stats.HeapAlloc
		}
		goroutines, descriptors, heap := trouble(2 * time.Minute)
		// The heap may grow by the bounded lists of events and ended calls, and by the test's own
		// hold on the nodes that it has killed.
		if g, d, h := trouble(8 * time.Minute); g > goroutines || d > descriptors || h > heap+4<<20 {
			t.Errorf("goroutines went from %d to %d, descriptors from %d to %d, and the heap from %d to %d",
				goroutines, g, descriptors, d, heap, h)
		}
	})
}

func TestAFixedParityServesALinkWithNoReturnPath(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		s.air.SetDefault(radio.Link{Loss: 0.05})
		deafTo := func(name string) { s.air.SetLink(name, "drone", radio.Link{Loss: 1}) }
		drone, met := s.add("drone", func(c *Config) { c.Parity = 100 }), s.add("met")
		time.Sleep(time.Second)
		deafTo("met")
		deafTo("trusting")
		deafTo("wary")
		trusting, wary := s.add("trusting", func(c *Config) { c.OneWay = true }), s.add("wary")
		time.Sleep(30 * time.Second)
		id := drone.pushToAll()
		time.Sleep(20 * time.Second)
		if met.received(id) < 550 || trusting.received(id) < 550 || wary.received(id) > 0 {
			t.Errorf("of 600 pictures they have %d, %d and %d", met.received(id), trusting.received(id), wary.received(id))
		}

		// A peer that is only presumed cannot start a camera. The same request starts that of a node that
		// has verified it. The drone hears neither, so it asks below the service, which wants them in range.
		names := drone.core.Names
		for _, source := range []*member{trusting, met} {
			var pull signalling.CallID
			drone.inspect(func(state *core.State) {
				var refusal signalling.Outcome
				pull, refusal = state.Signalling.Start(state.Now(), signalling.Call{
					Kind: signalling.Pull, Source: names.UserID(source.name), Group: names.GroupID("all"),
				})
				if refusal.Reason != monp.NoReason {
					t.Errorf("the pull from %s did not begin: %+v", source.name, refusal)
				}
			})
			time.Sleep(5 * time.Second)
			if c := source.shows(pull.String()); c.Sending != (source == met) {
				t.Errorf("%s shows the pull as %+v", source.name, c)
			}
			if calls := trusting.allCalls(); source == trusting && len(calls) != 1 {
				t.Errorf("the calls are %+v", calls)
			}
		}
	})
}
