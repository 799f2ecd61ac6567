package mesh

import (
	"math"
	"math/bits"
	"slices"
	"time"

	"sidecast/internal/mesh/hop"
	"sidecast/internal/udp"
)

// Wi-Fi repeats a unicast frame until it arrives, so a link that fades loses nothing until its retries fill the
// air, and by then no other route can be set up. Multicast has one try, and shows the fade seconds earlier. So a node
// multicasts numbered hellos, as Babel does, but only while a video passes it that could go another way.

const (
	// A hello follows the last after helloGap and helloBytes of video, or after maxHelloGap. While a link that is
	// in use loses some, it follows after quickHelloGap.
	helloGap, maxHelloGap, quickHelloGap = 90 * time.Millisecond, time.Second, 25 * time.Millisecond
	helloBytes                           = 3000
	// It then waits for up to helloJitter. A hidden station is sending the same picture just then.
	helloJitter = 33 * time.Millisecond
	// The hellos of all in range are at least sharedHelloGap apart, and sharedHelloFrames full datagrams on a slow link.
	// Each sender from the fewSenders on adds crowdedHelloGap, since a crowd's video needs all of the air.
	fewSenders        = 5
	crowdedHelloGap   = 15 * time.Millisecond
	sharedHelloGap    = 12 * time.Millisecond
	sharedHelloFrames = 6
	// Loss is counted among the last helloWindow, once there have been half as many, and for helloLife after the last.
	helloWindow = 24
	helloLife   = 3 * time.Second
	// It is taken for chance up to minHelloLoss, below minHellosMissed, and up to helloDeviations above what all
	// neighbours lose.
	minHellosMissed = 3
	minHelloLoss    = 0.12
	helloDeviations = 2
	// A run of misses that lasts for outageTime says nothing of the link that follows.
	outageTime = 1500 * time.Millisecond
	// doubtStep more of it casts doubt on a link again.
	doubtStep = 0.1
)

// greeter decides when to send hellos.
type greeter struct {
	multicast *hop.Multicast
	// The latest hello was called for at askedAt, and videoBytes have passed since. It leaves at dueAt.
	askedAt, dueAt time.Duration
	videoBytes     int
	// hasChoice is set if some member could be reached in two ways.
	hasChoice bool
	// senders counts those in range that send hellos, with this node.
	senders int
}

// hellos is what has been heard of a neighbour's.
type hellos struct {
	multicast *hop.Multicast
	// missed has a bit for each of the last count, the latest lowest.
	missed  uint32
	count   int
	helloAt time.Duration
	// doubtedLoss is the loss that last cast doubt on the link.
	doubtedLoss float64
}

// PassedVideo counts the bytes of a video that has left or come. It reports whether Flush has more to do.
func (n *Node) PassedVideo(now time.Duration, bytes int) bool {
	g := &n.greeter
	g.videoBytes += bytes
	since := now - g.askedAt
	if !g.hasChoice || g.dueAt != Never || since < quickHelloGap {
		return false
	}
	missed := slices.ContainsFunc(n.busy, func(nb *neighbour) bool {
		return nb.link != nil && nb.link.MissesHellos(now) && now-max(nb.videoAt, nb.unicastAt, nb.reportedAt) < idleAfter
	})
	if !missed && since < maxHelloGap && (since < helloGap || g.videoBytes < helloBytes) || since < n.helloSpacing(now) {
		return false
	}
	g.askedAt, g.videoBytes = now, 0
	g.dueAt = now + time.Duration(n.config.Random.Int64N(int64(helloJitter)))
	return true
}

// HeardVideo is PassedVideo for one that has come without a link. Where all hear all, its sender's hellos are enough.
func (n *Node) HeardVideo(now time.Duration, bytes int) bool {
	return n.meshed && n.PassedVideo(now, bytes)
}

// greet sends a hello if one is due, and returns when the next is.
func (n *Node) greet(now time.Duration) time.Duration {
	if g := &n.greeter; now >= g.dueAt {
		g.dueAt = Never
		n.batch.Reset()
		g.multicast.Seal(nil, &n.batch)
		n.config.Multicast(n.batch.Frames, "")
	}
	return n.greeter.dueAt
}

func (n *Node) helloSpacing(now time.Duration) time.Duration {
	g, gap := &n.greeter, sharedHelloGap
	g.senders = 1
	for _, nb := range n.neighbours {
		if nb.count > 0 && now-nb.helloAt < helloLife {
			g.senders++
		}
		if nb.link != nil && nb.link.Settled() && nb.link.Airtime() > goodAirtime {
			gap = max(gap, sharedHelloFrames*nb.link.Airtime())
		}
	}
	return time.Duration(g.senders) * max(gap, time.Duration(g.senders+1-fewSenders)*crowdedHelloGap)
}

func (n *Node) receiveHello(now time.Duration, p udp.Packet) {
	i := slices.IndexFunc(n.neighbours, func(nb *neighbour) bool { return nb.Address == p.From })
	if i < 0 {
		return
	}
	nb := n.neighbours[i]
	if nb.multicast == nil {
		nb.multicast = hop.NewHellos(n.config.Secret, uint32(nb.id), nb.Session)
	}
	if hello, ok := nb.multicast.Open(p.Data); ok {
		nb.note(now, hello.Missed)
		n.judgeHellos(now, nb)
	}
}

func (h *hellos) note(now time.Duration, missed uint32) {
	if now-h.helloAt > outageTime && missed >= helloWindow/3 || now-h.helloAt > helloLife || h.count == 0 {
		h.missed, h.count, missed = 0, 0, 0
	}
	missed = min(missed, helloWindow)
	h.missed = (h.missed<<missed | (1<<missed - 1)) << 1 & (1<<helloWindow - 1)
	h.count, h.helloAt = min(h.count+int(missed)+1, helloWindow), now
}

// helloLoss is the share of a neighbour's hellos that its own link loses, or zero if that may be chance.
func (nb *neighbour) helloLoss() float64 {
	if loss := nb.excessLoss(nb.count, minHelloLoss); loss > 0 {
		return loss
	}
	return min(nb.excessLoss(helloWindow/3, 2*minHelloLoss), minHelloLoss) // too few to measure by, but an early warning
}

func (nb *neighbour) excessLoss(count int, least float64) float64 {
	usual, missed := nb.usual(), bits.OnesCount32(nb.missed&(1<<count-1))
	loss := 1 - (1-float64(missed)/float64(count))/usual
	if loss <= max(least, helloDeviations*math.Sqrt((1-usual)/usual/float64(count))) || missed < minHellosMissed {
		return 0
	}
	return loss
}

// judgeHellos tells the link what is lost, and has one tried that brings a video and has become worse.
func (n *Node) judgeHellos(now time.Duration, nb *neighbour) {
	if nb.onCable() && nb.doubtedLoss > 0 { // the doubt was needless
		nb.doubtedAt, nb.doubtedLoss = min(nb.doubtedAt, now-doubtLife), 0
	}
	if nb.count < helloWindow/2 || nb.onCable() {
		return
	}
	loss := nb.helloLoss()
	if now-nb.doubtedAt > complaintGap {
		nb.doubtedLoss = 0
	}
	if loss > nb.doubtedLoss+doubtStep && now-nb.reportedAt < idleAfter && now-nb.videoAt > idleAfter {
		nb.doubtedLoss = loss
		n.doubt(now, nb.id)
	}
	if nb.link != nil {
		nb.link.SetHelloLoss(now, loss)
		n.remeasure(now, nb)
	}
}
