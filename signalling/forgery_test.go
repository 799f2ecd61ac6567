package signalling

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

// trio is a world in which the test itself speaks for mallory, a member with no more than the
// default rights.
func trio(t testing.TB) (w *world, alice, drone *node, mallory Party, actions *[]Action) {
	w, actions = newWorld(1, t.Fatalf), new([]Action)
	w.observe = func(_ *node, a Action) { *actions = append(*actions, a) }
	alice, drone = w.addNode("alice", 31, []string{"g"}, []string{"chief"}), w.addNode("drone", 31, []string{"g"}, nil)
	alice.boot(rand.NewPCG(1, 1))
	drone.boot(rand.NewPCG(2, 2))
	return w, alice, drone, Party{ID: user("mallory"), Rights: team.Push | team.Pull, Groups: []monp.ID{group("g")}}, actions
}

func scopeOf(send Send) monp.ID {
	if send.Group {
		return send.To
	}
	return ""
}

// Mallory repeats everything that alice and the drone said, before and during their calls.
func TestAMemberCannotSignalAsAnother(t *testing.T) {
	w, alice, drone, mallory, actions := trio(t)
	start := func() {
		for _, call := range []Call{
			{Kind: Pull, Source: drone.party.ID}, {Kind: Pull, Source: drone.party.ID, Group: group("g")},
			{Kind: Push, Group: group("g"), Priority: 9},
			{Kind: RemotePush, Source: drone.party.ID, Recipient: user("nobody")},
		} {
			alice.Start(w.now, call)
			alice.settle()
		}
		alice.RaiseAlert(w.now, group("g"), "")
		alice.settle()
		w.run(time.Second)
	}
	start()
	for _, call := range alice.Calls() {
		alice.Release(w.now, call.ID)
	}
	alice.CancelAlert(w.now, group("g"))
	alice.settle()
	w.run(time.Minute)
	said := slices.DeleteFunc(*actions, func(a Action) bool { _, sent := a.(Send); return !sent })

	for _, during := range []bool{false, true} {
		alice.boot(rand.NewPCG(1, 1)) // the same call IDs again
		drone.boot(rand.NewPCG(2, 2))
		if during {
			start()
			if len(alice.Calls()) == 0 || len(drone.Calls()) == 0 {
				t.Fatal("there are no calls for mallory to disturb")
			}
		}
		*actions = nil
		for _, a := range said {
			for _, n := range w.nodes {
				n.Receive(w.now, mallory, scopeOf(a.(Send)), a.(Send).Message)
				n.settle()
			}
		}
		for _, a := range *actions {
			if send, ok := a.(Send); !ok || send.Message.Type != monp.GroupAnnouncement && send.Message.Type != monp.Alert {
				t.Errorf("during calls %v, mallory caused %T %+v", during, a, a)
			}
		}
	}
	if len(said) < 20 {
		t.Errorf("only %d messages were tried", len(said))
	}
}

func TestARankWithoutTheRightPreEmptsNobody(t *testing.T) {
	w, alice, _, mallory, _ := trio(t)
	alice.self.Limits[group("g")] = 1
	id, _ := alice.Start(w.now, Call{Kind: Push, Group: group("g")})
	alice.settle()
	w.run(time.Second)
	announceEmergency := func(number uint16, requester monp.ID, indication monp.Indication) {
		alice.Receive(w.now, mallory, group("g"), &monp.Message{
			Type: monp.GroupAnnouncement, CallID: number, CallType: monp.EmergencyGroup, Priority: 255, Start: 99,
			Group: group("g"), SDP: "v=0", Originator: mallory.ID, Requester: requester, Indication: indication,
		})
		alice.settle()
	}
	announceEmergency(0, "", monp.Push)
	announceEmergency(1, user("drone"), monp.Pull)
	if alice.session(id) == nil {
		t.Fatal("a false emergency cut alice off")
	}
	mallory.Rights |= team.Priority
	announceEmergency(2, "", monp.Push)
	if alice.session(id) != nil {
		t.Error("the same emergency with the priority right did not pre-empt alice")
	}
}

