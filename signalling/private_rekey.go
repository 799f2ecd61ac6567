package signalling

import "sidecast/signalling/monp"

// The source of a pull may change its SDP, as it does to change the key of a stream that several pulls
// share. It numbers each change, and repeats the latest in its keep-alives until the puller echoes the number.

// revise takes a new SDP from the host.
func (p *privateCall) revise(sdp string) {
	if p.Kind != Pull || !p.Sending || p.phase < accepting || sdp == p.local {
		return
	}
	p.local = sdp
	p.revision++
	p.repeatRevision()
}

// unacknowledged reports whether this node is the source, and the puller may lack its latest SDP.
func (p *privateCall) unacknowledged() bool { return p.Sending && p.acknowledged < p.revision }

// repeatRevision brings the keep-alives forward. Before the call is established, the accept is repeated anyway.
func (p *privateCall) repeatRevision() {
	if p.phase == established && p.unacknowledged() {
		p.send(monp.PrivateKeepalive)
		p.next = starting(p.m.now+revisionGaps[0], revisionGaps[1:], refreshInterval)
	}
}

// addRevision has the source's message state its SDP, and the puller's acknowledge the one that it holds.
func (p *privateCall) addRevision(message *monp.Message) {
	switch {
	case p.Kind != Pull:
	case !p.Sending:
		message.Revision = p.revision
	case p.unacknowledged():
		message.Revision, message.SDP = p.revision, p.local
	}
}

// takeRevision is the reverse of addRevision. A message that has been overtaken changes nothing.
func (p *privateCall) takeRevision(message *monp.Message) {
	switch {
	case p.Kind != Pull:
	case p.Sending && p.unacknowledged() && message.Revision == p.revision:
		p.acknowledged = p.revision
		p.next = starting(p.m.now+refreshInterval, nil, refreshInterval)
	case !p.Sending && message.Revision > p.revision && message.SDP != "":
		p.revision, p.remote = message.Revision, message.SDP
		p.media(Listen{Call: p.Call, SDP: p.remote})
	}
}
