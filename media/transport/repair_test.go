package transport

import (
	"flag"
	"iter"
	"math"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"

	"sidecast/internal/mediatest"
	"sidecast/internal/must"
	"sidecast/media"
	"sidecast/media/transport/internal/wire"
)

var (
	seeds     = flag.Uint64("seeds", 1, "the number of seeds that each simulated case runs with")
	firstSeed = flag.Uint64("seed", 0, "the first of those seeds")
)

// eachSeed yields so many draws for each seed, and logs which seed the results that follow are of.
func eachSeed(t *testing.T, draws uint64) iter.Seq[uint64] {
	return func(yield func(uint64) bool) {
		for draw := *firstSeed * draws; draw < (*firstSeed+*seeds)*draws; draw++ {
			if draw%draws == 0 {
				t.Logf("-seed %d", draw/draws)
			}
			if !yield(draw) {
				return
			}
		}
	}
}

// simulate runs a case once for each seed.
func simulate(t *testing.T, receivers int, group bool, run func(*sim)) {
	t.Helper()
	t.Parallel()
	for seed := range eachSeed(t, 1) {
		run(newSim(t, seed, receivers, group))
	}
}

// inEachRelease runs a case among today's nodes, and again as each end behaves towards the first release.
func inEachRelease(t *testing.T, receivers int, group bool, run func(*sim)) {
	t.Helper()
	t.Parallel()
	for name, first := range map[string]bool{"today": false, "first release": true} {
		t.Run(name, func(t *testing.T) {
			simulate(t, receivers, group, func(s *sim) {
				s.source.firstRelease = first
				run(s)
			})
		})
	}
}

func reference(seconds time.Duration) []*media.Frame {
	return mediatest.Clip(seconds*time.Second, 2e6, 60)
}

const ever = time.Hour

func TestTargets(t *testing.T) {
	for _, c := range []struct {
		name        string
		receivers   int
		private     bool
		seconds     time.Duration
		loss, burst float64
		rate        float64
		roundTrip   time.Duration
		intact      float64
		timely      float64 // the share within limit
		limit       time.Duration
		cost        float64
	}{
		{name: "no loss", receivers: 8, seconds: 6, intact: 1, timely: 0.95, limit: 10 * ms, cost: 1.15},
		{name: "5%", receivers: 8, seconds: 10, loss: 0.05, intact: 1, timely: 1, limit: 200 * ms, cost: 1.35},
		{name: "20%", receivers: 8, seconds: 20, loss: 0.2, intact: 0.99, timely: 0.99, limit: 200 * ms, cost: 1.75},
		{name: "bursts", receivers: 8, seconds: 20, loss: 0.1, burst: 5, roundTrip: 40 * ms,
			intact: 0.98, timely: 0.98, limit: 220 * ms, cost: 2.2},
		{name: "50 receivers", receivers: 50, seconds: 6, loss: 0.1, intact: 0.99, timely: 0.99, limit: 200 * ms, cost: 1.6},
		{name: "50 receivers at 30%", receivers: 50, seconds: 10, loss: 0.3,
			intact: 0.99, timely: 0.99, limit: 200 * ms, cost: 2.2},
		{name: "33% on 6 Mbit/s", receivers: 20, seconds: 20, loss: 0.33, rate: 6e6,
			intact: 0.99, timely: 0.9, limit: 400 * ms, cost: 2.3},
		{name: "private 20%", receivers: 1, private: true, seconds: 20, loss: 0.2,
			intact: 1, timely: 0.99, limit: 200 * ms, cost: 1.6},
	} {
		t.Run(c.name, func(t *testing.T) {
			simulate(t, c.receivers, !c.private, func(s *sim) {
				s.loseEverywhere(c.loss, c.burst)
				s.delay, s.rate, s.queue = max(s.delay, c.roundTrip/2), c.rate/8, 250*ms
				s.play(reference(c.seconds))
				atLeast(t, "intact", s.worst(ever), c.intact)
				atLeast(t, "timely", s.worst(c.limit), c.timely)
				atMost(t, "bytes on the link", s.cost(s.everyone()...), c.cost)
				atMost(t, "feedback", s.cost(s.hosts...), 0.1)
			})
		})
	}
}

func TestFixedParityNeedsNoReturnPath(t *testing.T) {
	simulate(t, 3, true, func(s *sim) {
		s.options.Parity = 50
		s.loseEverywhere(0.05, 1)
		s.source.loses = func(bool) bool { return true }
		s.play(reference(6))
		atLeast(t, "intact", s.worst(DefaultLatency), 1)
		atMost(t, "bytes sent", s.cost(s.source), 1.75)
	})
}

