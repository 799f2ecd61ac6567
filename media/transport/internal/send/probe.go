package send

import (
	"cmp"
	"slices"
	"time"

	"sidecast/internal/airtime"
)

const (
	// The statuses in a probe train. One by unicast is longer, since it also measures loss.
	multicastTrain = 4
	unicastTrain   = 7
	// probedMembers is how many members' unicast is timed before the rest are taken to be like them.
	probedMembers = 3
	// One train may have met other frames, so no delivery is ruled out on fewer than sureTrains.
	sureTrains = 2
	// firstProbeGap is the least time between two trains of a kind. The gap doubles up to probeInterval.
	firstProbeGap = 50 * time.Millisecond
	probeInterval = 4 * time.Second
	// Routine probes take at most routineProbeShare of the air. Those that a video that does not fit or a
	// new member is waiting for take at most urgentProbeShare.
	routineProbeShare = 0.005
	urgentProbeShare  = 0.04
	// guessedCost bounds what unicast is taken to cost before it has been measured.
	guessedCost = airtime.Cost(time.Millisecond)
	// lossProbeLife is how long a member's unicast loss is believed, and maxLossProbes how many trains
	// are spent on learning it.
	lossProbeLife = 30 * time.Second
	maxLossProbes = 4
)

// prober times the trains that measure a delivery which is not in use.
type prober struct {
	sentAt, gap time.Duration
	trains      int
}

// haste is how soon a measure is wanted.
type haste uint8

const (
	routine haste = iota
	urgent
	// confirming is for a measure that rules a delivery out. Its first sureTrains wait for no share of the air.
	confirming
)

func urgentIf(waitedFor bool) haste {
	if waitedFor {
		return urgent
	}
	return routine
}

// due reports whether a train may go, and if so counts it as gone.
func (p *prober) due(now, train time.Duration, h haste) bool {
	gap := max(probeInterval, time.Duration(float64(train)/routineProbeShare))
	switch {
	case h == confirming && p.trains < sureTrains:
		gap = p.gap
	case h == urgent:
		gap = max(min(p.gap, probeInterval/4), time.Duration(float64(train)/urgentProbeShare))
	}
	if p.sentAt > 0 && now-p.sentAt < gap {
		return false
	}
	p.sentAt, p.gap = max(now, 1), min(max(firstProbeGap, 2*p.gap), probeInterval)
	p.trains++
	return true
}

// probe measures whichever of multicast and unicast carries no video, where the answer could matter.
// Before the start that is both, so that the first picture already goes the right way.
func (s *Sender) probe(now time.Duration) {
	if s.yielding() && s.air.grant.Share < urgentProbeShare {
		return
	}
	if !s.group || !s.Multicast || s.ending || s.private && len(s.peers) < 2 {
		return
	}
	if s.steering.adapts() && s.started && s.air.measured > 0 && s.mediaBytes == 0 {
		return // the first picture goes first
	}
	if s.probedAt > 0 && now-s.probedAt < 2*s.queuedTrip(now) {
		return // the last train may still be in a queue, to which another would only add
	}
	if s.delivery.multicasts && s.Unicast {
		s.probeUnicast(now)
	}
	s.probeLeftOut(now)
	if s.delivery.multicasts && s.started {
		return
	}
	// On a cable, a pause of this process stretches a train as a radio would. The next shows which it was.
	mayBeCable := s.air.multicast >= airtime.Radio && s.air.unicast > 0 && s.air.unicast < airtime.Radio
	if mayBeCable && s.multicastProbes.trains < sureTrains {
		s.multicastProbes.gap = 0
	}
	if mayBeCable && s.multicastProbes.trains <= sureTrains && s.multicastProbes.due(now, 0, urgent) {
		s.sendTrain(now, nil, multicastTrain)
	}
	unmeasured := slices.ContainsFunc(s.peers, func(p *peer) bool {
		return p.Follows && !p.lossy && p.inRange() && p.ByMulticast.Cost == 0 && (s.started || s.air.multicast == 0)
	})
	// For one member, multicast cannot be cheaper.
	worthwhile := unmeasured || s.started && len(s.delivery.members) > 1
	train := multicastTrain * time.Duration(s.air.multicast)
	worthwhile = worthwhile && (s.started || s.multicastProbes.sentAt == 0)
	if worthwhile && s.multicastProbes.due(now, train, urgentIf(unmeasured || s.tooSlow())) {
		s.sendTrain(now, nil, multicastTrain)
	}
}

