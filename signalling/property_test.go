package signalling

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"

	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

var (
	schedules = flag.Int("schedules", 300, "how many random schedules to run")
	seeds     = flag.Uint64("seeds", 1, "multiplies the number of random cases in the other tests")
	onlySeed  = flag.Uint64("seed", 0, "run only this schedule, and log every action")
)

// TestSchedules drives four nodes through random requests on a link that loses, duplicates and
// reorders, with partitions, restarts and colliding call numbers.
func TestSchedules(t *testing.T) {
	if *onlySeed != 0 {
		runSchedule(t, *onlySeed)
		return
	}
	workers := runtime.GOMAXPROCS(0)
	for worker := range workers {
		t.Run(fmt.Sprint(worker), func(t *testing.T) {
			t.Parallel()
			established := 0
			for seed := 1 + worker; seed <= *schedules; seed += workers {
				established += runSchedule(t, uint64(seed))
			}
			if established < *schedules/workers {
				t.Errorf("only %d transmissions began, so the schedules test little", established)
			}
		})
	}
}

// fewNumbers makes every node draw the call number 0. It leaves the instance, which is the high half of a draw, whole.
type fewNumbers struct{ rand.Source }

func (s fewNumbers) Uint64() uint64 { return s.Source.Uint64() &^ 0xFFFF }

type schedule struct {
	*world
	t *testing.T
	// open holds each node's calls that have not ended, and owed its requests without an outcome.
	open, owed map[*node]map[CallID]Call
	consented  map[*node][]CallID
	ended      map[*node][]CallID
	// unheardSince says since when a node has been transmitting privately to one that is not listening.
	unheardSince map[*fakeMedia]time.Duration
	established  int
}

func runSchedule(t *testing.T, seed uint64) int {
	s := &schedule{
		t: t, open: map[*node]map[CallID]Call{}, owed: map[*node]map[CallID]Call{},
		consented: map[*node][]CallID{}, ended: map[*node][]CallID{}, unheardSince: map[*fakeMedia]time.Duration{},
	}
	s.world = newWorld(seed, func(format string, args ...any) {
		t.Helper()
		t.Fatalf("-seed %d, at %v: %s", seed, s.now, fmt.Sprintf(format, args...))
	})
	s.observe = s.check
	r := s.random
	s.limit = 1 + r.IntN(2)
	for i, name := range []string{"a", "b", "c", "d"} {
		rights := team.Rights(31)
		if r.IntN(3) == 0 {
			rights = team.Rights(r.IntN(32))
		}
		n := s.addNode(name, rights, []string{"g"}, nil)
		n.config.Manual, n.recorder = r.IntN(5) == 0, time.Duration(i%2)*4*time.Second
		n.clip, n.warmUp = pick(r, 0, 0, time.Second, 3*time.Second), pick(r, 0, 0, 0, 700*time.Millisecond)
		n.barred = pick(r, 0, 0, 0, 0, 0, 0, 0, 0, team.Push, team.Pull)
		clock := pick[uint64](r, 0, 1_800_000_000)
		n.config.Clock = func() uint64 { return clock + uint64(s.now/time.Second) }
		s.restart(n, seed)
	}
	s.loss, s.duplication, s.jitter = pick(r, 0, 0.2, 0.5), pick(r, 0, 0.2), pick(r, 0, 50*time.Millisecond, time.Second)
	for range 10 {
		s.step(pick(r, s.nodes...))
		s.pass(pick(r, 0, 0, time.Millisecond, 200*time.Millisecond, time.Second, 3*time.Second))
	}

	s.loss, s.duplication, s.jitter = 0, 0, 0
	if r.IntN(4) == 0 {
		s.pass(15 * time.Second) // any partition lasts until calls across it are over
	}
	for _, n := range s.nodes {
		n.side = 0
	}
	s.pass(8 * time.Second)
	s.checkAgreement()
	s.windDown()
	return s.established
}

func pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

func (s *schedule) restart(n *node, seed uint64) {
	n.boot(fewNumbers{rand.NewPCG(seed, 3)})
	s.open[n], s.owed[n], s.ended[n] = map[CallID]Call{}, map[CallID]Call{}, nil
}

