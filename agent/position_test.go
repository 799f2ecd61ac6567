package agent

import (
	"context"
	"encoding/xml"
	"flag"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"sidecast/agent/control"
	"sidecast/internal/flight"
	"sidecast/internal/geo"
	"sidecast/internal/geo/klv"
	"sidecast/internal/harness"
	"sidecast/internal/mediatest"
	"sidecast/internal/must"
	"sidecast/internal/team"
	"sidecast/media"
	"sidecast/media/source"
)

var (
	movers  = flag.Int("movers", 6, "how many members the cost of positions is measured with")
	measure = flag.Duration("measure", 30*time.Second, "for how long, in virtual time")
)

func placed(text string) func(*Config) { return func(c *Config) { c.Position = text } }

func blind(c *Config) { c.Sources = nil }

// flying makes a member's only camera that of the simulated drone, and takes its position from that.
func (s *site) flying(c *Config) {
	video := must.Get(source.Open("loop:"+s.clip, zerolog.Nop()))(s.t)
	s.t.Cleanup(video.Close)
	c.Position, c.Sources = "klv", c.Sources[:1]
	c.Harness.Sources = map[string]harness.Source{"cam": flight.Camera{Video: video, TakeOff: time.Now()}}
}

func (m *member) positionOf(name string) *control.Position {
	return must.Get(m.Geo.Positions(m.ctx))(m.site.t)[name]
}

func pointOf(p *control.Position) geo.Point { return geo.Point{Lat: p.Lat, Lon: p.Lon} }

func (m *member) moveTo(p geo.Point) {
	must.Get(m.Geo.SetPosition(m.ctx, control.PositionRequest{Lat: &p.Lat, Lon: &p.Lon}))(m.site.t)
}

func TestAPositionCrossesRelaysThatCannotReadIt(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		s.outdoors()
		takeOff, drone := time.Now(), s.addAt("drone", 0, 0, s.flying)
		r1, r2, base := s.addAt("r1", spacing, 0, blind), s.addAt("r2", 2*spacing, 0, blind), s.addAt("base", 3*spacing, 0)
		within(t, 10*time.Second, "base places the drone", func() bool { return base.positionOf("drone") != nil })
		for range 10 {
			time.Sleep(1300 * time.Millisecond)
			p := must.Get(base.Peers(base.ctx))(t)[0].Position
			then := flight.After(time.Since(takeOff) - time.Duration(p.Age))
			if p.Stale || time.Duration(p.Age) > 2*time.Second || pointOf(p).Distance(then.Point) > 8 ||
				geo.Turn(*p.Heading, *then.Heading) > 5 || *p.Look.FOV != 35 {
				t.Fatalf("base has %+v, and the drone was at %v", p, then.Point)
			}
		}
		if p := base.pulls(control.PullRequest{From: "drone"}).Position; p == nil || p.Look == nil {
			t.Errorf("a call has the position %+v", p)
		}
		if r1.positionOf("drone") != nil || r2.positionOf("drone") != nil || drone.positionOf("base") != nil {
			t.Error("a relay of another group has a position, or a member that was given none")
		}
		told := slices.DeleteFunc(base.events(), func(e control.Event) bool { return e.Type != control.EventPosition })
		if len(told) != 1 || told[0].Peer != "drone" || time.Since(told[0].Time) > 7*time.Second || told[0].Position == nil {
			t.Errorf("the events that are remembered are %+v", told)
		}

		drone.kill()
		time.Sleep(time.Minute)
		if p := base.positionOf("drone"); base.lists("drone") || !p.Stale || time.Duration(p.Age) < time.Minute {
			t.Errorf("a minute after the drone was lost, base has %+v", p)
		}
	})
}

