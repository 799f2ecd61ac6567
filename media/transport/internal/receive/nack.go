package receive

import (
	"math"
	"time"

	"sidecast/media/transport/internal/wire"
)

const (
	// minGuard is how long a missing packet may yet turn up by itself, on a link that keeps order.
	minGuard = time.Millisecond
	// parityPause is the silence after which the rest of a block's parity counts as lost.
	parityPause = 8 * time.Millisecond
	// retryInterval is the least time between two NACKs of a packet. The sender knows what is on
	// its way, so a NACK sooner than the round trip costs only itself.
	retryInterval = 10 * time.Millisecond
	// jitterStep for each other receiver, up to maxJitter, spreads NACKs out, so that the answer to
	// the first makes the others needless.
	jitterStep = 500 * time.Microsecond
	maxJitter  = 20 * time.Millisecond
	// On a radio the step is radioJitterStep datagrams' time.
	radioJitterStep = 6
	// minSpacing is the least time between two NACKs, and severeSpacing that from a
	// receiver beyond severeLoss or long stalled.
	minSpacing    = 4 * time.Millisecond
	severeSpacing = 100 * time.Millisecond
	severeLoss    = 0.5
	// Catching up has a congestion window of minCatchUpWindow packets plus up to maxCredit. It grows
	// by one for each that comes promptly and shrinks for each that does not, so queues stay short.
	minCatchUpWindow = 6
	maxCredit        = 90
	// pacedCatchUpWindow is the least window where the sender paces catching up itself, or is far away.
	pacedCatchUpWindow = 48
	pacedCatchUpGap    = 80 * time.Millisecond
	// From a loss of repeatLoss, up to fewMissing late packets are NACKed twice in each round trip.
	repeatLoss = 0.03
	fewMissing = 48
	// reportBurst is how many reports may go ahead of the spacing that the sender asks for.
	reportBurst = 6
	// stallTime is how long a receiver must lag before it reports a stall.
	stallTime = time.Second

	// The intervals between reports that carry no NACK.
	greetInterval   = 15 * time.Millisecond  // growing to idleInterval while unanswered
	probeInterval   = 50 * time.Millisecond  // while the video is not heard, or heard badly
	queuedInterval  = 100 * time.Millisecond // while the video stands in a queue
	troubleInterval = 250 * time.Millisecond
	idleInterval    = time.Second
	fewMembers      = 12
	// timingInterval is how often the round trip is measured.
	timingInterval = 3 * time.Second
	// unheardWarning is how long the sender may fail to answer before the user is told.
	unheardWarning = 3 * time.Second
)

// feedback is the state of NACKs and receiver reports.
type feedback struct {
	nackAt       time.Duration // when to look for packets to NACK
	closeAt      time.Duration // when the blocks before closing count as closed
	closing      int64
	guard        time.Duration // how far the link has lately reordered packets
	parity       int64
	answerTime   time.Duration // of the latest late packet
	missing      int64
	lateNACKedAt time.Duration
	credit       int

	urgent, wantReply, confirmed, warned bool
	reportedAt, answeredAt               time.Duration
	// probedAt is when a probe came that has not been reported on, or zero.
	probedAt time.Duration
	// repeats is how many more reports are to follow closely, since the sender waits for their first cost.
	repeats int
	// paidAt is when the reports sent so far will have kept to the spacing.
	paidAt        time.Duration
	reportedQueue bool
	reportedLoss  float64
	runs          []wire.Run
}

func (a *feedback) nextReportAt(spacing time.Duration) time.Duration {
	return min(a.paidAt-(reportBurst-1)*spacing, a.reportedAt+spacing)
}

// spendReport counts a report against the spacing. A NACK counts half, since the picture waits for it.
func (a *feedback) spendReport(now, spacing time.Duration, nack bool) {
	price := spacing
	if nack {
		price /= 2
	}
	a.paidAt = min(max(a.paidAt, now)+price, now+reportBurst*spacing)
}

func (a *feedback) noteReordering(by, latency time.Duration) {
	if by < latency/4 {
		a.guard = max(a.guard, by)
	}
}

func (a *feedback) noteCatchUp(prompt bool) {
	if prompt {
		a.credit = min(a.credit+1, maxCredit)
	} else {
		a.credit = max(a.credit-1, 0)
	}
}

// noteBlock learns from a packet which blocks the sender has finished with.
func (r *Receiver) noteBlock(first, end int64, repair, closes bool) {
	switch {
	case closes:
		first = end
	case repair && end > r.closed:
		r.feedback.closing, r.feedback.closeAt = end, r.now+parityPause
	}
	r.noteClosed(first)
}

