package transport

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"sidecast/internal/airtime"
	"sidecast/internal/mediatest"
	"sidecast/media"
)

// onWiFi runs a case once for each seed, on a channel of so many stations.
func onWiFi(t *testing.T, stations int, unicastRate, multicastRate float64, run func(*channel)) {
	t.Helper()
	t.Parallel()
	for seed := range eachSeed(t, 1) {
		run(newChannel(t, seed, stations, unicastRate, multicastRate))
	}
}

func through(last int) (numbers []int) {
	for i := 1; i <= last; i++ {
		numbers = append(numbers, i)
	}
	return numbers
}

// during is the least share that any receiver got, within a limit, of the frames due between two moments.
func (s *sim) during(from, to, limit time.Duration) float64 {
	share, sent := 1.0, 0
	for _, f := range s.frames {
		if due := s.due(f); due >= from && due < to {
			sent++
		}
	}
	if sent == 0 {
		s.t.Fatalf("no frame is due from %v to %v", from, to)
	}
	for _, h := range s.hosts {
		got := 0
		for i, f := range h.got {
			if due := s.due(f); due >= from && due < to && h.gotAt[i]-due <= limit {
				got++
			}
		}
		share = min(share, float64(got)/float64(sent))
	}
	return share
}

// expectAt checks that a call's video is whole at a moment, and how it is delivered.
func (s *sim) expectAt(when time.Duration, delivery airtime.Delivery, reason airtime.Reason) {
	s.at(when, func() {
		got := s.sender.Stats(s.now).Air
		if got.Delivery != delivery || got.Reason != reason || got.Yield != airtime.NotYielding {
			s.t.Errorf("at %v the sender has %+v; want it whole, by %v (%v)", s.now, got, delivery, reason)
		}
	})
}

func TestDeliveryFollowsAirtime(t *testing.T) {
	for _, c := range []struct {
		unicast, multicast float64
		receivers          []int
	}{
		{54, 1, []int{1, 3, 6}}, {54, 6, []int{2, 3, 4, 5, 6, 12}},
		{24, 2, []int{2, 5}}, {12, 12, []int{2, 5}}, {54, 24, []int{2, 4}},
	} {
		for _, receivers := range c.receivers {
			for _, accessPoint := range []bool{false, true} {
				if accessPoint && c.multicast < 6 && receivers > 3 {
					continue // neither delivery fits
				}
				name := fmt.Sprintf("%v and %v to %d, access point %t", c.unicast, c.multicast, receivers, accessPoint)
				t.Run(name, func(t *testing.T) {
					t.Parallel()
					for seed := range eachSeed(t, 1) {
						air := func(delivery Delivery) (float64, float64) {
							ch := newChannel(t, seed, receivers+1, c.unicast, c.multicast)
							if accessPoint {
								ch.accessPoint = ch.stations[1]
							}
							s := ch.call(0, through(receivers)...)
							s.source.delivery = delivery
							ch.send(s, reference(4))
							return ch.play(time.Second, 4*time.Second), s.worst(time.Second)
						}
						got, intact := air(Auto)
						atLeast(t, "intact", intact, 1)
						for _, forced := range []Delivery{Multicast, Unicast} {
							if forcedAir, forcedIntact := air(forced); forcedIntact == 1 {
								atMost(t, "air against a forced delivery", got/forcedAir, 1.2)
							}
						}
					}
				})
			}
		}
	}
}

func TestDeliveryFollowsAChangeOfRate(t *testing.T) {
	onWiFi(t, 4, 54, 24, func(c *channel) {
		s := c.call(0, 1, 2, 3)
		s.expectAt(2900*ms, airtime.Multicast, airtime.Cheapest)
		c.at(3*time.Second, func() { c.multicastRate = 1 })
		s.expectAt(5*time.Second, airtime.Unicast, airtime.Cheapest)
		c.at(6*time.Second, func() { c.multicastRate = 24 })
		s.expectAt(15*time.Second, airtime.Multicast, airtime.Cheapest)
		c.send(s, reference(16))
		c.play(0, time.Second)
		atLeast(t, "intact", s.worst(1500*ms), 1)
	})
}

