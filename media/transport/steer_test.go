package transport

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"sidecast/internal/adapt"
	"sidecast/internal/airtime"
	"sidecast/media"
)

// camera is a source that adapts. An encoder follows its target after a lag and makes keyframes on request.
// Renditions change at their next keyframe.
type camera struct {
	call   *sim
	ladder adapt.Ladder
	// excess is the factor by which it overshoots.
	excess               float64
	target, rate         float64
	keyframe             bool
	sinceEntry           int
	changes, keyRequests []time.Duration
	rates                []float64 // of each picture
}

const (
	encoderLag = 150 * ms
	cameraGOP  = 60
)

func encoder(best float64) adapt.Ladder {
	return adapt.Ladder{Rates: []float64{1e5, best}, Continuous: true}
}

func renditions(rates ...float64) adapt.Ladder { return adapt.Ladder{Rates: rates} }

func (c *camera) Ladder() adapt.Ladder { return c.ladder }
func (c *camera) Fork() media.Stream   { return nil }

func (c *camera) SetTarget(bitrate float64) {
	if len(c.call.frames) == 0 {
		c.target = bitrate
		return
	}
	c.changes = append(c.changes, c.call.now)
	c.call.at(c.call.now+encoderLag, func() { c.target = bitrate })
}

func (c *camera) RequestKeyframe() {
	c.keyRequests = append(c.keyRequests, c.call.now)
	c.call.at(c.call.now+encoderLag, func() { c.keyframe = c.ladder.Continuous })
}

func (c *camera) picture(at time.Duration) *media.Frame {
	f := &media.Frame{PTS: at, DTS: at, Entry: c.keyframe || c.sinceEntry%cameraGOP == 0}
	if f.Entry || c.ladder.Continuous {
		c.rate = c.ladder.Within(c.target) * c.excess
	}
	size := c.rate / 8 / 30 * cameraGOP / (cameraGOP + 3) * (0.7 + 0.6*c.call.random.Float64())
	if f.Entry {
		size, c.keyframe, c.sinceEntry = 4*size, false, 0
	}
	c.sinceEntry, c.rates = c.sinceEntry+1, append(c.rates, c.rate)
	f.Units = [][]byte{append([]byte{0x41}, make([]byte, int(size))...)}
	return f
}

// film gives a call a camera, which makes a picture when one is due and the sender is ready for it.
func (c *channel) film(s *sim, ladder adapt.Ladder, length time.Duration) *camera {
	source := &camera{call: s, ladder: ladder, excess: 1, target: adapt.Unlimited}
	s.connect()
	s.sender.Steer(source)
	for i := range length * 30 / time.Second {
		at := i * time.Second / 30
		s.on(s.source, s.start+announceLead+at, func() {
			if s.sender.Ready() {
				s.frames = append(s.frames, source.picture(at))
				s.sender.Push(s.now, s.frames[len(s.frames)-1])
			}
		})
	}
	end := s.start + announceLead + length
	s.on(s.source, end, func() { s.sender.End(s.now) })
	c.end = max(c.end, end)
	return source
}

func (c *channel) setRate(at time.Duration, rate float64) {
	c.at(at, func() {
		c.multicastRate = min(c.multicastRate, rate)
		for _, s := range c.stations {
			s.rate = rate
		}
	})
}

func (c *channel) privateCall(from, to int) *sim {
	s := c.call(from, to)
	s.group = false
	return s
}

// bitrate is that of the pictures due between two moments that the first receiver got.
func (s *sim) bitrate(from, to time.Duration) float64 {
	bytes := 0
	for _, f := range s.hosts[0].got {
		if due := s.due(f); due >= from && due < to {
			bytes += f.Size()
		}
	}
	return 8 * float64(bytes) / (to - from).Seconds()
}

// freeze is the longest that the first receiver got no picture.
func (s *sim) freeze() (longest time.Duration) {
	for i, at := range s.hosts[0].gotAt[1:] {
		longest = max(longest, at-s.hosts[0].gotAt[i])
	}
	return longest
}

func countBetween(moments []time.Duration, from, to time.Duration) int {
	return len(slices.DeleteFunc(slices.Clone(moments), func(at time.Duration) bool { return at < from || at >= to }))
}

