package send

import (
	"time"

	"sidecast/internal/adapt"
	"sidecast/internal/airtime"
	"sidecast/media/transport/internal/wire"
)

// This file prices a source's bitrates in airtime.

const (
	// A source is not judged within changeTime of a large change of target,
	// nor renditions until an entry point after that.
	changeTime = 600 * time.Millisecond
	// A source that has exceeded its rate by more than overshootSlack over overshootMemory is priced higher.
	overshootMemory = 8 * time.Second
	overshootSlack  = 0.03
	maxOvershoot    = 3
	// Repair is averaged over repairMemory datagrams, but a change of more than repairChance counts at once.
	repairMemory = 400
	repairChance = 0.08
	// usualFrameRate stands in until the stream has shown its own.
	usualFrameRate = 30
)

// measure compares what the source gives with what it was asked for.
func (t *steering) measure(now time.Duration, size int, entry bool, interval time.Duration) {
	settled := now-t.changedAt >= changeTime
	if entry && settled {
		t.entryDue = false
	}
	if !t.adapts() || !settled || t.entryDue {
		return
	}
	fade := 1 - interval.Seconds()/overshootMemory.Seconds()
	t.given, t.asked = t.given*fade+8*float64(size), t.asked*fade+t.rate()*interval.Seconds()
}

// overshoot leans towards none while there is little to go by.
func (t *steering) overshoot() float64 {
	prior := t.rate() * usualGOP.Seconds() * max(0, 1-t.asked/t.rate()/(overshootMemory/2).Seconds())
	return min(max(1, (t.given+prior)/(t.asked+prior)-overshootSlack), maxOvershoot)
}

// wireRatesAt are the datagrams and bytes a second that the source would need at a bitrate, without FEC.
func (s *Sender) wireRatesAt(bitrate float64) (packets, bytes float64) {
	frames := float64(usualFrameRate)
	if s.source.others.seconds > 1 {
		frames = s.source.frameRate()
	}
	bytes = bitrate / 8 * s.steering.overshoot()
	packets = max(frames, (bytes+frames*wire.FirstExtra)/wire.Room+frames/2)
	return packets, bytes + packets*wire.Overhead + frames*wire.FirstExtra
}

// measureRepair averages what repair makes of each datagram. What is retransmitted does not show as FEC, so
// the loss counts too. A slow video has so few datagrams that chance would otherwise move its target.
func (s *Sender) measureRepair(now time.Duration) {
	t := &s.steering
	loss := min(s.typical(now, func(p *peer) float64 { return p.Loss }), maxRepairableLoss)
	latest := max(s.expansion(), 1/(1-loss))
	weight := min(1, float64(s.sent-t.repairSent)/repairMemory)
	t.repair += (latest - t.repair) * weight
	t.repair, t.repairSent = min(max(t.repair, latest-repairChance), latest+repairChance), s.sent
}

// price is the share of the air that the video and its feedback would take at a bitrate.
func (s *Sender) price(bitrate float64) float64 {
	packets, bytes := s.wireRatesAt(bitrate)
	return max(1, s.steering.repair)*(packets*s.air.perDatagram+bytes*s.air.perWireByte) + s.control.load
}

// claimSteps has a need ask for the video's lowest bitrate, and name those above it.
func (s *Sender) claimSteps(now time.Duration, need *airtime.Need) {
	t := &s.steering
	if !t.adapts() || s.air.demand == 0 {
		return
	}
	rates := t.ladder.Rates
	s.measureRepair(now)
	need.Demand = s.price(rates[0])
	need.Alone *= (need.Demand - s.control.load) / s.air.demand
	t.steps = t.steps[:0]
	for _, rate := range rates[max(1, len(rates)-airtime.MaxSteps):] {
		t.steps = append(t.steps, s.price(rate))
	}
	need.Steps, need.Continuous = t.steps, t.ladder.Continuous
}

// allowed is the bitrate that the grant has room for.
func (s *Sender) allowed() float64 {
	t, level := &s.steering, s.air.grant.Level
	switch {
	case s.air.demand == 0:
		return adapt.Unlimited
	case s.yielding():
		return t.ladder.Rates[0]
	}
	rate := 0.0
	for step := t.best(); step > t.ladder.Rates[0]/200; step /= 2 {
		if s.price(rate+step) <= level {
			rate += step
		}
	}
	return max(rate, t.ladder.Rates[0])
}
