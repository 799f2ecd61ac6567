package transport

import (
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"testing"
	"time"

	"sidecast/internal/mediatest"
)

const (
	drawnStations = 9
	drawnLength   = 16 * time.Second
	// A video fits if its best delivery takes no more than fitShare of the air. From there to
	// oversizeShare it may or may not be kept whole.
	fitShare      = 0.7
	oversizeShare = 1.1
	settleTime    = 3 * time.Second
)

// layout is one random channel and mix of calls.
type layout struct {
	seed                       uint64
	unicastRate, multicastRate float64
	losses                     []float64
	jitter                     time.Duration
	accessPoint                bool
	calls                      []drawnCall
}

type drawnCall struct {
	from           int
	to             []int
	group, private bool
	rank           int
	bitrate, gop   int
	start, length  time.Duration
}

func drawLayout(seed uint64) layout {
	random := rand.New(rand.NewPCG(seed, 2))
	pick := func(values ...float64) float64 { return values[random.IntN(len(values))] }
	l := layout{seed: seed, unicastRate: pick(2, 6, 12, 24, 54), accessPoint: random.IntN(4) == 0}
	l.multicastRate = min(l.unicastRate, pick(1, 2, 6, 12, 24))
	worstLoss := pick(0, 0, 0.02, 0.1, 0.2)
	for range drawnStations {
		l.losses = append(l.losses, worstLoss*random.Float64())
	}
	for i := range 1 + random.IntN(4) {
		order := random.Perm(drawnStations - 1) // the last is the access point, if there is one
		c := drawnCall{
			from: order[0], to: order[1 : 1+int(pick(1, 1, 2, 3, 5, 7))], rank: int(pick(0, 0, 1, 2<<8)),
			bitrate: int(pick(2e5, 5e5, 1e6, 2e6)), gop: int(pick(30, 60)),
			start: time.Duration(random.IntN(1500)) * ms, length: drawnLength,
		}
		c.group = len(c.to) > 1 || random.IntN(2) == 0
		c.private = c.group && random.IntN(3) == 0
		if i > 0 && random.IntN(2) == 0 {
			c.length /= 2
		}
		l.calls = append(l.calls, c)
	}
	l.jitter = time.Duration(pick(0, 0, 1, 5)) * ms
	return l
}

func (l layout) channel(t *testing.T) *channel {
	c := newChannel(t, l.seed, drawnStations, l.unicastRate, l.multicastRate)
	c.jitter = l.jitter
	for i, s := range c.stations {
		s.loss = l.losses[i]
	}
	if l.accessPoint {
		c.accessPoint = c.stations[drawnStations-1]
	}
	return c
}

func (d drawnCall) on(c *channel, delivery Delivery) *sim {
	s := c.call(d.from, d.to...)
	s.group, s.private, s.rank, s.start, s.source.delivery = d.group, d.private, d.rank, d.start, delivery
	c.send(s, mediatest.Clip(d.length, d.bitrate, d.gop))
	return s
}

// need is the share of the air that a call occupies alone, by the better of the forced deliveries.
func (l layout) need(t *testing.T, d drawnCall) float64 {
	d.start, d.length, d.private = 0, 5*time.Second, false
	best := 1e9
	for _, delivery := range []Delivery{Unicast, Multicast} {
		c := l.channel(t)
		s := d.on(c, delivery)
		var share float64
		c.at(time.Second, func() { c.occupied = 0 })
		c.at(d.length, func() {
			share = max(c.occupied.Seconds()/(d.length-time.Second).Seconds(), s.sender.Stats(c.now).Air.Demand)
		})
		c.play(0, d.length)
		best = min(best, share)
		if !d.group {
			break
		}
	}
	return best
}

// TestVideosThatFitAreWhole draws rates, losses and mixes of calls. If the best deliveries fit together,
// every video is whole. If not, a video of the highest rank that fits is. Once the shorter calls have
// ended, the rest are whole again within 3 s if they then fit.
func TestVideosThatFitAreWhole(t *testing.T) {
	var judged verdicts
	t.Cleanup(func() {
		if judged.all.Load() == 0 || judged.top.Load() == 0 || judged.recovered.Load() == 0 {
			t.Error("the draws do not reach each of the three cases")
		}
	})
	for seed := range eachSeed(t, 24) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			drawLayout(seed).judge(t, &judged)
		})
	}
}

// verdicts counts how often each part of the property applied.
type verdicts struct{ all, top, recovered atomic.Int32 }

func (l layout) judge(t *testing.T, judged *verdicts) {
	air := l.channel(t)
	var sims []*sim
	var needs []float64
	var total, lasting float64
	var overloadEnd time.Duration
	top := -1
	for _, c := range l.calls {
		need := l.need(t, c)
		sims, needs, total = append(sims, c.on(air, Auto)), append(needs, need), total+need
		if c.length == drawnLength {
			lasting += need
		} else {
			overloadEnd = max(overloadEnd, c.start+c.length)
		}
		if need <= oversizeShare {
			top = max(top, c.rank)
		}
	}
	air.play(0, time.Second)
	t.Logf("rates %v and %v, access point %t, jitter %v", l.unicastRate, l.multicastRate, l.accessPoint, l.jitter)

	best, topFits := 0.0, top >= 0
	for i, c := range l.calls {
		s := sims[i]
		t.Logf("to %d, group %t, rank %d, needs %.2f: %.3f intact, %d shed",
			len(c.to), c.group, c.rank, needs[i], s.worst(ever), s.sender.Stats(s.now).Dropped)
		if total <= fitShare {
			judged.all.Add(1)
			atLeast(t, "intact", s.worst(ever), 0.99)
		} else if lasting <= fitShare && c.length == drawnLength {
			judged.recovered.Add(1)
			atLeast(t, "intact after the overload", s.during(overloadEnd+settleTime, ever, ever), 0.99)
		}
		if c.rank == top && needs[i] <= oversizeShare {
			best, topFits = max(best, s.during(c.start+settleTime, drawnLength/2, ever)), topFits && needs[i] <= fitShare
		}
	}
	if topFits && total > fitShare {
		judged.top.Add(1)
		atLeast(t, "intact at the highest rank that fits", best, 0.99)
	}
}
