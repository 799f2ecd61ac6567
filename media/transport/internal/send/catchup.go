package send

import (
	"slices"
	"time"

	"sidecast/internal/airtime"
	"sidecast/internal/udp"
	"sidecast/media/transport/internal/wire"
)

const (
	// catchUpFactor times the video's rate, or minCatchUpRate bytes a second, is shared by all who catch up.
	catchUpFactor  = 8
	minCatchUpRate = 8e6 / 8
	// crowd is the number of members catching up within crowdWindow from which they share multicast,
	// where the costs are not known.
	crowd       = 3
	crowdWindow = 300 * time.Millisecond
	smallGap    = 48 // packets
	// On a paced link, catching up gets what the videos leave of catchUpFill, and at least minSpare. A member
	// that is served on request never has enough, so it fills the channel only to onRequestFill.
	minSpare      = 0.03
	catchUpFill   = 0.85
	onRequestFill = 0.75
	// It also stops while packets are queued for catchUpDelay.
	catchUpDelay = 60 * time.Millisecond
	spareDepth   = 80 * time.Millisecond
	// Even so, a member of a whole video gets a turn each maxWait, so that its picture keeps moving.
	maxWait = 150 * time.Millisecond
)

// retransmit answers the part of a NACK that parity does not. What is recent goes at once, and so does
// a small gap, which holds up all that follows it. On a paced link a long stretch of the past waits in
// the receiver's queue, for air that the live video leaves over.
func (s *Sender) retransmit(now time.Duration, p *peer, runs []wire.Run) {
	to, small := s.retransmitPath(now, p), p.Follows && p.Missing <= smallGap
	s.eachNACKed(runs, func(packet *stored, late bool) {
		if s.takesParity(now, p, packet, late) {
			return
		}
		p.caughtUpAt, s.caughtUpAt = now, now
		distant := !small && packet.block < s.sending && now-s.blocks.At(packet.block).doneAt > 2*s.Latency
		switch index := packet.Index(); {
		case p.delivery != airtime.OnRequest && (!distant || s.air.streamCost() == 0):
			if !s.overdrawn(to) {
				s.sealAgain(now, p, packet, to)
			}
		case len(p.wanted) < 2*maxAnswer && !slices.Contains(p.wanted, index) && !s.onItsWay(now, p, packet):
			if p.delivery != airtime.OnRequest && !s.yielding() {
				s.requestKeyframe(now) // that is a quicker way to a live picture
			}
			p.wanted = append(p.wanted, index)
		}
	})
	slices.Sort(p.wanted)
	p.wanted = p.wanted[:min(len(p.wanted), maxAnswer)]
	s.transmit(now, to)
	s.out.reset()
}

// onItsWay reports whether a packet has been sent again, and may have been in a queue when a receiver NACKed it.
func (s *Sender) onItsWay(now time.Duration, p *peer, packet *stored) bool {
	return (packet.retransmittedOn == &s.main || packet.retransmittedOn == &p.path) && packet.retransmittedAt > p.joinedAt &&
		now-packet.retransmittedAt < p.roundTrip+p.Delay+nackDelay+airtime.MaxWait
}

// catchUp serves the receivers' queues in turn while there is air, and returns when it can go on.
func (s *Sender) catchUp(now time.Duration) (readyAt time.Duration) {
	readyAt = wire.Never
	for turn, idle := s.catchUpTurn, 0; idle < len(s.peers); idle++ {
		turn = (turn + 1) % len(s.peers)
		p := s.peers[turn]
		if len(p.wanted) == 0 {
			continue
		}
		room, wait := s.catchUpRoom(now, p)
		if room <= 0 {
			readyAt = min(readyAt, now+wait)
			continue
		}
		s.serveWanted(now, p, room)
		s.catchUpTurn, idle = turn, -1
	}
	return readyAt
}

// catchingUp counts the members of the live video that wait for air to catch up.
func (s *Sender) catchingUp() (members int) {
	for _, p := range s.peers {
		if len(p.wanted) > 0 && p.delivery != airtime.OnRequest {
			members++
		}
	}
	return members
}

