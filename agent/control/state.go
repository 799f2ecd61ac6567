package control

import "time"

// Status describes the node itself.
type Status struct {
	Name    string `json:"name"`
	ID      string `json:"id"`
	Team    string `json:"team"`
	Version string `json:"version"`
	// Ready is false while the node has no link. Problem says what is wrong with an interface.
	Ready   bool   `json:"ready"`
	Problem string `json:"problem,omitempty"`
	// Epoch counts the team updates that the node's keys include.
	Epoch      uint32       `json:"epoch"`
	Uptime     Duration     `json:"uptime"`
	Links      []Link       `json:"links"`
	Groups     []Membership `json:"groups"`
	Aliases    []Membership `json:"aliases"`
	Rights     []string     `json:"rights"`
	Videos     []Video      `json:"videos"`
	Answer     Answer       `json:"answer"`
	Recorder   bool         `json:"recorder"`
	Peers      int          `json:"peers"`
	Calls      int          `json:"calls"`
	Alerts     []Alert      `json:"alerts"`
	Forwarding Forwarding   `json:"forwarding"`
	// Muted means that the node sends silence in place of its own videos' sound.
	Muted bool `json:"muted,omitempty"`
	// Guest is set in the status that a guest of the console gets, which leaves most things out.
	Guest bool `json:"guest,omitempty"`
	// Fingerprint tells two teams of one name apart.
	Fingerprint string `json:"fingerprint,omitempty"`
	// Warnings say what keeps the node from its team, or confuses the team. Each ends with its remedy.
	Warnings []string `json:"warnings,omitempty"`
	// Position is the node's own, if it has one.
	Position *Position `json:"position,omitempty"`
}

// Forwarding is what a node does as a relay for other members.
type Forwarding struct {
	On bool `json:"on"`
	// Carried is the traffic of the last few seconds.
	Carried []Carried `json:"carried"`
	// Datagrams and Bytes count what it has sent on since it started. Repeated counts the datagrams that it sent
	// again to repair a hop, and Dropped those that it shed or had no route for.
	Datagrams uint64 `json:"datagrams"`
	Bytes     uint64 `json:"bytes"`
	Repeated  uint64 `json:"repeated"`
	Dropped   uint64 `json:"dropped"`
}

// Carried is one member's traffic through a relay.
type Carried struct {
	From string `json:"from"`
	// To is empty for a group's traffic.
	To string `json:"to,omitempty"`
	// Bitrate is in bits a second, and Air is its share of the air at the relay.
	Bitrate float64 `json:"bitrate"`
	Air     float64 `json:"air"`
	// Shedding means that some of it was dropped lately for lack of air.
	Shedding bool `json:"shedding,omitempty"`
}

// Link is an interface that the node uses, with its address and port there.
type Link struct {
	Interface string `json:"interface"`
	Address   string `json:"address"`
	// The capacities are the bits a second that the channel carries each way, as a call last measured them.
	// They are zero if none has, or if the link is too fast to measure.
	UnicastCapacity   float64 `json:"unicast_capacity,omitempty"`
	MulticastCapacity float64 `json:"multicast_capacity,omitempty"`
	// Load is the share of the air that the team's videos in range take. Full means that some of them yield.
	Load float64 `json:"load,omitempty"`
	Full bool    `json:"full,omitempty"`
}

// Membership is a group or an alias that the credential allows, and whether it is in use.
type Membership struct {
	Name   string `json:"name"`
	Active bool   `json:"active"`
}

// Video is a video that a node offers. Codec and size are empty until its source has been read.
type Video struct {
	Name   string `json:"name"`
	Codec  string `json:"codec,omitempty"`
	Width  int    `json:"width,omitempty"`
	Height int    `json:"height,omitempty"`
}

// Alert is an emergency alert, this node's own included. It is in force until it is cancelled or dismissed.
type Alert struct {
	From     string `json:"from"`
	Group    string `json:"group"`
	Location string `json:"location,omitempty"`
	// Acknowledged lists the nodes that have heard this node's own alert.
	Acknowledged []string `json:"acknowledged,omitempty"`
	// Responders lists the members whose users have acknowledged it.
	Responders []string `json:"responders,omitempty"`
	// Position is its sender's last known.
	Position *Position `json:"position,omitempty"`
	// Time is when it was raised, by this node's own clock, which may be wrong. Age is how long ago that was, and
	// LastHeard how long ago it last came from its sender.
	Time      time.Time `json:"time,omitzero"`
	Age       Duration  `json:"age,omitempty"`
	LastHeard Duration  `json:"last_heard,omitempty"`
	// AtLeast means that the ages leave out a time for which a node was off.
	AtLeast bool `json:"at_least,omitempty"`
	// Silent means that its sender is not heard repeating it. This node's own is silent while it is out of the group.
	Silent bool `json:"silent,omitempty"`
	// ReportedBy is the member on whose word it is known, until it is heard from its sender.
	ReportedBy string `json:"reported_by,omitempty"`
}