func (s *schedule) step(n *node) {
	r := s.random
	others := slices.DeleteFunc(slices.Clone(s.nodes), func(other *node) bool { return other == n })
	peer, third := pick(r, others...), pick(r, s.nodes...).party.ID
	var existing Call
	if calls := n.Calls(); len(calls) > 0 {
		existing = pick(r, calls...)
	}
	g := group("g")
	switch r.IntN(20) {
	case 0, 1, 2, 3, 4, 5, 6, 7:
		s.start(n, pick(r,
			Call{Kind: Push, Recipient: peer.party.ID}, Call{Kind: Pull, Source: peer.party.ID},
			Call{Kind: Push, Group: g}, Call{Kind: Pull, Source: peer.party.ID, Group: g},
			Call{Kind: RemotePush, Source: peer.party.ID, Recipient: third},
			Call{Kind: RemotePush, Source: peer.party.ID, Group: g},
			Call{Kind: Store, Recipient: peer.party.ID, Group: g}, Call{Kind: TwoWay, Recipient: peer.party.ID},
			Call{Kind: Store, Source: peer.party.ID, Recipient: third, Group: g},
			Call{Kind: GroupCall, Group: g}, Call{Kind: Push, Recipient: peer.party.ID, Relays: existing.ID},
		))
	case 8: // crossing requests
		kind := pick(r, Push, TwoWay)
		s.start(n, Call{Kind: kind, Recipient: peer.party.ID})
		s.start(peer, Call{Kind: kind, Recipient: n.party.ID})
	case 9:
		call := Call{Kind: pick(r, Push, GroupCall), Group: g}
		s.start(n, call)
		s.start(peer, call)
	case 10, 11:
		n.Release(s.now, existing.ID)
	case 12, 13:
		for _, n := range s.nodes {
			for _, call := range n.Calls() {
				if r.IntN(4) == 0 {
					n.Reject(s.now, call.ID)
				} else if n.Accept(s.now, call.ID) {
					s.consented[n] = append(s.consented[n], call.ID)
				}
				n.settle()
			}
		}
	case 14:
		n.side = 1 - n.side
	case 15:
		s.restart(n, r.Uint64())
	case 16:
		n.Abort(s.now, existing.ID, monp.MediaFailure, "")
	case 17:
		if id, o := n.ReleaseRemote(s.now, peer.party.ID, "", g); o.Reason == 0 {
			s.owed[n][id] = Call{}
		}
	case 18:
		self := n.config.Self
		self.Groups = pick(r, self.Groups, nil)
		n.SetSelf(s.now, self)
	default:
		n.RaiseAlert(s.now, g, "")
		pick(r, n.Downgrade, n.ReleaseGroupCall)(s.now, existing.ID)
	}
	n.settle()
}

func (s *schedule) start(n *node, call Call) {
	r := s.random
	call.Video = pick(r, "cam", "cam", "thermal")
	call.Confirm, call.Manual = call.Group != "" && r.IntN(4) == 0, r.IntN(10) == 0
	call.Priority = pick[uint8](r, 0, 0, 0, 5)
	call.Urgency = pick(r, Ordinary, Ordinary, Ordinary, Ordinary, ImminentPeril, Emergency)
	call.TimeLimit = pick(r, 0, 0, 0, 2*time.Second)
	if id, o := n.Start(s.now, call); o.Reason == 0 {
		s.owed[n][id] = call
	}
	n.settle()
}

// check holds for every action.
func (s *schedule) check(n *node, action Action) {
	if *onlySeed != 0 {
		if send, ok := action.(Send); ok {
			s.t.Logf("%v %s -> %s %v", s.now, n.party.ID.Name(), send.To.Name(), send.Message)
		} else {
			s.t.Logf("%v %s %T %+v", s.now, n.party.ID.Name(), action, action)
		}
	}
	switch a := action.(type) {
	case Update:
		c := a.Call
		// Only a group's call can come to a node a second time, when it is heard again.
		if c.Recipient != "" && slices.Contains(s.ended[n], c.ID) {
			s.fatal("%s: call %v changed after its end", n.party.ID, c.ID)
		}
		s.open[n][c.ID] = c
		if c.State == Ended {
			if c.Reason == 0 || n.media[c.ID] != nil {
				s.fatal("%s: call %v ended without a reason, or with its media running", n.party.ID, c.ID)
			}
			delete(s.open[n], c.ID)
			delete(s.owed[n], c.ID)
			s.ended[n] = append(s.ended[n], c.ID)
		}
	case Prepare:
		s.checkCamera(n, a.Call)
	case Listen:
		if _, open := s.open[n][a.Call.ID]; !open {
			s.fatal("%s listens to %v, which is not open", n.party.ID, a.Call.ID)
		}
		if c := a.Call; n.barred.Has(team.Push) && c.Recipient != "" && c.ID.Owner != n.party.ID && c.Kind != Store {
			s.fatal("%s listens to %v, which is barred", n.party.ID, c.ID)
		}
	case Transmit:
		if m := n.media[a.Call.ID]; m == nil || m.transmitting {
			s.fatal("%s transmits %v unprepared, or twice", n.party.ID, a.Call.ID)
		}
		s.established++
	case Stop:
		if n.media[a.ID] == nil {
			s.fatal("%s stops %v, which has no media", n.party.ID, a.ID)
		}
	}
}

