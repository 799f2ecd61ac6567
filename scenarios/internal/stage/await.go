package stage

import (
	"context"
	"time"

	"sidecast/scenarios/internal/judge"
	"sidecast/scenarios/internal/script"
	"sidecast/scenarios/internal/trace"
)

const pollTime = 20 * time.Millisecond

// condition is what a step waits for. Polling uses holds, which is cheap, and verdicts words the outcome.
type condition struct {
	holds    func(*trace.Trace) bool
	verdicts func(*trace.Trace) []judge.Verdict
}

// condition returns what a step waits for, or nil.
func (run *runner) condition(s script.Step) *condition {
	switch {
	case s.Finish != "":
		verdicts := func(t *trace.Trace) []judge.Verdict { return []judge.Verdict{judge.Finished(s.Finish, t)} }
		return &condition{func(t *trace.Trace) bool { return judge.AllPassed(verdicts(t)) }, verdicts}
	case s.Meet != nil:
		s.Until = &script.Check{At: s.Meet, Sees: s.Meet}
	case s.Until == nil:
		return nil
	}
	return &condition{
		func(t *trace.Trace) bool { return judge.Holds(*s.Until, t, run.Slack) },
		func(t *trace.Trace) []judge.Verdict { return judge.Check(*s.Until, t, run.Slack) },
	}
}

// await repeats a test until it passes or time is up, and returns the trace that it last tested.
func (run *runner) await(ctx context.Context, limit time.Duration, holds func(*trace.Trace) bool) *trace.Trace {
	for deadline := time.Now().Add(limit); ; {
		began, t := time.Now(), run.log.Trace()
		if holds(t) || !began.Before(deadline) {
			return t
		}
		// A costly test is run less often, so that it does not starve the nodes.
		pause := min(max(pollTime, 10*time.Since(began)), time.Until(deadline))
		if sleep(ctx, pause) != nil {
			return t
		}
	}
}
