package transport

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"sidecast/internal/mediatest"
	"sidecast/media"
)

func TestUnicastFallback(t *testing.T) {
	for name, loss := range map[string]float64{"no multicast": 1, "bad multicast": 0.6} {
		t.Run(name, func(t *testing.T) {
			inEachRelease(t, 3, true, func(s *sim) {
				h, noise := s.hosts[0], s.lossy(loss, 1)
				h.loses = func(multicast bool) bool { return multicast && s.now < 4*time.Second && noise(true) }
				s.at(3900*ms, func() { atLeast(t, "served by unicast", s.sender.Stats(s.now).Unicast, 1) })
				s.at(9900*ms, func() { atMost(t, "served by unicast later", s.sender.Stats(s.now).Unicast, 0) })
				s.play(reference(10))
				atLeast(t, "intact", s.worst(ever), 1)
				atMost(t, "first picture", h.gotAt[0], time.Second)
			})
		})
	}
}

func TestSlowMulticastGivesWayToUnicast(t *testing.T) {
	inEachRelease(t, 2, true, func(s *sim) {
		s.rate, s.queue, s.fastUnicast = 1e6/8, time.Second, true
		s.play(reference(10))
		for _, h := range s.hosts {
			timely := 0
			for i, f := range h.got {
				if f.DTS >= 2*time.Second && h.gotAt[i]-s.due(f) < DefaultLatency {
					timely++
				}
			}
			atLeast(t, "timely pictures from the second entry point on", timely, 240)
		}
	})
}

func TestNoMulticastAtAll(t *testing.T) {
	inEachRelease(t, 3, true, func(s *sim) {
		for _, h := range s.everyone() {
			noise := s.lossy(0.1, 1)
			h.loses = func(multicast bool) bool { return multicast || noise(false) }
		}
		s.play(mediatest.Clip(6*time.Second, 2e6, 10))
		atLeast(t, "intact", s.worst(ever), 1)
		atMost(t, "bytes on the link", s.cost(s.everyone()...), 3*1.45)
	})
}

func TestForcedDelivery(t *testing.T) {
	for _, c := range []struct {
		name             string
		sender, receiver Delivery
		unicast          int
	}{
		{"sender unicast", Unicast, Auto, 2},
		{"receiver unicast", Auto, Unicast, 1},
		{"sender multicast", Multicast, Unicast, 0},
		{"receiver multicast", Unicast, Multicast, 2},
	} {
		t.Run(c.name, func(t *testing.T) {
			inEachRelease(t, 2, true, func(s *sim) {
				s.loseEverywhere(0.05, 1)
				s.source.delivery, s.hosts[0].delivery = c.sender, c.receiver
				s.tap = func(_ *host, _ []byte, to netip.AddrPort) {
					if c.sender == Unicast && to == groupAddress {
						t.Fatal("multicast was sent")
					}
				}
				s.play(reference(3))
				atLeast(t, "intact", s.worst(DefaultLatency), 1)
				if got := s.sender.Stats(s.doneAt).Unicast; got != c.unicast {
					t.Errorf("%d receivers are served by unicast; want %d", got, c.unicast)
				}
			})
		})
	}
}

func TestSlowLink(t *testing.T) {
	for _, c := range []struct {
		name      string
		receivers int
		queue     time.Duration
		loss      float64
		pictures  int
	}{
		{"deep queue", 1, 5 * time.Second, 0, 120},
		{"group", 4, 300 * ms, 0, 120},
		{"noisy", 4, 300 * ms, 0.1, 70}, // repair takes a quarter of the link
		{"no queue", 1, 30 * ms, 0, 100},
	} {
		t.Run(c.name, func(t *testing.T) {
			inEachRelease(t, c.receivers, c.receivers > 1, func(s *sim) {
				const settled, restored = 6 * time.Second, 20 * time.Second
				s.loseEverywhere(c.loss, 1)
				s.rate, s.queue = 1.2e6/8, c.queue
				s.at(restored, func() { s.rate = 0 })
				var queued []time.Duration // what a call control message would meet
				for at := settled; at < restored; at += 100 * ms {
					s.at(at, func() { queued = append(queued, s.busyTo-s.now) })
				}
				frames := reference(36)
				for i, f := range frames {
					f.Disposable = i%2 == 1
				}
				s.play(frames)

				h, free := s.hosts[0], 0
				for _, q := range queued {
					if q < min(c.queue, 150*ms) {
						free++
					}
				}
				var needed, disposable, after int
				var delay time.Duration
				for i, f := range h.got {
					switch {
					case f.DTS >= 32*time.Second:
						after++
					case f.DTS < settled || f.DTS >= restored:
						continue
					case f.Disposable:
						disposable++
					default:
						needed++
					}
					delay = max(delay, h.gotAt[i]-s.due(f))
				}
				atLeast(t, "pictures that others need, of 210", needed, c.pictures)
				atMost(t, "disposable pictures", disposable, needed/2)
				atMost(t, "delay", delay, 1200*ms)
				atLeast(t, "share of the time that the link is clear", float64(free)/float64(len(queued)), 0.85)
				atLeast(t, "pictures once the link is fast again", after, 120)
			})
		})
	}
}

func TestCatchingUpOnATightLinkCostsOthersNothing(t *testing.T) {
	inEachRelease(t, 2, true, func(s *sim) {
		s.rate, s.queue = 3e6/8, 250*ms
		late := s.hosts[1]
		late.joinAt = 3 * time.Second
		s.play(mediatest.Clip(16*time.Second, 2e6, 300))
		atMost(t, "first picture", late.gotAt[0]-late.joinAt, 500*ms)
		atLeast(t, "the other receiver", s.within(s.hosts[0], 500*ms), 1)
	})
}

func TestACachedGOPCrossesALinkWithAShortQueue(t *testing.T) {
	inEachRelease(t, 1, false, func(s *sim) {
		s.rate, s.queue, s.cached = 6e6/8, 250*ms, 1900*ms
		s.play(reference(8))
		atMost(t, "first picture", s.hosts[0].gotAt[0]-announceLead, 100*ms)
		atMost(t, "live", s.liveAgain(s.hosts[0], announceLead+ms), 1500*ms)
		live := slices.DeleteFunc(s.hosts[0].got, func(f *media.Frame) bool { return f.DTS < 2*time.Second })
		atLeast(t, "pictures from the next entry point on", len(live), 180)
	})
}
