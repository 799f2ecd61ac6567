package api

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"

	"sidecast/agent/control"
	"sidecast/agent/internal/fault"
	"sidecast/signalling/monp"
)

const maxRequestBytes = 16 << 10

// Listing serves a function that gives one JSON value.
func Listing[T any](get func(context.Context) (T, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		value, err := get(r.Context())
		respond(w, value, err)
	}
}

// Action serves a function that takes one JSON value and gives another.
func Action[R, T any](do func(context.Context, R) (T, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var request R
		decoder := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxRequestBytes))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&request); err != nil && !errors.Is(err, io.EOF) {
			Fail(w, fault.Invalid("the request is not understood (%.200v)", err).
				WithRemedy("send JSON of at most %d bytes, as the API describes", maxRequestBytes))
			return
		}
		_, _ = io.Copy(io.Discard, io.LimitReader(r.Body, maxRequestBytes)) // only then is a hang-up noticed
		value, err := do(r.Context(), request)
		respond(w, value, err)
	}
}

func respond[T any](w http.ResponseWriter, value T, err error) {
	if err != nil {
		Fail(w, err)
		return
	}
	writeJSON(w, http.StatusOK, value)
}

// Fail answers with an error.
func Fail(w http.ResponseWriter, err error) {
	failure := fault.From(err)
	writeJSON(w, httpStatus(failure), body(failure))
}

func body(e *fault.Error) control.Error {
	return control.Error{Reason: e.Code(), Message: e.Error(), Call: e.Call}
}

func httpStatus(e *fault.Error) int {
	switch e.Kind {
	case fault.InvalidRequest:
		return http.StatusBadRequest
	case fault.NotRunning:
		return http.StatusServiceUnavailable
	}
	switch e.Reason {
	case monp.NotAuthorised:
		return http.StatusForbidden
	case monp.UnknownPeer, monp.UnknownVideo, monp.UnknownCall, monp.UnknownRecording:
		return http.StatusNotFound
	case monp.Unsupported:
		return http.StatusUnprocessableEntity
	}
	return http.StatusConflict
}

func writeJSON[T any](w http.ResponseWriter, status int, value T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value)
}