func (s *Sender) probeUnicast(now time.Duration) {
	var oldest *peer
	timed := 0
	for _, p := range s.peers {
		if !s.live(now, p) || !p.Follows || p.MulticastOnly || !p.inRange() {
			continue
		}
		if p.ByUnicast.Cost > 0 {
			timed++
		}
		if p.delivery == airtime.Multicast && (oldest == nil || p.probedAt < oldest.probedAt) {
			oldest = p
		}
	}
	train := unicastTrain * time.Duration(cmp.Or(s.air.unicast, min(s.air.multicast, guessedCost)))
	if p := s.inDoubt(now); p != nil && !s.window.lately(now) && s.lossProbes.due(now, train, urgent) {
		s.lossProbes.gap = firstProbeGap
		p.lossProbes++
		s.sendTrain(now, p, unicastTrain)
	}
	// On a cable, unicast cannot be cheaper. The first train does not wait to learn that, since on a radio
	// it would then be behind the video.
	if oldest == nil || s.air.onCable() || s.air.multicast == 0 && s.unicastProbes.trains > 0 || s.fixedParity > 0 {
		return
	}
	promising := s.air.unicast < s.air.multicast*3/4
	wanted := promising && timed < min(probedMembers, len(s.delivery.members)) && oldest.ByUnicast.Cost == 0
	// Where the choice is close, each member is timed again.
	members := len(s.delivery.members)
	if airtime.Cost(members)*s.air.unicast < maxStretch*s.air.multicast {
		wanted = wanted || s.unicastProbes.trains < sureTrains*min(probedMembers, members)
	}
	h := urgentIf(wanted || s.tooSlow())
	if known := s.air.grant.Unicast.Cost; s.unicastProbes.trains < sureTrains && known <= s.air.multicast*3/4 {
		h = confirming // unless another sender has found the same
	}
	if s.unicastProbes.due(now, train, h) {
		s.sendTrain(now, oldest, unicastTrain)
	}
}

// tooSlow reports whether the link could not carry the video even alone, as it is delivered.
func (s *Sender) tooSlow() bool { return s.Yield() == airtime.SlowLink }

// probeLeftOut measures again the members whose copies were too dear to send.
func (s *Sender) probeLeftOut(now time.Duration) {
	for _, p := range s.peers {
		if p.delivery != airtime.OnRequest || !p.Follows || !s.live(now, p) {
			p.leftOutProbes = prober{}
			continue
		}
		if p.leftOutProbes.due(now, unicastTrain*time.Duration(p.path.cost), confirming) {
			s.sendTrain(now, p, unicastTrain)
		}
	}
}

// probePaths measures the paths in use for a source that adapts: before its first picture, and whenever its
// pictures are too small to show that the link has become faster.
func (s *Sender) probePaths(now time.Duration) {
	t, length, train := &s.steering, multicastTrain, time.Duration(0)
	switch {
	case !s.started || s.ending || !s.wasHeard || !t.adapts() || s.fixedParity > 0:
		return
	case !t.begun:
		s.pathProbes.gap = max(s.pathProbes.gap, firstProbeGap)
	case !t.lowered() || now-s.trainAt < probeInterval/2 || s.hasFresh() || s.givingWay():
		return
	default:
		length, train = minTrain, 2*minTrain*time.Duration(s.air.streamCost())
	}
	if !s.pathProbes.due(now, train, urgent) {
		return
	}
	if s.delivery.multicasts {
		s.sendTrain(now, nil, length)
	}
	for _, p := range s.peers {
		if p.Follows && s.live(now, p) && (!s.group || p.delivery == airtime.Unicast) && (t.begun || p.ByUnicast.Cost == 0) {
			s.sendTrain(now, p, length)
		}
	}
}

// inDoubt returns a member that loses much multicast, and whose unicast loss is not known.
func (s *Sender) inDoubt(now time.Duration) *peer {
	for _, p := range s.peers {
		if now-p.probedAt > lossProbeLife {
			p.lossProbes = 0
		}
		known := p.unicastLossAt > 0 && now-p.unicastLossAt < lossProbeLife
		if s.live(now, p) && p.inRange() && !p.lossy && !p.MulticastOnly && s.losesMulticast(p) &&
			!known && p.lossProbes < maxLossProbes {
			return p
		}
	}
	return nil
}

// sendTrain sends padded statuses back to back, to one member or with none to the group.
func (s *Sender) sendTrain(now time.Duration, p *peer, length int) {
	status, to := s.status(now), &s.main
	count := &status.Multicast
	if p != nil {
		status, to, p.probedAt = s.personalStatus(now, p), s.directPath(p), now
		count = &status.Unicast
	}
	status.Probe, s.probedAt = true, now
	for i := range length {
		status.InTrain, status.EndsTrain = i > 0, i == length-1
		s.out.add(s.codec.SealStatus(s.out.buffer(), status))
		*count++
	}
	s.transmit(now, to)
	s.out.reset()
}