// noteClosed makes what is missing before an index fit to be NACKed.
func (r *Receiver) noteClosed(end int64) {
	a, at := &r.feedback, wire.Never
	end = min(end, r.window.High())
	for i := max(r.closed, r.have); i < end; i++ {
		if s := r.window.At(i); s.packet == nil {
			if at == wire.Never {
				at = r.now + minGuard + a.guard + r.jitter()
				a.guard -= a.guard / 32
			}
			s.nackAt = at
		}
	}
	r.closed, a.nackAt = max(r.closed, end), min(a.nackAt, at)
	if r.closed >= a.closing {
		a.closeAt = wire.Never
	}
}

func (r *Receiver) jitter() time.Duration {
	others := time.Duration(min(max(r.status.Receivers-1, 0), 1000))
	spread := min(others*jitterStep, maxJitter, r.Latency/8)
	if cost := r.link.multicast.reportedCost; !r.link.onUnicast && r.status.Spacing > 0 {
		// A collision costs every member the same packet, and their NACKs would collide with the next.
		spread = max(spread, min(others*radioJitterStep*cost, r.Latency/4))
	}
	return time.Duration(r.Random.Float64() * float64(spread))
}

func (r *Receiver) stalled() bool {
	return r.have < r.window.High() && r.now-r.window.At(r.have).noticedAt > r.Latency+stallTime/2 ||
		r.link.residual.loss() > 0.1
}

// sendFeedback sends a report if one is due, and returns when the next may be.
func (r *Receiver) sendFeedback() time.Duration {
	a := &r.feedback
	if r.now >= a.closeAt {
		a.closeAt = wire.Never
		r.noteClosed(a.closing)
	}
	spacing := minSpacing
	if r.link.loss() > severeLoss || r.now-r.assembly.progressAt > stallTime && r.now-r.heardAt > r.Latency {
		spacing = severeSpacing
	}
	a.runs = a.runs[:0]
	allowedAt := a.nextReportAt(r.spacing())
	if r.now >= max(a.nackAt, a.reportedAt+spacing, allowedAt) {
		r.buildNACK()
	}
	interval, probing := r.reportInterval()
	due := len(a.runs) > 0 || a.urgent || r.complete() && !a.confirmed || r.now >= a.reportedAt+interval
	if due && r.now < allowedAt {
		return min(allowedAt, a.closeAt)
	}
	if due {
		a.spendReport(r.now, r.spacing(), len(a.runs) > 0)
		loss := r.link.loss()
		r.sendReport(wire.Report{
			Reply:    probing || a.wantReply || a.answeredAt == 0 || r.now-a.answeredAt > timingInterval,
			Unicast:  r.Group && (!r.Multicast || r.link.onUnicast && !r.directed()),
			Complete: r.complete(), Stalled: r.stalled(),
			Loss: loss, RecentLoss: r.link.current().fast.loss(), Residual: r.link.residual.loss(),
			Burst: int64(r.link.burst + 0.5), Queue: r.link.queue, Throughput: r.throughput(),
			Parity: a.parity, Runs: a.runs, Measures: r.measures(),
		})
		a.urgent, a.confirmed, a.reportedAt, a.reportedLoss = false, r.complete(), r.now, loss
		a.probedAt, a.reportedQueue, a.repeats = 0, r.link.behindTrain(), max(0, a.repeats-1)
		interval, _ = r.reportInterval()
	}
	if !r.open && !a.warned && r.stats.Bytes > 0 && r.now > unheardWarning {
		a.warned = true
		r.Log.Warn().Msg("the video arrives but its sender does not hear this node; " +
			"on a one-way link, use --parity there and --one-way here")
	}
	nackAt := max(a.nackAt, a.reportedAt+spacing, a.nextReportAt(r.spacing()))
	return min(nackAt, a.closeAt, a.reportedAt+interval, r.suspectAt())
}

// reportInterval returns the time from one report to the next, and whether they call for an answer.
func (r *Receiver) reportInterval() (interval time.Duration, probing bool) {
	a, l := &r.feedback, &r.link
	switch changed := math.Abs(l.loss()-a.reportedLoss) > 0.03+a.reportedLoss/8; {
	case !r.greeted:
		backoff := a.reportedAt / 8
		if r.Group && r.link.multicast.dispersion.taken == 0 {
			backoff = a.reportedAt / 2 // a whole group greets at once, on a link of unknown speed
		}
		return min(max(greetInterval, backoff, r.spacing()), idleInterval), true
	case r.complete():
		return idleInterval, false
	case r.now-r.heardAt >= r.silence():
		return min(idleInterval, max(2*probeInterval, r.spacing(), r.silenceBackoff())), true
	case r.doubtsMulticast() && l.unicast.slow.sent < enoughProbes:
		return max(probeInterval/2, r.spacing()), true
	case r.doubtsMulticast():
		return max(probeInterval, r.spacing()), true
	case a.probedAt > 0:
		return a.probedAt + parityPause - a.reportedAt, false
	case a.repeats > 0:
		interval = r.spread(probeInterval / 2)
	case (l.behindTrain() || a.reportedQueue) && r.directed():
		interval = r.spread(queuedInterval)
	case l.queue > 0, r.status.Limited, r.Group && l.onUnicast, changed:
		interval = r.spread(troubleInterval)
	default:
		interval = idleInterval
	}
	if keepAlive := r.keepAlive(); keepAlive > 0 {
		interval = min(interval, keepAlive)
	}
	return interval, false
}

