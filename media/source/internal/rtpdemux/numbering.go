package rtpdemux

import (
	"github.com/pion/rtp"

	"sidecast/media/source/internal/demux"
)

const (
	// tidyFrames is how many frames in a row must come with no gap for a sender's numbering to be believed.
	tidyFrames = 8
	// maxDropout is the longest gap that is taken for a loss (RFC 3550 A.1), and not for a counter that was reset.
	maxDropout = 3000
	// maxShared is the most packets of other tracks that can explain a gap.
	maxShared = 128
)

const missingPackets = "RTP packets are missing: check the link from the source, or lower its bitrate"

// counter remembers which track each recent sequence number went to, to recognise a sender that numbers all its
// tracks from one counter.
type counter struct {
	owners   [2 * maxShared]owner
	separate bool // two tracks have used one number
}

type owner struct {
	number uint16
	track  *numbering
}

func (c *counter) note(number uint16, track *numbering) {
	o := &c.owners[int(number)%len(c.owners)]
	c.separate = c.separate || o.number == number && o.track != nil && o.track != track
	*o = owner{number, track}
}

// explains reports whether other tracks had all the numbers between two.
func (c *counter) explains(after, before uint16) bool {
	if c == nil || c.separate || before-after-1 > maxShared {
		return false
	}
	for number := after + 1; number != before; number++ {
		if o := c.owners[int(number)%len(c.owners)]; o.track == nil || o.number != number {
			return false
		}
	}
	return true
}

// numbering tells one track's losses from the gaps of a sender that numbers its packets badly.
type numbering struct {
	shared *counter
	// reliable means that the transport loses nothing, though the sender may drop what it cannot send.
	reliable bool

	started     bool
	last, step  uint16
	ssrc, stamp uint32
	counts      bool // it has been seen to count in ones
	run         int  // frames since the last gap, up to tidyFrames, where it stays
}

// judge takes the next packet, and says whether there is a loss before it, or a gap that may be one. Between means
// that the packet before it ended a frame.
func (n *numbering) judge(p *rtp.Packet, between bool) (gap demux.Gap, lost bool) {
	step, tidy := p.SequenceNumber-n.last, n.run == tidyFrames
	regular := !n.started || step == 1 || !n.counts && step == n.step && step > 0 ||
		n.shared.explains(n.last, p.SequenceNumber)
	switch {
	case regular:
	case n.reliable && (!tidy || step == 0 || step > maxDropout):
		gap = demux.Habitual
	case between && p.SSRC != n.ssrc && !n.reliable:
		gap = demux.Restart
	case between && (n.reliable || !tidy || step > maxDropout):
		gap = demux.Suspect
	default:
		lost = true
	}
	if !tidy && !regular {
		n.run = 0
	} else if !tidy && n.started && p.Timestamp != n.stamp {
		n.run++
	}
	if n.started {
		n.step, n.counts = step, n.counts || step == 1
	}
	n.started, n.last, n.ssrc, n.stamp = true, p.SequenceNumber, p.SSRC, p.Timestamp
	if n.shared != nil {
		n.shared.note(p.SequenceNumber, n)
	}
	return gap, lost
}