func TestAFailureThatOvertakesItsRequestIsStillTold(t *testing.T) {
	w, alice, drone, mallory, actions := trio(t)
	for _, from := range []Party{drone.party, mallory} {
		message := &monp.Message{
			Type: monp.GroupPull, CallID: 7, Group: group("g"), Requester: mallory.ID, Originator: drone.party.ID,
		}
		if from.ID == drone.party.ID {
			message.Type, message.Reason = monp.GroupFailed, monp.UnknownVideo
		}
		alice.Receive(w.now, from, group("g"), message)
		alice.settle()
	}
	got := *actions
	if len(got) != 2 || got[1].(Notice).Kind != RequestFailed || got[1].(Notice).Call.Reason != monp.UnknownVideo {
		t.Errorf("alice was told %+v", got)
	}
}

func TestAFullNodeRefusesUnlessOutranked(t *testing.T) {
	w, alice, drone, _, _ := trio(t)
	for range maxCalls {
		alice.Start(w.now, Call{Kind: Pull, Source: drone.party.ID})
		alice.settle()
	}
	w.run(time.Second)
	if _, o := alice.Start(w.now, Call{Kind: Pull, Source: drone.party.ID}); o.Reason != monp.Busy {
		t.Errorf("one call too many gave %+v", o)
	}
	oldest := alice.session(alice.Calls()[0].ID).state()
	urgent, _ := alice.Start(w.now, Call{Kind: Pull, Source: drone.party.ID, Urgency: Emergency})
	alice.settle()
	w.run(time.Second)
	if oldest.Reason != monp.PreEmpted || drone.session(urgent).state().State != Active || len(drone.Calls()) != maxCalls {
		t.Errorf("the oldest call is %+v, and the drone has %d", oldest, len(drone.Calls()))
	}
}

// FuzzReceive has a member send any sequence of messages to a node that is in calls with it.
func FuzzReceive(f *testing.F) {
	w, alice, _, _, actions := trio(f)
	everything := func(n *node, peer monp.ID) {
		for _, call := range []Call{
			{Kind: TwoWay, Recipient: peer}, {Kind: Pull, Source: peer, Group: group("g")},
			{Kind: GroupCall, Group: group("g")},
			{Kind: RemotePush, Source: peer, Recipient: user("x")}, {Kind: Push, Group: group("g"), Confirm: true},
		} {
			n.Start(n.w.now, call)
			n.settle()
		}
	}
	everything(alice, user("drone"))
	w.run(time.Second)
	var previous []byte
	for _, a := range *actions {
		if send, ok := a.(Send); ok {
			data, _ := send.Message.Marshal()
			f.Add(previous, data, uint8(1))
			previous = data
		}
	}
	f.Fuzz(func(t *testing.T, first, second []byte, pause uint8) {
		w, alice, drone, _, _ := trio(t)
		drone.side, alice.config.Manual = 1, pause%2 == 1
		alice.boot(rand.NewPCG(1, 1))
		everything(alice, drone.party.ID)
		for _, data := range [][]byte{first, second, first} {
			if message, err := monp.Parse(data); err == nil {
				for _, scope := range []monp.ID{"", group("g")} {
					alice.Receive(w.now, drone.party, scope, message)
					alice.settle()
				}
				for _, call := range alice.Calls() {
					alice.Accept(w.now, call.ID)
					alice.settle()
				}
			}
			w.run(time.Duration(pause) * 10 * time.Millisecond)
		}
		alice.Shutdown(w.now)
		alice.settle()
		w.run(time.Minute)
		if alice.Deadline() != never || len(alice.media) > 0 {
			t.Errorf("%d procedures and %d media are left", len(alice.procedures), len(alice.media))
		}
	})
}
