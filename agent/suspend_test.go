package agent

import (
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/bearer/seal"
	"sidecast/internal/must"
	"sidecast/internal/udp"
)

// sleep is a suspend as a process sees it: no timer moves, and the kernel's figure jumps.
type sleep struct{ total atomic.Int64 }

func (s *sleep) of(c *Config) {
	c.Harness.Suspended = func() time.Duration { return time.Duration(s.total.Load()) }
}

func (s *sleep) pass(d time.Duration) { s.total.Add(int64(d)) }

// withhold returns what a member sends during some work, none of which arrives.
func (m *member) withhold(work func()) []datagram {
	m.host.SetMute(true)
	m.capture()
	work()
	held := m.captured()
	m.kill()
	return held
}

// replay sends datagrams from the address of a member that has stopped.
func (m *member) replay(datagrams []datagram) {
	t := m.site.t
	m.host.SetMute(false)
	iface := must.Get(m.host.Interfaces())(t)[0]
	socket := must.Get(m.host.Listen(iface, netip.AddrPortFrom(m.host.Addr(), 8810)))(t)
	defer socket.Close()
	for _, d := range datagrams {
		must.Succeed(t, socket.Write([][]byte{d.data}, d.to, udp.BestEffort))
		time.Sleep(time.Millisecond)
	}
	time.Sleep(time.Second)
}

// shortClipEnded is long enough for shortClip to end, and the link to fall quiet.
const shortClipEnded = 12 * time.Second

// Each case also runs with no sleep, to show that what was held back would otherwise be taken.
func TestWhatWasHeldBackDuringASleepIsOld(t *testing.T) {
	for _, slept := range []time.Duration{0, 8 * time.Second, time.Hour} {
		for name, request := range map[string]control.PullRequest{
			"a pull to a group": {From: "drone", Group: "all"}, "a private pull": {From: "drone"},
		} {
			t.Run(name+" after "+slept.String(), func(t *testing.T) {
				onVirtualTime(t, func(t *testing.T, s *site) {
					var nap sleep
					drone, alice := s.add("drone", nap.of), s.add("alice")
					alice.pulls(control.PullRequest{From: "drone", CallOptions: shortClip}) // it opens a connection
					time.Sleep(shortClipEnded)
					held := alice.withhold(func() {
						go func() { _, _ = alice.Pull(alice.ctx, request) }()
						time.Sleep(300 * time.Millisecond)
					})
					if request.Group == "" { // nothing comes before it to tell the drone that it has woken
						held = slices.DeleteFunc(held, func(d datagram) bool { return seal.IsSealed(d.data) })
					}
					nap.pass(slept)
					alice.replay(held)
					if started := len(drone.allCalls()) > 1; started != (slept == 0) {
						t.Errorf("the drone's calls are %+v", drone.allCalls())
					}
				})
			})
		}
		t.Run("video after "+slept.String(), func(t *testing.T) {
			onVirtualTime(t, func(t *testing.T, s *site) {
				var nap sleep
				drone, alice := s.add("drone"), s.add("alice", nap.of)
				time.Sleep(time.Second)
				id := drone.pushToAll()
				time.Sleep(2 * time.Second)
				held := drone.withhold(func() { time.Sleep(2 * time.Second) })
				before := alice.received(id)
				nap.pass(slept)
				drone.replay(held)
				if shown := alice.received(id) - before; (shown > 0) != (slept == 0) {
					t.Errorf("%d pictures were shown", shown)
				}
			})
		})
	}
}

func TestANodeThatWakesFindsItsTeamAndItsCalls(t *testing.T) {
	for _, slept := range []time.Duration{6 * time.Second, 30 * time.Second, time.Hour} {
		t.Run("idle for "+slept.String(), func(t *testing.T) {
			onVirtualTime(t, func(t *testing.T, s *site) {
				var nap sleep
				alice := s.add("alice", nap.of)
				s.add("drone", nap.of)
				time.Sleep(20 * time.Second)
				alice.capture()
				nap.pass(slept)
				time.Sleep(1200 * time.Millisecond)
				if len(alice.captured()) < 2 || alice.peerNames() != "drone" {
					t.Errorf("alice has sent %d datagrams, and knows %q", len(alice.captured()), alice.peerNames())
				}
			})
		})
		t.Run("in calls for "+slept.String(), func(t *testing.T) {
			onVirtualTime(t, func(t *testing.T, s *site) {
				var nap sleep
				alice, drone := s.add("alice", nap.of), s.add("drone", nap.of)
				private, group := alice.pullFrom("drone"), drone.pushToAll()
				time.Sleep(3 * time.Second)
				nap.pass(slept)
				time.Sleep(time.Second)
				if alice.peerNames() != "drone" || alice.gains(group, 2*time.Second) == 0 {
					t.Errorf("alice knows %q, and the group's video is %+v", alice.peerNames(), alice.shows(group))
				}
				if slept > 15*time.Second {
					private = alice.pullFrom("drone")
				}
				if alice.gains(private, time.Second) == 0 {
					t.Errorf("the pull is %+v", alice.shows(private))
				}
			})
		})
	}
}

func TestANodeThatWakesBeforeItsRadioGreetsAgain(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		var nap sleep
		members := []*member{s.add("alice", nap.of), s.add("drone", nap.of)}
		time.Sleep(20 * time.Second)
		nap.pass(time.Hour)
		for _, m := range members {
			m.host.SetMute(true)
			if known := m.peerNames(); known != "" {
				t.Errorf("an hour after it last heard them, %s lists %q", m.name, known)
			}
		}
		time.Sleep(200 * time.Millisecond)
		for _, m := range members {
			m.host.SetMute(false)
		}
		members[0].capture()
		time.Sleep(time.Second)
		// DNS-SD would find the team too, but only where mDNS passes.
		greets := func(d datagram) bool { return seal.IsSealed(d.data) && d.to.Addr().IsMulticast() }
		told := func(e control.Event) bool { return strings.HasPrefix(e.Text, "the node has woken after 1h0m") }
		if !slices.ContainsFunc(members[0].captured(), greets) || !slices.ContainsFunc(members[0].events(), told) {
			t.Errorf("alice has not greeted the team, or not said why: %+v", members[0].events())
		}
		if known := members[0].peerNames(); known != "drone" {
			t.Errorf("alice knows %q", known)
		}
	})
}
