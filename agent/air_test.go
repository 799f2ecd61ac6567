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

// mostly reports whether a momentary figure holds for most of the next second.
func mostly(holds func() bool) bool {
	const samples = 10
	held := 0
	for range samples {
		if holds() {
			held++
		}
		time.Sleep(time.Second / samples)
	}
	return held > samples/2
}

func (m *member) yields(call, cause, to string) bool {
	return mostly(func() bool {
		sent := m.shows(call).Sent
		return sent.Yield == cause && sent.YieldsTo == to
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
		if !drone.yields(routine, "higher-rank", "mayday") || !mostly(func() bool { return base.air().Full }) {
			t.Errorf("the pull shows %+v on %+v", drone.shows(routine).Sent, base.air())
		}

		// Between equals, the video that came first keeps the air.
		must.Get(mayday.Downgrade(mayday.ctx, control.CallRef{Call: urgent}))(t)
		time.Sleep(6 * time.Second)
		if !mayday.yields(urgent, "turn", "drone") {
			t.Errorf("after its downgrade, the push shows %+v", mayday.shows(urgent).Sent)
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
		if !drone.yields(routine, "higher-rank", "other") {
			t.Error("a pull of no priority does not yield to one of 5")
		}
		highest := pull("drone", 9)
		if !drone.yields(routine, "", "") || !other.yields(rival, "higher-rank", "drone") {
			t.Error("the stream does not take the rank of a pull of priority 9")
		}
		base.releases(highest)
		time.Sleep(3 * time.Second)
		if !drone.yields(routine, "higher-rank", "other") || !other.yields(rival, "", "") {
			t.Error("the stream keeps that rank after the pull has ended")
		}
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
