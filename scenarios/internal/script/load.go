package script

import (
	"cmp"
	"fmt"
	"maps"
	"os"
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
	s := &Script{Name: cmp.Or(strings.TrimLeft(name, "."), "scenario"), File: path, Text: string(text), Version: Version, Seed: 1}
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
		c.fail("version", "this is version %d of the scenario format, and this Sidecast reads version %d; use a newer Sidecast", c.Version, Version)
	case len(c.Nodes) == 0:
		c.fail("nodes", "the scenario has no nodes; list them under \"nodes:\"")
	case len(c.Steps) > MaxSteps:
		c.fail("steps", "%d steps are more than the limit of %d; split the scenario", len(c.Steps), MaxSteps)
	case c.Transmissions < 0 || c.Transmissions > team.MaxTransmissions:
		c.fail("transmissions", "transmissions must be from 1 to %d", team.MaxTransmissions)
	}
	c.checkVideos()
	c.checkCast()
	if c.err != nil {
		return
	}
	c.checkChannel("radio", c.Radio.Channel)
	for i := range c.Radio.Links {
		c.checkLink(item("radio.links", i), &c.Radio.Links[i])
	}
	for i := 0; i < len(c.Steps) && c.err == nil; i++ {
		c.checkStep(item("steps", i), &c.Steps[i])
	}
	for i := 0; i < len(c.Expect) && c.err == nil; i++ {
		c.checkCheck(item("expect", i), &c.Expect[i])
	}
}

func (c *checker) checkVideos() {
	total := 0.0
	for _, name := range inFileOrder(c, "videos", c.Videos) {
		v, path := c.Videos[name], "videos."+name
		v = Video{cmp.Or(v.Bitrate, 2e6), cmp.Or(v.Length, control.Duration(10*time.Second)), cmp.Or(v.Keyframes, control.Duration(2*time.Second))}
		c.Videos[name] = v
		c.name(path, "video", name)
		c.duration(path+".length", v.Length)
		switch total += float64(v.Bitrate) / 8 * time.Duration(v.Length).Seconds(); {
		case name == Clip:
			c.fail(path, "%s is the built-in video; choose another name", Clip)
		case v.Bitrate < 100e3 || v.Bitrate > 100e6:
			c.fail(path+".bitrate", "a video's bitrate must be from 100 kbit/s to 100 Mbit/s")
		case total > MaxVideoBytes:
			c.fail(path, "the videos come to more than the limit of %d MiB; shorten one, and play it with loop:", MaxVideoBytes>>20)
		}
	}
}

// checkCast gives each counted node its name, and then checks what the nodes say of one another.
func (c *checker) checkCast() {
	order := inFileOrder(c, "nodes", c.Nodes)
	for _, name := range order {
		node, path := c.Nodes[name], "nodes."+name
		if node.Count < 0 || node.Count == 0 && c.file.Has(path+".count") {
			c.fail(path+".count", "count must be 1 or more")
		} else if max(node.Count, 1) > MaxNodes-len(c.Cast) {
			c.fail(path+".count", "that makes more than the limit of %d nodes", MaxNodes)
		}
		if c.err != nil {
			return
		}
		var members []string
		for i := range max(node.Count, 1) {
			if node.Name = name; node.Count > 0 {
				node.Name += strconv.Itoa(i + 1)
				c.define(path, node.Name, []string{node.Name})
			}
			members, c.Cast = append(members, node.Name), append(c.Cast, node)
			c.running[node.Name] = !node.Absent
		}
		c.define(path, name, members)
		if node.Groups == nil {
			c.groups = append(c.groups, team.DefaultGroup)
		}
		c.checkGrants(path, node.Grants)
		c.checkSources(path+".source", node.Sources)
	}
	for _, name := range order {
		node := c.Nodes[name]
		c.checkNode("nodes."+name, &node)
		for i := range c.Cast {
			if slices.Contains(c.sets[name], c.Cast[i].Name) {
				c.Cast[i].Peers = node.Peers
			}
		}
	}
}

func (c *checker) define(path, name string, nodes []string) {
	c.name(path, "node", name)
	if name == Everyone || c.sets[name] != nil {
		c.fail(path, "the name %s is taken; choose another", name)
	}
	c.sets[name] = nodes
}

