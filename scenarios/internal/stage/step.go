package stage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/alarm"
	"sidecast/scenarios/internal/judge"
	"sidecast/scenarios/internal/kit"
	"sidecast/scenarios/internal/probe"
	"sidecast/scenarios/internal/script"
	"sidecast/scenarios/internal/trace"
)

const (
	// stepTime is how long a step may take, unless it says.
	stepTime = 40 * time.Second
	pollTime = 20 * time.Millisecond
)

func sleep(ctx context.Context, d time.Duration) error {
	alarm.Sleep(ctx, d)
	return ctx.Err()
}

// each does something at all the nodes at once, and returns the error of the first that had one.
func each(nodes []string, do func(node string) error) error {
	failures := make([]error, len(nodes))
	var all sync.WaitGroup
	for i, node := range nodes {
		all.Go(func() {
			failures[i] = do(node)
			if failures[i] != nil {
				failures[i] = fmt.Errorf("%s: %w", node, failures[i])
			}
		})
	}
	all.Wait()
	return cmp.Or(failures...)
}

func (run *runner) stretch(d time.Duration) time.Duration {
	return time.Duration(float64(d) * run.Slack)
}

func (run *runner) apply(ctx context.Context, change script.Change) (map[string]netip.Addr, error) {
	run.applying.Lock()
	defer run.applying.Unlock()
	survey, err := run.backend.Apply(ctx, change)
	if err != nil {
		return nil, fmt.Errorf("the radio: %w", err)
	}
	run.log.Sample(survey.Addresses, survey.Counters)
	return survey.Addresses, nil
}

func (run *runner) node(name string) script.Node {
	return run.script.Cast[slices.Index(run.script.Names(), name)]
}

// timed fills in what came of a step.
func (run *runner) timed(step Step, do func() (verdicts []judge.Verdict, note string, err error)) Step {
	step.Began, step.Status = run.log.Now(), judge.Passed
	var err error
	step.Verdicts, step.Note, err = do()
	if err != nil {
		observed := strings.Join(strings.Fields(err.Error()), " ")
		if errors.Is(err, context.Canceled) {
			observed = "the run was interrupted"
		}
		step.Verdicts = []judge.Verdict{{Status: judge.Failed, Expected: step.Text, Observed: observed}}
	}
	for i := range step.Verdicts {
		step.Verdicts[i].Line = step.Line
	}
	step.Ended = run.log.Now()
	if !judge.AllPassed(step.Verdicts) {
		step.Status, step.Note = judge.Failed, ""
	}
	return step
}

// step takes one step. The first step's time runs from before the nodes started.
func (run *runner) step(ctx context.Context, s script.Step, first bool) Step {
	early := sleep(ctx, time.Duration(s.Time)-run.log.Now())
	step := Step{Line: s.Line, Text: s.Text}
	if s.Refused != "" {
		step.Text += ", to be refused (" + s.Refused + ")"
	}
	if s.Until != nil {
		var expected []string
		for _, v := range judge.Check(*s.Until, run.log.Trace(), run.Slack) {
			expected = append(expected, v.Expected)
		}
		step.Text = "until " + strings.Join(expected, "; ")
	}
	return run.timed(step, func() (verdicts []judge.Verdict, note string, err error) {
		if _, err := run.apply(ctx, script.Change{}); early != nil || err != nil {
			return nil, "", cmp.Or(early, err)
		}
		limit, mark := run.stretch(cmp.Or(time.Duration(s.Within), stepTime)), trace.Mark{At: run.log.Now()}
		if test := run.condition(s); test != nil {
			if first && s.Time == 0 {
				mark.At = 0
			}
			verdicts = run.await(ctx, mark.At+limit-run.log.Now(), test)
			for i := range verdicts {
				verdicts[i].Expected += ", within " + judge.Brief(limit)
			}
			err, note = ctx.Err(), "after "+judge.Brief(run.log.Now()-mark.At)+": "+verdicts[0].Observed
		} else if s.Wait > 0 {
			err = sleep(ctx, time.Duration(s.Wait))
		} else {
			mark.Call, note, err = run.act(ctx, s, limit)
		}
		if verdicts != nil || s.Wait > 0 {
			_, _ = run.apply(ctx, script.Change{})
			mark.At = run.log.Now()
		}
		if s.Name != "" {
			run.log.Mark(s.Name, mark)
		}
		return verdicts, note, err
	})
}

// condition returns the test that a step waits for, or nil.
func (run *runner) condition(s script.Step) func(*trace.Trace) []judge.Verdict {
	switch {
	case s.Finish != "":
		return func(t *trace.Trace) []judge.Verdict { return []judge.Verdict{judge.Finished(s.Finish, t)} }
	case s.Meet != nil:
		s.Until = &script.Check{At: s.Meet, Sees: s.Meet}
	case s.Until == nil:
		return nil
	}
	return func(t *trace.Trace) []judge.Verdict { return judge.Check(*s.Until, t, run.Slack) }
}

// await repeats a test until it passes or time is up, and returns its last verdicts.
func (run *runner) await(ctx context.Context, limit time.Duration, test func(*trace.Trace) []judge.Verdict) []judge.Verdict {
	for deadline := time.Now().Add(limit); ; {
		began := time.Now()
		verdicts := test(run.log.Trace())
		// A costly test is run less often, so that it does not starve the nodes.
		pause := min(max(pollTime, 10*time.Since(began)), time.Until(deadline))
		if judge.AllPassed(verdicts) || !began.Before(deadline) || sleep(ctx, pause) != nil {
			return verdicts
		}
	}
}

func (run *runner) act(ctx context.Context, s script.Step, limit time.Duration) (call control.Call, note string, err error) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	switch {
	case s.Nodes != nil:
		call, note, err = run.request(ctx, s)
	case s.Start != nil:
		err = run.start(ctx, s.Start)
	case s.Stop != nil:
		err = run.switchOff(s.Stop, run.backend.Stop, "stopped")
	case s.Kill != nil:
		err = run.switchOff(s.Kill, func(node string) error {
			_, err := run.backend.Do(ctx, node, probe.Request{Files: true})
			return cmp.Or(err, run.backend.Kill(node))
		}, "was killed")
	default:
		_, err = run.apply(ctx, s.Change)
	}
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("no answer within %s", judge.Brief(limit))
	}
	return call, note, err
}

func (run *runner) start(ctx context.Context, nodes []string) error {
	addresses, err := run.apply(ctx, script.Change{})
	if err != nil {
		return err
	}
	return each(nodes, func(name string) error {
		root := run.backend.Root()
		config := run.kit.Config(run.node(name), root, addresses)
		config.WaitLink = true
		spec := probe.Spec{Name: name, Config: config, Folder: kit.Home(root, name), Origin: run.log.Origin}
		return run.backend.Start(ctx, spec)
	})
}

func (run *runner) switchOff(nodes []string, how func(string) error, text string) error {
	return each(nodes, func(node string) error {
		err := how(node)
		off := control.Event{Type: trace.Off, Text: node + " " + text}
		run.log.Add(trace.Record{Event: &trace.Event{At: run.log.Now(), Node: node, Event: off}})
		return err
	})
}
