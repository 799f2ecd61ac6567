package signalling

import (
	"cmp"

	"sidecast/signalling/monp"
)

// phase is a session's own progress, which is finer than the State that users see.
type phase uint8

const (
	prompting phase = iota // this user has yet to answer
	locating               // the recipient of a remote push has yet to be found
	preparing              // the host has yet to make the media ready
	offering               // the request has been sent
	accepting              // the acceptance has been sent
	established
	releasing // another node has been asked to stop
)

// privateCall is either end of a push, pull, stored push or two-way call (7.4.2.3, 7.4.2.4,
// 7.3.2.3), and the source's and recipient's ends of a remotely initiated push (7.4.3.4).
type privateCall struct {
	base
	phase         phase
	peer          monp.ID
	outgoing      bool
	local, remote string // SDP
	// revision numbers the SDP of a pull's source, and acknowledged is the latest that the puller has.
	revision, acknowledged uint32
	// ownVideoOver and peerVideoOver let a two-way call last until both videos have ended.
	ownVideoOver, peerVideoOver bool
}

func (m *Machine) startPrivateCall(call Call) {
	if call.Kind == Pull {
		call.Recipient = m.self.ID
	}
	call.Sending, call.Receiving = call.Kind != Pull, call.Kind == Pull || call.Kind == TwoWay
	p := &privateCall{base: newBase(m, call), peer: call.Peer(m.self.ID), outgoing: true}
	m.add(p)
	p.prepare()
}

func (p *privateCall) subject() subject { return subject{topic: topicPrivate, id: p.ID, party: p.peer} }

func (p *privateCall) addressed(message *monp.Message) Send {
	message.Caller, message.Callee = p.peer, p.m.self.ID
	if p.outgoing {
		message.Caller, message.Callee = message.Callee, message.Caller
	}
	if p.ID.Owner != message.Caller {
		message.Requester = p.ID.Owner
	}
	return Send{To: p.peer, Message: message}
}

func (p *privateCall) send(t monp.Type) {
	message := p.ID.header(t)
	switch t {
	case monp.PrivateSetup:
		message = p.describe(t)
		message.CallType, message.Manual, message.SDP = p.Urgency.callType(monp.Private), p.Manual, p.local
		if p.Kind == Pull {
			message.VideoSource = p.videoInformation()
		}
	case monp.PrivateAccept:
		message.SDP, message.URL, message.TimeLimit = p.local, p.URL, uint32(p.TimeLimit.Milliseconds())
		message.Ended = p.ownVideoOver
		if p.Kind == Pull {
			message.Video = p.Video
		}
	case monp.PrivateKeepalive:
		message.Ended = p.ownVideoOver
	}
	p.addRevision(message)
	p.m.do(p.addressed(message))
}

func (p *privateCall) prompt() {
	p.phase = prompting
	p.wait(answerTimeout)
	p.enter(Incoming)
}

func (p *privateCall) accept() {
	if p.outgoing { // the user has agreed to a remotely initiated push
		p.locate()
		return
	}
	if p.Kind == TwoWay && !p.Sending { // the user may have turned a camera on to answer with
		call := p.Call
		call.Sending = true
		if o := p.m.config.Admit(&call, Party{ID: p.peer}); o.Reason == 0 && call.Sending {
			p.Sending, p.Video, p.ownVideoOver = true, call.Video, false
		}
	}
	p.prepare()
}

func (p *privateCall) reject()  { p.release() }
func (p *privateCall) release() { p.end(p.userOutcome()) }

func (p *privateCall) prepare() {
	p.phase = preparing
	p.wait(prepareTimeout)
	p.enter(Calling)
	p.media(Prepare{Call: p.Call, Offer: p.remote})
}

func (p *privateCall) prepared(media Media) {
	if p.phase != preparing {
		p.revise(media.SDP)
		return
	}
	p.local, p.next = media.SDP, starting(p.m.now, nil, retryInterval)
	p.wait(responseTimeout)
	if p.outgoing {
		p.phase = offering
		return
	}
	p.phase, p.URL = accepting, cmp.Or(media.URL, p.URL)
	if media.TimeLimit > 0 && (p.TimeLimit == 0 || media.TimeLimit < p.TimeLimit) {
		p.TimeLimit = min(media.TimeLimit, MaxTimeLimit)
	}
	if p.Receiving {
		p.media(Listen{Call: p.Call, SDP: p.remote})
	}
}

// establish starts sending, which each side does only once it knows that the other is listening.
func (p *privateCall) establish() {
	p.phase = established
	p.wait(silenceTimeout)
	p.next = starting(p.m.now+refreshInterval, nil, refreshInterval)
	p.repeatRevision()
	p.enter(Active)
	if p.Sending {
		p.startLimit(0)
		p.media(Transmit{p.Call})
	} else {
		p.startLimit(limitGrace)
	}
	p.m.tellRelayed(&p.Call)
	p.m.announceRecording(&p.Call)
	p.m.notifyRequesters(p)
}

func (p *privateCall) tick() {
	switch now := p.m.now; {
	case now >= p.limit:
		p.end(p.m.outcome(monp.TimeLimit, ""))
	case now >= p.expires:
		p.end(p.timedOut())
	case !p.next.due(now):
	case p.phase == offering:
		p.send(monp.PrivateSetup)
	case p.phase == accepting:
		p.send(monp.PrivateAccept)
	default:
		p.send(monp.PrivateKeepalive)
	}
}

func (p *privateCall) timedOut() Outcome {
	switch p.phase {
	case prompting:
		return p.m.outcome(monp.NoAnswer, "")
	case locating:
		return p.m.outcome(monp.UnknownPeer, p.Recipient.Name()+" is not in range of "+p.m.self.ID.Name())
	case preparing:
		return p.m.outcome(monp.MediaFailure, noPicture)
	case established:
		return Outcome{Reason: monp.PeerLost, By: p.peer}
	}
	return Outcome{Reason: monp.Unreachable, By: p.peer}
}

const noPicture = "the video source gave no picture in time"

func (p *privateCall) abort(o Outcome) {
	if o.Reason == monp.Completed && p.Kind == TwoWay && !p.peerVideoOver {
		p.ownVideoOver = true
		p.next.hasten(p.m.now)
		return
	}
	p.end(o)
}

func (p *privateCall) end(o Outcome) {
	kind := monp.PrivateRelease
	if !p.outgoing && p.phase < accepting {
		kind = monp.PrivateReject
	}
	message := o.into(p.ID.header(kind))
	if p.outgoing && o.By == p.ID.Owner && o.By != p.m.self.ID {
		message.Blamed = o.By
	}
	switch {
	case p.outgoing && p.phase < offering: // the peer has heard nothing of it
	case kind == monp.PrivateReject: // the caller repeats its setup until it has this
		p.m.do(p.addressed(message))
	default:
		p.m.repeat(p.subject(), p.addressed(message), releaseGaps)
	}
	p.close(o)
}

// close ends the call and sends the peer nothing.
func (p *privateCall) close(o Outcome) {
	p.finish(o)
	if p.peer != "" {
		p.m.remember(p.subject(), p.Call)
	}
	if p.phase == established {
		p.m.announceRecording(&p.Call)
	}
	p.m.notifyRequesters(p)
}
