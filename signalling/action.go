package signalling

import "sidecast/signalling/monp"

// Action is something that the machine asks of its host, which carries actions out in order.
type Action interface{ action() }

// Send sends a message to a member, or to a group.
type Send struct {
	To      monp.ID
	Group   bool
	Message *monp.Message
	// Announces is set if the message announces this transmission.
	Announces CallID
}

// Locate asks the host to discover the recipient of a remote push, which may be an alias. The host
// answers with Located or Abort.
type Locate struct{ Call Call }

// Prepare asks the host to make the call's media ready without sending any, and to answer with
// Prepared or Abort. Offer is the other side's SDP, if there is one yet.
type Prepare struct {
	Call  Call
	Offer string
}

// Listen starts receiving what the other side's SDP describes. If it comes again without a Stop
// between, that SDP has changed.
type Listen struct {
	Call Call
	SDP  string
}

// Transmit starts sending. The host calls Abort when the video ends or fails.
type Transmit struct{ Call Call }

// Stop ends the call's media, and whatever Locate or Prepare is still doing.
type Stop struct{ ID CallID }

// Update reports a new call, or a change to one. Each call ends with exactly one in state Ended.
type Update struct{ Call Call }

// NoticeKind says what a Notice is about.
type NoticeKind uint8

// The kinds of notice.
const (
	// Requested: another member of a group was asked to send to it.
	Requested NoticeKind = iota
	// RequestFailed: it could not.
	RequestFailed
	// Refused: this node turned down From's request.
	Refused
	// PassedOn: From is passing this node's video on, to the call's Recipient or Group.
	PassedOn
	// Recording: the call's URL can be pulled. Its state says whether it is still growing.
	Recording
	// AlertRaised and AlertEnded concern From's emergency alert in the call's Group.
	AlertRaised
	AlertEnded
)

// Notice tells the user of something that is not one of this node's calls. Call holds what is
// known of its subject.
type Notice struct {
	Kind     NoticeKind
	From     monp.ID
	Call     Call
	Location string
	// Cancelled is set if the alert ended because From said so.
	Cancelled bool
}

func (Send) action()     {}
func (Locate) action()   {}
func (Prepare) action()  {}
func (Listen) action()   {}
func (Transmit) action() {}
func (Stop) action()     {}
func (Update) action()   {}
func (Notice) action()   {}
