package hop

import (
	"encoding/binary"
	"slices"
	"time"

	"sidecast/internal/udp"
)

// receiver is the receiving half of a link.
type receiver struct {
	// No frame before complete is still wanted, and none from top on is known of.
	complete, top uint32
	missing       [span]bool // by counter modulo span, for the span before top
	// peerAck is the counter of the latest acknowledgement, and peerPoll that of the latest that was a poll.
	peerAck, peerPoll uint32
	ackDue            bool
	probeHeard        bool
	train             train
	fragments         map[uint32]fragment
}

type fragment struct {
	flags byte
	body  []byte
}

// Receive takes a datagram that waited for so long in its socket. It returns the message that the datagram
// completes, if any, which is the caller's. late says that an earlier try was lost or overtaken. A forgery
// or a replay changes nothing.
func (l *Link) Receive(now, waited time.Duration, datagram []byte) (message []byte, late bool) {
	if !IsFrame(datagram) || datagram[0] > ackFormat || len(datagram) > udp.MaxPayload {
		return nil, false
	}
	counter := binary.BigEndian.Uint32(datagram[1:])
	if datagram[0] == ackFormat {
		l.receiveAck(now, counter, datagram)
		return nil, false
	}
	late = counter < l.top
	if counter >= maxCounter || late && (l.top-counter > span || !l.missing[counter%span]) {
		return nil, false
	}
	flags, body, ok := l.opener.open(datagram)
	if !ok {
		return nil, false
	}
	l.HeardAt, l.ackDue = now, l.ackDue || flags&flagPoll != 0 || counter != l.top
	l.advance(counter + 1)
	l.missing[counter%span] = false
	switch {
	case flags&flagProbe != 0:
		l.probeHeard = true
		l.train.note(now-waited, counter, flags&flagRest != 0 && !late)
		if flags&flagPoll != 0 && l.next == 0 { // this end's train follows the other's, so that they do not mix
			l.Probe()
		}
		return nil, false
	case flags&(flagMore|flagRest) != 0:
		return l.assemble(counter, fragment{flags, body}), late
	}
	return body, late
}

func (l *Link) receiveAck(now time.Duration, counter uint32, datagram []byte) {
	if counter <= l.peerAck {
		return
	}
	flags, body, ok := l.opener.open(datagram)
	a, wellFormed := parseAck(body)
	if !ok || !wellFormed || a.next > maxCounter {
		return
	}
	l.HeardAt, l.peerAck = now, counter
	if flags&flagPoll != 0 {
		l.peerPoll, l.ackDue = counter, true
		// The answer to a poll of an idle link polls in turn, so that three frames serve both ends.
		l.wantPoll = l.wantPoll || !l.awaiting && now-l.ProvedAt > idleTime
		l.advance(a.next)
	}
	l.acknowledged(now, &a)
}

// advance raises top, and counts what it passes as missing.
func (r *receiver) advance(top uint32) {
	for counter := max(r.top, top-min(top, span)); counter < top; counter++ {
		r.missing[counter%span] = true
	}
	r.top = max(r.top, top)
}

func (r *receiver) acknowledgement() ack {
	r.complete = max(r.complete, r.top-min(r.top, span))
	for r.complete < r.top && !r.missing[r.complete%span] {
		r.complete++
	}
	a := ack{top: r.top, echo: r.peerPoll, gap: r.train.gap()}
	for back := range r.top - r.complete {
		if r.missing[(r.top-1-back)%span] {
			a.missing[back/8] |= 1 << (back % 8)
		}
	}
	return a
}

// assemble returns the message that a fragment completes, or nil. Its fragments have consecutive counters.
func (r *receiver) assemble(counter uint32, f fragment) []byte {
	if r.fragments == nil {
		r.fragments = map[uint32]fragment{}
	}
	for old := range r.fragments {
		if r.top-old > span {
			delete(r.fragments, old)
		}
	}
	r.fragments[counter] = f
	first := counter
	for r.fragments[first].flags&flagRest != 0 {
		first--
	}
	var bodies [][]byte
	for at := first; len(bodies) < maxFragments; at++ {
		part, present := r.fragments[at]
		if !present {
			break
		}
		bodies = append(bodies, part.body)
		if part.flags&flagMore == 0 {
			for ; first <= at; first++ {
				delete(r.fragments, first)
			}
			return slices.Concat(bodies...)
		}
	}
	return nil
}
