package script

import (
	"cmp"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"time"

	"sidecast/agent/control"
)

var stepOptions = []string{"time", "name", "node", "refused", "within", "channel"}

func (c *checker) checkStep(path string, s *Step) {
	s.Line = c.file.Line(path)
	kinds := slices.DeleteFunc(keysOf[Step](), func(key string) bool { return slices.Contains(stepOptions, key) })
	given := c.given(path, kinds)
	if len(given) == 0 {
		c.fail(path, "this step does nothing; give it one of %s", strings.Join(kinds, ", "))
		return
	} else if len(given) > 1 {
		c.fail(path+"."+given[1], "a step does one thing, and this has %s; start the next with \"- \"", List(given))
		return
	}
	kind := given[0]
	at := path + "." + kind
	s.Heal = s.Heal || kind == "heal" && c.file.Blank(at)
	for key, field := range Fields(reflect.ValueOf(s).Elem()) {
		if key != kind {
			continue
		}
		if field.IsZero() {
			c.fail(at, "%s needs a value", kind)
		}
		s.Text = phrase(kind, field)
		if names, ok := field.Addr().Interface().(*[]string); ok {
			c.expand(at, names)
		}
	}
	c.duration(path+".within", s.Within)
	c.duration(at, s.Wait)
	c.duration(path+".time", s.Time)
	c.elapsed = max(c.elapsed, s.Time) + s.Wait
	if time.Duration(c.elapsed) > MaxTime {
		c.fail(path, "this takes the story past the limit of %v; shorten it", MaxTime)
	}
	c.oneOf(path+".refused", "reason", s.Refused, reasons()...)

	if acts := s.Action != (Action{}) || s.Revoke != "" || s.Grant != nil; acts {
		if s.Nodes == nil {
			c.fail(at, "say who takes this step, such as \"node: %s\"", c.Cast[0].Name)
		}
		s.Text = List(s.Nodes) + ": " + s.Text
		c.expand(path+".node", &s.Nodes)
		c.need(path+".node", s.Nodes, true)
		c.checkAction(at, s)
	} else if stray := c.given(path, []string{"node", "refused"}); len(stray) > 0 {
		c.fail(path+"."+stray[0], "%s goes with an action such as push, and not with %s", stray[0], kind)
	}
	if s.Channel != "" {
		c.oneOf(path+".channel", "channel", s.Channel, c.channelNames()...)
		if kind == "move" || !slices.Contains(keysOf[Change](), kind) {
			c.fail(path+".channel", "channel goes with a change such as radio, link or down, and not with %s", kind)
		}
		s.Text += " on channel " + s.Channel
	}
	c.checkChange(at, &s.Change)
	c.need(at, s.Start, false)
	c.need(at, slices.Concat(s.Stop, s.Kill, s.Meet), true)
	for _, node := range slices.Concat(s.Start, s.Stop, s.Kill) {
		c.running[node] = s.Start != nil
	}
	c.oneOf(at, "call", s.Finish, c.calls...)
	if len(s.Meet) == 1 {
		c.fail(at, "it takes two nodes to meet; name another")
	}
	if s.Until != nil {
		c.checkCheck(at, s.Until)
		if s.Until.Recorded > 0 || s.Until.Never != nil {
			c.fail(at, "recorded and never cannot be waited for; put them under \"expect:\"")
		}
	}
	if s.Name != "" {
		if s.Name == FirstPicture || slices.Contains(c.moments, s.Name) {
			c.fail(path+".name", "the name %q is taken; choose another", s.Name)
		}
		c.moments = append(c.moments, s.Name)
		if s.Push != nil || s.Pull != nil || s.Call != nil || s.Accept != nil {
			c.calls = append(c.calls, s.Name)
		}
	}
}

// need checks that the nodes are running, or that they are not.
func (c *checker) need(path string, nodes []string, running bool) {
	for _, node := range nodes {
		if running && !c.running[node] {
			c.fail(path, "%s is not running at this step; start it first", node)
		} else if !running && c.running[node] {
			c.fail(path, "%s is already running at this step; stop it first, or mark it \"absent: true\"", node)
		}
	}
}

func (c *checker) checkAction(path string, s *Step) {
	if call := s.CallName(); call != nil {
		c.oneOf(path+".call", "call", *call, c.calls...)
	}
	c.oneOf(path, "node", s.Revoke, c.Names()...)
	if s.Grant != nil {
		c.oneOf(path+".member", "node", cmp.Or(s.Grant.Member, " "), c.Names()...)
		c.checkGrants(path, s.Grant.Grants)
	}
	for _, request := range Fields(reflect.ValueOf(s.Action)) {
		if request.IsNil() {
			continue
		}
		for key, field := range Fields(request.Elem()) {
			if field.Kind() == reflect.String {
				c.checkArgument(path+"."+key, key, field.String(), s)
			}
		}
	}
}

// checkArgument checks one text field of a request.
func (c *checker) checkArgument(path, key, value string, s *Step) {
	switch key {
	case "answer":
		c.checkAnswer(path, control.Answer(value))
	case "urgency":
		c.oneOf(path, "urgency", value, string(control.ImminentPeril), string(control.Emergency))
	}
	if s.Refused != "" {
		// A wrong name may be the point of the step.
		return
	}
	switch {
	case key == "to" || key == "from":
		c.checkPeer(path, value)
	case key == "group" || key == "name" && s.Affiliate != nil:
		c.oneOf(path, "group", value, c.groups...)
	case key == "as" || key == "name":
		c.oneOf(path, "alias", value, c.aliases...)
	case key == "video":
		c.oneOf(path, "video", value, c.videoNames...)
	case key == "url":
		c.oneOf(path, "call", value, c.calls...)
	case key == "address":
		if _, err := netip.ParseAddr(strings.Split(value, ":")[0]); err != nil {
			c.oneOf(path, "node", value, c.Names()...)
		}
	}
}