func (c *checker) checkGrants(path string, g Grants) {
	c.eachOf(path+".rights", "right", g.Rights, append((^team.Rights(0)).Names(), "all", "none"))
	for i, group := range g.Groups {
		c.name(item(path+".groups", i), "group", group)
	}
	for i, alias := range g.Aliases {
		c.name(item(path+".aliases", i), "alias", alias)
	}
	if len(g.Groups) > team.MaxGroups || len(g.Aliases) > team.MaxAliases {
		c.fail(path, "a node can have at most %d groups and %d aliases", team.MaxGroups, team.MaxAliases)
	}
	c.groups, c.aliases = append(c.groups, g.Groups...), append(c.aliases, g.Aliases...)
}

func (c *checker) checkSources(path string, sources []Source) {
	for i := range sources {
		s, at := &sources[i], item(path, i)
		if s.Name == "" || slices.ContainsFunc(sources[:i], func(other Source) bool { return other.Name == s.Name }) {
			c.fail(at, "each of a node's videos needs a name of its own; write it like front=%s", Clip)
		}
		c.videoNames = append(c.videoNames, s.Name)
		if _, generated := c.Videos[s.Video]; generated || !strings.ContainsAny(s.Video, `./\`) {
			c.oneOf(at, "video", cmp.Or(s.Video, " "), append(slices.Collect(maps.Keys(c.Videos)), Clip)...)
			continue
		}
		if !s.IsFile() {
			s.Video, _ = filepath.Abs(filepath.Join(filepath.Dir(c.File), s.Video))
		}
		if info, err := os.Stat(s.Video); err != nil || !info.Mode().IsRegular() {
			c.fail(at, "there is no video file %s; give its path from the scenario's folder", s.Video)
		}
	}
}

func (c *checker) checkNode(path string, node *Node) {
	c.expand(path+".peer", &node.Peers)
	c.checkAnswer(path+".answer", node.Answer)
	c.oneOf(path+".delivery", "delivery", node.Delivery, "auto", "multicast", "unicast")
	if node.Position != nil {
		c.checkPosition(path+".position", node.Position)
	}
	if node.Quota < 0 || node.Parity < 0 {
		c.fail(path, "quota and parity cannot be negative")
	}
	for i, t := range node.Triggers {
		at := item(path+".triggers", i)
		c.oneOf(at+".when", "trigger", cmp.Or(t.When, " "), "start", "peer", "alert")
		c.checkPeer(at+".peer", t.Peer)
		c.checkPeer(at+".to", t.To)
		c.oneOf(at+".group", "group", t.Group, c.groups...)
		c.oneOf(at+".video", "video", t.Video, c.videoNames...)
		if node.Sources == nil || t.To == "" && t.Group == "" && t.When != "alert" {
			c.fail(at, "a trigger needs a source at its node, and to or group")
		}
	}
}

func (c *checker) checkAnswer(path string, answer control.Answer) {
	c.oneOf(path, "way to answer", string(answer), string(control.AnswerAuto), string(control.AnswerManual))
}

// checkPeer accepts a node, an alias or a full ID.
func (c *checker) checkPeer(path, name string) {
	c.oneOf(path, "node or alias", monp.ID(name).Name(), append(c.Names(), c.aliases...)...)
}

func (c *checker) checkPosition(path string, position []float64) {
	if len(position) != 2 {
		c.fail(path, "a position is two numbers of metres, such as [120, 0]")
	}
}

func (c *checker) checkChannel(path string, channel Channel) {
	c.checkQuality(path, channel.Quality)
	if channel.Range != nil && *channel.Range < 0 {
		c.fail(path+".range", "range is in metres, and cannot be negative")
	}
}

func (c *checker) checkLink(path string, link *Link) {
	c.expand(path+".from", &link.From)
	c.expand(path+".to", &link.To)
	c.expand(path+".between", &link.Between)
	c.checkQuality(path, link.Quality)
	if oneWay := len(link.From)+len(link.To) > 0; oneWay == (link.Between != nil) || len(link.Between) == 1 {
		c.fail(path, "say which links are meant, with from and to or with between: [a, b]; \"radio\" changes them all")
	}
}

func (c *checker) checkQuality(path string, q Quality) {
	if q.Burst != nil && *q.Burst < 1 {
		c.fail(path+".burst", "burst is the mean number of packets lost in a row, and must be 1 or more")
	}
	for _, d := range []*control.Duration{q.Delay, q.Jitter} {
		if d != nil {
			c.duration(path, *d)
		}
	}
}

func reasons() []string {
	names := []string{Any}
	for r := monp.Reason(1); r.String() != fmt.Sprintf("reason-%d", r); r++ {
		names = append(names, r.String())
	}
	return names
}
