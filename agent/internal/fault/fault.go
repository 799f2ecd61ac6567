// Package fault is the node's one error type: a reason, a cause and a remedy. It stays typed until it
// reaches an edge. Package api turns it into a control.Error, and Outcome and Decode carry it to and
// from peers.
package fault

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"sidecast/agent/control"
	"sidecast/internal/remedy"
	"sidecast/signalling/monp"
)

// Kind is the class of an error.
type Kind uint8

// The kinds.
const (
	// Refusal has a Reason, and words that are fit to tell a peer.
	Refusal Kind = iota
	// InvalidRequest is a request that makes no sense.
	InvalidRequest
	// NotRunning is a request to a node that is stopping.
	NotRunning
	// Failure is any other error. Its words may name a path or a camera, so no peer is told them.
	Failure
)

// Error is a refusal or a failure. It is never changed once it has been returned.
type Error struct {
	Kind Kind
	// Reason is monp.NoReason for InvalidRequest and NotRunning, which no message can carry.
	Reason        monp.Reason
	Cause, Remedy string
	// Call is set where a call began and then failed.
	Call *control.Call
}

// ErrStopping answers the requests that come too late.
var ErrStopping error = &Error{Kind: NotRunning, Cause: "the node is stopping", Remedy: "start it again"}

// Error gives the cause and then the remedy, in one line.
func (e *Error) Error() string {
	if e.Remedy == "" {
		return e.Cause
	}
	return e.Cause + remedy.Separator + e.Remedy
}

// Code is the reason as the API spells it.
func (e *Error) Code() string {
	switch e.Kind {
	case InvalidRequest:
		return "invalid-request"
	case NotRunning:
		return "not-running"
	}
	return e.Reason.String()
}

// Refuse returns a refusal whose cause is formatted as by fmt.Sprintf.
func Refuse(reason monp.Reason, cause string, args ...any) *Error {
	return &Error{Reason: reason, Cause: fmt.Sprintf(cause, args...)}
}

// Invalid returns an invalid request whose cause is formatted as by fmt.Sprintf.
func Invalid(cause string, args ...any) *Error {
	return &Error{Kind: InvalidRequest, Cause: fmt.Sprintf(cause, args...)}
}

// WithRemedy returns a copy of the error with a remedy, formatted as by fmt.Sprintf.
func (e Error) WithRemedy(format string, args ...any) *Error {
	e.Remedy = fmt.Sprintf(format, args...)
	return &e
}

// WithCall returns a copy of the error with the call that it concerns.
func (e Error) WithCall(call control.Call) *Error {
	e.Call = &call
	return &e
}

// RefuseWith returns a refusal in the words of another package's error.
func RefuseWith(reason monp.Reason, err error) *Error { return worded(Refusal, reason, err) }

// InvalidWith returns an invalid request in the words of another package's error.
func InvalidWith(err error) *Error { return worded(InvalidRequest, monp.NoReason, err) }

// From returns the Error in err, or else a Failure in its words. err is not nil.
func From(err error) *Error {
	if typed, ok := errors.AsType[*Error](err); ok {
		return typed
	}
	return worded(Failure, monp.OtherFailure, err)
}

func worded(kind Kind, reason monp.Reason, err error) *Error {
	e := &Error{Kind: kind, Reason: reason}
	e.Cause, e.Remedy = remedy.Split(err)
	return e
}

// IsRefusal reports whether an error is a refusal, for whatever reason.
func IsRefusal(err error) bool { return err != nil && From(err).Kind == Refusal }

// Has reports whether an error is a refusal for a reason.
func Has(err error, reason monp.Reason) bool { return IsRefusal(err) && From(err).Reason == reason }

// maxListed is how many names a message lists.
const maxListed = 12

// List writes names for a message.
func List(names []string) string {
	if len(names) > maxListed {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:maxListed], ", "), len(names)-maxListed)
	}
	return cmp.Or(strings.Join(names, ", "), "none")
}
