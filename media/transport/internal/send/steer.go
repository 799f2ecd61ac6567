package send

import (
	"slices"
	"time"

	"sidecast/internal/adapt"
	"sidecast/internal/airtime"
)

const (
	// A source that adapts is first read once the link has been measured, or firstMeasureWait after a receiver came.
	firstMeasureWait = 400 * time.Millisecond
	// The target falls at once if a queue stands, or has begun and the link allows less than sharpFall of it.
	// Otherwise it falls once the link has allowed less for fallAfter.
	// An encoder is spared a fall within deadBand, and a rise within half of that.
	sharpFall = 0.8
	fallAfter = time.Second
	deadBand  = 0.04
	// An encoder that fills the link would never work off a backlog. So it gets only afterFall of what is
	// allowed after a sharp fall, and whileBehind of it once a backlog has stood for behindAfter.
	afterFall   = 0.8
	whileBehind = 0.92
	behindAfter = 900 * time.Millisecond
	// The target rises to the least that the link has allowed for riseAfter. A rendition needs riseMargin to spare.
	riseAfter  = 1500 * time.Millisecond
	riseMargin = 0.06
	// A sharp fall within provenAfter of a rise doubles the wait before that rate is tried again, up to maxRiseAfter.
	provenAfter  = 6 * time.Second
	maxRiseAfter = 40 * time.Second
	// keyframeGap is the least time between two requests for a keyframe.
	keyframeGap = 700 * time.Millisecond
)

// steering is the rate control of a source that adapts. The scheduler says how much air the video may
// have, and this turns that into a target that is steady while the link is.
type steering struct {
	control adapt.Control
	// ladder is empty while the bitrate is fixed.
	ladder adapt.Ladder
	begun  bool
	target float64
	// cause is why the target was last set below the best.
	cause airtime.Yield

	changedAt, roseAt time.Duration
	// The link has allowed less than the target since fallSince, or at least riseTo since riseSince.
	fallSince, riseSince time.Duration
	riseTo               float64
	// failed is the last rate that did not hold, and holdDown the wait before it is tried again.
	failed   float64
	holdDown time.Duration

	keyframeAt time.Duration
	// repair is the datagrams that are sent for each of media, as it stood when repairSent had gone.
	repair     float64
	repairSent int64
	// given and asked are fading sums of the bits that the source gave, and that its ladder promised.
	given, asked float64
	// entryDue is set while the rendition may have yet to change.
	entryDue bool

	steps []float64
}

// Steer has the sender set its source's bitrate. It is called before Start.
func (s *Sender) Steer(control adapt.Control) {
	s.steering = steering{control: control, target: adapt.Unlimited, cause: airtime.SlowLink}
}

// Ready reports whether the source may be read: one that adapts must first have a target.
func (s *Sender) Ready() bool { return s.steering.control == nil || s.steering.begun || s.ending }

// Lowered says why the video is below its best bitrate.
func (s *Sender) Lowered() airtime.Yield {
	if !s.steering.lowered() {
		return airtime.NotYielding
	}
	return s.steering.cause
}

// loweredTo is the bitrate that the source is held to, or zero at its best.
func (s *Sender) loweredTo() float64 {
	if !s.steering.lowered() {
		return 0
	}
	return s.steering.rate()
}

func (t *steering) adapts() bool { return len(t.ladder.Rates) > 0 }

func (t *steering) lowered() bool { return t.adapts() && t.rate() < t.best() }

func (t *steering) rate() float64 { return t.ladder.Within(t.target) }

func (t *steering) best() float64 { return t.ladder.Within(adapt.Unlimited) }

func (t *steering) readLadder() {
	if t.control == nil {
		return
	}
	t.ladder = t.control.Ladder()
	if len(t.ladder.Rates) < 2 {
		t.ladder = adapt.Ladder{}
	}
}

// steer follows the grant with the source's target.
func (s *Sender) steer(now time.Duration, congested bool) {
	t := &s.steering
	switch {
	case t.control == nil || !s.started:
		return
	case !t.adapts():
		t.begun = true
		return
	case t.begun && (s.air.paths == 0 || s.air.measured == 0 && s.isLower):
		return // nobody is in range, or has measured anything, which says nothing about the link
	}
	if cause := max(s.air.grant.Lowered, s.Yield()); cause != airtime.NotYielding {
		t.cause = cause
	}
	allowed := s.allowed()
	if !t.begun {
		t.begun = s.linkKnown(now)
		if t.begun {
			s.setTarget(now, allowed)
		}
		return
	}
	if since := s.air.backlogSince; t.ladder.Continuous && since > 0 && now-since >= behindAfter {
		allowed *= whileBehind
	}
	if !s.fall(now, allowed, congested) {
		s.rise(now, allowed, congested)
	}
	if !s.yielding() && s.source.pictures > 0 && (!s.source.decodable || t.lowered() && s.backlog() > s.staleBacklog()) {
		s.requestKeyframe(now)
	}
}

