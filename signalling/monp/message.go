// Package monp encodes the call control messages of the MCVideo off-network protocol (TS 24.281),
// and Sidecast's additions to it. docs/protocol.md says which is which.
//
// The codec is written by hand because no Go library for MONP was found. The 3GPP codecs that exist,
// such as free5gc/nas, have a type for each message of their own protocol and none for these. The
// fields are octets at fixed places followed by tagged elements, which no CBOR or ASN.1 library reads.
package monp

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// ID is an MCVideo ID, group ID or functional alias, such as "sip:alice@rescue".
type ID string

// Name is the part of the ID that users know.
func (id ID) Name() string {
	name, _, _ := strings.Cut(strings.TrimPrefix(string(id), "sip:"), "@")
	return name
}

// Type is a message type.
type Type uint8

// The message types of TS 24.281.
const (
	GroupProbe        Type = 0x81
	GroupAnnouncement Type = 0x82
	GroupAccept       Type = 0x83
	EmergencyEnd      Type = 0x84
	ImminentPerilEnd  Type = 0x85
	BroadcastEnd      Type = 0x87
	PrivateSetup      Type = 0x88
	PrivateRinging    Type = 0x89
	PrivateAccept     Type = 0x8A
	PrivateReject     Type = 0x8B
	PrivateRelease    Type = 0x8C
	PrivateReleaseAck Type = 0x8D
	PrivateAcceptAck  Type = 0x8E
	Alert             Type = 0x8F
	AlertAck          Type = 0x90
	AlertCancel       Type = 0x91
	AlertCancelAck    Type = 0x92
	PrivateRemotePush Type = 0x93
	GroupRemotePush   Type = 0x94
	PushTrying        Type = 0x95
	PushNotify        Type = 0x96
)

// Sidecast's own message types.
const (
	GroupPull             Type = 0xE0
	GroupFailed           Type = 0xE1
	GroupRelease          Type = 0xE2
	PrivateKeepalive      Type = 0xE3
	RemoteRelease         Type = 0xE4
	RemoteReleaseResponse Type = 0xE5
	RecordingNotice       Type = 0xE6
)

// Types lists the types that this package knows.
func Types() []Type { return slices.Sorted(maps.Keys(layouts)) }

func (t Type) String() string {
	if l, known := layouts[t]; known {
		return l.name
	}
	return fmt.Sprintf("type-%02x", uint8(t))
}

// CallType is the type of a call, which includes its urgency.
type CallType uint8

// The call types.
const (
	BasicGroup       CallType = 1
	Broadcast        CallType = 2
	EmergencyGroup   CallType = 3
	ImminentPeril    CallType = 4
	Private          CallType = 5
	EmergencyPrivate CallType = 6
)

var callTypeNames = []string{
	BasicGroup: "basic-group", Broadcast: "broadcast", EmergencyGroup: "emergency-group",
	ImminentPeril: "imminent-peril", Private: "private", EmergencyPrivate: "emergency-private",
}

// Indication says which flow a setup or an announcement belongs to.
type Indication uint8

// The indications. Without one, a private call is two-way and a group call is open to all.
const (
	NoIndication Indication = iota
	Push
	Pull
	RemotePush
	Store
)

var indicationNames = []string{"none", "push", "pull", "remote-push", "store"}

func (i Indication) String() string {
	if int(i) < len(indicationNames) {
		return indicationNames[i]
	}
	return fmt.Sprintf("indication-%d", uint8(i))
}

// Message is any message. Its type's layout says which fields are mandatory; most others can be
// added to any message as optional elements, and are left out when zero.
type Message struct {
	Type     Type
	CallID   uint16
	CallType CallType
	// Refresh is the interval between announcements, in milliseconds.
	Refresh uint16
	// Start and Changed are seconds since 1970 by a clock that may be wrong. They only break ties.
	Start, Changed uint64
	// Manual is the commencement mode.
	Manual bool
	// Failed is a notification's result.
	Failed bool
	// Reason is sent as the nearest standard reason, and in full as an optional element.
	Reason Reason

	Group, Originator, Changer, Sender, Caller, Callee, Notified ID
	// Requester asked for a transmission that another node makes. Recipient is to get it.
	Requester, Recipient ID
	SDP                  string
	Organisation         string
	Location             string
	// VideoSource is the standard's video information: whose video is meant, and in a URI parameter, which.
	VideoSource   ID
	Confirm       bool
	ProbeResponse bool

	// The fields from here on are Sidecast's own.

	Indication Indication
	Video      string
	Priority   uint8
	// Urgency is the call type asked for by a request whose layout has none.
	Urgency CallType
	// Automatic insists on automatic commencement, where Manual's absence only allows it.
	Automatic bool
	// AskManual asks for manual commencement in a request whose layout has no mode.
	AskManual bool
	// TimeLimit is in milliseconds.
	TimeLimit uint32
	// RequesterAlias, SourceAlias and RecipientAlias are the parties' functional aliases.
	RequesterAlias, SourceAlias, RecipientAlias ID
	// Address is where the recipient of a remote push can be reached.
	Address string
	// Via lists the users and groups that a passed-on video came through.
	Via               []ID
	URL, Conversation string
	// Detail adds to Reason, for a person.
	Detail string
	// Blamed is the party that caused an end, where that is not the one who reports it.
	Blamed ID
	// Lacker is the member that was refused for want of some rights, and Lacked has their bits in a certificate.
	Lacker ID
	Lacked uint32
	// InCall marks a transmission that is part of its group's call.
	InCall bool
	// Standing marks the repeat of a request that has been granted. In a remote release, it asks for
	// the call that has this ID, and not whichever goes to the recipient.
	Standing bool
	// Ended marks a notification that a remote push is over.
	Ended bool
	// PassedOn marks a notification that the call's video is being passed on.
	PassedOn bool
	// Instance tells one run of a transmission or alert from another with the same call ID.
	Instance uint32
	// Revision counts the changes to the SDP of a pull's source. Beside an SDP it numbers that one, and
	// alone it acknowledges one.
	Revision uint32
	// Session and Uptime, in milliseconds, say when a message on the one-to-one link was made. They are
	// the stamps that a sealed datagram has in its header.
	Session, Uptime uint64
}

// String gives the type and the fields that are set, in one line. It leaves out the SDP, which
// holds keys.
func (m *Message) String() string {
	line := m.Type.String()
	mandatory := layouts[m.Type].fields
	for _, f := range mandatory {
		line += f.describe(m)
	}
	for _, e := range elements {
		if !slices.Contains(mandatory, e.field) && e.present(m) {
			line += e.describe(m)
		}
	}
	return line
}
