package scenarios

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"sidecast/scenarios/internal/kit"
	"sidecast/scenarios/internal/report"
	"sidecast/scenarios/internal/stage"
	"sidecast/scenarios/internal/virtual"
)

// errFailed is wrapped by the error of a run in which a step or an expectation failed.
var errFailed = errors.New("failed")

// Options say how to run scenarios. The zero value runs them one by one in this process, silently.
type Options struct {
	// Docker runs each node in a container of its own.
	Docker bool
	// Binary is a static Linux build of sidecast for the containers. The default is this program.
	Binary string
	// VirtualTime plays on a clock that stands still while any node computes, so the result does not depend
	// on the machine's speed. It does not go with Docker. It adds package testing's flags to flag.CommandLine.
	// A Go test cannot use it, and calls Run inside synctest.Test instead.
	VirtualTime bool
	// Out is a folder for the reports, logs and recordings.
	Out string
	// Jobs is how many scenarios run side by side.
	Jobs int
	// Slack multiplies every limit on time, for machines that are slow or busy.
	Slack float64
	// Progress is told of each step and verdict.
	Progress io.Writer
}

// Run plays scenarios, and writes their reports. If ctx ends it reports what has been played, and
// clears up.
func Run(ctx context.Context, options Options, scenarios ...*Scenario) error {
	if options.Docker && options.VirtualTime {
		return errors.New("containers cannot run on virtual time; leave out --virtual-time, or use --backend local")
	}
	if err := prepare(options.Out, scenarios); err != nil {
		return err
	}
	progress := report.NewProgress(cmp.Or(options.Progress, io.Discard), options.Jobs > 1 && len(scenarios) > 1)
	results := make([]*stage.Result, len(scenarios))
	group, playing := errgroup.WithContext(ctx)
	group.SetLimit(max(1, options.Jobs))
	for i, s := range scenarios {
		group.Go(func() (err error) {
			if playing.Err() == nil {
				results[i], err = play(playing, s, options, progress)
			}
			return err
		})
	}
	err := group.Wait()
	results = slices.DeleteFunc(results, func(r *stage.Result) bool { return r == nil })
	if options.Out != "" && len(results) > 0 {
		err = cmp.Or(writeReports(options.Out, results), err)
		progress.Say("Report: " + filepath.Join(options.Out, pageName))
	}
	var failed []string
	for _, r := range results {
		if len(r.Failures()) > 0 {
			failed = append(failed, r.Script.Name)
		}
	}
	err = cmp.Or(err, ctx.Err())
	if err == nil && failed != nil {
		err = fmt.Errorf("%d of %d scenarios %w: %s", len(failed), len(results), errFailed, strings.Join(failed, ", "))
	}
	return err
}

func play(ctx context.Context, s *Scenario, options Options, progress *report.Progress) (*stage.Result, error) {
	o := stage.Options{Docker: options.Docker, Binary: options.Binary, Slack: cmp.Or(options.Slack, 1)}
	o.VirtualTime = options.VirtualTime
	o.Progress = func(step stage.Step) { progress.Step(s.script, step) }
	if options.Out != "" {
		o.Out = filepath.Join(options.Out, s.Name())
		// The capture marks the folder as the lab's from the start.
		capture := filepath.Join(o.Out, report.CaptureName)
		if err := cmp.Or(os.RemoveAll(o.Out), os.Mkdir(o.Out, 0o755), os.WriteFile(capture, nil, 0o644)); err != nil {
			return nil, unwritable(err)
		}
	}
	progress.Begin(s.script)
	result, err := playOnClock(ctx, s, o)
	if result != nil {
		progress.End(result)
	}
	return result, err
}

func playOnClock(ctx context.Context, s *Scenario, o stage.Options) (result *stage.Result, err error) {
	if !o.VirtualTime {
		return stage.Play(ctx, s.script, o)
	}
	stopped := virtual.Run(ctx, func(ctx context.Context) { result, err = stage.Play(ctx, s.script, o) })
	return result, cmp.Or(err, stopped)
}

const pageName = "report.html"

var reports = map[string]func(io.Writer, []*stage.Result) error{
	pageName: report.HTML, "junit.xml": report.JUnit, "results.json": report.JSON,
}

func unwritable(err error) error {
	return fmt.Errorf("cannot write the results (%w); name another folder with --out", err)
}

// prepare makes sure that a run will replace nothing in out but the results of an earlier one.
func prepare(out string, scenarios []*Scenario) error {
	if out == "" {
		return nil
	}
	names := map[string]bool{}
	for _, s := range scenarios {
		if names[strings.ToLower(s.Name())] || reports[s.Name()] != nil {
			return fmt.Errorf("the name %s is used twice, and results are filed by name; rename %s", s.Name(), s.script.File)
		}
		names[strings.ToLower(s.Name())] = true
		dir := filepath.Join(out, s.Name())
		_, exists := os.Lstat(dir)
		if _, marked := os.Stat(filepath.Join(dir, report.CaptureName)); exists == nil && marked != nil {
			return fmt.Errorf("%s is in the way, and the lab did not write it; "+
				"move it, or name another folder with --out", dir)
		}
	}
	if err := os.MkdirAll(out, 0o755); err != nil {
		return unwritable(err)
	}
	return nil
}

func writeReports(out string, results []*stage.Result) (err error) {
	for name, write := range reports {
		err = cmp.Or(err, kit.Create(filepath.Join(out, name), 0o644, func(w io.Writer) error { return write(w, results) }))
	}
	for _, r := range results {
		path := filepath.Join(out, r.Script.Name, report.CaptureName)
		err = cmp.Or(err, kit.Create(path, 0o644, func(w io.Writer) error { return report.Capture(w, r.Trace) }),
			kit.Create(filepath.Join(out, r.Script.Name, report.DissectorName), 0o644, report.Dissector))
	}
	if err != nil {
		return unwritable(err)
	}
	return nil
}