func TestCopiesThatWouldNotFitAreNotSent(t *testing.T) {
	onWiFi(t, 6, 6, 6, func(c *channel) {
		s := c.call(0, through(5)...)
		for _, h := range s.hosts[1:] {
			h.delivery = Unicast
		}
		s.expectAt(3*time.Second, airtime.Multicast, airtime.NoRoom)
		c.send(s, reference(6))
		atMost(t, "air", c.play(time.Second, 6*time.Second), 0.5)
		atLeast(t, "intact", s.worst(time.Second), 1)
	})
}

func TestAWeakMemberDoesNotPullTheRestDown(t *testing.T) {
	onWiFi(t, 5, 54, 1, func(c *channel) {
		c.stations[4].rate = 1
		s := c.call(0, 1, 2, 3, 4)
		s.expectAt(5*time.Second, airtime.Unicast, airtime.NoRoom)
		c.send(s, reference(10))
		c.play(0, time.Second)
		atLeast(t, "pictures at the weak member", len(s.hosts[3].got), 15)
		s.hosts = s.hosts[:3]
		atLeast(t, "intact at the rest", s.worst(ever), 1)
		atLeast(t, "timely at the rest", s.during(2*time.Second, ever, DefaultLatency), 1)
	})
}

func TestAReceiverThatLeavesRangeDelaysNoOther(t *testing.T) {
	for _, private := range []bool{false, true} {
		t.Run(fmt.Sprint("private calls ", private), func(t *testing.T) {
			onWiFi(t, 3, 54, 1, func(c *channel) {
				calls := []*sim{c.call(0, 1)}
				if private {
					calls = append(calls, c.call(0, 2))
				} else {
					c.calls, c.stations[0].ends, c.stations[1].ends = nil, nil, nil
					calls[0] = c.call(0, 1, 2)
				}
				for _, s := range calls {
					s.group = !private
					c.send(s, reference(12))
				}
				c.at(3*time.Second, func() { c.stations[2].loss = 1 })
				c.at(8*time.Second, func() { c.stations[2].loss = 0 })
				c.play(0, time.Second)
				last := calls[len(calls)-1]
				atMost(t, "live again", last.liveAgain(last.hosts[len(last.hosts)-1], 8*time.Second), time.Second)
				s := calls[0]
				s.hosts = s.hosts[:1]
				atLeast(t, "intact", s.worst(1200*ms), 1)
				atLeast(t, "timely while the other is away", s.during(4500*ms, 8*time.Second, DefaultLatency), 1)
			})
		})
	}
}

// Behind an access point, a first probe may be stretched by the slow multicast frames that it meets.
func TestAStretchedProbeLeavesNoMemberOut(t *testing.T) {
	for seed := range uint64(8) {
		c := newChannel(t, seed, 4, 54, 1)
		c.accessPoint = c.stations[1]
		s := c.call(0, 1, 2, 3)
		c.send(s, reference(3))
		c.play(0, time.Second)
		atLeast(t, "intact", s.worst(ever), 1)
	}
}

func TestPullsOfOneCameraShareItsStream(t *testing.T) {
	onWiFi(t, 6, 6, 6, func(c *channel) {
		s := c.call(0, through(5)...)
		s.private = true
		for i, h := range s.hosts {
			h.joinAt = time.Duration(i) * 1300 * ms
		}
		s.expectAt(time.Second, airtime.Unicast, airtime.OneReceiver)
		s.expectAt(9*time.Second, airtime.Multicast, airtime.Cheapest)
		c.send(s, reference(12))
		atMost(t, "air", c.play(8*time.Second, 12*time.Second), 0.5)
		for _, h := range s.hosts {
			atMost(t, "first picture", h.gotAt[0]-h.joinAt, 500*ms)
			atLeast(t, "pictures from the first on", len(h.got), s.dueFrom(h.got[0]))
		}
		atLeast(t, "timely", s.during(8*time.Second, ever, DefaultLatency), 1)
	})
}

