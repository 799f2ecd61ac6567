package signalling

import (
	"fmt"
	"slices"

	"sidecast/signalling/monp"
)

// announceRecording tells a group that a stored video can be pulled, and later that it is complete
// (7.4.2.4.2, note 2). Both ends do so, since the recorder need not be in the group.
func (m *Machine) announceRecording(call *Call) {
	if call.Kind != Store || call.URL == "" || !slices.Contains(m.self.Groups, call.Group) {
		return
	}
	message := &monp.Message{
		Type: monp.RecordingNotice, Group: call.Group, Sender: m.self.ID, Originator: call.Source, Recipient: call.Recipient,
		URL: call.URL, Conversation: call.Conversation, Video: call.Video, Ended: call.State == Ended,
	}
	about := subject{topic: topicNotice, id: call.ID, text: call.URL}
	m.repeat(about, Send{To: call.Group, Group: true, Message: message}, noticeGaps)
	m.noticeRecording(message)
}

func (m *Machine) receiveRecordingNotice(from Party, message *monp.Message) {
	if message.Sender == from.ID && (from.ID == message.Originator || from.ID == message.Recipient) {
		m.noticeRecording(message)
	}
}

func (m *Machine) noticeRecording(message *monp.Message) {
	call := described(CallID{}, message)
	call.Kind, call.State, call.Source, call.Recipient = Store, Active, message.Originator, message.Recipient
	about := func(ended bool) subject {
		return subject{topic: topicNotice, party: call.Source, text: fmt.Sprint(call.URL, ended)}
	}
	if message.Ended {
		call.State = Ended
	} else if _, complete := m.recall(about(true)); complete {
		return
	}
	m.notifyOnce(about(message.Ended), Notice{Kind: Recording, From: message.Sender, Call: call})
}
