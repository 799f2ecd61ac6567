package agent

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/bearer/seal"
	"sidecast/internal/must"
	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

func TestPrivateCallControlThatWasHeldBackStartsNoCamera(t *testing.T) {
	for name, ask := range map[string]func(*member){
		"a pull":         func(m *member) { _, _ = m.Pull(m.ctx, control.PullRequest{From: "drone"}) },
		"a two-way call": func(m *member) { _, _ = m.Call(m.ctx, control.CallRequest{To: "drone"}) },
		"a remote push":  func(m *member) { _, _ = m.Push(m.ctx, control.PushRequest{From: "drone", To: "bob"}) },
	} {
		for delay, starts := range map[time.Duration]bool{2 * time.Second: true, 4 * time.Second: false} {
			t.Run(fmt.Sprint(name, " ", delay), func(t *testing.T) {
				onVirtualTime(t, func(t *testing.T, s *site) {
					drone, alice, _ := s.add("drone"), s.add("alice"), s.add("bob")
					alice.pulls(control.PullRequest{From: "drone", CallOptions: shortClip}) // it opens a connection
					time.Sleep(shortClipEnded)
					alice.host.SetMute(true)
					alice.capture()
					go ask(alice)
					time.Sleep(200 * time.Millisecond)
					held := slices.DeleteFunc(alice.captured(), func(d datagram) bool { return seal.IsSealed(d.data) })
					killed := time.Now()
					alice.kill()
					time.Sleep(delay - time.Since(killed))
					alice.replay(held)
					if started := len(drone.allCalls()) > 1; started != starts {
						t.Errorf("the drone's calls are %+v", drone.allCalls())
					}
				})
			})
		}
	}
}

func TestPrivateCallControlOfTheFirstReleaseNeedsNoStamp(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		drone, alice, _ := s.add("drone"), s.add("alice"), s.add("bob")
		time.Sleep(time.Minute)
		names := drone.core.Names
		request := monp.Message{
			Type: monp.PrivateRemotePush, CallID: 1,
			Requester: names.UserID("alice"), Originator: names.SelfID(), Recipient: names.UserID("bob"),
		}
		drone.core.Private(must.Get(team.Load(alice.config.Cred))(t).Key, must.Get(request.Marshal())(t))
		time.Sleep(time.Second)
		if len(drone.allCalls()) != 1 {
			t.Errorf("the drone's calls are %+v", drone.allCalls())
		}
	})
}