// capacity is the bits a second of full datagrams that a rate carries by unicast.
func capacity(rate float64) float64 {
	return 8 * 1232 / (frameTime(1232, rate) + ackTime + 200*us).Seconds()
}

func TestAnEncoderFollowsTheLink(t *testing.T) {
	const step = 20 * time.Second
	for _, link := range []struct {
		rates []float64
		loss  float64 // which the radio does not repair
	}{
		{[]float64{6, 1, 0.3, 2, 6}, 0.05}, {[]float64{24, 0.5, 12, 1, 2}, 0}, {[]float64{1, 0.5, 1, 6, 0.4}, 0},
	} {
		t.Run(fmt.Sprint(link), func(t *testing.T) {
			rates := link.rates
			onWiFi(t, 2, rates[0], 1, func(c *channel) {
				if link.loss > 0 {
					c.tries, c.stations[0].loss, c.stations[1].loss = 1, link.loss, link.loss
				}
				s := c.privateCall(0, 1)
				source := c.film(s, encoder(2e6), time.Duration(len(rates))*step)
				for i, rate := range rates {
					c.setRate(time.Duration(i)*step, rate)
				}
				c.play(0, time.Second)
				for i, rate := range rates {
					from := time.Duration(i) * step
					atLeast(t, fmt.Sprint("share of the rate allowed at ", rate),
						s.bitrate(from+step/2, from+step)/min(2e6, capacity(rate)*(1-link.loss)), 0.7)
					steady := source.rates[(from+step/2)*30/time.Second : (from+step-time.Second)*30/time.Second]
					atMost(t, "swing on a steady link", slices.Max(steady)/slices.Min(steady), 1.15)
				}
				atLeast(t, "timely", s.worst(400*ms), 0.95)
				atMost(t, "freeze", s.freeze(), time.Second)
			})
		})
	}
}

func TestAnEncoderFollowsALinkThatIsNotMeasured(t *testing.T) {
	onWiFi(t, 2, 6, 1, func(c *channel) {
		s := c.privateCall(0, 1)
		s.hosts[0].firstRelease = true
		c.film(s, encoder(2e6), 60*time.Second)
		c.setRate(5*time.Second, 1)
		c.setRate(35*time.Second, 6)
		c.play(0, time.Second)
		atLeast(t, "pictures on the slow link", s.during(10*time.Second, 35*time.Second, time.Second), 0.95)
		atLeast(t, "share of it", s.bitrate(10*time.Second, 35*time.Second)/capacity(1), 0.7)
		atLeast(t, "bitrate afterwards", s.bitrate(50*time.Second, 60*time.Second), 1.8e6)
	})
}

func TestACallStartsWithTheRenditionThatFits(t *testing.T) {
	for rate, want := range map[float64]float64{1: 3e5, 2: 9e5, 54: 2e6} {
		for _, group := range []bool{false, true} {
			t.Run(fmt.Sprint(rate, group), func(t *testing.T) {
				onWiFi(t, 3, rate, 1, func(c *channel) {
					s := c.privateCall(0, 1)
					if group {
						c.calls, c.stations[0].ends, c.stations[1].ends, c.multicastRate = nil, nil, nil, min(rate, 24)
						s = c.call(0, 1, 2)
					}
					source := c.film(s, renditions(3e5, 9e5, 2e6), 10*time.Second)
					c.at(time.Second, func() {
						if source.rate != want {
							t.Errorf("it starts at %v bit/s; want %v", source.rate, want)
						}
					})
					c.play(0, time.Second)
					atMost(t, "changes", len(source.changes), 0)
					atLeast(t, "timely", s.worst(400*ms), 1)
					atMost(t, "first picture", s.hosts[0].gotAt[0]-announceLead, 400*ms)
				})
			})
		}
	}
}

func TestRenditionsChangeWithinAKeyframeInterval(t *testing.T) {
	onWiFi(t, 2, 6, 1, func(c *channel) {
		s := c.privateCall(0, 1)
		source := c.film(s, renditions(3e5, 2e6), 30*time.Second)
		c.setRate(4300*ms, 1)
		c.at(10*time.Second, func() {
			for _, air := range []airtime.State{s.sender.Stats(s.now).Air, s.hosts[0].machine.Stats(s.now).Air} {
				if air.Target != 3e5 || air.Lowered != airtime.SlowLink || air.Yield != airtime.NotYielding {
					t.Errorf("an end shows %+v; want it lowered to 300 kbit/s by a slow link", air)
				}
			}
		})
		c.setRate(15*time.Second, 6)
		c.play(0, time.Second)
		atMost(t, "freeze", s.freeze(), 500*ms)
		atLeast(t, "timely from the next keyframe", s.during(6200*ms, ever, 400*ms), 1)
		atLeast(t, "bitrate afterwards", s.bitrate(24*time.Second, 30*time.Second), 1.9e6)
		atMost(t, "changes", len(source.changes), 2)
	})
}

