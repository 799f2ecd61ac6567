package stage

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"

	"sidecast/agent/control"
	"sidecast/internal/team"
	"sidecast/scenarios/internal/judge"
	"sidecast/scenarios/internal/probe"
	"sidecast/scenarios/internal/script"
)

// request has each of the step's nodes take its action, and returns what came of it at the first.
func (run *runner) request(ctx context.Context, s script.Step) (first control.Call, note string, err error) {
	request, err := run.resolve(s)
	if err != nil {
		return first, "", err
	}
	err = each(s.Nodes, func(node string) error {
		call, err := run.backend.Do(ctx, node, request)
		outcome := "done"
		if call.ID != "" {
			outcome = "call " + call.ID + " " + judge.Outcome(call)
		}
		var refusal *control.Error
		if errors.As(err, &refusal) {
			call = *cmp.Or(refusal.Call, &call)
			outcome = fmt.Sprintf("refused (%s): %s", refusal.Reason, refusal.Message)
			err = errors.New(outcome)
			if s.Refused == script.Any || s.Refused != "" && s.Refused == refusal.Reason {
				err = nil
			}
		} else if err == nil && s.Refused != "" {
			err = errors.New("not refused: " + outcome)
		}
		if node == s.Nodes[0] {
			first, note = call, outcome
		}
		return err
	})
	return first, note, err
}

// resolve turns the names in a step's action into what they stand for by now.
func (run *runner) resolve(s script.Step) (r probe.Request, err error) {
	if s.Revoke != "" || s.Grant != nil {
		r.Update, err = run.update(s)
		return r, err
	}
	// The script stays as it is, so work on a deep copy.
	encoded, err := json.Marshal(s.Action)
	if err := cmp.Or(err, json.Unmarshal(encoded, &r.Action)); err != nil {
		return r, err
	}
	t := run.log.Trace()
	if name := r.CallName(); name != nil && *name != "" {
		*name = cmp.Or(t.Marks[*name].Call.ID, *name)
	}
	if r.Pull != nil {
		r.Pull.URL = cmp.Or(t.Marks[r.Pull.URL].Call.URL, r.Pull.URL)
	}
	if r.Fetch != nil {
		r.Fetch.URL = cmp.Or(t.Marks[r.Fetch.URL].Call.URL, r.Fetch.URL)
	}
	if r.Push != nil {
		if address, named := t.SampleAt(t.End).Addresses(s.Nodes[0])[r.Push.Address]; named {
			r.Push.Address = address.String()
		}
	}
	return r, nil
}

func (run *runner) update(s script.Step) ([]byte, error) {
	var path string
	var err error
	if s.Grant != nil {
		path, err = team.Set(run.kit.Team(run.node(s.Grant.Member)), s.Grant.Member, s.Grant.Grants)
	} else {
		path, err = team.Revoke(run.kit.Team(run.node(s.Revoke)), s.Revoke)
	}
	if err != nil {
		return nil, err
	}
	return os.ReadFile(path)
}
