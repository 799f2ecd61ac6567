// Package signalling is off-network MCVideo call control (TS 23.281) as a pure state machine.
// Requests, messages, time and randomness go in; actions and a deadline come out. It does no I/O,
// treats SDP as opaque, and survives loss, duplication and reordering on either bearer.
//
// Time is the node's uptime, which must be above zero. One goroutine owns a Machine, and after each
// call into it carries out what Drain returns.
package signalling

import (
	"math/rand/v2"
	"slices"
	"time"

	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

// Limits on what a node keeps.
const (
	// maxCalls is how many calls a node takes part in at once.
	maxCalls = 32
	// maxProcedures also counts calls that it has left, alerts and repeats.
	maxProcedures = 1024
	maxMemories   = 2048
)

// Self describes the node. Groups are those it is affiliated to.
type Self struct {
	Party
	Organisation string
	// Limits says how many may transmit at once in each group.
	Limits map[monp.ID]int
}

// Config ties a machine to its node.
type Config struct {
	Self Self
	// Manual makes incoming calls ring.
	Manual bool
	// QuietRelay passes videos on without telling their senders.
	QuietRelay bool
	Random     *rand.Rand
	// Clock gives seconds since 1970. It may be wrong, and only breaks ties.
	Clock func() uint64
	// Admit applies the node's own policy to a call that the asker has the rights for. It returns
	// a refusal, or fills in the Video that the node would send.
	Admit func(call *Call, asker Party) Outcome
	// Barred gives the incoming calls that a member's certificate bars, this node's included. It may be nil.
	Barred func(member monp.ID) team.Rights
	// GroupSDP describes a group call, which has an address and no media of its own.
	GroupSDP func(group monp.ID) string
	// TransmissionSDP gives the current SDP of a transmission, each time that it is announced. If it
	// is nil or returns nothing, the announcement carries the SDP that came with Prepared.
	TransmissionSDP func(id CallID) string
	// PathDelay is how long a message takes through relays to the farthest member. It may be nil.
	PathDelay func() time.Duration
}

// procedure is one running state machine.
type procedure interface {
	deadline() time.Duration
	tick()
	over() bool
}

// Machine is one node's call control.
type Machine struct {
	config     Config
	self       Self
	now        time.Duration
	procedures []procedure
	memories   []memory
	actions    []Action
	// catchUpFullAt is the state of mayCatchUp.
	catchUpFullAt time.Duration
}

// New returns a machine with no calls.
func New(config Config) *Machine { return &Machine{config: config, self: config.Self} }

// Drain returns the actions that have come up since it was last called.
func (m *Machine) Drain() []Action {
	m.Tick(m.now)
	actions := m.actions
	m.actions = nil
	return actions
}

// Deadline is when Tick is next due. After Drain it is later than the last time that the machine was
// given. The host's clock may have passed it since, and Tick is then due at once.
func (m *Machine) Deadline() time.Duration {
	next := never
	if len(m.memories) > 0 {
		next = m.memories[0].until
	}
	for _, p := range m.procedures {
		if !p.over() {
			next = min(next, p.deadline())
		}
	}
	return next
}

// Tick does whatever is due.
func (m *Machine) Tick(now time.Duration) {
	m.now = now
	for len(m.memories) > 0 && m.memories[0].until <= now {
		m.memories = m.memories[1:]
	}
	for m.Deadline() <= now {
		for _, p := range slices.Clone(m.procedures) {
			if !p.over() && p.deadline() <= now {
				p.tick()
			}
		}
	}
	m.procedures = slices.DeleteFunc(m.procedures, procedure.over)
}

// Receive takes a message from a member whom the bearer has authenticated. group is the group whose
// key sealed it, or empty for the one-to-one link.
func (m *Machine) Receive(now time.Duration, from Party, group monp.ID, message *monp.Message) {
	m.now = now
	switch {
	case from.ID == m.self.ID:
	case group == "":
		m.receivePrivate(from, message)
	case message.Group == group && slices.Contains(from.Groups, group) && slices.Contains(m.self.Groups, group):
		m.receiveGroup(from, message)
	}
}

func (m *Machine) receivePrivate(from Party, message *monp.Message) {
	switch message.Type {
	case monp.PrivateSetup, monp.PrivateRinging, monp.PrivateAccept, monp.PrivateReject, monp.PrivateAcceptAck,
		monp.PrivateKeepalive, monp.PrivateRelease, monp.PrivateReleaseAck:
		m.receivePrivateCall(from, message)
	case monp.PrivateRemotePush:
		m.receiveRemotePush(from, message)
	case monp.PushTrying, monp.PushNotify:
		m.receiveProgress(from, message)
	case monp.RemoteRelease:
		m.receiveRemoteRelease(from, message)
	case monp.RemoteReleaseResponse:
		m.receiveReleaseResponse(from, message)
	}
}

func (m *Machine) receiveGroup(from Party, message *monp.Message) {
	switch message.Type {
	case monp.GroupProbe:
		m.receiveProbe(message)
	case monp.GroupAnnouncement:
		if message.Indication == monp.NoIndication {
			m.receiveGroupCall(from, message)
		} else {
			m.receiveAnnouncement(from, message)
		}
	case monp.GroupAccept:
		m.receiveConfirmation(from, message)
	case monp.GroupPull, monp.GroupRemotePush:
		m.receiveGroupRequest(from, message)
	case monp.PushTrying:
		m.receiveGroupTrying(from, message)
	case monp.BroadcastEnd, monp.GroupFailed:
		m.receiveEnd(from, message)
	case monp.GroupRelease, monp.EmergencyEnd, monp.ImminentPerilEnd:
		m.receiveGroupCallChange(from, message)
	case monp.Alert, monp.AlertAck, monp.AlertCancel, monp.AlertCancelAck:
		m.receiveAlert(from, message)
	case monp.RecordingNotice:
		m.receiveRecordingNotice(from, message)
	}
}

func (m *Machine) do(a Action) { m.actions = append(m.actions, a) }

func (m *Machine) add(p procedure) { m.procedures = append(m.procedures, p) }

func (m *Machine) atCapacity() bool { return len(m.procedures) >= maxProcedures }

// all lists the running procedures of one type that match. A nil match selects every one.
func all[P procedure](m *Machine, match func(P) bool) []P {
	var found []P
	for _, each := range m.procedures {
		if p, ok := each.(P); ok && !p.over() && (match == nil || match(p)) {
			found = append(found, p)
		}
	}
	return found
}

// first returns the first that all would, or nil.
func first[P procedure](m *Machine, match func(P) bool) (p P) {
	if found := all(m, match); len(found) > 0 {
		return found[0]
	}
	return p
}

// newID draws a call ID whose number is not in use here.
func (m *Machine) newID() CallID {
	id := CallID{Owner: m.self.ID, Number: uint16(m.config.Random.Uint64()), Instance: m.config.Random.Uint32()}
	for first(m, func(s session) bool { return s.state().ID.Owner == id.Owner && s.state().ID.Number == id.Number }) != nil {
		id.Number++
	}
	return id
}

func (m *Machine) outcome(reason monp.Reason, detail string) Outcome {
	return Outcome{Reason: reason, Detail: detail, By: m.self.ID}
}
