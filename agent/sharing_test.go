package agent

import (
	"encoding/base64"
	"fmt"
	"regexp"
	"testing"
	"time"

	"github.com/pion/srtp/v3"
	"github.com/rs/zerolog"

	"sidecast/agent/control"
	"sidecast/agent/internal/core"
	"sidecast/internal/must"
	"sidecast/internal/radio"
	"sidecast/internal/team"
	"sidecast/media/source"
)

// picturesPerSecond is the built-in clip's rate.
const picturesPerSecond = 30

var keyInSDP = regexp.MustCompile(`inline:(\S+)`)

// keyOf returns the media key that a sender has given in a call.
func (m *member) keyOf(id string) (key string) {
	m.inspect(func(s *core.State) {
		key = keyInSDP.FindStringSubmatch(s.Media.SDP(&must.Get(s.Calls.Named(id))(m.site.t).Media))[1]
	})
	return key
}

// opens counts the SRTP and SRTCP datagrams that a key authenticates, and all of them.
func opens(t *testing.T, key string, datagrams []datagram) (opened, all int) {
	const masterKeySize, applicationDefined = 16, 204
	secret := must.Get(base64.StdEncoding.DecodeString(key))(t)
	master, salt := secret[:masterKeySize], secret[masterKeySize:]
	keys := must.Get(srtp.CreateContext(master, salt, srtp.ProtectionProfileAeadAes128Gcm))(t)
	for _, d := range datagrams {
		if d.data[0]&0xC0 != 0x80 {
			continue
		}
		_, err := keys.DecryptRTP(nil, d.data, nil)
		if d.data[1] == applicationDefined {
			_, err = keys.DecryptRTCP(nil, d.data, nil)
		}
		all++
		if err == nil {
			opened++
		}
	}
	return opened, all
}

// videoBytes is how much video a node has put on the air.
func (m *member) videoBytes() float64 {
	return float64(m.site.air.Counters()[m.name].Sent[radio.Media])
}

// videoSent is how much it does in the next while.
func (m *member) videoSent(d time.Duration) float64 {
	before := m.videoBytes()
	time.Sleep(d)
	return m.videoBytes() - before
}

func (m *member) releases(id string) {
	m.site.t.Helper()
	must.Get(m.Release(m.ctx, control.ReleaseRequest{Call: id}))(m.site.t)
}

// expectWholeRecording sees that a call that has ended left a file with each picture that it delivered.
func (m *member) expectWholeRecording(id string) {
	t, recorded := m.site.t, 0
	t.Helper()
	for frame, err := range source.Frames(m.shows(id).File, zerolog.Nop()) {
		must.Succeed(t, err)
		if frame.Track == 0 {
			recorded++
		}
	}
	if recorded == 0 || recorded != m.received(id) {
		t.Errorf("%s recorded %d of %d pictures", m.name, recorded, m.received(id))
	}
}

func (s *site) recording(c *Config) { c.Record = s.t.TempDir() }

// clipLength is one pass of the camera's loop, so any such while holds the same bytes.
const clipLength = 3 * time.Second

func TestPullsShareOneStreamWhereThatSavesAir(t *testing.T) {
	for name, c := range map[string]struct {
		wifi   radio.WiFi
		copies float64
	}{
		"quick multicast": {radio.WiFi{Unicast: 6e6, Multicast: 6e6}, 1},
		"slow multicast":  {radio.WiFi{Unicast: 54e6, Multicast: 1e6}, 4},
	} {
		t.Run(name, func(t *testing.T) {
			onVirtualTime(t, func(t *testing.T, s *site) {
				s.air.SetWiFi(c.wifi)
				drone, calls := s.add("drone"), map[*member]string{}
				var alone float64
				for i := range 4 {
					m := s.add(fmt.Sprint("crew", i))
					calls[m] = m.pullFrom("drone")
					time.Sleep(time.Second)
					if i == 0 {
						alone = drone.videoSent(clipLength)
					}
				}
				time.Sleep(clipLength)
				if copies := drone.videoSent(clipLength) / alone; copies < 0.9*c.copies || copies > 1.3*c.copies {
					t.Errorf("four pulls cost %.2f times one, want about %v", copies, c.copies)
				}
				for m, id := range calls {
					sent, received := drone.shows(id).Sent, m.shows(id).Received
					if late := int(sent.Pictures) - m.received(id); received.Dropped > 0 || late > 3 {
						t.Errorf("%s has %d of its call's %d pictures", m.name, m.received(id), sent.Pictures)
					}
				}
			})
		})
	}
}

