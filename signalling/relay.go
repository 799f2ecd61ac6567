package signalling

import (
	"fmt"
	"slices"

	"sidecast/signalling/monp"
)

// traceRelay works out where the video that a call passes on has been (7.4.3.3), and refuses to
// send it back there.
func (m *Machine) traceRelay(call *Call) Outcome {
	s := m.session(call.Relays)
	if s == nil || s.state().State != Active || !s.state().Receiving {
		return m.outcome(monp.UnknownCall, "no video is being received in call "+call.Relays.String())
	}
	original := s.state()
	call.Video, call.Via = original.Video, append(slices.Clone(original.Via), original.Peer(m.self.ID))
	if original.Recipient == "" {
		call.Via = append(call.Via, original.Group)
	}
	target := call.Recipient
	if target == "" {
		target = call.Group
	}
	switch {
	case slices.Contains(call.Via, target):
		return m.outcome(monp.Loop, "the video has already been through "+target.Name())
	case len(call.Via) > monp.MaxVia:
		return m.outcome(monp.Loop, fmt.Sprintf("a video may pass through at most %d members and groups", monp.MaxVia))
	}
	return Outcome{}
}

// tellRelayed notifies the sender of a video that this node has begun to pass on (step 3a).
func (m *Machine) tellRelayed(call *Call) {
	if call.Relays == (CallID{}) || m.config.QuietRelay {
		return
	}
	s := m.session(call.Relays)
	if s == nil {
		return
	}
	sender := s.state().Peer(m.self.ID)
	message := call.Relays.header(monp.PushNotify)
	message.Requester, message.Sender, message.Notified, message.PassedOn = call.Relays.Owner, m.self.ID, sender, true
	message.Recipient = call.Recipient
	if call.Recipient == "" {
		message.Group = call.Group
	}
	m.repeat(subject{topic: topicNotice, id: call.ID}, Send{To: sender, Message: message}, noticeGaps)
}

func (m *Machine) receivePassedOn(from Party, message *monp.Message) {
	s := m.session(idOf(message, m.self.ID))
	if s == nil || !s.state().Sending {
		return
	}
	call := *s.state()
	if call.Peer(m.self.ID) != from.ID && (call.Recipient != "" || !slices.Contains(from.Groups, call.Group)) {
		return
	}
	call.Recipient, call.RecipientAlias, call.Group = message.Recipient, "", message.Group
	about := subject{topicNotice, call.ID, from.ID, string(call.Recipient + call.Group)}
	m.notifyOnce(about, Notice{Kind: PassedOn, From: from.ID, Call: call})
}