// People pull a camera one after another, at any point of its GOP, where one stream takes 40% of the air.
func TestLatecomersOnATightChannelLoseNoPicture(t *testing.T) {
	t.Parallel()
	for seed := range eachSeed(t, 12) {
		c := newChannel(t, seed, 8, 6, 6)
		s := c.call(0, through(3+c.random.IntN(5))...)
		s.private, s.cached = true, time.Duration(c.random.IntN(2000))*ms
		apart := time.Duration(20+c.random.IntN(400)) * ms
		for i, h := range s.hosts {
			h.joinAt = announceLead + time.Duration(i)*apart
		}
		c.send(s, reference(7))
		c.play(0, time.Second)
		for _, h := range s.hosts {
			atMost(t, "first picture", h.gotAt[0]-h.joinAt, 1500*ms)
			atLeast(t, "pictures from the first on", len(h.got), s.dueFrom(h.got[0]))
		}
		atLeast(t, "timely in the end", s.during(5*time.Second, ever, 300*ms), 1)
	}
}

// dueFrom counts the frames from one on.
func (s *sim) dueFrom(first *media.Frame) int {
	return len(s.frames) - slices.IndexFunc(s.frames, func(f *media.Frame) bool { return f.DTS == first.DTS })
}

func (s *sim) toldOfYield() bool {
	state := s.sender.Stats(s.now).Air
	return state.Yield != airtime.NotYielding && state.YieldsTo != "" && s.hosts[0].machine.Yield() != airtime.NotYielding
}

func TestTheLowerRankYields(t *testing.T) {
	for _, c := range []struct {
		name string
		rate float64
		// apart is the time between the starts of the two ordinary videos.
		apart  time.Duration
		jitter time.Duration
		// roomForTwo is set if one of them fits beside the emergency, and both without it.
		roomForTwo bool
	}{
		{"room for one and a half", 6, 700 * ms, 0, false},
		{"arrivals in bunches", 6, 700 * ms, 5 * ms, false},
		{"some jitter", 6, 100 * ms, 2 * ms, false},
		{"all at once", 6, 0, 0, false},
		{"room for two", 9, 700 * ms, 0, true},
	} {
		t.Run(c.name, func(t *testing.T) {
			onWiFi(t, 4, c.rate, c.rate, func(air *channel) {
				air.jitter = c.jitter
				a, b, emergency := air.call(0, 1, 2, 3), air.call(1, 0, 2, 3), air.call(2, 0, 1, 3)
				const from, to = 2 * time.Second, 12 * time.Second
				b.start, emergency.start, emergency.rank = c.apart, from, 2<<8
				air.send(a, reference(18))
				air.send(b, reference(18))
				air.send(emergency, reference(10))
				told := 0
				for at := 4 * time.Second; at < to; at += 100 * ms {
					air.at(at, func() {
						if a.toldOfYield() || b.toldOfYield() {
							told++
						}
					})
				}
				air.play(0, time.Second)
				atLeast(t, "moments of 80 at which both ends of a video know why it yields", told, 64)
				atLeast(t, "the emergency", emergency.worst(ever), 0.99)
				atLeast(t, "the emergency, timely", emergency.during(5*time.Second, ever, 300*ms+100*c.jitter), 0.99)
				atLeast(t, "videos in all", 1+a.during(from, to, ever)+b.during(from, to, ever), 1.5)
				if c.roomForTwo {
					atLeast(t, "the earlier ordinary video", a.worst(ever), 0.99)
					atLeast(t, "the later, 3 s after the emergency", b.during(to+3*time.Second, ever, time.Second), 0.99)
				}
			})
		})
	}
}

func TestEqualsTakeTurnsAtBeingWhole(t *testing.T) {
	onWiFi(t, 4, 1, 1, func(c *channel) {
		var calls []*sim
		for i := range 3 {
			s := c.call(i, 3)
			s.group, s.start = false, time.Duration(i)*time.Second
			c.send(s, mediatest.Clip(92*time.Second, 5e5, 30))
			calls = append(calls, s)
		}
		c.play(0, time.Second)
		for i, s := range calls {
			turn := time.Duration(i) * 30 * time.Second
			atLeast(t, "intact in its turn", s.during(turn+6*time.Second, turn+28*time.Second, time.Second), 0.99)
			atLeast(t, "intact in all", s.worst(ever), 1.0/3)
		}
	})
}