func TestALeaversKeyOpensNothingAndTheOthersLoseNoPicture(t *testing.T) {
	apply := func(drone *member, update []byte) { must.Get(drone.Apply(update))(drone.site.t) }
	for reason, leave := range map[string]func(s *site, drone, leaver *member, id string){
		"released":   func(_ *site, _, leaver *member, id string) { leaver.releases(id) },
		"time-limit": func(*site, *member, *member, string) {},
		"peer-lost":  func(_ *site, _, leaver *member, _ string) { leaver.host.SetMute(true) },
		"revoked": func(s *site, drone, _ *member, _ string) {
			apply(drone, s.team.Update(team.Revoke(s.team.Dir, "leaver")))
		},
		"not-authorised": func(s *site, drone, _ *member, _ string) {
			apply(drone, s.team.Update(team.Set(s.team.Dir, "leaver", team.Grants{Rights: []string{"push"}})))
		},
	} {
		t.Run(reason, func(t *testing.T) {
			onVirtualTime(t, func(t *testing.T, s *site) {
				s.air.SetDefault(radio.Link{Loss: 0.05, Delay: 5 * time.Millisecond})
				drone, alice, bob, leaver := s.add("drone"), s.add("alice"), s.add("bob"), s.add("leaver", s.recording)
				request := control.PullRequest{From: "drone"}
				if reason == "time-limit" {
					request.For = control.Duration(3 * time.Second)
				}
				leaving := leaver.pulls(request).ID
				staying := map[*member]string{alice: alice.pullFrom("drone"), bob: bob.pullFrom("drone")}
				drone.capture()
				time.Sleep(2 * time.Second)
				key := drone.keyOf(leaving)
				if opened, all := opens(t, key, drone.captured()); opened < picturesPerSecond || opened < all {
					t.Fatalf("during its call, the leaver's key opens %d of %d datagrams", opened, all)
				}

				leave(s, drone, leaver, leaving)
				must.Succeed(t, drone.core.Await(drone.ctx, func(s *core.State) bool {
					return must.Get(s.Calls.Named(leaving))(t).Over()
				}))
				left := len(drone.captured())
				time.Sleep(3 * time.Second)
				if opened, _ := opens(t, key, drone.captured()[left:]); opened > 0 || drone.shows(leaving).Reason != reason {
					t.Errorf("after %s, the leaver's key opens %d datagrams", drone.shows(leaving).Reason, opened)
				}
				if opened, all := opens(t, drone.keyOf(staying[bob]), drone.captured()[left:]); opened == 0 || opened < all {
					t.Errorf("the new key opens %d of %d datagrams", opened, all)
				}
				for m, id := range staying {
					if dropped := m.shows(id).Received.Dropped; dropped > 0 || m.gains(id, time.Second) < 25 {
						t.Errorf("%s lost %d pictures, or gets no more", m.name, dropped)
					}
				}
				if reason == "revoked" { // nobody tells it
					time.Sleep(15 * time.Second)
				}
				if state := leaver.shows(leaving).State; state != control.StateEnded {
					t.Fatalf("the leaver's call is %s", state)
				}
				leaver.expectWholeRecording(leaving)
			})
		})
	}
}

func TestASecondPullByOneNodeCostsNothing(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		drone, alice := s.add("drone"), s.add("alice", s.recording)
		first := alice.pullFrom("drone")
		time.Sleep(time.Second)
		one, key := drone.videoSent(clipLength), drone.keyOf(first)
		before := drone.videoBytes()
		second := alice.pullFrom("drone")
		time.Sleep(clipLength)
		if two := drone.videoBytes() - before; two > 1.02*one {
			t.Errorf("two pulls cost %v bytes, and one %v", two, one)
		}
		alice.releases(first)
		alice.expectWholeRecording(first)
		if alice.gains(first, time.Second) > 0 || alice.gains(second, time.Second) < 29 || drone.keyOf(second) != key {
			t.Error("the second pull should go on alone, under the same key")
		}
		if a, b := alice.shows(first).Received.Pictures, alice.shows(second).Received.Pictures; a < 205 || b > 155 {
			t.Errorf("calls of 7 s and 5 s count %d and %d pictures", a, b)
		}
		alice.releases(second)
		alice.expectWholeRecording(second)
		time.Sleep(2 * time.Second)
		drone.inspect(func(s *core.State) {
			if s.Media.Sessions() > 0 {
				t.Error("the sender outlasts its last call")
			}
		})
		if sent := drone.videoSent(time.Second); sent > 0 {
			t.Errorf("%v bytes are sent after the last call", sent)
		}
	})
}