func TestWhatCannotBeRepairedIsDroppedUpToAnEntryPoint(t *testing.T) {
	simulate(t, 1, true, func(s *sim) {
		s.options.Parity, s.tracks = 10, []media.Track{{Codec: media.H264}, {Codec: media.Opus}}
		s.source.loses = func(bool) bool { return true }
		h := s.hosts[0]
		h.loses = func(bool) bool { return s.now >= announceLead+time.Second && s.now < announceLead+1100*ms }
		var frames []*media.Frame
		for _, f := range reference(4) {
			frames = append(frames, f, &media.Frame{Track: 1, PTS: f.PTS, DTS: f.DTS, Units: [][]byte{{1, 2, 3}}})
		}
		s.play(frames)
		stats := h.machine.Stats(s.now)
		if sounds := len(h.got) - int(stats.Pictures); stats.Pictures != 90 || stats.Dropped != 30 || sounds != 117 {
			t.Errorf("got %d sound frames and %+v; want 117, 90 pictures and 30 dropped", sounds, stats)
		}
		atLeast(t, "timely", s.within(h, DefaultLatency+ms), s.within(h, ever))
	})
}

func TestALostDisposablePictureCostsOnlyItself(t *testing.T) {
	simulate(t, 1, false, func(s *sim) {
		frames := reference(2)
		frames[10].Disposable = true
		s.source.loses = func(bool) bool { return true }
		s.hosts[0].loses = func(bool) bool { return s.now == s.due(frames[10]) }
		s.play(frames)
		atLeast(t, "pictures", len(s.hosts[0].got), len(frames)-1)
	})
}

func TestLeadingPicturesAreDroppedAfterALoss(t *testing.T) {
	simulate(t, 1, false, func(s *sim) {
		frames := mediatest.OpenGOPs(mediatest.Clip(time.Second, 1e6, 10))
		s.source.loses = func(bool) bool { return true }
		s.hosts[0].loses = func(bool) bool { return s.now == s.due(frames[8]) }
		s.play(frames)
		if want := slices.Concat(frames[:8], frames[10:11], frames[13:]); !reflect.DeepEqual(s.hosts[0].got, want) {
			t.Errorf("got %d pictures; want %d", len(s.hosts[0].got), len(want))
		}
	})
}

func TestBlocksCloseOnTimeAtAnyBitrate(t *testing.T) {
	simulate(t, 1, true, func(s *sim) {
		s.options.Parity = 20
		s.source.loses = func(bool) bool { return true }
		// One small picture a second, each of which is lost and must come from parity alone.
		frames := []*media.Frame{}
		for i := range time.Duration(5) {
			at := i * time.Second
			frames = append(frames, &media.Frame{PTS: at, DTS: at, Entry: i == 0, Units: [][]byte{{0x41, byte(i)}}})
		}
		media := false
		s.tap = func(_ *host, d []byte, _ netip.AddrPort) { media = d[1]&0x7f == 96 }
		s.hosts[0].loses = func(bool) bool { return media }
		s.play(frames)
		atLeast(t, "timely", s.worst(DefaultLatency), 1)
	})
}

func TestBothEndsOfAClipAreRepaired(t *testing.T) {
	simulate(t, 3, true, func(s *sim) {
		frames := reference(1)
		last := s.due(frames[len(frames)-1])
		s.hosts[0].loses = func(bool) bool { return s.now == announceLead || s.now >= last && s.now < last+60*ms }
		s.play(frames)
		atLeast(t, "timely", s.worst(DefaultLatency), 1)
		atMost(t, "wait for the tail", s.doneAt-last, DefaultLatency)
	})
}

func TestOneReceiverBeyondRepairDoesNotSwampTheLink(t *testing.T) {
	for name, loss := range map[string]float64{"60%": 0.6, "90%": 0.9} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 4, true, func(s *sim) {
				s.hosts[3].loses = s.lossy(loss, 1)
				s.play(reference(20))
				atLeast(t, "others", s.within(s.hosts[0], 20*ms), 1)
				atMost(t, "bytes on the link", s.cost(s.everyone()...), 1.35)
			})
		})
	}
}

func TestReorderingCostsLittle(t *testing.T) {
	simulate(t, 4, true, func(s *sim) {
		s.jitter = 20 * ms
		s.play(reference(10))
		atLeast(t, "timely", s.worst(50*ms), 1)
		atMost(t, "bytes on the link", s.cost(s.everyone()...), 1.25)
	})
}

