package sink

import (
	"encoding/binary"
	"sync"
	"time"

	"sidecast/internal/codec"
)

const (
	tsPacketBytes = 188
	// In ticks of 90 kHz. maxPCRInterval is that of ISO/IEC 13818-1 2.7.2, and pcrLead is how far mediacommon puts its
	// PCRs before a picture's decoding time.
	maxPCRInterval = videoRate / 10
	pcrLead        = videoRate / 10
	// maxPCRFill is the longest gap that is filled with PCRs. A longer one is marked as a discontinuity.
	maxPCRFill = 10 * videoRate

	hasAdaptation, hasPayload  = 0x20, 0x10
	discontinuityFlag, pcrFlag = 0x80, 0x10
)

// programClock adds the PCRs that mediacommon v2.9.3 leaves out: it stamps only every third picture, however far apart
// they are. Each picture gets one, and pictures over 100 ms apart get more between them.
type programClock struct {
	// Mutex is held from the making of any packets until they are written, since the timer writes too.
	sync.Mutex
	write func([]byte)
	timer *time.Timer

	started bool
	pid     uint16
	counter byte // of the video's last packet
	// last is the latest PCR, picture that of the latest picture, and expected that of the next.
	last, picture, expected int64
	interval                int64 // between the last two pictures
}

// indexOfPID finds a track's first packet, which may come after tables.
func indexOfPID(packets []byte, pid uint16) (at int) {
	for binary.BigEndian.Uint16(packets[at+1:])&0x1fff != pid {
		at += tsPacketBytes
	}
	return at
}

// stamp returns the packets of a picture, and of any tables before it, with the PCRs that they lack.
func (c *programClock) stamp(packets []byte, pid uint16, dts int64) []byte {
	at := indexOfPID(packets, pid)
	first, pcr, flags := packets[at:], dts-pcrLead, byte(pcrFlag)
	c.pid, c.counter = pid, (first[3]-1)&0xf
	switch {
	case !c.started:
		c.started, c.last, c.picture = true, pcr, pcr
	case pcr-c.last > maxPCRFill || pcr < c.last: // the second, if a picture comes sooner than the timer expected
		flags, c.picture = flags|discontinuityFlag, pcr
	}
	var added []byte
	for flags == pcrFlag && pcr-c.last > maxPCRInterval {
		added = append(added, c.advance(pcr)...)
	}
	if first[3]&hasAdaptation != 0 && first[4] > 0 && first[5]&pcrFlag != 0 {
		first[5] |= flags
	} else {
		added = append(added, c.packet(pcr, flags)...)
	}
	c.counter = packets[len(packets)-tsPacketBytes+3] & 0xf
	interval := pcr - c.picture
	c.last, c.picture = pcr, pcr
	c.expected, c.interval = pcr+min(interval, c.interval), interval // one long interval may have been an outage
	c.schedule()
	if added == nil {
		return packets
	}
	return append(append(packets[:at:at], added...), first...)
}

// step divides the time until a PCR evenly.
func (c *programClock) step(until int64) int64 {
	return (until - c.last) / ((until - c.last + maxPCRInterval - 1) / maxPCRInterval)
}

func (c *programClock) advance(until int64) []byte {
	c.last += c.step(until)
	return c.packet(c.last, pcrFlag)
}

// packet has only an adaptation field, and so repeats the continuity counter.
func (c *programClock) packet(pcr int64, flags byte) []byte {
	p := append(make([]byte, 0, tsPacketBytes), 0x47, byte(c.pid>>8), byte(c.pid), hasAdaptation|c.counter, 183, flags)
	p = append(binary.BigEndian.AppendUint32(p, uint32(pcr>>1)), byte(pcr<<7)|0x7e, 0)
	for len(p) < tsPacketBytes {
		p = append(p, 0xff)
	}
	return p
}

// schedule has the PCRs between slow pictures written when they are due, since players time themselves by their
// arrival. They stop short of the next picture's, so one that is late is not overtaken.
func (c *programClock) schedule() {
	c.pause()
	if c.expected-c.last <= maxPCRInterval {
		return
	}
	var timer *time.Timer
	timer = time.AfterFunc(codec.Duration(c.step(c.expected), videoRate), func() {
		c.Lock()
		defer c.Unlock()
		if c.timer == timer {
			c.write(c.advance(c.expected))
			c.schedule()
		}
	})
	c.timer = timer
}

func (c *programClock) pause() {
	if c.timer != nil {
		c.timer.Stop()
		c.timer = nil
	}
}

// stop returns once nothing more will be written.
func (c *programClock) stop() {
	c.Lock()
	defer c.Unlock()
	c.pause()
	c.write = func([]byte) {}
}