// Peer is a team member in range, or within reach of relays.
type Peer struct {
	Name string `json:"name"`
	ID   string `json:"id"`
	// Groups and Aliases are those in use.
	Groups   []string `json:"groups"`
	Aliases  []string `json:"aliases"`
	Videos   []Video  `json:"videos"`
	Recorder bool     `json:"recorder"`
	// Address is empty for a peer that is heard only through relays.
	Address string `json:"address"`
	// LastHeard is how long ago.
	LastHeard Duration `json:"last_heard"`
	// Quality runs from 0 to 1. For a neighbour it is the share of its recent announcements that arrived.
	// Through relays it is the share of datagrams that would cross every hop at the first try.
	Quality float64 `json:"quality"`
	// Hops is 1 for a neighbour, and 0 while there is no route. Via is the next relay, if there is one.
	Hops int    `json:"hops"`
	Via  string `json:"via,omitempty"`
	// Twin is the address of a second device on the peer's credential, which is ignored.
	Twin string `json:"twin,omitempty"`
	// Position is known only of a peer that has one and shares a group with this node.
	Position *Position `json:"position,omitempty"`
}

// Kind is the flow that a call follows.
type Kind string

// The kinds of call. A push, pull or remote push goes to a group if the call has one and no To.
const (
	KindPush       Kind = "push"
	KindPull       Kind = "pull"
	KindRemotePush Kind = "remote-push"
	KindStore      Kind = "store"
	KindTwoWay     Kind = "two-way"
	// KindGroupCall has no video itself: each transmission in it is a push whose Parent it is.
	KindGroupCall Kind = "group-call"
)

// State is how far a call has come at this node.
type State string

// The states of a call.
const (
	StateCalling State = "calling"
	// StateTrying: the source of a remote push is trying to reach the recipient.
	StateTrying State = "trying"
	// StateRinging: the other user has yet to answer.
	StateRinging State = "ringing"
	// StateIncoming: this user has yet to answer.
	StateIncoming State = "incoming"
	StateActive   State = "active"
	// StateLeft: the group carries on without this node, which may rejoin with accept.
	StateLeft  State = "left"
	StateEnded State = "ended"
)

// Call is one call as this node sees it. Names are short names.
type Call struct {
	// ID is the same at every node in the call.
	ID    string `json:"id"`
	Kind  Kind   `json:"kind"`
	State State  `json:"state"`
	// Requester started the call. From sends the video, to To or to Group.
	Requester string `json:"requester"`
	From      string `json:"from,omitempty"`
	To        string `json:"to,omitempty"`
	Group     string `json:"group,omitempty"`
	// RequesterAlias, FromAlias and ToAlias are the functional aliases used for each party.
	RequesterAlias string  `json:"requester_alias,omitempty"`
	FromAlias      string  `json:"from_alias,omitempty"`
	ToAlias        string  `json:"to_alias,omitempty"`
	Video          string  `json:"video,omitempty"`
	Priority       uint8   `json:"priority,omitempty"`
	Urgency        Urgency `json:"urgency,omitempty"`
	// Parent is the group call that a transmission is part of, or that a group call merged into.
	Parent string `json:"parent,omitempty"`
	// Via lists the nodes and groups that a passed-on video came through, its origin first.
	Via []string `json:"via,omitempty"`
	// Sending and Receiving say what this node does with video once the call is active.
	Sending   bool `json:"sending"`
	Receiving bool `json:"receiving"`
	// Confirmed lists the members who confirmed taking part.
	Confirmed []string `json:"confirmed,omitempty"`
	// TimeLimit is the negotiated limit on the call's length.
	TimeLimit Duration `json:"time_limit,omitempty"`
	// URL names the recording that is being stored or played.
	URL          string `json:"url,omitempty"`
	Conversation string `json:"conversation,omitempty"`
	// File is where this node records the video that it receives, and SentFile the one that it sends.
	File     string `json:"file,omitempty"`
	SentFile string `json:"sent_file,omitempty"`
	// Player is the RTSP address at which this node serves the call.
	Player string `json:"player,omitempty"`
	// Duration is how long the call has been active.
	Duration Duration `json:"duration"`
	// Reason is a code for why the call ended, Failed says whether that is a failure, and Detail
	// explains it to a person.
	Reason string `json:"reason,omitempty"`
	Failed bool   `json:"failed,omitempty"`
	Detail string `json:"detail,omitempty"`
	// Codecs are those of the received video, or else of the sent one; the picture's comes first.
	Codecs   []string    `json:"codecs,omitempty"`
	Sent     *MediaStats `json:"sent,omitempty"`
	Received *MediaStats `json:"received,omitempty"`
	// Position is that of the camera, until the call ends. In a two-way call it is the other party's.
	Position *Position `json:"position,omitempty"`
}

