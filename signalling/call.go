package signalling

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

// Party is a member as its certificate shows it.
type Party struct {
	ID     monp.ID
	Rights team.Rights
	Groups []monp.ID
	// Aliases are those it may use. For the node itself, they are those that are active.
	Aliases []monp.ID
}

// CallID names a call alike at every node. Two callers can draw the same number, and so can one
// caller before and after a restart, which is what Owner and Instance are for.
type CallID struct {
	Owner    monp.ID
	Number   uint16
	Instance uint32
}

func (id CallID) String() string { return fmt.Sprintf("%s-%04x", id.Owner.Name(), id.Number) }

// Kind is the flow that a call follows.
type Kind uint8

// The kinds of call. The first five are the indications that a message can carry.
const (
	TwoWay     = Kind(monp.NoIndication)
	Push       = Kind(monp.Push)
	Pull       = Kind(monp.Pull)
	RemotePush = Kind(monp.RemotePush)
	Store      = Kind(monp.Store)
	GroupCall  = Kind(0xFF)
)

func (k Kind) String() string {
	switch k {
	case TwoWay:
		return "two-way"
	case GroupCall:
		return "group-call"
	}
	return monp.Indication(k).String()
}

// rights are what the member who starts a call of this kind must hold.
func (k Kind) rights() team.Rights {
	switch k {
	case Pull:
		return team.Pull
	case RemotePush:
		return team.Remote
	case Store:
		return team.Record
	case TwoWay:
		return team.Push | team.Pull
	case GroupCall:
		return 0
	}
	return team.Push
}

// State is how far a call has come at this node.
type State string

// The states.
const (
	Calling State = "calling"
	// Trying: the node that was asked to send is working on it.
	Trying State = "trying"
	// Ringing: the other user has yet to answer. Incoming: this user has.
	Ringing  State = "ringing"
	Incoming State = "incoming"
	Active   State = "active"
	// Left: the group carries on without this node.
	Left  State = "left"
	Ended State = "ended"
)

// Urgency ranks a call above ordinary ones.
type Urgency uint8

// The urgencies, lowest first.
const (
	Ordinary Urgency = iota
	ImminentPeril
	Emergency
)

func urgencyOf(t monp.CallType) Urgency {
	switch t {
	case monp.EmergencyGroup, monp.EmergencyPrivate:
		return Emergency
	case monp.ImminentPeril:
		return ImminentPeril
	}
	return Ordinary
}

// callType is the type of a call that would be of type ordinary without this urgency.
func (u Urgency) callType(ordinary monp.CallType) monp.CallType {
	switch {
	case u == Emergency && ordinary == monp.Private:
		return monp.EmergencyPrivate
	case u == Emergency:
		return monp.EmergencyGroup
	case u == ImminentPeril:
		return monp.ImminentPeril
	}
	return ordinary
}

// Outcome is how a call or request ended. Its zero value means that it has not.
type Outcome struct {
	Reason monp.Reason
	// Detail is sent to the other parties, so it holds no path or secret.
	Detail string
	// By is the node that decided, or the one that fell silent.
	By monp.ID
	// Lacked holds the rights for want of which Lacker was refused. The first release sends neither.
	Lacked team.Rights
	Lacker monp.ID
}

// Call is a call as this node sees it. Its slices are never changed.
type Call struct {
	ID    CallID
	Kind  Kind
	State State
	// Source sends the video, to Recipient or else to Group. ID.Owner asked for it. A stored video
	// has both: Group is told of the recording.
	Source, Recipient, Group                    monp.ID
	RequesterAlias, SourceAlias, RecipientAlias monp.ID

	Video    string
	Priority uint8
	Urgency  Urgency
	// Manual asks the called node to ring, and Automatic asks it not to.
	Manual, Automatic bool
	// Confirm asks a group's members to say that they take part, and Confirmed lists who did.
	Confirm   bool
	Confirmed []monp.ID
	TimeLimit time.Duration
	// Address is where the source of a remote push may look for its recipient.
	Address           string
	URL, Conversation string
	// Relays is the received call whose video this one passes on. Via is where that has been.
	Relays CallID
	Via    []monp.ID
	// Parent is the group call that a transmission is part of, or that a group call merged into.
	Parent CallID

	// Sending and Receiving say what this node does with video in the call.
	Sending, Receiving bool
	// Began and Finished are when it became active and ended. Began is zero if it never did.
	Began, Finished time.Duration
	Outcome
}

// Peer is the other end of a private call, or the source of a call that another node transmits.
func (c *Call) Peer(self monp.ID) monp.ID {
	if c.Source == self {
		return c.Recipient
	}
	return c.Source
}

