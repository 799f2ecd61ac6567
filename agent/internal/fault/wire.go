package fault

import (
	"errors"
	"strings"

	"sidecast/agent/internal/library"
	"sidecast/internal/remedy"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

// Outcome is what peers are told of an error. Only a refusal's words go with its reason.
func Outcome(err error) signalling.Outcome {
	switch {
	case IsRefusal(err):
		refusal := From(err)
		return signalling.Outcome{Reason: refusal.Reason, Detail: refusal.Error()}
	case errors.Is(err, library.ErrQuota):
		return signalling.Outcome{Reason: monp.QuotaExceeded}
	case library.IsDiskFull(err):
		return signalling.Outcome{Reason: monp.DiskFull}
	}
	return signalling.Outcome{Reason: monp.MediaFailure}
}

// Decode reads the detail text of a message, in which every release writes "cause" or "cause; remedy".
// No other code splits such a text.
func Decode(reason monp.Reason, detail string) *Error {
	e := &Error{Reason: reason}
	e.Cause, e.Remedy, _ = strings.Cut(detail, remedy.Separator)
	return e
}