func (s *schedule) checkCamera(n *node, c Call) {
	if _, told := s.open[n][c.ID]; !told {
		s.fatal("%s prepares %v without its user being told", n.party.ID, c.ID)
	}
	if !c.Sending || c.ID.Owner == n.party.ID {
		return
	}
	asker := s.node(c.ID.Owner).party
	if n.barred.Has(team.Pull) || c.Kind == Store && !asker.Rights.Has(team.Remote) {
		s.fatal("%s starts its camera for %v, which is barred or needs the remote right", n.party.ID, c.ID)
	}
	if !asker.Rights.Has(c.Kind.rights()) || c.privileged() && !asker.Rights.Has(team.Priority) {
		s.fatal("%s starts its camera for %s, who lacks the right", n.party.ID, asker.ID)
	}
	if n.config.Manual && !slices.Contains(s.consented[n], c.ID) {
		s.fatal("%s starts its camera for %v without consent", n.party.ID, c.ID)
	}
}

// pass lets time go by, and sees that no node keeps transmitting to nobody in a private call.
func (s *schedule) pass(d time.Duration) {
	for {
		s.run(min(d, time.Second))
		for _, n := range s.nodes {
			for id, m := range n.media {
				if !m.transmitting || m.call.Recipient == "" {
					continue
				}
				peer := s.node(m.call.Peer(n.party.ID))
				if heard := peer.media[id]; heard != nil && heard.listening && peer.side == n.side {
					delete(s.unheardSince, m)
				} else if since, unheard := s.unheardSince[m]; !unheard {
					s.unheardSince[m] = s.now
				} else if s.now-since > 15*time.Second {
					s.fatal("%s has been transmitting %v to nobody since %v", n.party.ID, id, since)
				}
			}
		}
		d -= time.Second
		if d <= 0 {
			return
		}
	}
}

// checkAgreement holds once the link has been whole for a while.
func (s *schedule) checkAgreement() {
	var transmitters []string
	groupCalls := map[CallID]bool{}
	urgent := false
	for _, n := range s.nodes {
		for id, m := range n.media {
			// One that rests on a requester's rights is invisible to those who have not heard the request.
			if m.transmitting && m.call.Recipient == "" && n.authorise(n.party, team.Push, &m.call, "").Reason == 0 {
				transmitters = append(transmitters, id.String())
			}
		}
		if g := n.groupCall(group("g")); g != nil && g.member {
			groupCalls[g.ID], urgent = true, urgent || g.Urgency != g.authorisedUrgency()
		}
	}
	if len(transmitters) > s.limit {
		s.fatal("%v transmit in a group whose limit is %d", transmitters, s.limit)
	}
	if len(groupCalls) > 1 && !urgent { // an urgency that nobody backs takes longer to lapse
		s.fatal("the group has several calls: %v", groupCalls)
	}
}

// windDown has the users end what they are in, and sees that nothing is left.
func (s *schedule) windDown() {
	for range 2 { // a request that was still under way may have become a call
		for _, n := range s.nodes {
			n.CancelAlert(s.now, group("g"))
			for _, call := range n.Calls() {
				if call.State != Left {
					n.Release(s.now, call.ID)
				}
			}
			n.settle()
		}
		s.pass(2 * time.Second)
	}
	s.run(alertLife + memoryTime)
	for _, n := range s.nodes {
		if len(s.owed[n])+len(s.open[n])+len(n.media)+len(n.procedures)+len(n.memories) > 0 || n.Deadline() != never {
			s.fatal("%s is left with requests %v, calls %v, media %v, %d procedures and %d memories",
				n.party.ID, s.owed[n], s.open[n], n.media, len(n.procedures), len(n.memories))
		}
	}
}