// remote reports whether the call is a push, stored or not, that a third member asked for.
func (c *Call) remote() bool {
	return c.Kind == RemotePush || c.Kind == Store && c.Source != c.ID.Owner
}

// requesterRights are what the member who asked for the call must hold.
func (c *Call) requesterRights() team.Rights {
	if c.remote() {
		return c.Kind.rights() | team.Remote
	}
	return c.Kind.rights()
}

// callerRights are what the caller in a private call must hold. Only the source of a remote push vouches
// for its requester, so the recipient goes by the source's own rights.
func (c *Call) callerRights() team.Rights {
	if c.Kind == RemotePush {
		return team.Push
	}
	return c.Kind.rights()
}

// rank orders calls for pre-emption.
func (c *Call) rank() int { return int(c.Urgency)<<8 | int(c.Priority) }

// privileged reports whether the call claims anything that needs the priority right.
func (c *Call) privileged() bool { return c.rank() > 0 }

// header starts a message about the call.
func (id CallID) header(t monp.Type) *monp.Message {
	return &monp.Message{Type: t, CallID: id.Number, Instance: id.Instance}
}

// describe makes a message that says what the call is.
func (c *Call) describe(t monp.Type) *monp.Message {
	m := c.ID.header(t)
	m.Indication, m.Video, m.Priority, m.Confirm = monp.Indication(c.Kind), c.Video, c.Priority, c.Confirm
	m.RequesterAlias, m.SourceAlias, m.RecipientAlias = c.RequesterAlias, c.SourceAlias, c.RecipientAlias
	m.Automatic, m.TimeLimit = c.Automatic, uint32(c.TimeLimit.Milliseconds())
	m.Group, m.Via, m.URL, m.Conversation = c.Group, c.Via, c.URL, c.Conversation
	return m
}

// request makes the message that asks the call's source to send.
func (c *Call) request(t monp.Type) *monp.Message {
	m := c.describe(t)
	m.Requester, m.Originator, m.Recipient = c.ID.Owner, c.Source, c.Recipient
	m.Indication, m.Urgency, m.AskManual, m.Address = 0, c.Urgency.callType(0), c.Manual, c.Address
	if c.Kind == Store {
		m.Indication, m.URL = monp.Store, ""
	}
	m.VideoSource = c.videoInformation()
	return m
}

const videoParameter = ";video="

// videoInformation identifies the video that a request asks for, if it names one. The first release reads
// only the video element, so that is sent too.
func (c *Call) videoInformation() monp.ID {
	if team.CheckName("video", c.Video) != nil {
		return ""
	}
	return c.Source + monp.ID(videoParameter+c.Video)
}

// idOf returns the ID of the call that a message is about. It belongs to owner unless the message
// names a requester.
func idOf(m *monp.Message, owner monp.ID) CallID {
	if m.Requester != "" {
		owner = m.Requester
	}
	return CallID{Owner: owner, Number: m.CallID, Instance: m.Instance}
}

// described is the reverse of describe and request, but for the parties.
func described(id CallID, m *monp.Message) Call {
	_, video, _ := strings.Cut(string(m.VideoSource), videoParameter)
	return Call{
		ID: id, Kind: Kind(m.Indication), Video: cmp.Or(m.Video, video), Priority: m.Priority, Confirm: m.Confirm,
		Urgency:        max(urgencyOf(m.CallType), urgencyOf(m.Urgency)),
		RequesterAlias: m.RequesterAlias, SourceAlias: m.SourceAlias, RecipientAlias: m.RecipientAlias,
		Manual: m.Manual || m.AskManual, Automatic: m.Automatic, TimeLimit: time.Duration(m.TimeLimit) * time.Millisecond,
		Group: m.Group, Via: m.Via, URL: m.URL, Conversation: m.Conversation, Address: m.Address,
	}
}

func (o Outcome) into(m *monp.Message) *monp.Message {
	m.Reason, m.Detail = o.Reason, monp.Clean(o.Detail)
	m.Lacker, m.Lacked = o.Lacker, uint32(o.Lacked)
	return m
}

// outcomeOf reads how a message says that something ended.
func outcomeOf(m *monp.Message, by monp.ID, unsaid monp.Reason) Outcome {
	if m.Reason != monp.NoReason {
		unsaid = m.Reason
	}
	return Outcome{Reason: unsaid, Detail: m.Detail, By: by, Lacked: team.Rights(m.Lacked), Lacker: m.Lacker}
}

// with returns the list with id in it, and whether id was added. It never changes the list.
func with(list []monp.ID, id monp.ID) ([]monp.ID, bool) {
	if slices.Contains(list, id) {
		return list, false
	}
	return append(slices.Clip(list), id), true
}
