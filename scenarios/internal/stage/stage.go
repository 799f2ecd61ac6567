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
	"sidecast/scenarios/internal/channel"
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
	Order(context.Context, script.Change) (channel.Survey, error)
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
	Script *script.Script
	Docker bool
	Slack  float64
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

type player struct {
	Options
	script  *script.Script
	kit     *kit.Kit
	backend backend
	log     *trace.Log
	// ordering keeps the samples in the order of the channel's states.
	ordering sync.Mutex
}

// Play returns an error only if the lab itself failed. If ctx ends during the story, the step in
// progress fails.
func Play(ctx context.Context, s *script.Script, options Options) (result *Result, err error) {
	work, err := os.MkdirTemp("", "sidecast-lab-")
	if err != nil {
		return nil, fmt.Errorf("cannot make a working folder (%w); set TMPDIR to one that can be written", err)
	}
	defer os.RemoveAll(work)
	p := &player{Options: options, script: s}
	p.Out = cmp.Or(p.Out, filepath.Join(work, "out"))
	if p.kit, err = kit.Write(s, work); err != nil {
		return nil, err
	}
	logs := map[string]io.Writer{}
	for _, name := range s.Names() {
		if err := os.MkdirAll(filepath.Join(p.Out, name), 0o755); err != nil {
			return nil, err
		}
		file, err := os.Create(filepath.Join(p.Out, name, "node.log"))
		if err != nil {
			return nil, err
		}
		defer file.Close()
		logs[name] = file
	}
	p.log = trace.NewLog()
	if !p.Docker {
		p.backend = newLocal(s, p.kit, p.log.Add, logs)
	} else if p.backend, err = docker.Open(ctx, s, p.kit, p.Binary, p.log.Add, logs); err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, p.backend.Close()) }()
	return p.play(ctx), nil
}

func (p *player) play(ctx context.Context) *Result {
	r := &Result{Script: p.script, Docker: p.Docker, Slack: p.Slack}
	p.log.Origin = time.Now()
	story, end := context.WithTimeout(ctx, script.MaxTime)
	defer end()
	var sampler sync.WaitGroup
	sampler.Go(func() {
		for sleep(story, trace.SampleTime) == nil {
			_, _ = p.order(story, script.Change{}) // If the hub has gone, the next step says so.
		}
	})

	add := func(step Step) bool {
		r.Steps = append(r.Steps, step)
		p.Progress(step)
		return step.Status == judge.Passed
	}
	going := add(p.timed(Step{Text: "the nodes start"}, func() ([]judge.Verdict, string, error) { return nil, p.backend.Where(), p.begin(story) }))
	for i, step := range p.script.Steps {
		if going {
			going = add(p.step(story, step, i == 0))
		} else {
			r.Steps = append(r.Steps, Step{Line: step.Line, Text: step.Text, Status: judge.Skipped})
		}
	}
	if going {
		p.await(story, p.stretch(settleTime), func(t *trace.Trace) []judge.Verdict {
			// No recording can be read yet, and what has happened cannot be undone by waiting.
			var pending []judge.Verdict
			for _, check := range p.script.Expect {
				if check.Recorded = 0; check.Never == nil {
					pending = append(pending, judge.Check(check, t, p.Slack)...)
				}
			}
			return pending
		})
	}
	over := p.log.Now()
	_ = sleep(story, arrivalTime)
	_, _ = p.order(story, script.Change{})
	end()
	sampler.Wait()
	r.Trace = p.log.Trace()
	r.Trace.Messages = slices.DeleteFunc(r.Trace.Messages, func(m trace.Message) bool { return m.Sent && m.At > over })
	add(p.timed(Step{Text: "the nodes stop"}, func() ([]judge.Verdict, string, error) { return nil, "", p.finish() }))
	r.Trace.Recorded = p.readRecordings()
	for _, check := range p.script.Expect {
		for _, v := range judge.Check(check, r.Trace, p.Slack) {
			if !going {
				v.Status, v.Observed = judge.Skipped, ""
			}
			r.Verdicts = append(r.Verdicts, v)
		}
	}
	return r
}

// begin sets up the radio and starts the nodes.
func (p *player) begin(ctx context.Context) error {
	changes := []script.Change{{Radio: &p.script.Radio.Channel}}
	for _, link := range p.script.Radio.Links {
		changes = append(changes, script.Change{Link: &link})
	}
	var present []string
	for _, node := range p.script.Cast {
		if node.Position != nil {
			changes = append(changes, script.Change{Move: &script.Move{Nodes: []string{node.Name}, To: node.Position}})
		}
		if !node.Absent {
			present = append(present, node.Name)
		}
	}
	for _, change := range changes {
		if _, err := p.order(ctx, change); err != nil {
			return err
		}
	}
	return p.start(ctx, present)
}

func (p *player) finish() error {
	return each(p.script.Names(), func(node string) error {
		return cmp.Or(p.backend.Stop(node), p.backend.Collect(node, filepath.Join(p.Out, node)))
	})
}

// readRecordings reads back the recordings that an expectation is about, as far as they are readable.
func (p *player) readRecordings() map[trace.Stream][]uint64 {
	recorded := map[trace.Stream][]uint64{}
	for _, file := range p.log.Trace().Files {
		wanted := slices.ContainsFunc(p.script.Expect, func(check script.Check) bool {
			check = *cmp.Or(check.Never, &check)
			return check.Recorded > 0 && slices.Contains(check.At, file.Node)
		})
		if !wanted || recorded[file.Stream] != nil {
			continue
		}
		var printer probe.Printer
		for frame, err := range source.Frames(filepath.Join(p.Out, file.Node, filepath.Base(file.Path)), zerolog.Nop()) {
			if err == nil && frame.Track == 0 {
				recorded[file.Stream] = append(recorded[file.Stream], printer.Print(frame))
			}
		}
	}
	return recorded
}
