package stage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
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

// stepTime is how long a step may take, unless it says.
const stepTime = 40 * time.Second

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

// apply changes the channels, which an empty change does not, and samples them.
func (run *runner) apply(ctx context.Context, change script.Change) (trace.Sample, error) {
	run.applying.Lock()
	defer run.applying.Unlock()
	channels, err := run.backend.Apply(ctx, change)
	if err != nil {
		return trace.Sample{}, fmt.Errorf("the radio: %w", err)
	}
	return run.log.Sample(channels), nil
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
	travels := s.Move != nil && s.Move.Speed > 0 && !s.Move.Detach
	return run.timed(step, func() (verdicts []judge.Verdict, note string, err error) {
		sample, err := run.apply(ctx, script.Change{})
		if early != nil || err != nil {
			return nil, "", cmp.Or(early, err)
		}
		limit, mark := run.stretch(cmp.Or(time.Duration(s.Within), stepTime)), trace.Mark{At: run.log.Now(), Sample: sample}
		switch c := run.condition(s); {
		case c != nil:
			if first && s.Time == 0 {
				mark.At = 0
			}
			verdicts = c.verdicts(run.await(ctx, mark.At+limit-run.log.Now(), c.holds))
			for i := range verdicts {
				verdicts[i].Expected += ", within " + judge.Brief(limit)
			}
			err, note = ctx.Err(), "after "+judge.Brief(run.log.Now()-mark.At)+": "+verdicts[0].Observed
		case s.Wait > 0:
			err = sleep(ctx, time.Duration(s.Wait))
		case travels:
			err = run.travel(ctx, s.Change)
		default:
			mark.Call, note, err = run.act(ctx, s, limit)
		}
		if verdicts != nil || s.Wait > 0 || travels {
			if after, err := run.apply(ctx, script.Change{}); err == nil {
				mark.Sample = after
			}
			mark.At = run.log.Now()
		}
		if s.Name != "" {
			run.log.Mark(s.Name, mark)
		}
		return verdicts, note, err
	})
}

// travel makes a move, and waits until the last of its nodes has arrived.
func (run *runner) travel(ctx context.Context, change script.Change) error {
	sample, err := run.apply(ctx, change)
	if err != nil {
		return err
	}
	var longest time.Duration
	for _, node := range change.Move.Nodes {
		longest = max(longest, sample.Find(node).Journey)
	}
	if run.log.Now()+longest > script.MaxTime {
		return fmt.Errorf("that would take the story past the limit of %v; shorten the way, or go faster", script.MaxTime)
	}
	return sleep(ctx, longest)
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
	sample, err := run.apply(ctx, script.Change{})
	if err != nil {
		return err
	}
	return each(nodes, func(name string) error {
		root := run.backend.Root()
		config := run.kit.Config(run.node(name), root, sample.Addresses(name))
		config.WaitLink = true
		spec := probe.Spec{Name: name, Config: config, Folder: kit.Home(root, name), Origin: run.log.Origin}
		spec.Encoders, spec.Relaying = kit.Encoders(run.script, run.node(name)), run.script.Relaying
		run.log.Add(trace.Record{View: &trace.View{At: run.log.Now(), Node: name, Running: true}})
		return run.backend.Start(ctx, spec)
	})
}

func (run *runner) switchOff(nodes []string, how func(string) error, text string) error {
	return each(nodes, func(node string) error {
		err := how(node)
		off := control.Event{Type: trace.Off, Text: node + " " + text}
		run.log.Add(trace.Record{Event: &trace.Event{At: run.log.Now(), Node: node, Event: off}})
		run.log.Add(trace.Record{View: &trace.View{At: run.log.Now(), Node: node}})
		return err
	})
}
