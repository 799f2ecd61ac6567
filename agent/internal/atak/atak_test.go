package atak

import (
	"context"
	"net"
	"strings"
	"testing"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/must"
)

type stub struct {
	status    control.Status
	calls     []control.Call
	positions map[string]*control.Position
}

func (s *stub) Status(context.Context) (control.Status, error)      { return s.status, nil }
func (s *stub) Calls(context.Context, bool) ([]control.Call, error) { return s.calls, nil }
func (s *stub) Emit(control.Event)                                  {}

func (s *stub) Positions(context.Context) (map[string]*control.Position, error) {
	return s.positions, nil
}

func TestMarkersAndAlertsFollowTheTeam(t *testing.T) {
	drone := &control.Position{
		Lat: 0.00001, Lon: -3.5, Alt: new(120.0), Heading: new(90.0), Speed: new(12.0), Accuracy: new(4.0),
		Look: &control.Look{Bearing: new(180.0), FOV: new(35.0), Lat: new(0.00101), Lon: new(-3.5)},
	}
	node := &stub{
		status: control.Status{Name: "base", Team: "crew"}, positions: map[string]*control.Position{"drone": drone},
		calls: []control.Call{{From: "bob", Via: []string{"drone"}, Player: "rtsp://127.0.0.1:8554/bob"}},
	}
	feed, now := &Feed{Node: node}, time.Date(2026, 5, 1, 12, 0, 0, 0, time.UTC)
	// expect lets time pass, and wants one event for each list of texts.
	expect := func(after time.Duration, events ...[]string) {
		t.Helper()
		now = now.Add(after)
		sent := feed.due(now, must.Get(feed.look(t.Context(), net.IPv4(10, 0, 0, 5)))(t))
		if len(sent) != len(events) {
			t.Fatalf("it sends %s", sent)
		}
		for i, texts := range events {
			for _, text := range texts {
				if !strings.Contains(string(sent[i]), text) {
					t.Errorf("%s lacks %s", sent[i], text)
				}
			}
		}
	}
	expect(0, []string{
		`uid="sidecast:drone@crew" type="a-f-G-U-C"`, `<point lat="0.00001" lon="-3.5" hae="120" ce="4" le="107">`,
		`<contact callsign="drone">`, `<track course="90" speed="12">`, `<sensor azimuth="180" fov="35" range="111">`,
		`<__video url="rtsp://10.0.0.5:8554/bob" uid="sidecast.base.bob">`, `stale="2026-05-01T12:00:50.000Z"`,
	})
	expect(time.Second)
	drone.HAE = new(170.0)
	expect(time.Second, []string{`hae="170" ce="4" le="9999999"`})
	expect(markerInterval, []string{"a-f-G-U-C"})

	node.status.Alerts = []control.Alert{{From: "drone", Location: "<ridge>", Position: drone}}
	expect(time.Second, []string{
		`uid="sidecast:drone@crew-9-1-1" type="b-a-o-tbl"`, `lon="-3.5"`, `<remarks>&lt;ridge&gt;</remarks>`,
		`<link uid="sidecast:drone@crew" type="a-f-G-U-C" relation="p-p">`, `<emergency type="911 Alert">drone</emergency>`,
	})
	drone.Stale = true
	expect(time.Second, []string{"last known position", `lon="-3.5"`},
		[]string{"a-f-G-U-C", `start="2026-05-01T12:00:19.000Z" stale="2026-05-01T12:00:19.000Z"`})
	expect(time.Hour, []string{"b-a-o-tbl"})
	node.status.Alerts = nil
	for range cancellations {
		expect(time.Second, []string{`uid="sidecast:drone@crew-9-1-1" type="b-a-o-can"`, `<emergency cancel="true">drone<`})
	}
	expect(time.Hour)
}
