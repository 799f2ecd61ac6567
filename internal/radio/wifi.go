package radio

import (
	"cmp"
	"math"
	"time"

	"sidecast/internal/udp"
)

// The limits of a Wi-Fi host's transmit queue, of which QoS gives it one for each access category.
const (
	// QueuePackets is how many datagrams may wait. More are dropped.
	QueuePackets = 500
	// QueueExpiry is how long one may wait.
	QueueExpiry = 500 * time.Millisecond
	// UnicastTries is how often a unicast frame is sent before its sender gives up. Multicast is sent once.
	UnicastTries = 7
)

// WiFi describes an 802.11g channel. Rates are in bits a second: 1, 2, 5.5 and 11 Mbit/s are DSSS, and any
// other is OFDM.
type WiFi struct {
	// Unicast is the rate of unicast frames on each link that has no Rate of its own. Zero means 54 Mbit/s.
	Unicast float64
	// Multicast is the rate of multicast frames. Zero means 1 Mbit/s.
	Multicast float64
	// AccessPoint names the host through which all others send, and which need not open a socket. With
	// none, the network is ad hoc.
	AccessPoint string
	// QoS turns on EDCA, which gives each udp.Class its own queue and its own priority on the channel.
	QoS bool
}

// SetWiFi makes the channel behave as Wi-Fi from now on, in place of SetRate's limit. It may be called again.
//
// A Link's losses then apply to each try of each hop, and its delay, jitter, reordering and duplication once,
// on the last hop. Acknowledgements are never lost. Hosts sense and disturb one another within SetRange's
// distance, unless a partition lies between them.
func (a *Air) SetWiFi(w WiFi) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.wifi == nil {
		a.wifi = &medium{air: a, epoch: time.Now()}
	}
	now := time.Since(a.wifi.epoch)
	a.wifi.advance(now)
	a.wifi.nextBeacon = max(a.wifi.nextBeacon, now)
	w.Unicast, w.Multicast = cmp.Or(w.Unicast, 54e6), cmp.Or(w.Multicast, 1e6)
	a.wifi.WiFi, a.wifi.accessPoint = w, nil
	if w.AccessPoint != "" {
		a.wifi.accessPoint = a.host(w.AccessPoint)
	}
}

// Cost is how long a datagram of udp.MaxPayload bytes takes the channel, as Counters.Busy counts it, when
// nothing is lost and nobody else is sending. It is zero with no limit on rate.
type Cost struct{ Unicast, Multicast time.Duration }

// Cost returns the channel's cost for best-effort traffic at its own rates. With an access point, it is that of
// both hops between two stations.
func (a *Air) Cost() Cost {
	a.mu.Lock()
	defer a.mu.Unlock()
	m := a.wifi
	if m == nil {
		airtime := a.plainAirtime(udp.MaxPayload + HeaderBytes)
		return Cost{airtime, airtime}
	}
	size, access := m.frameBytes(udp.MaxPayload), accessOf[m.category(udp.BestEffort)]
	wait := sifs + time.Duration(2*access.aifs+access.minWindow)*m.slot()/2
	c := Cost{wait + frameTime(size, m.Unicast) + sifs + ackTime(m.Unicast), wait + frameTime(size, m.Multicast)}
	if m.accessPoint != nil {
		return Cost{2 * c.Unicast, c.Unicast + c.Multicast}
	}
	return c
}

// The timing of 802.11g.
const (
	sifs = 10 * time.Microsecond
	// An ad hoc network uses the long slot, and an access point the short one.
	longSlot, shortSlot = 20 * time.Microsecond, 9 * time.Microsecond
	// senseTime is how long a host takes to notice a frame. Two that start closer together collide.
	senseTime = 4 * time.Microsecond

	beaconInterval          = 102400 * time.Microsecond
	beaconBytes, beaconRate = 66, 1e6

	// macBytes is the MAC header, LLC/SNAP and the checksum. QoS adds qosBytes.
	macBytes, qosBytes, ackBytes = 36, 2, 14
)

// frameBytes is the size of the frame that carries a UDP payload.
func (w *WiFi) frameBytes(payload int) int {
	if w.QoS {
		return payload + HeaderBytes + macBytes + qosBytes
	}
	return payload + HeaderBytes + macBytes
}

func isDSSS(rate float64) bool { return rate == 1e6 || rate == 2e6 || rate == 5.5e6 || rate == 11e6 }

// frameTime is how long a frame of so many bytes is on the air, with its preamble.
func frameTime(bytes int, rate float64) time.Duration {
	bits, perMicrosecond := float64(8*bytes), rate/1e6
	if isDSSS(rate) {
		return time.Duration(192+math.Ceil(bits/perMicrosecond)) * time.Microsecond
	}
	return time.Duration(26+4*math.Ceil((22+bits)/(4*perMicrosecond))) * time.Microsecond
}

// ackTime is the length of the acknowledgement, which goes at the fastest mandatory rate that the frame allows.
func ackTime(rate float64) time.Duration {
	switch {
	case isDSSS(rate):
	case rate >= 24e6:
		rate = 24e6
	case rate >= 12e6:
		rate = 12e6
	default:
		rate = min(rate, 6e6)
	}
	return frameTime(ackBytes, rate)
}

// category is an access category. A host serves the lowest number first.
type category uint8

const (
	voice category = iota
	video
	bestEffort
	background
	// legacy is the only category of a channel without QoS.
	legacy
	categories
)

// access is how a category contends: it waits aifs slots and then a backoff drawn from its contention window.
// Having won, it may keep the channel for txop.
type access struct {
	aifs, minWindow, maxWindow int
	txop                       time.Duration
}

var accessOf = [categories]access{
	voice:      {2, 3, 7, 1504 * time.Microsecond},
	video:      {2, 7, 15, 3008 * time.Microsecond},
	bestEffort: {3, 15, 1023, 0},
	background: {7, 15, 1023, 0},
	legacy:     {2, 15, 1023, 0},
}

// category maps the DSCP's top three bits as 802.1D does.
func (w *WiFi) category(class udp.Class) category {
	if !w.QoS {
		return legacy
	}
	return [8]category{bestEffort, background, background, bestEffort, video, video, voice, voice}[class>>3&7]
}