func TestSendersThatDoNotShareTheirAirDoNotYield(t *testing.T) {
	simulate(t, 1, false, func(s *sim) {
		// Another sender claims most of a channel of its own, as behind a switch.
		other := s.scheduler(airtime.Config{
			Announce: func(_ string, claims []byte) { s.source.scheduler.Hear("other", "", claims) },
		})
		flow := other.Open()
		for at := time.Duration(0); at < 6*time.Second; at += 200 * ms {
			s.at(at, func() { flow.Update(airtime.Need{Rank: 1, Demand: 0.8}) })
		}
		s.at(5*time.Second, func() { atLeast(t, "claims in all", s.source.scheduler.Channel("").Load, 1.3) })
		s.at(6*time.Second, flow.Close)
		s.rate, s.queue = 4e6/8, time.Second
		s.play(reference(6))
		atLeast(t, "intact", s.worst(300*ms), 1)
	})
}

func TestForeignTrafficIsAnsweredByRank(t *testing.T) {
	onWiFi(t, 5, 12, 12, func(c *channel) {
		ordinary, urgent := c.call(0, 2), c.call(1, 2)
		ordinary.group, urgent.group, urgent.rank = false, false, 1
		// A station that makes no claim keeps its queue full of long, slow frames.
		stranger := c.stations[3]
		stranger.rate = 6
		for at := 3 * time.Second; at < 10*time.Second; at += 2500 * us {
			c.at(at, func() {
				c.enqueue(stranger, macFrame{origin: stranger, to: c.stations[4], datagram: make([]byte, 1400)})
			})
		}
		c.send(ordinary, reference(16))
		c.send(urgent, reference(16))
		c.play(0, time.Second)
		atLeast(t, "the urgent video", urgent.worst(ever), 0.99)
		atMost(t, "the ordinary one meanwhile", ordinary.during(5*time.Second, 10*time.Second, 300*ms), 0.9)
		atLeast(t, "the ordinary one afterwards", ordinary.during(13*time.Second, ever, time.Second), 0.99)
	})
}

func TestAMemberOfTheFirstReleaseIsServedTheCheapWayToo(t *testing.T) {
	onWiFi(t, 4, 54, 1, func(c *channel) {
		s := c.call(0, 1, 2, 3)
		s.hosts[2].firstRelease = true
		c.send(s, reference(6))
		atMost(t, "air", c.play(time.Second, 6*time.Second), 0.25)
		atLeast(t, "intact", s.worst(time.Second), 1)
	})
}

func TestTheBudgetFollowsTheRoundTrip(t *testing.T) {
	for _, receivers := range []int{1, 3} {
		t.Run(fmt.Sprint(receivers), func(t *testing.T) {
			simulate(t, receivers, receivers > 1, func(s *sim) {
				s.loseEverywhere(0.1, 1)
				s.delay = 150 * ms
				s.at(5*time.Second, func() { atLeast(t, "budget", s.hosts[0].machine.Latency, time.Second) })
				s.play(reference(20))
				atLeast(t, "intact", s.worst(ever), 1)
				atLeast(t, "timely", s.worst(s.delay+DefaultLatency), 0.85)
				atMost(t, "bytes on the link", s.cost(s.everyone()...), 1.9)
			})
		})
	}
}

func TestAGivenBudgetStays(t *testing.T) {
	simulate(t, 1, false, func(s *sim) {
		s.options.Latency, s.delay = 120*ms, 150*ms
		s.play(reference(3))
		atLeast(t, "round trip", s.hosts[0].machine.Stats(s.now).RoundTrip, 299*ms)
		atMost(t, "budget", s.hosts[0].machine.Latency, 120*ms)
	})
}
