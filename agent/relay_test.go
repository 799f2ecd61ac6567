package agent

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/mesh"
	"sidecast/internal/must"
	"sidecast/internal/radio"
	"sidecast/internal/team"
)

var relaySeeds = flag.Uint64("seeds", 4, "how many stories the calls over relays are tried in")

// radioRange reaches the next place in a line, and no further.
const radioRange, spacing = 100, 75

// outdoors makes the link Wi-Fi with a range.
func (s *site) outdoors() {
	s.air.SetWiFi(radio.WiFi{Unicast: 54e6, Multicast: 6e6})
	s.air.SetRange(radioRange)
}

// relayer is a member whose routes a test can read.
type relayer struct {
	*member
	view func() mesh.View
}

// addAt starts a member somewhere. One whose name starts with r is in a group of its own.
func (s *site) addAt(name string, x, y float64, change ...func(*Config)) *relayer {
	s.air.Host(name).Move(radio.Position{X: x, Y: y})
	r, grants := new(relayer), team.Grants{Rights: []string{"all"}}
	if strings.HasPrefix(name, "r") {
		grants.Groups = []string{"porters"}
	}
	r.member = s.addWith(name, grants, append(change, func(c *Config) {
		c.Harness.Relaying = func(read func() mesh.View) { r.view = read }
	})...)
	return r
}

// chain starts drone, then relays r1 onwards, and then base, so many hops from drone.
func (s *site) chain(hops int) (drone, base *relayer, relays []*relayer) {
	drone = s.addAt("drone", 0, 0)
	for i := 1; i < hops; i++ {
		relays = append(relays, s.addAt(fmt.Sprint("r", i), float64(i*spacing), 0))
	}
	return drone, s.addAt("base", float64(hops*spacing), 0), relays
}

func (r *relayer) routeToDrone() mesh.Route {
	routes := r.view().Routes
	if i := slices.IndexFunc(routes, func(route mesh.Route) bool { return route.To == "drone" }); i >= 0 {
		return routes[i]
	}
	return mesh.Route{}
}

func (m *member) lists(name string) bool { return slices.Contains(strings.Fields(m.peerNames()), name) }

// within waits for a condition.
func within(t *testing.T, limit time.Duration, what string, holds func() bool) {
	t.Helper()
	began := time.Now()
	for !holds() {
		if time.Since(began) > limit {
			t.Fatalf("after %v it is not so that %s", limit, what)
		}
		time.Sleep(10 * time.Millisecond)
	}
}

// longestFreeze watches a call for a while, and returns the longest wait for a picture.
func (m *member) longestFreeze(call string, d time.Duration) (longest time.Duration) {
	count, movedAt := m.received(call), time.Now()
	for end := time.Now().Add(d); time.Now().Before(end); time.Sleep(10 * time.Millisecond) {
		if now := m.received(call); now != count {
			count, movedAt = now, time.Now()
		}
		longest = max(longest, time.Since(movedAt))
	}
	return longest
}

func (m *member) expectWhole(call string, d time.Duration) {
	m.site.t.Helper()
	got, want := m.gains(call, d), int(d.Seconds()*picturesPerSecond)
	if stats := m.shows(call).Received; got < want-5 || stats == nil || stats.Dropped > 0 {
		m.site.t.Errorf("%s gets %d of %d pictures: %+v", m.name, got, want, stats)
	}
}

func TestAPullCrossesEightHopsAndNoMore(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		s.outdoors()
		drone, base, relays := s.chain(8)
		beyond := s.addAt("beyond", 9*spacing, 0)
		within(t, 5*time.Second, "the ends meet", func() bool { return base.lists("drone") && drone.lists("base") })
		if route := base.routeToDrone(); route.Hops != 8 || route.Via != "r7" {
			t.Errorf("the route is %+v", route)
		}
		began, id := time.Now(), base.pullFrom("drone")
		within(t, 500*time.Millisecond-time.Since(began), "a picture has come", func() bool { return base.received(id) > 0 })
		base.expectWhole(id, 4*time.Second)
		for _, r := range relays {
			carried := r.view().Carried
			i := slices.IndexFunc(carried, func(c mesh.Carried) bool { return c.From == "drone" && c.To == "base" })
			if i < 0 || carried[i].Bitrate < 100e3 || len(r.allCalls()) > 0 {
				t.Errorf("%s carries %+v, and has the calls %+v", r.name, carried, r.allCalls())
			}
		}
		if beyond.lists("drone") || !beyond.lists("r1") {
			t.Errorf("nine hops from drone, a member lists %s", beyond.peerNames())
		}
	})
}

