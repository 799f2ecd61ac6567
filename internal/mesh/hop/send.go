package hop

import (
	"cmp"
	"slices"
	"time"
)

const (
	// The window holds two round trips and queueTime of frames, so little waits in the driver. Nothing can overtake
	// it there, and a radio spends some 20 ms on each frame for a station that has gone.
	queueTime = 10 * time.Millisecond
	minWindow = 4
	// A link asks for an acknowledgement after busyPollGap if it has sent pollFrames since the last, and otherwise
	// after idlePollGap. One that loses eagerLoss, with no radio's retries to repair that, asks after eagerPollGap.
	pollFrames                             = 12
	eagerPollGap, busyPollGap, idlePollGap = 6 * time.Millisecond, 30 * time.Millisecond, 150 * time.Millisecond
	eagerLoss                              = 0.02
	// firstTimeout is the retransmission timeout until a round trip has been timed.
	firstTimeout = 60 * time.Millisecond
	// maxTries of one frame fail the link. One that loses so many in a row, and carries acknowledgements, drops
	// long datagrams.
	maxTries = 16
	// ProbeTrain frames go back to back to confirm and time a link.
	ProbeTrain = 3
)

var padding [MaxWhole]byte

// frame is a data frame that has not been acknowledged.
type frame struct {
	counter uint32
	flags   byte
	body    []byte
	// message is the whole of which it is a fragment.
	message []byte
	tries   int
	// due is set while it waits to be sent, or sent again.
	due bool
	transmission
}

// transmission places a frame or a poll among all that were sent. Once one has arrived, those before it
// that have not are lost, as in RACK (RFC 8985).
type transmission struct {
	serial uint64
	at     time.Duration
	// ahead counts the frames that may still have been in the driver then.
	ahead int
}

type sentPoll struct {
	counter uint32
	transmission
}

// sender is the sending half of a link.
type sender struct {
	next, ackCounter uint32
	serial           uint64
	inFlight         []frame
	anyDue           bool
	trains           int
	probeAcked       bool
	gaveUp           bool

	// unpolled counts the frames since the last that asked for an answer, at polledAt.
	unpolled         int
	polledAt, sentAt time.Duration
	wantPoll         bool
	recentPolls      [32]sentPoll
	// An answer has been awaited since askedAt. timeouts counts the polls that its absence has caused.
	awaiting bool
	timeouts int
	askedAt  time.Duration

	trips tripMeter
}

func (l *Link) window() int {
	frames := 2 + (2*l.trips.least+queueTime)/max(l.Airtime(), l.Wait()/2, time.Microsecond)
	return int(min(max(frames, minWindow), span/4))
}

// HasRoom reports whether Send may be called. It may not while an answer is overdue, unless loss explains that.
func (l *Link) HasRoom() bool {
	if l.timeouts >= l.pollsToFail()/minPolls {
		return false
	}
	return len(l.inFlight) == 0 || len(l.inFlight) < l.window() && l.next-l.inFlight[0].counter <= span-maxFragments
}

func (l *Link) pollGap() time.Duration {
	switch {
	case l.Loss() > eagerLoss:
		return min(max(eagerPollGap, l.Airtime()+4*l.Wait()), idlePollGap)
	case l.unpolled >= pollFrames && l.Airtime() > meanBackoff: // on a cable a frame that is lost blocks no other
		return busyPollGap
	}
	return idlePollGap
}

// Send takes a message of 1 to MaxMessage bytes, which must not change afterwards.
func (l *Link) Send(message []byte) {
	flags := byte(flagMore)
	for body := range slices.Chunk(message, MaxWhole) {
		l.queue(frame{flags: flags, body: body, message: message})
		flags |= flagRest
	}
	l.inFlight[len(l.inFlight)-1].flags &^= flagMore
}

// Probe sends a train of full datagrams, if there is room, which confirms the link and measures it.
func (l *Link) Probe() {
	if !l.HasRoom() {
		return
	}
	l.trains++
	for i := range ProbeTrain {
		l.queue(frame{flags: flagProbe | byte(min(i, 1))*flagRest, body: padding[:]})
	}
}

func (l *Link) queue(f frame) {
	f.counter, f.due = l.next, true
	l.inFlight, l.anyDue = append(l.inFlight, f), true
	l.next++
}

// Poll asks the other end for a sign of life, unless one is awaited already.
func (l *Link) Poll() { l.wantPoll = !l.awaiting }

// Unacknowledged returns the messages that may not have arrived, for a link that has failed.
func (l *Link) Unacknowledged() (messages [][]byte) {
	for _, f := range l.inFlight {
		if n := len(messages); f.message != nil && (n == 0 || &messages[n-1][0] != &f.message[0]) {
			messages = append(messages, f.message)
		}
	}
	return messages
}

