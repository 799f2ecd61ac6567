package agent

import (
	"slices"
	"strings"
	"testing"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/must"
	"sidecast/internal/team"
)

func TestATriggerThatLacksARightIsReportedAtTheStart(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		drone := s.addWith("drone", team.Grants{}, func(c *Config) { c.Triggers = []Trigger{{When: "alert", Priority: 9}} })
		if events := drone.events(); len(events) != 1 || !strings.Contains(events[0].Text, "drone --add-rights priority") {
			t.Errorf("the events are %+v", events)
		}
	})
}

func TestTriggersWithOneTargetTakeTurnsByPriority(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		alice := s.add("alice")
		s.add("drone", func(c *Config) {
			c.Triggers = []Trigger{
				{When: "start", Group: "all"}, {When: "peer", Peer: "alice", Group: "All", Video: "cam"},
				{When: "alert", Priority: 9},
			}
		})
		expectOne := func(priority uint8) {
			t.Helper()
			time.Sleep(5 * time.Second)
			calls := must.Get(alice.Calls(alice.ctx, false))(t)
			calls = slices.DeleteFunc(calls, func(c control.Call) bool { return !c.Receiving })
			if len(calls) != 1 || calls[0].Priority != priority || alice.gains(calls[0].ID, time.Second) == 0 {
				t.Fatalf("want one video of priority %d, and alice has %+v", priority, calls)
			}
			stream, watched, err := alice.Subscribe(alice.ctx, "Drone")
			if err != nil || watched.ID != calls[0].ID {
				t.Fatalf("watching the drone gives %+v, %v", watched, err)
			}
			stream.Close()
		}
		expectOne(0)
		must.Get(alice.Alert(alice.ctx, control.AlertRequest{}))(t)
		expectOne(9)
		must.Get(alice.Alert(alice.ctx, control.AlertRequest{Cancel: true}))(t)
		expectOne(0)
	})
}