// spread lengthens an interval in a large group, whose reports together keep to the rate of fewMembers.
func (r *Receiver) spread(interval time.Duration) time.Duration {
	members := time.Duration(min(r.status.Receivers, 1000))
	return min(idleInterval, max(interval, interval*members/fewMembers, r.spacing()))
}

// buildNACK fills feedback.runs with the packets that are due to be NACKed.
func (r *Receiver) buildNACK() {
	a := &r.feedback
	a.nackAt = wire.Never
	retryAt := r.now + retryInterval + r.roundTrip/8 + r.link.delay + r.jitter()
	if r.status.Spacing > 0 {
		retryAt += min(r.roundTrip, r.Latency/4) // on a radio a needless NACK is not cheap
	}
	lateRetryAt := r.now + queueDelay/2 + max(r.roundTrip*5/4+r.link.delay, min(a.answerTime, r.Latency))
	if r.status.Spacing == 0 && a.missing <= fewMissing && r.link.queuedAt == 0 && r.link.loss() > repeatLoss {
		// Far away, a lost NACK or answer would cost a whole round, and a few duplicates cost little.
		lateRetryAt = min(lateRetryAt, r.now+max(queueDelay, r.roundTrip/2))
	}
	window := minCatchUpWindow + a.credit
	if r.status.Spacing > 0 || r.directed() && r.leastTrip > queueDelay {
		window = max(window, pacedCatchUpWindow)
	} else if r.link.queuedAt > 0 {
		window, a.credit = 0, 0 // catching up would only lengthen the queue
	}
	late, lateAt := 0, r.now
	a.missing = 0
	if r.status.Spacing > 0 {
		// The sender queues what it is asked for, so a few long NACKs do, and collide less with the video.
		lateAt, lateRetryAt = a.lateNACKedAt+pacedCatchUpGap, max(lateRetryAt, r.now+2*pacedCatchUpGap)
	}
	for i := r.have; i < r.closed && r.greeted; i++ {
		s := r.window.At(i)
		if s.packet != nil || i < r.status.Oldest {
			continue
		}
		a.missing++
		s.late = s.late || r.now-s.noticedAt > r.Latency*3/2
		if s.late {
			late++
		}
		n := len(a.runs)
		switch {
		case s.late && late > window, n == wire.MaxRuns:
			a.nackAt = min(a.nackAt, r.now+retryInterval)
			continue
		case s.covered && !s.late:
			a.nackAt = min(a.nackAt, s.noticedAt+r.Latency*3/2+1)
			continue
		case s.late && lateAt > r.now:
			a.nackAt = min(a.nackAt, lateAt)
			continue
		case s.nackAt > r.now:
			a.nackAt = min(a.nackAt, s.nackAt)
			continue
		case n > 0 && a.runs[n-1].Late == s.late && a.runs[n-1].Count < wire.MaxRun &&
			a.runs[n-1].First+int64(a.runs[n-1].Count) == i:
			a.runs[n-1].Count++
		default:
			a.runs = append(a.runs, wire.Run{First: i, Count: 1, Late: s.late})
		}
		s.nackAt, s.nacked = retryAt, true
		if s.late {
			if s.nackedAt > 0 {
				a.credit = max(a.credit-1, 0)
			}
			s.nackAt, s.nackedAt, a.lateNACKedAt = lateRetryAt, r.now, r.now
		}
		a.nackAt = min(a.nackAt, s.nackAt)
	}
	if !r.greeted && r.have < r.closed {
		a.nackAt = r.now + probeInterval
	}
}

func (r *Receiver) sendReport(report wire.Report) {
	report.From, report.Clock = r.id, r.wall+time.Microsecond
	// After an outage the sender's clock is still known well enough to show that we are live.
	if r.status.Index > 0 {
		report.Echo = r.status.Clock + r.wall - r.statusAt
	}
	// Where loss comes in bursts, a NACK that is running out of time goes several times over. The
	// sender heeds only one.
	copies := 1
	if len(report.Runs) > 0 && report.Burst > 2 && report.Loss < badLoss {
		if age := r.now - r.window.At(report.Runs[0].First).noticedAt; age > r.Latency/3 && age < 2*r.Latency {
			copies = len(r.out)
		}
	}
	datagram := r.codec.SealReport(r.buffer[:], report)
	for i := range copies {
		r.out[i] = datagram
	}
	r.Send(r.out[:copies], r.Sender)
}