// linkKnown reports whether the receivers have measured the link, or will not do so soon.
func (s *Sender) linkKnown(now time.Duration) bool {
	greeted := len(s.peers) > 0 && now-max(s.startedAt, s.peers[0].joinedAt) >= firstMeasureWait
	if s.fixedParity > 0 || greeted || now-s.startedAt >= firstMemberWait {
		return true
	}
	follows := slices.ContainsFunc(s.peers, func(p *peer) bool { return p.Follows })
	return s.wasHeard && (!follows || s.air.paths > 0 && s.air.measured > 0 && !s.awaitsMeasure(now))
}

// fall reports whether the link allows less than the target.
func (s *Sender) fall(now time.Duration, allowed float64, congested bool) bool {
	t := &s.steering
	rate := t.rate()
	if allowed >= rate || t.ladder.Continuous && allowed >= rate*(1-deadBand) {
		t.fallSince = 0
		return false
	}
	t.riseSince = 0
	if t.fallSince == 0 {
		t.fallSince = now
	}
	sharp := t.ladder.Within(allowed) < sharpFall*rate
	if !congested && (allowed >= sharpFall*rate || s.backlog() < standingBacklog) && now-t.fallSince < fallAfter {
		return true
	}
	if sharp && t.roseAt > 0 && now-t.roseAt < provenAfter {
		t.failed, t.holdDown, t.roseAt = rate, min(2*max(t.holdDown, riseAfter), maxRiseAfter), 0
	}
	if sharp && congested && t.ladder.Continuous {
		allowed *= afterFall
	}
	s.setTarget(now, allowed)
	if sharp && (congested || s.backlog() > standingTime) {
		t.keyframeAt = 0
		s.requestKeyframe(now) // at the new rate, to replace the backlog
	}
	return true
}

func (s *Sender) rise(now time.Duration, allowed float64, congested bool) {
	t := &s.steering
	least := min(t.best(), t.rate()*(1+deadBand/2))
	if !t.ladder.Continuous {
		allowed /= 1 + riseMargin
	}
	if t.roseAt > 0 && now-t.roseAt >= provenAfter && t.rate() >= t.failed {
		t.failed, t.holdDown = 0, 0
	}
	if !t.lowered() || t.ladder.Within(allowed) < least || s.window.lately(now) && congested {
		t.riseSince = 0
		return
	}
	if t.riseSince == 0 {
		t.riseSince, t.riseTo = now, allowed
	}
	t.riseTo = min(t.riseTo, allowed)
	wait := riseAfter
	if rate := t.ladder.Within(t.riseTo); rate > sharpFall*t.failed && sharpFall*rate < t.failed {
		wait = t.holdDown
	}
	if now-t.riseSince >= wait {
		t.roseAt = now
		s.setTarget(now, t.riseTo)
	}
}

func (s *Sender) setTarget(now time.Duration, target float64) {
	t := &s.steering
	if target >= t.best() {
		target = adapt.Unlimited
	}
	before := t.rate()
	t.target, t.fallSince, t.riseSince = target, 0, 0
	t.control.SetTarget(target)
	if t.rate() == before {
		return
	}
	t.given, t.asked = t.given*t.rate()/before, t.asked*t.rate()/before
	if !t.ladder.Continuous || min(before, t.rate()) < sharpFall*max(before, t.rate()) {
		t.changedAt, t.entryDue = now, !t.ladder.Continuous
	}
	s.Log.Debug().Int("kbit_per_second", int(t.rate()/1000)).Msg("the video's bitrate follows the link")
	s.priceStream(now)
}

func (s *Sender) requestKeyframe(now time.Duration) {
	if t := &s.steering; t.control != nil && (t.keyframeAt == 0 || now-t.keyframeAt >= keyframeGap) {
		t.keyframeAt = now
		t.control.RequestKeyframe()
	}
}
