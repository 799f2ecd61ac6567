// Package stage plays one scenario on a back end, and judges it.
package stage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"sidecast/agent/control"
	"sidecast/media/source"
	"sidecast/scenarios/internal/docker"
	"sidecast/scenarios/internal/judge"
	"sidecast/scenarios/internal/kit"
	"sidecast/scenarios/internal/probe"
	"sidecast/scenarios/internal/script"
	"sidecast/scenarios/internal/trace"
)

const (
	// settleTime is how long the expectations may take to hold after the last step.
	settleTime = 2 * time.Second
	// arrivalTime lets the story's last messages arrive, so that they are not shown as lost.
	arrivalTime = 100 * time.Millisecond
)

// backend runs nodes and the radio. Its methods may run concurrently for different nodes.
type backend interface {
	// Where says where the nodes run, for a person.
	Where() string
	// Root is where nodes see the kit.
	Root() string
	Apply(context.Context, script.Change) ([]trace.Channel, error)
	Start(context.Context, probe.Spec) error
	Do(ctx context.Context, node string, r probe.Request) (control.Call, error)
	// Stop does nothing to a node that is not running.
	Stop(node string) error
	Kill(node string) error
	// Collect puts the videos of a node that has stopped into dir.
	Collect(node, dir string) error
	Close() error
}

// Options say how to play a scenario.
type Options struct {
	// Docker chooses that back end, and Binary the program in its containers.
	Docker bool
	Binary string
	// VirtualTime says that the caller has put the run on virtual time. It is only reported.
	VirtualTime bool
	// Slack multiplies every limit on time.
	Slack float64
	// Out receives a folder for each node, with its log and videos. It may be empty.
	Out string
	// Progress is told of each step when it is over.
	Progress func(Step)
}

// Step is what came of one step.
type Step struct {
	Line         int
	Text         string
	Began, Ended time.Duration
	Status       judge.Status
	// Verdicts has those of a step that waits for something, and else one only if it went wrong.
	Verdicts []judge.Verdict
	// Note is what came of a step that passed.
	Note string
}

// Result is what came of a scenario.
type Result struct {
	Script              *script.Script
	Docker, VirtualTime bool
	Slack               float64
	// Steps begins with the start of the nodes, and ends with their stop.
	Steps    []Step
	Verdicts []judge.Verdict
	Trace    *trace.Trace
}

// Failures lists the verdicts that failed, of steps and of expectations.
func (r *Result) Failures() []judge.Verdict {
	var all []judge.Verdict
	for _, step := range r.Steps {
		all = append(all, step.Verdicts...)
	}
	return slices.DeleteFunc(append(all, r.Verdicts...), func(v judge.Verdict) bool { return v.Status != judge.Failed })
}

type runner struct {
	Options
	script  *script.Script
	kit     *kit.Kit
	backend backend
	log     *trace.Log
	// applying keeps the samples in the order of the channel's states.
	applying sync.Mutex
}

// Play returns an error only if the lab itself failed. If ctx ends during the story, the step in
// progress fails.
func Play(ctx context.Context, s *script.Script, options Options) (result *Result, err error) {
	work, err := os.MkdirTemp("", "sidecast-lab-")
	if err != nil {
		return nil, fmt.Errorf("cannot make a working folder (%w); set TMPDIR to one that can be written", err)
	}
	defer os.RemoveAll(work)
	run := &runner{Options: options, script: s}
	run.Out = cmp.Or(run.Out, filepath.Join(work, "out"))
	run.kit, err = kit.Write(s, work)
	if err != nil {
		return nil, err
	}
	logs := map[string]io.Writer{}
	for _, name := range s.Names() {
		if err := os.MkdirAll(filepath.Join(run.Out, name), 0o755); err != nil {
			return nil, err
		}
		file, err := os.Create(filepath.Join(run.Out, name, "node.log"))
		if err != nil {
			return nil, err
		}
		defer file.Close()
		logs[name] = file
	}
	run.log = trace.NewLog()
	if !run.Docker {
		run.backend = newLocal(s, run.kit, run.log.Add, logs)
	} else {
		run.backend, err = docker.Open(ctx, s, run.kit, run.Binary, run.log.Add, logs)
		if err != nil {
			return nil, err
		}
	}
	defer func() { err = errors.Join(err, run.backend.Close()) }()
	return run.play(ctx), nil
}