func TestEachHopRepairsItsOwnLoss(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		s.air.SetRange(radioRange)
		s.air.SetDefault(radio.Link{Loss: 0.1, Delay: 2 * time.Millisecond})
		drone, base, relays := s.chain(6)
		within(t, 10*time.Second, "the ends meet", func() bool { return base.lists("drone") && drone.lists("base") })
		pull, push := base.pullFrom("drone"), base.pushToAll()
		time.Sleep(time.Second)
		base.expectWhole(pull, 4*time.Second)
		drone.expectWhole(push, 4*time.Second)
		for _, stats := range []*control.MediaStats{base.shows(pull).Received, drone.shows(push).Received} {
			if stats.Overhead > 0.05 || relays[2].view().Repeated < 20 {
				t.Errorf("a relay repeats %d frames, and the ends repair too: %+v", relays[2].view().Repeated, stats)
			}
		}
	})
}

func TestThePictureIsSoonBackWhenItsRelayGoes(t *testing.T) {
	for _, kind := range []string{"pull", "push to a group"} {
		t.Run(kind, func(t *testing.T) {
			onVirtualTime(t, func(t *testing.T, s *site) {
				s.outdoors()
				drone, base := s.addAt("drone", 0, 0), s.addAt("base", 2*spacing, 0)
				first := s.addAt("r1", spacing, 0)
				// The other way round is longer, so no route by it is feasible until it is asked for.
				for i, place := range [][2]float64{{-20, 75}, {40, 125}, {110, 125}, {170, 75}} {
					s.addAt(fmt.Sprint("r", i+2), place[0], place[1])
				}
				time.Sleep(6 * time.Second)
				id := ""
				if kind == "pull" {
					id = base.pullFrom("drone")
				} else {
					id = drone.pushToAll()
				}
				time.Sleep(time.Second)
				if route := base.routeToDrone(); route.Via != "r1" {
					t.Fatalf("the route is %+v", route)
				}
				first.host.SetMute(true)
				freeze := base.longestFreeze(id, 3*time.Second)
				if route := base.routeToDrone(); freeze > time.Second || route.Hops != 5 {
					t.Errorf("the picture freezes for %v, and the route is %+v", freeze, route)
				}
				first.host.SetMute(false)
				freeze = base.longestFreeze(id, 6*time.Second)
				if route := base.routeToDrone(); freeze > 250*time.Millisecond || route.Hops != 2 {
					t.Errorf("with the relay back, the picture freezes for %v, and the route is %+v", freeze, route)
				}
				base.expectWhole(id, time.Second)
			})
		})
	}
}

func TestACallFollowsAMemberOutOfRangeAndBack(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		s.outdoors()
		drone, _, base := s.addAt("drone", 0, 0), s.addAt("r1", spacing, 0), s.addAt("base", spacing, 10)
		time.Sleep(3 * time.Second)
		pull, push := base.pullFrom("drone"), drone.pushToAll()
		time.Sleep(2 * time.Second)
		for _, x := range []float64{2 * spacing, spacing} {
			base.host.Move(radio.Position{X: x, Y: 10})
			other := make(chan time.Duration)
			go func() { other <- base.longestFreeze(push, 6*time.Second) }()
			freeze := max(base.longestFreeze(pull, 6*time.Second), <-other)
			if relayed := base.routeToDrone().Hops > 0; freeze > time.Second || relayed != (x > spacing) {
				t.Errorf("at %v m the picture freezes for %v, and the route is %+v", x, freeze, base.routeToDrone())
			}
		}
	})
}

func TestAGroupsVideoCrossesEachLinkOnce(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		s.outdoors()
		drone, near, trunk := s.addAt("drone", 0, 0), s.addAt("near", spacing, 0), s.addAt("r2", 2*spacing, 0)
		s.addAt("r3", 3*spacing, 0)
		watchers := []*relayer{near, s.addAt("behind", -spacing, 0)}
		for i := range 4 {
			watchers = append(watchers, s.addAt(fmt.Sprint("far", i), 4*spacing, float64(5*i)))
		}
		idle := s.addAt("r9", 2*spacing, spacing)
		time.Sleep(6 * time.Second)
		id := drone.pushToAll()
		time.Sleep(2 * time.Second)
		watchers = append(watchers, s.addAt("late", 5*spacing, 0))
		time.Sleep(4 * time.Second)

		before, sentBefore, bytesBefore := trunk.view(), drone.shows(id).Sent.Bytes, watchers[2].shows(id).Received.Bytes
		for _, w := range watchers {
			w.expectWhole(id, time.Second)
		}
		video := float64(watchers[2].shows(id).Received.Bytes - bytesBefore)
		carried := float64(trunk.view().ForwardedBytes - before.ForwardedBytes)
		sent := float64(drone.shows(id).Sent.Bytes - sentBefore)
		if carried < 0.9*video || carried > 1.2*video || sent > 2.3*video {
			t.Errorf("the trunk carries %.2f times the video, and its source sends %.2f times", carried/video, sent/video)
		}
		trees := trunk.view().Trees
		if len(trees) != 1 || trees[0].Parent != "near" || !slices.Equal(trees[0].Children, []string{"r3"}) ||
			len(idle.view().Trees) > 0 || watchers[2].shows(id).Received.Delivery != "relayed" {
			t.Errorf("the trunk's trees are %+v, and an idle branch's %+v", trees, idle.view().Trees)
		}
	})
}

