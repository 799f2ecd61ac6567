package signalling

import (
	"slices"
	"time"

	"sidecast/signalling/monp"
)

// topic is the part that this node had in something it remembers.
type topic uint8

const (
	topicPrivate topic = iota
	topicRemotePush
	topicTransmission
	topicReception
	topicRequest
	topicRefusal
	topicRelease
	topicGroupCall
	topicAlert
	topicNotice
)

// subject names something remembered. It includes the other party, so that one member cannot plant
// memories about another's calls.
type subject struct {
	topic topic
	id    CallID
	party monp.ID
	text  string
}

// memory outlives a procedure, so that a late or repeated message gets the same answer as before
// and starts nothing.
type memory struct {
	subject
	until time.Duration
	call  Call
}

func (m *Machine) remember(s subject, call Call) {
	m.memories = slices.DeleteFunc(m.memories, func(old memory) bool { return old.subject == s })
	if len(m.memories) == maxMemories {
		m.memories = m.memories[1:]
	}
	m.memories = append(m.memories, memory{subject: s, until: m.now + memoryTime, call: call})
}

func (m *Machine) recall(s subject) (Call, bool) {
	for i := range m.memories {
		if m.memories[i].subject == s {
			return m.memories[i].call, true
		}
	}
	return Call{}, false
}

// notifyOnce gives a notice unless it has been given lately.
func (m *Machine) notifyOnce(s subject, notice Notice) {
	if _, given := m.recall(s); !given {
		m.do(notice)
	}
	m.remember(s, Call{})
}

// repeater sends one message a few times.
type repeater struct {
	m *Machine
	subject
	send Send
	cadence
}

// repeat sends a message now, and again after each gap until cancelRepeats.
func (m *Machine) repeat(s subject, send Send, gaps []time.Duration) {
	m.cancelRepeats(s)
	r := &repeater{m: m, subject: s, send: send, cadence: starting(m.now, gaps, 0)}
	r.tick()
	if !m.atCapacity() {
		m.add(r)
	}
}

func (m *Machine) cancelRepeats(s subject) {
	for _, r := range all(m, func(r *repeater) bool { return r.subject == s }) {
		r.cadence = idle
	}
}

func (r *repeater) deadline() time.Duration { return r.at }
func (r *repeater) over() bool              { return r.at == never }

func (r *repeater) tick() {
	if r.due(r.m.now) {
		r.m.do(r.send)
	}
}

// Settled reports whether each release has been acknowledged, and each end message to a group sent
// often enough. A node that is shutting down waits a moment for this.
func (m *Machine) Settled() bool {
	return first(m, func(r *repeater) bool { return !r.send.Group || len(r.gaps) > len(endGaps)-3 }) == nil
}
