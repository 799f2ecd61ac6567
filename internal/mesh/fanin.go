package mesh

import (
	"cmp"
	"time"

	"sidecast/internal/mesh/hop"
	"sidecast/internal/udp"
)

const (
	// A NACK waits for nackDelay, so that it can cover a picture's losses, and follows the last after nackGap.
	nackDelay, nackGap = 8 * time.Millisecond, 30 * time.Millisecond
	// After feedSilence, a child asks for all that it has not heard.
	feedSilence = 80 * time.Millisecond
)

// feed is a child's end of its parent's fanOut.
type feed struct {
	secret    [32]byte
	multicast *hop.Multicast
	// served is as the parent last said, when it had sent toldAt frames.
	served bool
	toldAt uint32
	// gap is the least spacing in the latest trains, of which timed have been counted.
	gap   time.Duration
	timed int
	// arrivedAt is when the last frame reached the socket.
	arrivedAt time.Duration
	missed    []run
	// A NACK is due at dueAt. The last was sent at nackedAt.
	dueAt, nackedAt time.Duration
}

func (n *Node) hearInvitation(now time.Duration, from *neighbour, m *invitation) {
	t := n.tree(m.treeID)
	if t == nil || t.parent != from {
		return
	}
	if t.feed == nil || t.feed.secret != m.secret {
		t.feed = &feed{secret: m.secret, multicast: hop.NewFanOut(m.secret), dueAt: Never}
		t.feed.multicast.Counter = m.counter
	}
	f := t.feed
	if m.counter < f.toldAt {
		return
	}
	if f.served && !m.served && f.multicast.Counter < m.counter {
		f.miss(f.multicast.Counter+1, m.counter-f.multicast.Counter)
	}
	f.served, f.toldAt, f.nackedAt = m.served, m.counter, now
	if len(f.missed) > 0 {
		f.askBy(now)
	}
}

// miss leaves room for one more run in a NACK.
func (f *feed) miss(first, count uint32) {
	kept := min(count, cachePackets)
	f.missed = append(f.missed[max(len(f.missed)+2-maxRuns, 0):], run{first + count - kept, uint16(kept)})
}

func (f *feed) askBy(at time.Duration) { f.dueAt = min(f.dueAt, max(at, f.nackedAt+nackGap)) }

func (n *Node) receiveFanOut(now time.Duration, p udp.Packet) {
	for _, t := range n.trees {
		if t.feed == nil || t.parent.linkAddress != p.From && t.parent.Address != p.From {
			continue
		}
		frame, ok := t.feed.multicast.Open(p.Data)
		if !ok {
			continue
		}
		t.parent.plainAt = now // its answers on the link may be waiting behind these frames
		t.feed.note(now, now-p.Waited, frame)
		if q, ok := parsePacket(frame.Message); ok && q.kind() == toTree && t.treeID == treeOfPacket(q) {
			t.parent.videoAt = now
			n.PassedVideo(now, len(q))
			n.acceptFromTree(now, t.parent, queued{q, now - p.Waited})
		}
		return
	}
}

func (f *feed) note(now, arrived time.Duration, frame hop.Opened) {
	if frame.InTrain {
		gap := max(arrived-f.arrivedAt, time.Microsecond)
		if f.timed%(firstTrains*(hop.ProbeTrain-1)) == 0 { // the radio's rate may have changed
			f.gap = max(f.gap, gap)
		}
		f.gap, f.timed = min(cmp.Or(f.gap, gap), gap), f.timed+1
		f.askBy(now + nackDelay)
	}
	f.arrivedAt = arrived
	if frame.Missed > 0 {
		f.miss(f.multicast.Counter-frame.Missed, frame.Missed)
		if f.served {
			f.askBy(now + nackDelay)
		}
	}
}

// tendFeed sends the NACK that is due, and returns when the next is.
func (n *Node) tendFeed(now time.Duration, t *tree) time.Duration {
	f := t.feed
	silentAt := func() time.Duration {
		if !f.served || !t.flowing(now) {
			return Never
		}
		// The longer it has been silent, the less likely is loss.
		return max(f.arrivedAt, f.nackedAt) + max(feedSilence, 4*f.gap, (f.nackedAt-t.heardAt)/2)
	}
	if silent := now >= silentAt(); silent || now >= f.dueAt {
		m := nack{treeID: t.treeID, gap: f.gap, runs: f.missed}
		if silent {
			m.runs = append(m.runs, run{first: f.multicast.Counter + 1})
		}
		n.tell(now, t.parent, m.marshal())
		f.missed, f.dueAt, f.nackedAt = f.missed[:0], Never, now
	}
	return min(f.dueAt, silentAt())
}
