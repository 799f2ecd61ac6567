// Package scenarios is the lab. It plays a field situation, described in one YAML file, with real
// nodes on a modelled radio, and judges what they really received. docs/lab.md describes the file.
package scenarios

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"sidecast/internal/textfile"
	"sidecast/internal/yamlfile"
	"sidecast/scenarios/internal/docker"
	"sidecast/scenarios/internal/script"
)

const extension = ".yaml"

//go:embed *.yaml
var builtIn embed.FS

// Scenario is a scenario that has been read and checked.
type Scenario struct{ script *script.Script }

// Name is that of the scenario's file, without folder and extension.
func (s *Scenario) Name() string { return s.script.Name }

// About is the scenario's own description, in one line.
func (s *Scenario) About() string { return s.script.About }

// Text is the scenario's YAML.
func (s *Scenario) Text() string { return s.script.Text }

// Names lists the built-in scenarios.
func Names() []string {
	names, _ := fs.Glob(builtIn, "*") // The pattern is valid.
	for i := range names {
		names[i] = strings.TrimSuffix(names[i], extension)
	}
	return names
}

// Load reads the built-in scenario of that name, or else the file at that path. The error for a
// mistake in it gives the file, the line and the nearest valid name.
func Load(name string) (*Scenario, error) {
	path := name + extension
	text, err := builtIn.ReadFile(path)
	if err != nil {
		path = name
		text, err = textfile.Read(path, yamlfile.MaxBytes)
	}
	if lower := strings.ToLower(name); errors.Is(err, fs.ErrNotExist) && slices.Contains(Names(), lower) {
		return Load(lower)
	}
	var unreadable *fs.PathError
	switch {
	case errors.Is(err, fs.ErrNotExist) && !strings.ContainsAny(name, `./\`):
		return nil, errors.New(yamlfile.Unknown("scenario", name, Names()))
	case errors.As(err, &unreadable):
		return nil, fmt.Errorf("cannot read the scenario %s (%w); "+
			"name a YAML file, or one from \"sidecast lab list\"", name, unreadable.Err)
	case err != nil:
		return nil, err
	}
	s, err := script.Parse(path, text)
	if err != nil {
		return nil, err
	}
	return &Scenario{s}, nil
}

// Compose writes a Docker Compose project for the scenario's nodes, with their credentials, into a
// folder that is new or empty. The nodes run without the radio model and without the steps. binary
// is as in Options.
func (s *Scenario) Compose(dir, binary string) error { return docker.Compose(s.script, dir, binary) }

// ServeContainer is what "sidecast lab node" does inside each container of the Docker back end.
func ServeContainer() error { return docker.Serve(os.Stdin, os.Stdout, os.Stderr) }
