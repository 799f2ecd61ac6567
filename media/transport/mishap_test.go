package transport

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"sidecast/internal/must"
	"sidecast/media"
	"sidecast/media/transport/internal/wire"
)

// Each test here loses on purpose what the seeded ones lose only now and then.

func TestALostFirstMeasureIsSoonReportedAgain(t *testing.T) {
	simulate(t, 1, false, func(s *sim) {
		lost := 0
		s.source.loses = func(bool) bool {
			losing := s.now >= announceLead && s.now < announceLead+10*ms
			if losing {
				lost++
			}
			return losing
		}
		s.play(reference(2))
		atLeast(t, "reports lost", lost, 1)
		atLeast(t, "timely", s.worst(60*ms), 1)
	})
}

func TestBadMulticastIsLeftThoughNoStatusComesByIt(t *testing.T) {
	simulate(t, 2, true, func(s *sim) {
		s.source.firstRelease = true
		isStatus, noise := false, s.lossy(0.6, 1)
		s.tap = func(_ *host, d []byte, _ netip.AddrPort) {
			isStatus = wire.Classify(d, s.description.ssrc) == wire.KindStatus
		}
		s.hosts[0].loses = func(multicast bool) bool {
			return multicast && s.now > announceLead && (isStatus || noise(true))
		}
		s.at(time.Second, func() { atLeast(t, "served by unicast", s.sender.Stats(s.now).Unicast, 1) })
		s.play(reference(3))
	})
}

// countNACKs returns the sender's input, with each packet that a report asks for shown first.
func countNACKs(s *sim, visit func(index int64)) func([]byte, netip.AddrPort, bool) {
	codec, receive := wire.NewCodec(s.description.key, s.description.ssrc, 0), s.source.receive
	return func(d []byte, from netip.AddrPort, multicast bool) {
		var report wire.Report
		must.Succeed(s.t, codec.OpenReport(&report, d))
		for _, run := range report.Runs {
			for i := range int64(run.Count) {
				visit(run.First + i)
			}
		}
		receive(d, from, multicast)
	}
}

func TestAnEntryPointThatReplacesABacklogIsRepairedByItself(t *testing.T) {
	onWiFi(t, 2, 1, 1, func(c *channel) {
		s := c.privateCall(0, 1)
		c.film(s, encoder(2e6), 5*time.Second)
		c.setRate(2500*ms, 0.3)
		h, entryDTS, again := s.hosts[0], time.Duration(0), 0
		c.at(time.Second, func() {
			codec, receive := wire.NewCodec(s.description.key, s.description.ssrc, 0), h.receive
			var lost int64
			var lostAt time.Duration
			seen := map[int64]bool{}
			s.source.receive = countNACKs(s, func(index int64) {
				if lost > 0 && index > lost && seen[index] {
					again++
				}
			})
			h.receive = func(d []byte, from netip.AddrPort, multicast bool) {
				if wire.Classify(d, s.description.ssrc) == wire.KindPacket {
					p := wire.NewPacket()
					defer p.Free()
					must.Succeed(t, codec.Open(p, d))
					switch {
					case p.Stream != 0:
					case lost == 0 && p.Has(wire.First) && p.Has(wire.Entry) && s.sender.Stats(s.now).Dropped > 0:
						lost, entryDTS, lostAt = p.Index(), p.DTS, s.now
						return
					default:
						seen[p.Index()] = true
					}
				} else if lost > 0 && s.now-lostAt < 200*ms {
					return // a status would say where the entry point is
				}
				receive(d, from, multicast)
			}
		})
		c.play(0, time.Second)
		i := slices.IndexFunc(h.got, func(f *media.Frame) bool { return f.DTS == entryDTS })
		if entryDTS == 0 || i < 0 {
			t.Fatalf("the entry point at %v is not shown", entryDTS)
		}
		atMost(t, "its delay", h.gotAt[i]-s.due(h.got[i]), time.Second)
		atMost(t, "NACKs of packets that had come", again, 0)
	})
}

func TestAVideoKeepsItsAirThroughAFewMissedReports(t *testing.T) {
	onWiFi(t, 4, 12, 12, func(c *channel) {
		paused, other := c.privateCall(0, 2), c.privateCall(1, 3)
		c.send(paused, reference(5))
		c.send(other, reference(5))
		c.at(2*time.Second, func() { c.stations[2].loss = 1 })
		load := func() float64 { return c.stations[1].scheduler.Channel("").Load - other.sender.Stats(c.now).Air.Demand }
		c.at(2900*ms, func() {
			atMost(t, "what it sends", paused.sender.Stats(c.now).Air.Demand, 0)
			atLeast(t, "what it claims", load(), 0.2)
		})
		c.at(4500*ms, func() { atMost(t, "what it claims later", load(), 0.06) })
		c.play(0, time.Second)
	})
}
