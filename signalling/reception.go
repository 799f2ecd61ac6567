package signalling

import (
	"slices"
	"time"

	"sidecast/signalling/monp"
)

// reception is another member's transmission to a group, whether or not this node is watching. For
// the member who asked for it, it begins with the request.
type reception struct {
	base
	phase phase
	sdp   string // empty until the first announcement
	start uint64
	heard time.Duration
	// probed is when this node or another last asked whether the transmission is still on.
	probed time.Duration
	// inCall is set if the transmission is part of the group's call.
	inCall bool
	// standingRequest is this node's request, which it repeats if the source lacks the rights to send
	// unasked. Members that hear it accept the transmission on this node's rights.
	standingRequest *monp.Message
}

func receptionSubject(id CallID, source monp.ID) subject {
	return subject{topic: topicReception, id: id, party: source}
}

func (r *reception) subject() subject { return receptionSubject(r.ID, r.Source) }

func (r *reception) requestType() monp.Type {
	if r.Kind == Pull {
		return monp.GroupPull
	}
	return monp.GroupRemotePush
}

// requestTransmission multicasts to the group a request that one member send to it (step 1).
func (m *Machine) requestTransmission(call Call) {
	call.Receiving = true
	r := &reception{base: newBase(m, call), phase: offering}
	m.add(r)
	r.next = starting(m.now, burstGaps[2:], retryInterval)
	r.wait(responseTimeout)
	r.enter(Calling)
}

// probeAt is when to probe for a transmission that has gone quiet. Its end may have been missed,
// and must not be taken for a failure.
func (r *reception) probeAt() time.Duration {
	if r.State != Active {
		return never
	}
	return max(r.heard+quietTime, r.probed+refreshInterval)
}

func (r *reception) deadline() time.Duration { return min(r.base.deadline(), r.probeAt()) }

func (r *reception) tick() {
	switch now := r.m.now; {
	case now >= r.probeAt():
		r.probed = now
		probe := &monp.Message{Type: monp.GroupProbe, Group: r.Group, Instance: r.ID.Instance}
		r.m.do(Send{To: r.Group, Group: true, Message: probe})
	case now >= r.limit: // while it rings, limit is the time to answer
		r.leave(r.m.outcome(monp.NoAnswer, ""))
	case now >= r.expires && r.sdp == "":
		r.end(Outcome{Reason: monp.Unreachable, By: r.Source})
	case now >= r.expires:
		r.end(Outcome{Reason: monp.PeerLost, By: r.Source})
	case !r.next.due(now):
	case r.phase == releasing:
		r.m.do(releaseRequest(&r.Call, true))
	case r.phase == offering:
		r.m.do(Send{To: r.Group, Group: true, Message: r.request(r.requestType())})
	default:
		r.m.do(Send{To: r.Group, Group: true, Message: r.standingRequest})
	}
}

func (r *reception) announceSoon(group monp.ID, _ bool) {
	if r.Group == group && r.phase == established {
		r.next.hasten(r.m.now)
	}
}

// accept joins the transmission (steps 5 and 6).
func (r *reception) accept() {
	r.limit, r.Outcome = never, Outcome{}
	r.m.confirm(&r.Call, monp.Broadcast)
	r.enter(Active)
	r.media(Listen{Call: r.Call, SDP: r.sdp})
}

func (r *reception) reject() { r.leave(r.userOutcome()) }

// leave sends no message, and keeps track of the transmission so that the user can rejoin it.
func (r *reception) leave(o Outcome) {
	if r.sdp == "" {
		r.end(o)
		return
	}
	r.stopMedia()
	r.limit, r.Outcome, r.Finished = never, o, r.m.now
	r.enter(Left)
}

func (r *reception) release() {
	switch {
	case r.ID.Owner != r.m.self.ID:
		r.leave(r.userOutcome())
	case r.phase != releasing:
		r.phase, r.next = releasing, starting(r.m.now, nil, retryInterval)
		r.wait(responseTimeout)
	}
}

func (r *reception) released(o Outcome) {
	r.finish(o)
	r.m.remember(r.subject(), r.Call)
}

// end is for this node alone. If the transmission is heard again, it comes as a new call.
func (r *reception) end(o Outcome) { r.finish(o) }

// joinOrRing decides what to do about a transmission that has just become known.
func (r *reception) joinOrRing(from Party, requested bool) {
	m := r.m
	g := m.groupCall(r.Group)
	follows := r.inCall && g != nil
	if follows {
		r.Parent = g.ID
	}
	switch {
	case slices.Contains(r.Via, m.self.ID):
		r.leave(m.outcome(monp.Loop, "the video came through this node"))
	case requested:
		r.accept()
	case follows && g.State != Active && g.phase != offering:
		r.leave(m.outcome(monp.Released, ""))
	default:
		r.State = Left // so that it does not count against the room for itself
		o := m.makeRoom(&r.Call)
		r.State = ""
		switch {
		case o.Reason != 0:
			r.leave(o)
		case !follows && m.rings(&r.Call, from.Rights):
			r.limit = m.now + answerTimeout
			r.enter(Incoming)
		default:
			r.accept()
		}
	}
}
