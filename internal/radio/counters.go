package radio

import (
	"net/netip"
	"time"
)

// HeaderBytes is what IPv4 and UDP add to each datagram. Counters and the rate limit include it.
const HeaderBytes = 28

const mdnsPort = 5353

// Class is a kind of traffic, told apart by port and first octets.
type Class int

// The classes of traffic.
const (
	// Sealed is discovery, routing and group call control.
	Sealed Class = iota
	// Media is SRTP and its repair.
	Media
	// Feedback is SRTCP.
	Feedback
	QUIC
	MDNS
	// Relayed is what crosses one hop of a longer path, and that hop's acknowledgements.
	Relayed
	// Classes is the number of classes.
	Classes
)

func (c Class) String() string {
	return [Classes]string{"sealed", "media", "feedback", "quic", "mdns", "relayed"}[c]
}

// Traffic is a number of bytes for each class.
type Traffic [Classes]uint64

// Counters are one host's totals.
type Counters struct {
	// Sent is what went on the air, whether or not anyone heard it. A datagram counts once, however
	// often Wi-Fi retries or relays it.
	Sent Traffic
	// Overflow counts the datagrams that the transmit queue dropped, because it was full or they expired.
	Overflow uint64
	// Heard and Lost count other hosts' datagrams that one of this host's sockets was open for.
	Heard, Lost uint64
	// Airtime is how long the host has transmitted. On Wi-Fi that includes preambles, retries and the
	// acknowledgements that it sent.
	Airtime time.Duration
	// Busy is how long the channel has been taken, by anyone that this host senses. On Wi-Fi it includes the
	// wait for access before each frame, so it grows as fast as the clock when the channel is full.
	Busy time.Duration
	// Retries counts Wi-Fi's repeated tries of unicast frames, and GaveUp the frames whose last try failed.
	Retries, GaveUp uint64
	// Collisions counts the Wi-Fi frames for this host that another signal destroyed.
	Collisions uint64
}

// Add returns the sum of two hosts' counters.
func (c Counters) Add(other Counters) Counters { return c.plus(other, 1) }

// Sub returns what was counted since an earlier reading.
func (c Counters) Sub(earlier Counters) Counters { return c.plus(earlier, -1) }

func (c Counters) plus(other Counters, sign int64) Counters {
	for class, bytes := range other.Sent {
		c.Sent[class] += uint64(sign) * bytes
	}
	c.Overflow += uint64(sign) * other.Overflow
	c.Heard += uint64(sign) * other.Heard
	c.Lost += uint64(sign) * other.Lost
	c.Airtime += time.Duration(sign) * other.Airtime
	c.Busy += time.Duration(sign) * other.Busy
	c.Retries += uint64(sign) * other.Retries
	c.GaveUp += uint64(sign) * other.GaveUp
	c.Collisions += uint64(sign) * other.Collisions
	return c
}

func classify(data []byte, from, to netip.AddrPort) Class {
	switch {
	case from.Port() == mdnsPort || to.Port() == mdnsPort:
		return MDNS
	case len(data) < 2:
		return QUIC
	case data[0] >= 0x12 && data[0] <= 0x15:
		return Relayed
	case data[0]&0xF0 == 0x10:
		return Sealed
	case data[0]&0xC0 != 0x80:
		return QUIC
	case data[1] >= 192 && data[1] <= 223: // RFC 5761, section 4
		return Feedback
	}
	return Media
}
