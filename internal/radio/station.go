package radio

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"sidecast/internal/udp"
)

// instant is a time on the medium's clock, which starts with the first SetWiFi.
type instant = time.Duration

// frame is a datagram in a transmit queue.
type frame struct {
	datagram
	to     netip.AddrPort
	class  udp.Class
	origin *Host
	queued instant
	tries  int
	// beacon marks the access point's own frame, which has no datagram and reaches no socket.
	beacon bool
}

// station is a host's Wi-Fi MAC. The air's lock guards it.
type station struct {
	random *rand.Rand
	queues [categories][]frame
	// active is whether the host is contending or transmitting.
	active bool

	// serving is the category whose first frame is contending or on the air.
	serving category
	// The backoff's remaining slots are counted down from countFrom, which a busy channel puts off.
	slots     int
	countFrom instant
	// contendingSince and txopStart are when the host began to wait for the channel, and when it won.
	contendingSince, txopStart instant
	// inTXOP is whether the next frame follows the last without contention.
	inTXOP bool
	// next is when the frame starts, or when it ends if it is on the air.
	next  instant
	onAir bool
	hop   hop

	// idleAt is when the channel is free as this host senses it, with the NAV that covers an acknowledgement.
	idleAt instant
	// heardUntil is the end of the last signal that reaches this host, its own included.
	heardUntil instant
	// receiving is the sender of the frame that has reached this host undisturbed so far, or nil.
	receiving *Host
}

// hop is how one frame crosses the air.
type hop struct {
	// receiver is nil for multicast, and for unicast to an address that nobody has.
	receiver *Host
	// ack is zero for multicast.
	length, ack time.Duration
}

// exchange is how long the frame holds the channel, with its acknowledgement.
func (h hop) exchange() time.Duration {
	if h.ack == 0 {
		return h.length
	}
	return h.length + sifs + h.ack
}

func (s *station) head() *frame { return &s.queues[s.serving][0] }

func (s *station) pop(c category) {
	s.queues[c][0] = frame{}
	s.queues[c] = s.queues[c][1:]
}

// expire drops the frames that have waited too long, and returns how many.
func (s *station) expire(now instant) (dropped uint64) {
	for c := range categories {
		for len(s.queues[c]) > 0 && now-s.queues[c][0].queued > QueueExpiry {
			s.pop(c)
			dropped++
		}
	}
	return dropped
}

// mostUrgent returns the first category that has a frame.
func (s *station) mostUrgent() (category, bool) {
	for c := range categories {
		if len(s.queues[c]) > 0 {
			return c, true
		}
	}
	return 0, false
}

// backOff draws a backoff for the first frame. Each failed try doubles the contention window.
func (s *station) backOff(now instant, slot time.Duration) {
	access := accessOf[s.serving]
	window := min((access.minWindow+1)<<s.head().tries-1, access.maxWindow)
	s.slots, s.contendingSince, s.inTXOP = s.random.IntN(window+1), now, false
	s.resume(now, slot)
}

// resume plans the frame's start for when the channel has been idle for the AIFS and the backoff.
func (s *station) resume(now instant, slot time.Duration) {
	s.countFrom = max(now, s.idleAt) + sifs + time.Duration(accessOf[s.serving].aifs)*slot
	s.next = s.countFrom + time.Duration(s.slots)*slot
}

// freeze stops the backoff's countdown for a signal that began at now, unless it is too late to notice.
func (s *station) freeze(now instant, slot time.Duration) {
	if !s.active || s.onAir || s.next < now+senseTime {
		return
	}
	if now > s.countFrom {
		s.slots -= int((now - s.countFrom) / slot)
	}
	s.inTXOP = false
	s.resume(now, slot)
}