func TestAStarvedProcessLosesNothing(t *testing.T) {
	simulate(t, 3, true, func(s *sim) {
		s.loseEverywhere(0.1, 1)
		for i, h := range s.everyone() {
			start := time.Duration(i)*2*time.Second + 1740*ms // across an entry point
			s.at(start, func() { h.frozenTo = start + 600*ms })
		}
		s.play(reference(10))
		atLeast(t, "intact", s.worst(ever), 1)
	})
}

func TestLateJoin(t *testing.T) {
	simulate(t, 2, true, func(s *sim) {
		s.loseEverywhere(0.05, 1)
		late := s.hosts[1]
		late.joinAt = 8 * time.Second
		s.play(mediatest.Clip(12*time.Second, 2e6, 300))
		atMost(t, "first picture", late.gotAt[0]-late.joinAt, 100*ms)
		atMost(t, "live", s.liveAgain(late, late.joinAt), 1500*ms)
		atLeast(t, "intact", s.worst(ever), 1)
		atLeast(t, "the other receiver", s.within(s.hosts[0], DefaultLatency), 1)
	})
}

func TestOutage(t *testing.T) {
	for _, c := range []struct {
		name      string
		receivers int
		length    time.Duration
	}{{"private", 1, 13 * time.Second}, {"group", 8, 13 * time.Second}, {"brief", 8, 500 * ms}} {
		t.Run(c.name, func(t *testing.T) {
			simulate(t, c.receivers, c.receivers > 1, func(s *sim) {
				from := 2600 * ms
				for _, h := range s.everyone() {
					noise := s.lossy(0.05, 1)
					h.loses = func(bool) bool { return s.now >= from && s.now < from+c.length || noise(false) }
				}
				s.play(reference(c.length/time.Second + 7))
				for _, h := range s.hosts {
					atMost(t, "live again", s.liveAgain(h, from+c.length), time.Second)
					atMost(t, "served by unicast", h.machine.Stats(s.now).Unicast, 0)
				}
				atMost(t, "bytes on the link", s.cost(s.everyone()...), 1.5)
			})
		})
	}
}

func TestSequenceNumbersWrap(t *testing.T) {
	simulate(t, 2, true, func(s *sim) {
		// The second receiver joins after the first wrap; the first is cut off across it, for more
		// packets than its window holds.
		var frames []*media.Frame
		for i := range time.Duration(70000) {
			at := i * ms / 10
			frames = append(frames, &media.Frame{PTS: at, DTS: at, Entry: i%3000 == 0, Units: [][]byte{{0x41, byte(i)}}})
		}
		back := 6800 * ms
		s.hosts[0].loses = func(bool) bool { return s.now > 200*ms && s.now < back }
		s.hosts[1].joinAt = back
		s.play(frames)
		for _, h := range s.hosts {
			atMost(t, "live", s.liveAgain(h, back), time.Second)
		}
	})
}

func TestAHugePictureIsPaced(t *testing.T) {
	simulate(t, 1, false, func(s *sim) {
		// Under a limit of 213 kB, Linux lets a socket hold 184 datagrams. It is read here every 5 ms.
		var held int
		var emptied time.Duration
		s.hosts[0].loses = func(bool) bool {
			if s.now-emptied >= 5*ms {
				held, emptied = 0, s.now
			}
			held++
			return held > 184
		}
		s.source.loses = func(bool) bool { return true } // so that repair cannot hide an overflow
		s.play([]*media.Frame{{Entry: true, Units: [][]byte{append([]byte{0x65}, make([]byte, 896000)...)}}})
		atLeast(t, "timely", s.worst(DefaultLatency), 1)
	})
}

func TestRekeyLosesNothingAndShutsOutTheOldKey(t *testing.T) {
	simulate(t, 2, true, func(s *sim) {
		key := wire.NewKey()
		s.on(s.source, time.Second, func() { s.sender.Rekey(key) })
		s.on(s.hosts[0], 1400*ms, func() { s.hosts[0].machine.Rekey(key) })
		s.play(reference(4))
		atLeast(t, "intact", s.within(s.hosts[0], ever), 1)
		revoked := s.hosts[1].got
		atMost(t, "the last picture under the old key", s.due(revoked[len(revoked)-1]), time.Second)
	})
}

