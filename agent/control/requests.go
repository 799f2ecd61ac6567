package control

import (
	"fmt"
	"time"
)

// Duration is a time.Duration that JSON and YAML spell as text, such as "1m30s".
type Duration time.Duration

// MarshalText implements encoding.TextMarshaler.
func (d Duration) MarshalText() ([]byte, error) { return []byte(time.Duration(d).String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(string(text))
	if err != nil || parsed < 0 {
		return fmt.Errorf("%q is not a duration; write it like 500ms, 30s or 5m", text)
	}
	*d = Duration(parsed)
	return nil
}

// Answer is a way of taking calls.
type Answer string

// The ways of taking calls.
const (
	AnswerAuto   Answer = "auto"
	AnswerManual Answer = "manual"
)

// Urgency ranks a call above ordinary ones, whose urgency is empty.
type Urgency string

// The urgencies, lowest first. Both need the priority right.
const (
	ImminentPeril Urgency = "imminent-peril"
	Emergency     Urgency = "emergency"
)

// CallOptions are common to every request that starts a call. All are optional.
type CallOptions struct {
	// Video names the video at the node that sends it. The default is that node's first.
	Video string `json:"video,omitempty"`
	// For ends the call after this long.
	For Duration `json:"for,omitempty"`
	// As is an active alias of this node, to be shown to the called user.
	As string `json:"as,omitempty"`
	// Answer asks the called node to ring, or not to. Only the priority right overrides a node
	// that is set to ring.
	Answer Answer `json:"answer,omitempty"`
	// Priority is 0 to 255. Above 0 it needs the priority right.
	Priority uint8   `json:"priority,omitempty"`
	Urgency  Urgency `json:"urgency,omitempty"`
	// Confirm asks the members of a group to confirm that they take part.
	Confirm bool `json:"confirm,omitempty"`
	// Detach returns the call at once instead of when it is set up.
	Detach bool `json:"detach,omitempty"`
}

// PushRequest sends a video to a peer or a group.
type PushRequest struct {
	To    string `json:"to,omitempty"`
	Group string `json:"group,omitempty"`
	// From makes it a remotely initiated push: that peer sends.
	From string `json:"from,omitempty"`
	// Address tells From where To is, as IP or IP:PORT.
	Address string `json:"address,omitempty"`
	// Call passes on the video of a call that this node receives.
	Call string `json:"call,omitempty"`
	// Store asks To, a recorder, to keep the video. Group then names who is told and may see it.
	Store        bool   `json:"store,omitempty"`
	Conversation string `json:"conversation,omitempty"`
	CallOptions
}

// PullRequest asks a peer for a video, or a recorder for the recording at URL.
type PullRequest struct {
	From string `json:"from,omitempty"`
	// Group has the video sent to that group instead of to this node alone.
	Group string `json:"group,omitempty"`
	URL   string `json:"url,omitempty"`
	CallOptions
}

// CallRequest starts a two-way call with a peer, or starts or joins a group's call.
type CallRequest struct {
	To    string `json:"to,omitempty"`
	Group string `json:"group,omitempty"`
	// Listen takes part without asking to transmit.
	Listen bool `json:"listen,omitempty"`
	CallOptions
}

// CallRef names a call by its ID. It may be empty where only one call fits.
type CallRef struct {
	Call string `json:"call,omitempty"`
}

// ReleaseRequest ends, cancels or leaves a call. With From and either To or Group, it asks From to
// end a remotely initiated push instead.
type ReleaseRequest struct {
	Call string `json:"call,omitempty"`
	// Leave only stops taking part in what goes to a group, even if this node asked for it.
	Leave bool `json:"leave,omitempty"`
	// Everyone ends a group call for all its members instead of leaving it.
	Everyone bool   `json:"everyone,omitempty"`
	From     string `json:"from,omitempty"`
	To       string `json:"to,omitempty"`
	Group    string `json:"group,omitempty"`
}

// AlertRequest raises or cancels this node's emergency alert, or acknowledges or dismisses a member's.
type AlertRequest struct {
	// Group may be empty, for all groups of the node.
	Group    string `json:"group,omitempty"`
	Location string `json:"location,omitempty"`
	Cancel   bool   `json:"cancel,omitempty"`
	// Acknowledge names a member, who is told that this user has seen its alert.
	Acknowledge string `json:"acknowledge,omitempty"`
	// Dismiss names a member whose alert this node is to drop. The others keep it.
	Dismiss string `json:"dismiss,omitempty"`
}

// MuteRequest turns the sound of the node's own videos off or on.
type MuteRequest struct {
	Muted bool `json:"muted"`
}

// SwitchRequest activates or deactivates an alias, or affiliates to or de-affiliates from a group.
type SwitchRequest struct {
	Name   string `json:"name"`
	Active bool   `json:"active"`
}

// WatchRequest sends a received video to an rtp:// or udp:// address.
type WatchRequest struct {
	Call string `json:"call,omitempty"`
	To   string `json:"to"`
}
