package script

import (
	"cmp"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"sidecast/agent"
	"sidecast/agent/control"
	"sidecast/internal/team"
	"sidecast/media/source"
	"sidecast/signalling/monp"
)

const (
	minBitrate Rate = 100e3
	usualLag        = control.Duration(200 * time.Millisecond)
)

func (c *checker) checkVideos() {
	total := 0.0
	for _, name := range inFileOrder(c, "videos", c.Videos) {
		v, path := c.Videos[name], "videos."+name
		v.Bitrate = cmp.Or(v.Bitrate, 2e6)
		v.Length = cmp.Or(v.Length, control.Duration(10*time.Second))
		v.Keyframes = cmp.Or(v.Keyframes, control.Duration(2*time.Second))
		v.KeyframeSize = cmp.Or(v.KeyframeSize, 5)
		c.checkAdaptation(path, &v)
		c.Videos[name] = v
		c.name(path, "video", name)
		c.duration(path+".length", v.Length)
		for _, bitrate := range append([]Rate{v.Bitrate}, v.Renditions...) {
			total += float64(bitrate) / 8 * time.Duration(v.Length).Seconds()
		}
		switch {
		case name == Clip:
			c.fail(path, "%s is the built-in video; choose another name", Clip)
		case v.Bitrate < minBitrate || v.Bitrate > 100e6:
			c.fail(path+".bitrate", "a video's bitrate must be from 100 kbit/s to 100 Mbit/s")
		case v.KeyframeSize < 1.5 || v.KeyframeSize > 30:
			c.fail(path+".keyframe-size", "keyframe-size is a number of average pictures, from 1.5 to 30")
		case total > MaxVideoBytes:
			c.fail(path, "the videos come to more than the limit of %d MiB; shorten one, and play it with loop:",
				MaxVideoBytes>>20)
		}
	}
}

func (c *checker) checkAdaptation(path string, v *Video) {
	lower := func(path string, rate Rate) {
		if rate < minBitrate || rate >= v.Bitrate {
			c.fail(path, "this must be at least %v, and below the video's bitrate of %v", minBitrate, v.Bitrate)
		}
	}
	encoder := c.file.Has(path + ".lowest")
	if encoder {
		lower(path+".lowest", v.Lowest)
	}
	for i, rate := range v.Renditions {
		lower(item(path+".renditions", i), rate)
	}
	c.duration(path+".lag", v.Lag)
	switch {
	case encoder && v.Renditions != nil:
		c.fail(path+".renditions", "lowest makes a video an encoder, which has no renditions; keep one of the two")
	case len(v.Renditions) >= MaxRenditions:
		c.fail(path+".renditions", "that makes more than the limit of %d renditions, with the best", MaxRenditions)
	case !c.file.Has(path + ".lag"):
		v.Lag = usualLag
	case !encoder:
		c.fail(path+".lag", "lag goes with lowest, which makes the video an encoder")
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
		c.checkSpacing(path, node)
		if c.err != nil {
			return
		}
		c.checkInterfaces(path+".channels", &node)
		var members []string
		for i := range max(node.Count, 1) {
			node.Name, node.Position = name, c.Nodes[name].placeOf(i)
			if node.Count > 0 {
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

func (c *checker) checkGrants(path string, g team.Grants) {
	c.eachOf(path+".rights", "right", g.Rights, append((^team.Rights(0)).Names(), "all", "none"))
	c.eachOf(path+".barred", "kind of call", g.Barred, []string{"push", "pull", "all", "none"})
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

// clash reports whether two sources have one name, and cannot be renditions of one video.
func (c *checker) clash(a, b Source) bool {
	encoder := c.Videos[a.Video].Lowest > 0 || c.Videos[b.Video].Lowest > 0
	return a.Name == b.Name && (a.Video == b.Video || a.Loop != b.Loop || encoder)
}

func (c *checker) checkSources(path string, sources []Source) {
	for i := range sources {
		s, at := &sources[i], item(path, i)
		if s.Name == "" || slices.ContainsFunc(sources[:i], func(other Source) bool { return c.clash(*s, other) }) {
			c.fail(at, "each of a node's videos needs a name of its own; write it like front=%s. "+
				"Renditions share one, but must differ, loop alike, and not be encoders", Clip)
		}
		c.videoNames = append(c.videoNames, s.Name)
		if _, generated := c.Videos[s.Video]; generated || !strings.ContainsAny(s.Video, `./\`) {
			c.oneOf(at, "video", cmp.Or(s.Video, " "), append(slices.Collect(maps.Keys(c.Videos)), Clip)...)
			continue
		}
		if !s.IsFile() {
			s.Video = c.locate(s.Video)
		}
		if info, err := os.Stat(s.Video); err != nil || !info.Mode().IsRegular() {
			c.fail(at, "there is no video file %s; give its path from the scenario's folder", s.Video)
			continue
		}
		for _, err := range source.Frames(s.Video, zerolog.Nop()) {
			if err != nil {
				c.fail(at, "%v", err)
			}
			break
		}
	}
}

func (c *checker) checkNode(path string, node *Node) {
	c.expand(path+".peer", &node.Peers)
	c.checkAnswer(path+".answer", node.Answer)
	deliveries := []agent.Delivery{agent.DeliveryAuto, agent.DeliveryMulticast, agent.DeliveryUnicast}
	c.oneOf(path+".delivery", "delivery", string(node.Delivery), texts(deliveries)...)
	c.oneOf(path+".forward", "setting", string(node.Forward), string(agent.ForwardOn), string(agent.ForwardOff))
	if node.Forward != "" {
		c.needRelaying(path + ".forward")
	}
	if node.Quota < 0 || node.Parity < 0 {
		c.fail(path, "quota and parity cannot be negative")
	}
	for i, t := range node.Triggers {
		at := item(path+".triggers", i)
		conditions := []agent.Condition{agent.WhenStart, agent.WhenPeer, agent.WhenAlert}
		c.oneOf(at+".when", "trigger", string(cmp.Or(t.When, " ")), texts(conditions)...)
		c.checkPeer(at+".peer", t.Peer)
		c.checkPeer(at+".to", t.To)
		c.oneOf(at+".group", "group", t.Group, c.groups...)
		c.oneOf(at+".video", "video", t.Video, c.videoNames...)
		if node.Sources == nil || t.To == "" && t.Group == "" && t.When != agent.WhenAlert {
			c.fail(at, "a trigger needs a source at its node, and to or group")
		}
	}
}

func (c *checker) needRelaying(path string) {
	if !c.Relaying {
		c.fail(path, "nobody relays in this scenario; put \"relaying: true\" at the top of the file")
	}
}

func (c *checker) checkAnswer(path string, answer control.Answer) {
	c.oneOf(path, "way to answer", string(answer), string(control.AnswerAuto), string(control.AnswerManual))
}

// checkPeer accepts a node, an alias or a full ID.
func (c *checker) checkPeer(path, name string) {
	c.oneOf(path, "node or alias", monp.ID(name).Name(), append(c.Names(), c.aliases...)...)
}

// locate makes a path absolute. It starts from the scenario's folder, or with ~ from the home folder, unless there
// is such a file under a folder called ~.
func (c *checker) locate(path string) string {
	beside, _ := filepath.Abs(filepath.Join(filepath.Dir(c.File), path))
	home, err := os.UserHomeDir()
	if _, missing := os.Stat(beside); missing != nil && err == nil && strings.HasPrefix(path, "~/") {
		return filepath.Join(home, path[1:])
	}
	return beside
}
