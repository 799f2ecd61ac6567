// Package remedy lets an error carry its remedy apart from its cause. Such an error reads
// "cause; remedy", and a caller can tell that it has a remedy without searching its text.
package remedy

import (
	"errors"
	"strings"
)

// Separator stands between a cause and its remedy.
const Separator = "; "

type remedied struct {
	cause  error
	remedy string
}

func (e *remedied) Error() string { return e.cause.Error() + Separator + e.remedy }
func (e *remedied) Unwrap() error { return e.cause }

// New returns an error with a cause and a remedy.
func New(cause, remedy string) error { return Add(errors.New(cause), remedy) }

// Add gives an error a remedy. The result wraps the error.
func Add(cause error, remedy string) error { return &remedied{cause, remedy} }

// Split returns the two parts of an error's text. The remedy is empty unless the error ends with one
// that New or Add gave it.
func Split(err error) (cause, remedy string) {
	if inner, ok := errors.AsType[*remedied](err); ok {
		if cause, last := strings.CutSuffix(err.Error(), Separator+inner.remedy); last {
			return cause, inner.remedy
		}
	}
	return err.Error(), ""
}
