package script

import (
	"cmp"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/team"
	"sidecast/internal/yamlfile"
	"sidecast/signalling/monp"
)

// Parse reads the UTF-8 text of the scenario file at path, beside which its videos lie. A mistake is
// returned as a *yamlfile.Error.
func Parse(path string, text []byte) (*Script, error) {
	name := strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))
	name = cmp.Or(strings.TrimLeft(name, "."), "scenario")
	s := &Script{Name: name, File: path, Text: string(text), Version: Version, Seed: 1}
	file, err := yamlfile.Parse(path, text, s)
	if err != nil {
		return nil, err
	}
	c := &checker{Script: s, file: file, sets: map[string][]string{}, running: map[string]bool{}}
	c.checkAll()
	if c.err != nil {
		return nil, c.err
	}
	s.About = strings.Join(strings.Fields(s.About), " ")
	return s, nil
}

// checker walks a script in the order of its story, and keeps the first mistake.
type checker struct {
	*Script
	file *yamlfile.File
	err  error

	// sets maps each name that stands for nodes to those nodes.
	sets                        map[string][]string
	groups, aliases, videoNames []string
	running                     map[string]bool
	// moments are the names of the steps so far, and calls those that lead to a call.
	moments, calls []string
	// elapsed is the least time that the steps so far take.
	elapsed control.Duration
}

func (c *checker) fail(path, format string, args ...any) {
	if c.err == nil {
		c.err = c.file.Errorf(path, format, args...)
	}
}

// oneOf checks a name, which may be empty.
func (c *checker) oneOf(path, kind, name string, valid ...string) {
	if c.err == nil && name != "" && !slices.Contains(valid, name) {
		c.fail(path, "%s", yamlfile.Unknown(kind, name, valid))
	}
}

func (c *checker) eachOf(path, kind string, names, valid []string) {
	for i, name := range names {
		c.oneOf(item(path, i), kind, cmp.Or(name, " "), valid...)
	}
}

func (c *checker) name(path, kind, name string) {
	if err := team.CheckName(kind, name); err != nil {
		c.fail(path, "%v", err)
	}
}

func (c *checker) duration(path string, d control.Duration) {
	if time.Duration(d) > MaxTime {
		c.fail(path, "%v is longer than the limit of %v", time.Duration(d), MaxTime)
	}
}

// expand replaces a list of names by the nodes that they stand for.
func (c *checker) expand(path string, names *[]string) {
	var nodes []string
	c.eachOf(path, "node", *names, append(slices.Collect(maps.Keys(c.sets)), Everyone))
	for _, name := range *names {
		for _, node := range c.Cast {
			meant := slices.Contains(c.sets[name], node.Name) || name == Everyone && c.running[node.Name] && !node.Stranger
			if meant && !slices.Contains(nodes, node.Name) {
				nodes = append(nodes, node.Name)
			}
		}
	}
	if len(nodes) == 0 && c.file.Has(path) {
		c.fail(path, "this names no node; name one, such as %s", c.Cast[0].Name)
	}
	*names = nodes
}

func item(path string, i int) string { return path + "." + strconv.Itoa(i) }

// inFileOrder lists the keys of the mapping at path as they were written.
func inFileOrder[T any](c *checker, path string, m map[string]T) []string {
	return slices.SortedFunc(maps.Keys(m), func(a, b string) int {
		return cmp.Or(c.file.Line(path+"."+a)-c.file.Line(path+"."+b), strings.Compare(a, b))
	})
}

func (c *checker) checkAll() {
	switch {
	case c.Version != Version:
		c.fail("version", "this is version %d of the scenario format, and this Sidecast reads version %d; "+
			"use a newer Sidecast", c.Version, Version)
	case len(c.Nodes) == 0:
		c.fail("nodes", "the scenario has no nodes; list them under \"nodes:\"")
	case len(c.Steps) > MaxSteps:
		c.fail("steps", "%d steps are more than the limit of %d; split the scenario", len(c.Steps), MaxSteps)
	case c.Transmissions < 0 || c.Transmissions > team.MaxTransmissions:
		c.fail("transmissions", "transmissions must be from 1 to %d", team.MaxTransmissions)
	}
	c.checkVideos()
	c.listRadios()
	c.checkCast()
	if c.err != nil {
		return
	}
	c.checkRadios()
	for i := 0; i < len(c.Steps) && c.err == nil; i++ {
		c.checkStep(item("steps", i), &c.Steps[i])
	}
	for i := 0; i < len(c.Expect) && c.err == nil; i++ {
		c.checkCheck(item("expect", i), &c.Expect[i])
	}
}

// given lists those of the keys that the mapping at path has.
func (c *checker) given(path string, keys []string) []string {
	return slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return !c.file.Has(path + "." + key) })
}

func reasons() []string {
	names := []string{Any}
	for _, r := range monp.Reasons() {
		names = append(names, r.String())
	}
	return names
}
