package agent

import (
	"slices"
	"strings"
	"testing"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/must"
	"sidecast/internal/radio"
)

// crowdedRate carries one copy of the camera, and not two.
const crowdedRate = 450e3

func (m *member) yieldEvents(call string) []control.Event {
	return slices.DeleteFunc(m.events(), func(e control.Event) bool {
		return e.Type != control.EventYield && e.Type != control.EventYieldEnd || e.Call.ID != call
	})
}

func (m *member) air() control.Link { return must.Get(m.Status(m.ctx))(m.site.t).Links[0] }

func TestTheLowerRankYieldsAndBothEndsAreToldWhy(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		s.air.SetRate(crowdedRate)
		drone, mayday, base := s.add("drone"), s.add("mayday"), s.add("base")
		time.Sleep(3 * time.Second)
		routine := base.pullFrom("drone")
		time.Sleep(5 * time.Second)
		if sent, air := drone.shows(routine).Sent, drone.air(); sent.Yield != "" || air.Full || air.Load < 0.4 ||
			sent.Delivery != "unicast" || sent.DeliveryReason != "one-receiver" ||
			air.UnicastCapacity < 0.8*crowdedRate || air.UnicastCapacity > crowdedRate || sent.Capacity == 0 {
			t.Fatalf("alone, the pull shows %+v on %+v", sent, air)
		}

		emergency := control.CallOptions{Urgency: control.Emergency}
		urgent := mayday.pushes(control.PushRequest{Group: "all", CallOptions: emergency}).ID
		time.Sleep(5 * time.Second)
		before := base.shows(urgent).Received.Dropped
		got := base.gains(urgent, clipLength) // some may be in flight
		if lost := base.shows(urgent).Received.Dropped - before; got < 2*picturesPerSecond || lost > 0 {
			t.Errorf("the emergency delivers %d pictures, and loses %d", got, lost)
		}
		if sent := drone.shows(routine).Sent; sent.Yield != "higher-rank" || sent.YieldsTo != "mayday" || !base.air().Full {
			t.Errorf("the pull shows %+v on %+v", sent, base.air())
		}

		// Between equals, the video that came first keeps the air.
		must.Get(mayday.Downgrade(mayday.ctx, control.CallRef{Call: urgent}))(t)
		time.Sleep(6 * time.Second)
		if sent := mayday.shows(urgent).Sent; sent.Yield != "turn" || sent.YieldsTo != "drone" {
			t.Errorf("after its downgrade, the push shows %+v", sent)
		}
		for m, words := range map[*member]string{
			drone: "mayday's video has a higher rank; lower the video's bitrate, or have base start it again",
			base:  "another video has a higher rank; lower the video's bitrate, or start it again",
		} {
			told := m.yieldEvents(routine)
			if len(told) != 2 || told[0].Reason != "higher-rank" || !strings.Contains(told[0].Text, words) ||
				told[1].Type != control.EventYieldEnd {
				t.Errorf("%s was told %+v", m.name, told)
			}
		}
	})
}

func TestASharedStreamHasTheHighestRankOfItsCalls(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		s.air.SetRate(crowdedRate)
		drone, other, base := s.add("drone"), s.add("other"), s.add("base")
		time.Sleep(3 * time.Second)
		pull := func(from string, priority uint8) string {
			id := base.pulls(control.PullRequest{From: from, CallOptions: control.CallOptions{Priority: priority}}).ID
			time.Sleep(5 * time.Second)
			return id
		}
		routine, rival := pull("drone", 0), pull("other", 5)
		expectYields := func(when, atDrone, atOther string) {
			if a, b := drone.shows(routine).Sent.Yield, other.shows(rival).Sent.Yield; a != atDrone || b != atOther {
				t.Errorf("%s the pull of priority 9, the yields are %q and %q", when, a, b)
			}
		}
		expectYields("before", "higher-rank", "")
		highest := pull("drone", 9)
		expectYields("during", "", "higher-rank")
		base.releases(highest)
		time.Sleep(3 * time.Second)
		expectYields("after", "higher-rank", "")
	})
}

func TestAFastLinkShowsNoCapacity(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		s.air.SetDefault(radio.Link{Delay: time.Millisecond})
		drone, base := s.add("drone"), s.add("base")
		id := base.pullFrom("drone")
		time.Sleep(5 * time.Second)
		sent, air := drone.shows(id).Sent, drone.air()
		if sent.Delivery != "unicast" || sent.Capacity+sent.Demand+air.UnicastCapacity+air.Load > 0 {
			t.Errorf("the pull shows %+v on %+v", sent, air)
		}
	})
}