func TestAPositionIsOnlyForThoseWhoShareAGroupNow(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		in := func(groups ...string) team.Grants { return team.Grants{Groups: groups} }
		lead := s.addWith("lead", in("red", "blue"), blind)
		red, blue := s.addWith("ann", in("red"), blind, placed("10,20,30")), s.addWith("bob", in("blue"), blind)
		lead.moveTo(flight.Spot)
		time.Sleep(3 * time.Second)
		if red.positionOf("lead") == nil || blue.positionOf("lead") == nil || *lead.positionOf("ann").Alt != 30 ||
			blue.positionOf("ann") != nil {
			t.Fatal("the positions do not follow the groups")
		}
		must.Get(lead.Affiliate(lead.ctx, control.SwitchRequest{Name: "blue"}))(t)
		lead.moveTo(flight.Near(500, 0))
		time.Sleep(3 * time.Second)
		if pointOf(red.positionOf("lead")).Distance(flight.Spot) < 499 ||
			pointOf(blue.positionOf("lead")).Distance(flight.Spot) > 1 {
			t.Error("a group that was left follows the member, or the other does not")
		}

		time.Sleep(time.Minute)
		if !red.positionOf("lead").Stale || lead.positionOf("ann").Stale {
			t.Error("a position that is not renewed stays fresh, or a fixed one does not")
		}
		status := must.Get(lead.Geo.SetPosition(lead.ctx, control.PositionRequest{Clear: true}))(t)
		if status.Position != nil {
			t.Errorf("after clearing it has %+v", status.Position)
		}
		_, err := lead.Geo.SetPosition(lead.ctx, control.PositionRequest{Lat: new(0.0), Lon: new(0.0)})
		expectRefusal(t, err, reasonInvalid, "not a position")
		_, err = red.Geo.SetPosition(red.ctx, control.PositionRequest{Lat: new(1.0), Lon: new(1.0)})
		expectRefusal(t, err, reasonInvalid, "source of its own")
	})
}

func TestAnAlertBringsThePositionAtOnceAlsoToALateComer(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		s.outdoors()
		drone, base, _ := s.chain(2)
		drone.moveTo(flight.Spot)
		time.Sleep(20 * time.Second)
		// A step this small is no reason for a report.
		here := flight.Near(1, 0)
		drone.moveTo(here)
		must.Get(drone.Alert(drone.ctx, control.AlertRequest{}))(t)
		expect := func(m *relayer) {
			t.Helper()
			alerted := func() bool { return len(must.Get(m.Status(m.ctx))(t).Alerts) > 0 }
			within(t, 10*time.Second, m.name+" is alerted", alerted)
			if p := must.Get(m.Status(m.ctx))(t).Alerts[0].Position; p == nil || pointOf(p).Distance(here) > 0.1 {
				t.Errorf("with the alert %s has %+v", m.name, p)
			}
		}
		expect(base)
		time.Sleep(3 * time.Second)
		expect(s.addAt("late", 0, spacing, blind))
	})
}

func TestASourceWithoutAFixIsAWarningAndNoPosition(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		drone := s.add("drone", placed("klv"))
		time.Sleep(30 * time.Second)
		status := must.Get(drone.Status(drone.ctx))(t)
		warned := slices.DeleteFunc(drone.events(), func(e control.Event) bool { return e.Type != control.EventWarning })
		if status.Position != nil || len(warned) != 1 || !strings.Contains(strings.Join(status.Warnings, ""), "ST 0601") {
			t.Errorf("%+v, after %+v", status, warned)
		}
	})
}

func TestARecordingKeepsItsKLVAndATrackThatStaysInTheGroup(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		drone := s.add("drone", s.flying, func(c *Config) { c.RecordSent, c.Recorder = true, true })
		alice := s.add("alice", blind, func(c *Config) { c.Record = t.TempDir() })
		other := s.addWith("other", team.Grants{Groups: []string{"porters"}, Rights: []string{"all"}}, blind)
		ids := []string{alice.pullFrom("drone"), other.pullFrom("drone")}
		time.Sleep(8 * time.Second)
		for _, id := range ids {
			must.Get(drone.Release(drone.ctx, control.ReleaseRequest{Call: id}))(t)
		}
		time.Sleep(3 * time.Second)

		recordings := must.Get(alice.Recordings(alice.ctx))(t)
		if len(recordings) != 2 {
			t.Fatalf("alice has %+v", recordings)
		}
		for _, r := range recordings {
			file := must.Get(alice.OpenRecording(alice.ctx, r.Track))(t)
			expectFlight(t, r.Track, trackPoints(t, must.Get(io.ReadAll(file))(t)), 6)
			_ = file.Close()
		}
		expectFlight(t, "the KLV", klvPoints(t, recordings[0].File), 30)
		_, err := alice.Pull(alice.ctx, control.PullRequest{URL: recordings[1].Track})
		expectRefusal(t, err, "unknown-recording", "has no video")

		theirs := must.Get(other.Recordings(other.ctx))(t)
		if len(theirs) != 1 || theirs[0].Track != "" {
			t.Fatalf("a member of another group is offered %+v", theirs)
		}
		_, err = other.OpenRecording(other.ctx, strings.TrimSuffix(theirs[0].URL, "mp4")+"gpx")
		expectRefusal(t, err, "unknown-recording", "no such track")
	})
}