func TestAnEncoderThatOvershootsIsAskedForLess(t *testing.T) {
	onWiFi(t, 2, 1, 1, func(c *channel) {
		s := c.privateCall(0, 1)
		c.film(s, encoder(2e6), 30*time.Second).excess = 1.4
		c.play(0, time.Second)
		atLeast(t, "timely in the end", s.during(15*time.Second, ever, 400*ms), 0.99)
		atLeast(t, "share of the link", s.bitrate(15*time.Second, 30*time.Second)/capacity(1), 0.65)
	})
}

func TestSendersStepDownBeforeAnyIsShed(t *testing.T) {
	const from, to = 8 * time.Second, 20 * time.Second
	for _, c := range []struct {
		name   string
		rate   float64
		ranks  [3]int
		ladder adapt.Ladder
		// least is the bitrate that each must have.
		least [3]float64
	}{
		{"equals", 3, [3]int{}, encoder(2e6), [3]float64{5e5, 5e5, 5e5}},
		{"equal renditions", 6, [3]int{}, renditions(3e5, 1e6, 2e6), [3]float64{9e5, 9e5, 9e5}},
		{"an emergency", 4, [3]int{2: 2 << 8}, encoder(2e6), [3]float64{9e4, 9e4, 1.9e6}},
		{"priorities", 2, [3]int{0, 1, 2}, encoder(2e6), [3]float64{9e4, 9e4, 7e5}},
	} {
		t.Run(c.name, func(t *testing.T) {
			onWiFi(t, 4, c.rate, 1, func(air *channel) {
				var calls []*sim
				for i, rank := range c.ranks {
					s := air.privateCall(i, 3)
					s.rank, s.start = rank, time.Duration(i)*time.Second
					air.film(s, c.ladder, to)
					calls = append(calls, s)
				}
				air.play(0, time.Second)
				for i, s := range calls {
					atLeast(t, "pictures in time", s.during(from, to, 500*ms), 0.97)
					atLeast(t, "bitrate", s.bitrate(from, to), c.least[i])
					for j, other := range calls {
						if c.ranks[i] == c.ranks[j] {
							atMost(t, "bitrate against an equal's", s.bitrate(from, to)/other.bitrate(from, to), 1.5)
						}
					}
				}
			})
		})
	}
}

func TestAnEncoderMakesRoomForAFixedVideo(t *testing.T) {
	onWiFi(t, 3, 6, 1, func(c *channel) {
		adapting, fixed := c.privateCall(0, 2), c.privateCall(1, 2)
		fixed.start = 3 * time.Second
		c.film(adapting, encoder(4e6), 25*time.Second)
		c.send(fixed, reference(10))
		c.play(0, time.Second)
		atLeast(t, "the fixed video", fixed.worst(ever), 1)
		atLeast(t, "the encoder's pictures", adapting.worst(ever), 0.95)
		atLeast(t, "its bitrate afterwards", adapting.bitrate(20*time.Second, 25*time.Second), 3.5e6)
	})
}

func TestALatecomerGetsAKeyframeFromAnEncoderThatFillsTheLink(t *testing.T) {
	onWiFi(t, 4, 2, 2, func(c *channel) {
		s := c.call(0, 1, 2, 3)
		late := s.hosts[2]
		late.joinAt = 7500 * ms
		source := c.film(s, encoder(4e6), 14*time.Second)
		c.play(0, time.Second)
		atLeast(t, "requests", countBetween(source.keyRequests, late.joinAt, late.joinAt+500*ms), 1)
		atMost(t, "live", s.liveAgain(late, late.joinAt), 1500*ms)
		atLeast(t, "timely afterwards", s.during(10*time.Second, ever, 400*ms), 0.99)
	})
}