func (run *runner) play(ctx context.Context) *Result {
	r := &Result{Script: run.script, Docker: run.Docker, VirtualTime: run.VirtualTime, Slack: run.Slack}
	run.log.Origin = time.Now()
	story, end := context.WithTimeout(ctx, script.MaxTime)
	defer end()
	var sampler sync.WaitGroup
	sampler.Go(func() {
		for sleep(story, trace.SampleTime) == nil {
			_, _ = run.apply(story, script.Change{}) // If the hub has gone, the next step says so.
		}
	})

	add := func(step Step) bool {
		r.Steps = append(r.Steps, step)
		run.Progress(step)
		return step.Status == judge.Passed
	}
	going := add(run.timed(Step{Text: "the nodes start"}, func() ([]judge.Verdict, string, error) {
		return nil, run.backend.Where(), run.begin(story)
	}))
	for i, step := range run.script.Steps {
		if going {
			going = add(run.step(story, step, i == 0))
		} else {
			r.Steps = append(r.Steps, Step{Line: step.Line, Text: step.Text, Status: judge.Skipped})
		}
	}
	if sample, err := run.apply(story, script.Change{}); err == nil {
		run.log.EndSteps(sample)
	}
	if going {
		run.await(story, run.stretch(settleTime), run.settled)
	}
	over := run.log.Now()
	_ = sleep(story, arrivalTime)
	_, _ = run.apply(story, script.Change{})
	end()
	sampler.Wait()
	r.Trace = run.log.Trace()
	r.Trace.Messages = slices.DeleteFunc(r.Trace.Messages, func(m trace.Message) bool { return m.Sent && m.At > over })
	add(run.timed(Step{Text: "the nodes stop"}, func() ([]judge.Verdict, string, error) { return nil, "", run.finish() }))
	r.Trace.Recorded = run.readRecordings()
	for _, check := range run.script.Expect {
		for _, v := range judge.Check(check, r.Trace, run.Slack) {
			if !going {
				v.Status, v.Observed = judge.Skipped, ""
			}
			r.Verdicts = append(r.Verdicts, v)
		}
	}
	return r
}

// settled reports whether the expectations hold, apart from those that waiting cannot help: "never", and
// "recorded", which is read after the nodes stop.
func (run *runner) settled(t *trace.Trace) bool {
	return !slices.ContainsFunc(run.script.Expect, func(check script.Check) bool {
		check.Recorded = 0
		return check.Never == nil && !judge.Holds(check, t, run.Slack)
	})
}

// begin sets up the radio and starts the nodes.
func (run *runner) begin(ctx context.Context) error {
	var present []string
	for _, node := range run.script.Cast {
		if !node.Absent {
			present = append(present, node.Name)
		}
	}
	for _, change := range run.script.Opening() {
		if _, err := run.apply(ctx, change); err != nil {
			return err
		}
	}
	return run.start(ctx, present)
}

func (run *runner) finish() error {
	return each(run.script.Names(), func(node string) error {
		return cmp.Or(run.backend.Stop(node), run.backend.Collect(node, filepath.Join(run.Out, node)))
	})
}

// readRecordings reads back the recordings that an expectation is about, as far as they are readable.
func (run *runner) readRecordings() map[trace.Stream][]uint64 {
	recorded := map[trace.Stream][]uint64{}
	for _, file := range run.log.Trace().Files {
		wanted := slices.ContainsFunc(run.script.Expect, func(check script.Check) bool {
			check = *cmp.Or(check.Never, &check)
			return check.Recorded > 0 && slices.Contains(check.At, file.Node)
		})
		if !wanted || recorded[file.Stream] != nil {
			continue
		}
		var fingerprinter probe.Fingerprinter
		for frame, err := range source.Frames(filepath.Join(run.Out, file.Node, filepath.Base(file.Path)), zerolog.Nop()) {
			if err == nil && frame.Track == 0 {
				recorded[file.Stream] = append(recorded[file.Stream], fingerprinter.Fingerprint(frame))
			}
		}
	}
	return recorded
}
