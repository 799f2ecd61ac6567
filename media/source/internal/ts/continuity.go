package ts

import "bytes"

const missingPackets = "MPEG-TS packets are missing or damaged"

// continuity follows one PID's continuity counter (ISO/IEC 13818-1 2.4.3.3). Some muxers leave it at one value, or
// start it again with each PES packet, so it is held to only what it has been seen to do.
type continuity struct {
	started  bool
	previous [packetBytes]byte
	opening  byte // the count at the start of the last PES packet
	counts   bool // it has advanced
	spans    bool // it has run on from one PES packet to the next
}

// repeats reports whether a packet is the last one again, which the standard allows.
func (c *continuity) repeats(p []byte, start bool) bool {
	return c.started && (c.counts || start) && bytes.Equal(p, c.previous[:])
}

// skips takes the next packet, and reports whether any is missing before it.
func (c *continuity) skips(p []byte, start bool) (missing bool) {
	switch count, last := p[3]&0xf, c.previous[3]&0xf; {
	case !c.started:
	case count == (last+1)&0xf:
		c.counts, c.spans = true, c.spans || start && count != c.opening
	default:
		missing = (c.counts || count != last) && (c.spans || !start || count != c.opening)
	}
	if start {
		c.opening = p[3] & 0xf
	}
	c.started, c.previous = true, [packetBytes]byte(p)
	return missing
}