func TestReplayedPacketsAreNotLive(t *testing.T) {
	for name, parity := range map[string]int{"two-way": 0, "one-way": 20} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 2, true, func(s *sim) {
				// The second receiver joins late and hears only a replay of the call's first seconds;
				// the first hears that on top of the live video; the sender hears old reports again.
				const lag = 8 * time.Second
				s.options.Parity = parity
				late := s.hosts[1]
				late.joinAt, late.loses = lag, func(bool) bool { return true }
				elsewhere := netip.MustParseAddrPort("10.9.9.9:9")
				s.tap = func(_ *host, d []byte, to netip.AddrPort) {
					if to == elsewhere && len(d) > 200 {
						t.Fatal("a replayed report drew video to its source")
					}
					for _, h := range s.everyone() {
						if s.now < 2*time.Second {
							s.on(h, s.now+lag, func() { h.receive(d, elsewhere, to == groupAddress) })
						}
					}
				}
				s.hosts[0].delivery = Unicast
				s.play(reference(11))
				atLeast(t, "intact", s.within(s.hosts[0], 50*ms), 1)
				atMost(t, "pictures from the replay", len(late.got), 0)
			})
		})
	}
}

func TestVideoThatWasHeldBackIsNotLive(t *testing.T) {
	const lag, end = 9 * time.Second, 24 * time.Second
	for name, c := range map[string]struct {
		group  bool
		parity int
		from   time.Duration
	}{
		"private": {false, 0, 3 * time.Second}, "group": {true, 0, 3 * time.Second}, "one-way": {true, 20, 3 * time.Second},
		"private, from the start": {false, 0, 0}, "group, from the start": {true, 0, 0},
	} {
		t.Run(name, func(t *testing.T) {
			inEachRelease(t, 1, c.group, func(s *sim) {
				s.options.Parity = c.parity
				h, heldBack := s.hosts[0], 0
				holding := func() bool { return s.now >= c.from && s.now < end }
				h.loses = func(bool) bool { return holding() }
				s.tap = func(from *host, d []byte, to netip.AddrPort) {
					if from == s.source && holding() && s.now+lag < end {
						heldBack++
						s.on(h, s.now+lag, func() { s.deliver(h, d, from, to == groupAddress) })
					}
				}
				s.play(reference(end/time.Second + 4))
				atLeast(t, "datagrams held back", heldBack, 100)
				for i, f := range h.got {
					if age := h.gotAt[i] - s.due(f); age > 5*time.Second {
						s.t.Fatalf("a picture was shown %v after it was sent", age)
					}
				}
				atMost(t, "live again", s.liveAgain(h, end), 2100*ms)
			})
		})
	}
}

func TestAReplayedGreetingMakesNoReceiver(t *testing.T) {
	simulate(t, 2, true, func(s *sim) {
		gone, replays, counted := s.hosts[1], 0, int64(0)
		s.at(time.Second, func() { gone.machine.Close(s.now) })
		s.tap = func(from *host, d []byte, _ netip.AddrPort) {
			var status wire.Status
			switch {
			case from == gone && replays == 0:
				for at := 8 * time.Second; at < 20*time.Second; at += time.Second {
					replays++
					s.on(s.source, at, func() { s.source.receive(d, gone.addr, false) })
				}
			case s.now > 8*time.Second && wire.Classify(d, s.description.ssrc) == wire.KindStatus:
				must.Succeed(t, wire.NewCodec(s.description.key, s.description.ssrc, 0).OpenStatus(&status, d))
				counted = max(counted, status.Receivers)
			}
		}
		s.play(reference(20))
		atLeast(t, "replays", replays, 1)
		if counted != 1 {
			t.Errorf("the sender counts %d receivers; want the one that is there", counted)
		}
	})
}

func TestStats(t *testing.T) {
	simulate(t, 1, false, func(s *sim) {
		s.loseEverywhere(0.1, 1)
		s.delay = 10 * ms
		s.at(7900*ms, func() {
			for _, stats := range []media.Stats{s.sender.Stats(s.now), s.hosts[0].machine.Stats(s.now)} {
				if math.Abs(stats.LossBefore-0.1) > 0.05 || stats.LossAfter != 0 || stats.Dropped != 0 ||
					stats.Bitrate < 1.9e6 || stats.Bitrate > 3e6 || stats.Overhead < 0.1 || stats.Overhead > 0.5 ||
					(stats.RoundTrip-20*ms).Abs() > ms || stats.Pictures < 228 || stats.Pictures > 235 {
					t.Errorf("implausible for 2 Mbit/s, 10%% loss and a round trip of 20 ms: %+v", stats)
				}
			}
		})
		s.play(reference(8))
	})
}
