package monp

import "fmt"

// Reason says why a request failed or a call ended. Its values are sent.
type Reason uint8

// The reasons. NoReason stands for a message that gives none.
const (
	NoReason Reason = iota
	Released
	Completed
	TimeLimit
	Cancelled
	ShutDown
	Deaffiliated
	Rejected
	NoAnswer
	Busy
	NotAuthorised
	UnknownPeer
	UnknownVideo
	UnknownCall
	UnknownRecording
	Unreachable
	PeerLost
	MediaFailure
	Loop
	AlreadyTransmitting
	LimitReached
	PreEmpted
	NotRecorder
	QuotaExceeded
	DiskFull
	InactiveAlias
	AmbiguousAlias
	NotInGroup
	Revoked
	Unsupported
	securityFailure
	OtherFailure
	Merged
)

var reasonNames = []string{
	"", "released", "completed", "time-limit", "cancelled", "shut-down", "de-affiliated",
	"rejected", "no-answer", "busy", "not-authorised", "unknown-peer", "unknown-video",
	"unknown-call", "unknown-recording", "unreachable", "peer-lost", "media-failure", "loop",
	"already-transmitting", "limit-reached", "pre-empted", "not-recorder", "quota-exceeded",
	"disk-full", "inactive-alias", "ambiguous-alias", "not-in-group", "revoked", "unsupported",
	"security-failure", "failed", "merged",
}

// Reasons lists the reasons that this package knows.
func Reasons() []Reason {
	var reasons []Reason
	for r := Released; int(r) < len(reasonNames); r++ {
		reasons = append(reasons, r)
	}
	return reasons
}

func (r Reason) String() string {
	if int(r) < len(reasonNames) {
		return reasonNames[r]
	}
	return fmt.Sprintf("reason-%d", uint8(r))
}

// Failure reports whether the reason is other than an orderly end. Unknown reasons are failures.
func (r Reason) Failure() bool { return r >= Rejected && r != Merged }

// standardReasons are those of TS 24.281, by their value there.
var standardReasons = []Reason{Rejected, MediaFailure, Busy, securityFailure, OtherFailure}

func (r Reason) standard() uint8 {
	for value, reason := range standardReasons {
		if r == reason {
			return uint8(value)
		}
	}
	return uint8(len(standardReasons) - 1)
}

func fromStandard(value uint8) Reason {
	return standardReasons[min(int(value), len(standardReasons)-1)]
}