// MediaStats are the figures of one direction of a call. Shares run from 0 to 1. A sender gives the
// loss and round trip that its receivers report.
type MediaStats struct {
	Pictures uint64 `json:"pictures"`
	// Dropped counts pictures that were shed or could not be mended in time.
	Dropped uint64 `json:"dropped"`
	// Bytes counts UDP payload, repair included.
	Bytes uint64 `json:"bytes"`
	// Bitrate is in bits a second, over the last second or so.
	Bitrate    float64 `json:"bitrate"`
	LossBefore float64 `json:"loss_before_repair"`
	LossAfter  float64 `json:"loss_after_repair"`
	// Overhead is the bytes of repair for each byte of media.
	Overhead  float64  `json:"overhead"`
	RoundTrip Duration `json:"round_trip"`
	// Unicast counts the receivers of a group's video that are served by unicast.
	Unicast int `json:"unicast,omitempty"`
	// Capacity is the bits a second that the whole channel would carry, delivered as this video is. Demand,
	// at the sender, is the share of the air that the whole video needs. Both are zero if they have not been
	// measured, or if the link is too fast to measure.
	Capacity float64 `json:"capacity,omitempty"`
	Demand   float64 `json:"demand,omitempty"`
	// Delivery and DeliveryReason are codes for how the video travels, and why. docs/usage.md lists them.
	Delivery       string `json:"delivery,omitempty"`
	DeliveryReason string `json:"delivery_reason,omitempty"`
	// Yield is a code for why the video gets less air than it needs, while it does. At the sender, YieldsTo
	// names the member whose video goes first, if there is one.
	Yield    string `json:"yield,omitempty"`
	YieldsTo string `json:"yields_to,omitempty"`
	// Width and Height are those of the latest keyframe.
	Width  int `json:"width,omitempty"`
	Height int `json:"height,omitempty"`
	// Lowered is a code, as in Yield, for why a source that adapts is held below its best, while it is.
	// Target is then the bits a second that it is asked for.
	Lowered string  `json:"lowered,omitempty"`
	Target  float64 `json:"target,omitempty"`
}

// Recording is a video kept by this node or by a recorder in range.
type Recording struct {
	URL          string `json:"url"`
	Recorder     string `json:"recorder"`
	Owner        string `json:"owner"`
	Group        string `json:"group,omitempty"`
	Conversation string `json:"conversation,omitempty"`
	Video        string `json:"video,omitempty"`
	Bytes        int64  `json:"bytes"`
	// Live is true while it is still being recorded.
	Live bool `json:"live"`
	// File is set where the recording is on this node.
	File string `json:"file,omitempty"`
	// Track is the URL of its camera's track, as GPX, if it has one that this node may have.
	Track string `json:"track,omitempty"`
}

// EventType says what an Event reports.
type EventType string

// The types of event. Clients ignore those that they do not know.
const (
	EventPeerFound EventType = "peer-found"
	EventPeerLost  EventType = "peer-lost"
	// EventCall reports a new call, or a change to one.
	EventCall EventType = "call"
	// EventRequest tells a group's members that one of them was asked to send to the group.
	EventRequest EventType = "request"
	// EventRequestFailed tells them that it could not.
	EventRequestFailed EventType = "request-failed"
	// EventPassedOn tells a sender that a receiver is passing its video on.
	EventPassedOn EventType = "passed-on"
	// EventRefused reports a request that this node turned down.
	EventRefused   EventType = "refused"
	EventRecording EventType = "recording"
	EventAlert     EventType = "alert"
	// EventAlertChange has the Reason acknowledged, silent or heard.
	EventAlertChange EventType = "alert-change"
	// EventAlertEnd has the Reason cancelled or dismissed.
	EventAlertEnd EventType = "alert-end"
	// EventYield reports that a call's video gets less air than it needs. Reason is as in MediaStats.Yield.
	EventYield EventType = "yield"
	// EventYieldEnd reports that it gets enough again.
	EventYieldEnd EventType = "yield-end"
	// EventLowered reports that a call's video is sent below its best to fit the link. Reason is as in
	// MediaStats.Lowered.
	EventLowered EventType = "lowered"
	// EventLoweredEnd reports that it is back at its best.
	EventLoweredEnd EventType = "lowered-end"
	// EventPosition reports that a member has been placed, or has moved. Only each one's latest is remembered.
	EventPosition EventType = "position"
	// EventNode reports a change to the node's own status.
	EventNode    EventType = "node"
	EventWarning EventType = "warning"
)

// Event is something that the node tells its user.
type Event struct {
	// Seq counts from 1 each time the node starts.
	Seq uint64 `json:"seq"`
	// Time is by the node's own clock, which may be wrong.
	Time time.Time `json:"time"`
	Type EventType `json:"type"`
	// Text says it all in one line, for a person.
	Text      string     `json:"text"`
	Peer      string     `json:"peer,omitempty"`
	Group     string     `json:"group,omitempty"`
	Reason    string     `json:"reason,omitempty"`
	Call      *Call      `json:"call,omitempty"`
	Recording *Recording `json:"recording,omitempty"`
	// Position is that of Peer, with the types position, alert and peer-lost.
	Position *Position `json:"position,omitempty"`
}

// Error is the body of every answer that is not a success.
type Error struct {
	// Reason is a code, the same as in Call.
	Reason string `json:"reason"`
	// Message gives cause and remedy in one line.
	Message string `json:"message"`
	// Call is set where a call began and then failed.
	Call *Call `json:"call,omitempty"`
}

func (e *Error) Error() string { return e.Message }