func TestWhichCallsShareAKey(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		drone, alice, bob := s.add("drone"), s.add("alice"), s.add("bob")
		forced := s.add("forced", func(c *Config) { c.Delivery = DeliveryMulticast })
		oneWay := s.add("one-way", func(c *Config) { c.Parity = 20 })
		file := control.PullRequest{From: "drone", CallOptions: shortClip}
		base := s.add("base", recorder)
		store := control.PushRequest{To: "base", Store: true, Group: "all", CallOptions: shortClip}
		recording := control.PullRequest{URL: drone.pushes(store).URL}
		twoWay := func(m *member) string { return must.Get(m.Call(m.ctx, control.CallRequest{To: "drone"}))(t).ID }
		// The recording is still growing, which makes it the most like a camera.
		if a, b := alice.pulls(recording).ID, bob.pulls(recording).ID; base.keyOf(a) == base.keyOf(b) {
			t.Error("pulls of a recording share a key")
		}
		for what, c := range map[string]struct {
			source *member
			calls  func() (string, string)
			shared bool
		}{
			"pulls of a camera": {drone, func() (string, string) {
				return alice.pullFrom("drone"), bob.pullFrom("drone")
			}, true},
			"pulls of a file": {drone, func() (string, string) { return alice.pulls(file).ID, bob.pulls(file).ID }, false},
			"two-way calls":   {drone, func() (string, string) { return twoWay(alice), twoWay(bob) }, false},
			"pushes": {drone, func() (string, string) {
				return drone.pushes(control.PushRequest{To: "alice"}).ID, drone.pushes(control.PushRequest{To: "bob"}).ID
			}, false},
			"a pull and a push": {drone, func() (string, string) {
				return alice.pullFrom("drone"), drone.pushes(control.PushRequest{To: "bob"}).ID
			}, false},
			"pulls by a node without the capability": {drone, func() (string, string) {
				return alice.pullFrom("drone"), forced.pullFrom("drone")
			}, false},
			"pulls under a fixed parity": {oneWay, func() (string, string) {
				return alice.pullFrom("one-way"), bob.pullFrom("one-way")
			}, false},
		} {
			a, b := c.calls()
			if shared := c.source.keyOf(a) == c.source.keyOf(b); shared != c.shared {
				t.Errorf("%s: shared is %t", what, shared)
			}
		}
	})
}

func TestSharedPullsNeedNoMulticast(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		s.air.SetDefault(radio.Link{Loss: 0.2, MulticastLoss: 1, Delay: 5 * time.Millisecond})
		drone := s.add("drone")
		seeded := func(c *Config) { c.Peers = []string{drone.host.Addr().String()} }
		alice, bob := s.add("alice", seeded), s.add("bob", seeded)
		time.Sleep(5 * time.Second)
		calls := map[*member]string{alice: alice.pullFrom("drone"), bob: bob.pullFrom("drone")}
		time.Sleep(time.Second)
		bob.host.Readdress()
		time.Sleep(8 * time.Second)
		for m, id := range calls {
			if got := m.gains(id, 2*time.Second); got < 50 || drone.keyOf(id) != drone.keyOf(calls[alice]) {
				t.Errorf("%s gets %d pictures in 2 s, or has a stream of its own", m.name, got)
			}
		}
	})
}

func TestALonePullOutlastsItsReturnPath(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		s.air.SetWiFi(radio.WiFi{Unicast: 24e6, Multicast: 6e6})
		s.add("drone")
		alice := s.add("alice")
		id := alice.pullFrom("drone")
		time.Sleep(2 * time.Second)
		s.air.SetLink("alice", "drone", radio.Link{Loss: 1})
		if got := alice.gains(id, 8*time.Second); got < 8*picturesPerSecond-3 {
			t.Errorf("%d pictures came in the 8 s in which the drone heard nothing", got)
		}
	})
}