func (s *Sender) catchUpRoom(now time.Duration, p *peer) (room, wait time.Duration) {
	if p.delivery != airtime.OnRequest && (s.holdsUp(p, p.wanted[0]) || !s.yielding() && now-p.servedAt > maxWait) {
		return s.air.flow.Room()
	}
	if s.queueDelay(now) > catchUpDelay {
		return 0, catchUpDelay
	}
	spare, fill := &s.budget.spare, catchUpFill
	if p.delivery == airtime.OnRequest {
		fill = onRequestFill
	}
	spare.fill(now, max(minSpare, fill-s.air.demand-s.control.load-s.air.grant.Others), spareDepth.Seconds())
	if spare.tokens <= 0 {
		return 0, seconds(-spare.tokens/spare.rate) + time.Millisecond
	}
	return s.air.flow.Room()
}

// holdsUp reports whether a latecomer's picture stands still for a packet: one of its first picture, or
// one that it has missed a second time. Those do not wait for spare air.
func (s *Sender) holdsUp(p *peer, index int64) bool {
	if index < s.packets.Low() {
		return false
	}
	packet := s.packets.At(index)
	return s.missedAgain(p, index) || packet.Stream == 0 && packet.Has(wire.Entry)
}

// missedAgain reports whether a member lacks a packet that was multicast again since it joined. That goes
// by unicast, which a radio repeats by itself.
func (s *Sender) missedAgain(p *peer, index int64) bool {
	if index < s.packets.Low() {
		return false
	}
	packet := s.packets.At(index)
	return s.group && packet.retransmittedOn == &s.main && packet.retransmittedAt > p.joinedAt
}

func (s *Sender) serveWanted(now time.Duration, p *peer, room time.Duration) {
	to, direct, served := s.retransmitPath(now, p), s.missedAgain(p, p.wanted[0]), 0
	if direct {
		to = s.directPath(p)
	}
	for ; served < len(p.wanted) && s.airtimeOn(to) < room && s.missedAgain(p, p.wanted[served]) == direct; served++ {
		if index := p.wanted[served]; index >= s.packets.Low() {
			s.sealAgain(now, p, s.packets.At(index), to)
		}
	}
	p.wanted, p.servedAt = slices.Delete(p.wanted, 0, served), now
	s.budget.spare.tokens -= s.airtimeOn(to).Seconds()
	s.transmit(now, to)
	s.out.reset()
}

// retransmitPath is multicast if so many members are catching up that it serves them more cheaply.
func (s *Sender) retransmitPath(now time.Duration, requester *peer) *path {
	if !s.group || requester.delivery != airtime.Multicast || !s.delivery.multicasts {
		return s.directPath(requester)
	}
	members := 1
	for _, p := range s.peers {
		if p != requester && p.caughtUpAt > 0 && now-p.caughtUpAt < crowdWindow && p.delivery == airtime.Multicast {
			members++
		}
	}
	crowded := members >= crowd || s.yielding()
	if s.air.multicast >= airtime.Radio && requester.path.cost > 0 {
		crowded = airtime.Cost(members)*requester.path.cost > s.air.multicast*5/4
	}
	if crowded {
		return &s.main
	}
	return &requester.path
}

// inFlight reports whether the packet was sent again so lately that a receiver's NACK may have crossed it.
func (packet *stored) inFlight(now time.Duration, p *peer, to *path) bool {
	return packet.retransmittedOn == to && now-packet.retransmittedAt < p.roundTrip+nackDelay
}

// sealAgain adds a packet to the batch if the caps allow. What they refuse, the receiver NACKs again.
func (s *Sender) sealAgain(now time.Duration, p *peer, packet *stored, to *path) {
	s.budget.catchUp.fill(now, max(minCatchUpRate, catchUpFactor*s.source.rate()), maxAnswer*udp.MaxPayload)
	cache := float64(s.packets.Len() * udp.MaxPayload)
	if len(s.out.datagrams) == maxAnswer || s.budget.catchUp.tokens <= 0 ||
		!s.withinBudget(now, p, &p.catchUp, s.allowance()+2*cache) ||
		s.group && to == &s.main && packet.inFlight(now, p, to) {
		return
	}
	packet.retransmittedAt, packet.retransmittedOn = now, to
	for _, other := range s.peers {
		if to == &s.main && other != p && other.delivery == airtime.Multicast {
			other.wanted = slices.DeleteFunc(other.wanted, func(index int64) bool { return index == packet.Index() })
		}
	}
	s.seal(packet.Packet)
	s.budget.catchUp.tokens -= float64(packet.Size())
	p.catchUp.bytes += float64(packet.Size())
	s.repairBytes += int64(packet.Size())
	s.repairedAt = now
}
