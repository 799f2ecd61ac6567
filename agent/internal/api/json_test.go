package api

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"sidecast/agent/control"
	"sidecast/agent/internal/fault"
	"sidecast/internal/must"
	"sidecast/signalling/monp"
)

// post sends a body to a route that fails with an error.
func post(t *testing.T, body string, failure error) (status int, answer control.Error) {
	do := func(context.Context, control.CallRef) (control.Call, error) { return control.Call{}, failure }
	response := httptest.NewRecorder()
	Handler([]Route{{http.MethodPost, "accept", Action(do)}}).
		ServeHTTP(response, httptest.NewRequest(http.MethodPost, "/api/v1/accept", strings.NewReader(body)))
	must.Succeed(t, json.NewDecoder(response.Body).Decode(&answer))
	return response.Code, answer
}

func TestAnErrorBecomesAStatusAndAReason(t *testing.T) {
	for _, test := range []struct {
		err    error
		status int
		reason string
	}{
		{fault.Invalid("no target").WithRemedy("give one"), 400, "invalid-request"},
		{fault.Refuse(monp.NotAuthorised, "no right"), 403, "not-authorised"},
		{fault.Refuse(monp.UnknownRecording, "gone"), 404, "unknown-recording"},
		{fault.Refuse(monp.Rejected, "no").WithCall(control.Call{ID: "bob-0001"}), 409, "rejected"},
		{fault.Refuse(monp.Unsupported, "VP8"), 422, "unsupported"},
		{fault.ErrStopping, 503, "not-running"},
		{errors.New("anything else"), 409, "failed"},
	} {
		status, answer := post(t, "{}", test.err)
		hasCall := answer.Call != nil && answer.Call.ID == "bob-0001"
		if status != test.status || answer.Reason != test.reason || answer.Message != test.err.Error() ||
			hasCall != (test.reason == "rejected") {
			t.Errorf("%q is answered with %d %+v", test.err, status, answer)
		}
	}
}

func TestOnlyARequestThatIsUnderstoodReachesTheService(t *testing.T) {
	long := `{"call":"` + strings.Repeat("x", maxRequestBytes) + `"}`
	for body, want := range map[string]int{"": 503, `{"call":"x"}`: 503, `{"cal":"x"}`: 400, "[": 400, long: 400} {
		if status, answer := post(t, body, fault.ErrStopping); status != want {
			t.Errorf("%.20q is answered with %d %+v", body, status, answer)
		}
	}
}