// Flush adds the frames that are due to a batch, and returns when it next has something to do.
func (l *Link) Flush(now time.Duration, out *Batch) time.Duration {
	if l.anyDue {
		l.sendDue(now, out)
	}
	poll := l.wantPoll || now >= l.pollAt()
	if poll || l.ackDue {
		l.sendAck(now, poll, out)
	}
	return l.pollAt()
}

func (l *Link) sendDue(now time.Duration, out *Batch) {
	ahead := l.ahead(now)
	for i := range l.inFlight {
		f := &l.inFlight[i]
		if !f.due {
			continue
		}
		l.unpolled++
		last := i == len(l.inFlight)-1
		// A frame's flags never change, since its nonce does not. One that fills a gap is answered anyway.
		ripe := now-l.polledAt >= l.pollGap() || f.flags&flagProbe != 0
		if f.tries == 0 && (l.unpolled > l.window()*2/3 || last && ripe) {
			f.flags |= flagPoll
		}
		if f.tries > 0 {
			l.Repeated++
		}
		if f.tries > 0 || f.flags&flagPoll != 0 {
			l.asked(now)
		}
		l.serial++
		f.due, f.tries, f.transmission = false, f.tries+1, transmission{l.serial, now, ahead}
		ahead++
		out.add(&l.sealer, dataFormat, f.counter, f.flags, f.body)
	}
	l.anyDue, l.sentAt = false, now
}

func (l *Link) ahead(now time.Duration) (frames int) {
	for i := range l.inFlight {
		if f := &l.inFlight[i]; !f.due && now-f.at <= l.trips.smoothed-l.trips.least {
			frames++
		}
	}
	return frames
}

func (l *Link) asked(now time.Duration) {
	if !l.awaiting {
		l.awaiting, l.askedAt = true, now
	}
	l.polledAt, l.unpolled = now, 0
}

// pollAt is when to send a poll of its own: for an answer that is overdue, or after the end of a burst.
func (l *Link) pollAt() time.Duration {
	timeout := cmp.Or(l.trips.smoothed+4*l.trips.deviation, firstTimeout) + min(l.pollGap(), busyPollGap)
	switch {
	case l.timeouts > 0:
		return l.polledAt + max(failTime/time.Duration(l.pollsToFail()), l.trips.smoothed)
	case l.awaiting:
		return l.askedAt + timeout
	case len(l.inFlight) == 0:
		return Never
	case l.unpolled == 0:
		return max(l.polledAt, l.ProvedAt) + timeout
	}
	return l.sentAt + min(l.pollGap()*3/2, idlePollGap/2)
}

func (l *Link) sendAck(now time.Duration, poll bool, out *Batch) {
	l.ackCounter++
	var flags byte
	if poll {
		flags = flagPoll
		if l.awaiting {
			l.timeouts++
		}
		l.serial++
		sent := transmission{l.serial, now, l.ahead(now)}
		l.recentPolls[l.ackCounter%uint32(len(l.recentPolls))] = sentPoll{l.ackCounter, sent}
		l.asked(now)
	}
	a := l.acknowledgement()
	a.next, a.loss, a.helloLoss = l.next, l.loss.sure(), l.missedHere.at(now)
	var body [ackBytes + span/8]byte
	out.add(&l.sealer, ackFormat, l.ackCounter, flags, a.append(body[:0]))
	l.ackDue, l.wantPoll = false, false
}

// acknowledged drops the frames that have arrived, and marks those that are lost as due.
func (l *Link) acknowledged(now time.Duration, a *ack) {
	l.gap, l.reverseLoss, l.missedThere = a.gap, a.loss, reading{a.helloLoss, now + readingLife}
	var latest transmission
	unambiguous := true
	if poll := &l.recentPolls[a.echo%uint32(len(l.recentPolls))]; poll.counter == a.echo {
		latest, *poll = poll.transmission, sentPoll{}
	}
	l.inFlight = slices.DeleteFunc(l.inFlight, func(f frame) bool {
		if f.tries == 0 || !a.has(f.counter) {
			return false
		}
		// An answer that comes sooner than any round trip is to an earlier try.
		if f.serial > latest.serial && (f.tries == 1 || now-f.at >= l.trips.least) {
			latest, unambiguous = f.transmission, f.tries == 1 && f.flags&flagPoll != 0
		}
		l.probeAcked = l.probeAcked || f.flags&flagProbe != 0
		l.loss.add(now, 0)
		return true
	})
	if latest.serial == 0 {
		return
	}
	l.ProvedAt, l.awaiting, l.timeouts = now, false, 0
	if unambiguous {
		l.trips.add(max(now-latest.at, time.Microsecond), latest.ahead, l.Airtime())
	}
	for i := range l.inFlight {
		if f := &l.inFlight[i]; !f.due && f.serial < latest.serial {
			l.loss.add(now, 1)
			f.due, l.anyDue, l.gaveUp = true, true, l.gaveUp || f.tries >= maxTries
		}
	}
}