func TestANodeThatDoesNotForwardOnlyUsesRelays(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		s.outdoors()
		drone, _ := s.addAt("drone", 0, 0), s.addAt("r1", spacing, 0)
		selfish := s.addAt("selfish", 2*spacing, 0, func(c *Config) { c.Forward = ForwardOff })
		base := s.addAt("base", 3*spacing, 0)
		time.Sleep(8 * time.Second)
		selfish.expectWhole(selfish.pullFrom("drone"), 2*time.Second)
		if base.peerNames() != "selfish" || drone.lists("base") || selfish.view().Forwarded > 0 {
			t.Errorf("behind it, base lists %s", base.peerNames())
		}
	})
}

func TestAnUnreachablePeersErrorSaysWhereThePathEnds(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		s.outdoors()
		_, base, relays := s.chain(5)
		time.Sleep(6 * time.Second)
		id := base.pullFrom("drone")
		relays[1].kill()
		const words = "the path to drone ends at r3, which has lost r2"
		within(t, 15*time.Second, "the call has ended", func() bool { return base.shows(id).Reason != "" })
		if detail := base.shows(id).Detail; !strings.Contains(detail, words) {
			t.Errorf("the call ends with %q", detail)
		}
		_, err := base.Pull(base.ctx, control.PullRequest{From: "drone"})
		expectRefusal(t, err, "unknown-peer", words)
		relays[1].boot()
		within(t, 5*time.Second, "drone is back", func() bool { return base.lists("drone") })
		must.Get(base.Pull(base.ctx, control.PullRequest{From: "drone"}))(t)
	})
}

func TestAlertsProfilesAndGoodbyesCrossRelays(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		s.outdoors()
		drone, base, relays := s.chain(4)
		time.Sleep(5 * time.Second)
		must.Get(drone.Alert(drone.ctx, control.AlertRequest{}))(t)
		within(t, time.Second, "the alert is acknowledged", func() bool {
			alerts := must.Get(drone.Status(drone.ctx))(t).Alerts
			return len(alerts) == 1 && slices.Equal(alerts[0].Acknowledged, []string{"base"})
		})
		if alerts := must.Get(relays[1].Status(base.ctx))(t).Alerts; len(alerts) > 0 {
			t.Errorf("a relay in another group has the alerts %+v", alerts)
		}

		drone.kill()
		drone.config.Sources = []string{"belly=loop:" + s.clip}
		drone.boot()
		within(t, 5*time.Second, "the new video is listed", func() bool {
			return slices.ContainsFunc(must.Get(base.Peers(base.ctx))(t), func(p control.Peer) bool {
				return p.Name == "drone" && len(p.Videos) == 1 && p.Videos[0].Name == "belly"
			})
		})
		must.Succeed(t, drone.Close())
		within(t, 200*time.Millisecond, "its goodbye has come", func() bool { return !base.lists("drone") })
	})
}

// TestNoCallIsStuckWhateverBecomesOfItsPath moves, cuts off and restarts the members under their calls. Once they
// have stood in a line for long enough, each call either delivers pictures or has ended at both ends.
func TestNoCallIsStuckWhateverBecomesOfItsPath(t *testing.T) {
	for seed := range *relaySeeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			onVirtualTime(t, func(t *testing.T, s *site) {
				random := rand.New(rand.NewPCG(seed, 0))
				s.air.SetRange(radioRange)
				s.air.SetDefault(radio.Link{Loss: 0.1 * random.Float64(), Delay: 2 * time.Millisecond})
				drone, base, relays := s.chain(4)
				all := append(append([]*relayer{drone}, relays...), base)
				time.Sleep(5 * time.Second)
				calls := []string{base.pullFrom("drone"), drone.pushToAll()}
				for range 8 {
					one, other := all[random.IntN(len(all))], all[random.IntN(len(all))]
					switch random.IntN(4) {
					case 0:
						one.kill()
						one.boot()
					case 1:
						s.air.SetLink(one.name, other.name, radio.Link{Loss: 1})
					default:
						one.host.Move(radio.Position{X: 4 * spacing * random.Float64(), Y: 30 * random.Float64()})
					}
					time.Sleep(time.Duration(random.Int64N(int64(2 * time.Second))))
				}
				for i, one := range all {
					one.host.Move(radio.Position{X: float64(i * spacing)})
					for _, other := range all {
						s.air.SetLink(one.name, other.name, radio.Link{Loss: 0.05})
					}
				}
				time.Sleep(20 * time.Second)
				for _, id := range calls {
					isOpen := func(m *relayer) bool { return m.shows(id).ID != "" && m.shows(id).Reason == "" }
					if got := base.gains(id, time.Second); got < 20 && (isOpen(drone) || isOpen(base)) {
						t.Errorf("%d pictures come in %+v, which drone shows as %+v", got, base.shows(id), drone.shows(id))
					}
				}
				fresh := drone.pullFrom("base")
				time.Sleep(time.Second)
				drone.expectWhole(fresh, time.Second)
			})
		})
	}
}