func trackPoints(t *testing.T, gpx []byte) (points []geo.Point) {
	var track struct {
		Points []struct {
			Lat float64 `xml:"lat,attr"`
			Lon float64 `xml:"lon,attr"`
		} `xml:"trk>trkseg>trkpt"`
	}
	must.Succeed(t, xml.Unmarshal(gpx, &track))
	for _, p := range track.Points {
		points = append(points, geo.Point(p))
	}
	return points
}

func klvPoints(t *testing.T, path string) (points []geo.Point) {
	file := must.Get(source.Open(path, zerolog.Nop()))(t)
	defer file.Close()
	frames, _ := mediatest.Drain(must.Get(file.Play(context.Background()))(t))
	for _, frame := range frames {
		if fix, ok := new(klv.Decoder).Decode(0, frame.Units[0]); ok && file.Tracks()[frame.Track].Codec == media.KLV {
			points = append(points, fix.Point)
		}
	}
	return points
}

// expectFlight wants some 8 s of the simulated drone's circle.
func expectFlight(t *testing.T, what string, points []geo.Point, least int) {
	t.Helper()
	astray := func(p geo.Point) bool {
		d := p.Distance(flight.Spot)
		return d < flight.Radius-1 || d > flight.Radius+1
	}
	if len(points) < least || slices.ContainsFunc(points, astray) || points[0].Distance(points[len(points)-1]) < 70 {
		t.Errorf("%s has %v", what, points)
	}
}

// With -v this gives the figures in docs/position.md.
func TestMovingMembersAddUnder30Kilobits(t *testing.T) {
	for name, apart := range map[string]float64{"all in range": 5, "relayed": 60} {
		t.Run(name, func(t *testing.T) {
			onVirtualTime(t, func(t *testing.T, s *site) {
				s.outdoors()
				var all []*relayer
				columns := max(*movers/7, min(*movers, 5))
				for i := range *movers {
					all = append(all, s.addAt(fmt.Sprint("m", i), apart*float64(i%columns), apart*float64(i/columns), blind))
				}
				time.Sleep(*measure / 2)
				idle := s.bitrate(*measure/2, func() {})
				var ages []time.Duration
				began := time.Now()
				walk := func() {
					for _, m := range all {
						m.moveTo(flight.After(time.Since(began)).Point)
					}
				}
				s.bitrate(*measure/2, walk) // each member's first fix changes its profile
				moving := s.bitrate(*measure, walk)
				for _, m := range all {
					for _, peer := range must.Get(m.Peers(m.ctx))(t) {
						if peer.Position != nil && !peer.Position.Stale {
							ages = append(ages, time.Duration(peer.Position.Age))
						}
					}
				}
				slices.Sort(ages)
				pairs := *movers * (*movers - 1)
				if moving-idle >= 30_000 || moving-idle < 5000 || len(ages) < pairs*9/10 {
					t.Fatalf("positions add %.0f bit/s, and %d of %d are fresh", moving-idle, len(ages), pairs)
				}
				t.Logf("%d members add %.1f kbit/s to %.1f; %d of %d are fresh, aged %v (median) and %v (90%%)",
					*movers, (moving-idle)/1e3, idle/1e3, len(ages), pairs, ages[len(ages)/2], ages[len(ages)*9/10])
			})
		})
	}
}

// bitrate is what all hosts send for a while, in which it calls a function each second.
func (s *site) bitrate(d time.Duration, each func()) float64 {
	sent := func() (bytes uint64) {
		for _, counters := range s.air.Counters() {
			for _, n := range counters.Sent {
				bytes += n
			}
		}
		return bytes
	}
	before := sent()
	for range d / time.Second {
		each()
		time.Sleep(time.Second)
	}
	return 8 * float64(sent()-before) / d.Truncate(time.Second).Seconds()
}
