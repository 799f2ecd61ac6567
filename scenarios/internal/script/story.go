package script

import (
	"cmp"
	"net/netip"
	"reflect"
	"slices"
	"strings"

	"sidecast/agent/control"
	"sidecast/internal/radio"
)

var (
	stepOptions = []string{"time", "name", "node", "refused", "within"}
	claims      = []string{"messages", "state", "ended", "event", "sees", "lost", "intact", "pictures", "recorded", "first-picture", "delay", "traffic"}
	states      = []control.State{
		control.StateCalling, control.StateTrying, control.StateRinging, control.StateIncoming,
		control.StateActive, control.StateLeft, control.StateEnded,
	}
	events = []control.EventType{
		control.EventPeerFound, control.EventPeerLost, control.EventCall, control.EventRequest, control.EventRequestFailed,
		control.EventPassedOn, control.EventRefused, control.EventRecording, control.EventAlert, control.EventAlertEnd,
		control.EventNode, control.EventWarning,
	}
)

func texts[T ~string](values []T) (names []string) {
	for _, value := range values {
		names = append(names, string(value))
	}
	return names
}

// given lists those of the keys that the mapping at path has.
func (c *checker) given(path string, keys []string) []string {
	return slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return !c.file.Has(path + "." + key) })
}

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
	c.duration(path+".time", s.Time)
	c.duration(path+".within", s.Within)
	c.duration(at, s.Wait)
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

func (c *checker) checkChange(path string, change *Change) {
	switch {
	case change.Radio != nil:
		c.checkChannel(path, *change.Radio)
	case change.Link != nil:
		c.checkLink(path, change.Link)
	case change.Move != nil:
		if change.Move.Nodes == nil {
			c.fail(path, "say who moves, such as {node: %s, to: [120, 0]}", c.Cast[0].Name)
		}
		c.expand(path+".node", &change.Move.Nodes)
		c.checkPosition(path+".to", change.Move.To)
	}
	var placed []string
	for i := range change.Partition {
		c.expand(item(path, i), &change.Partition[i])
		for _, node := range change.Partition[i] {
			if slices.Contains(placed, node) {
				c.fail(item(path, i), "%s cannot be on two sides", node)
			}
			placed = append(placed, node)
		}
	}
}

func (c *checker) checkCheck(path string, k *Check) {
	k.Line = c.file.Line(path)
	if k.Never != nil {
		if len(c.given(path, keysOf[Check]())) > 1 || k.Never.Never != nil {
			c.fail(path, "never stands alone; put the rest inside it, such as never: {at: eve, pictures: 1}")
		}
		c.checkCheck(path+".never", k.Never)
		return
	}
	given := c.given(path, claims)
	if len(given) == 0 {
		c.fail(path, "this expects nothing; give it one of %s, never", strings.Join(claims, ", "))
	}
	for key, field := range Fields(reflect.ValueOf(k).Elem()) {
		empty := field.IsZero() || field.Kind() == reflect.Slice && field.Len() == 0 || field.CanInt() && field.Int() < 0
		if c.file.Has(path+"."+key) && empty {
			c.fail(path+"."+key, "%s needs a value, and a number must be above 0; to expect that something does not happen, use never", key)
		}
		if slices.Contains(given, key) && key != "messages" && key != "traffic" && k.At == nil {
			c.fail(path+"."+key, "say where %s is expected, such as \"at: %s\"", key, c.Cast[0].Name)
		}
	}
	for _, pair := range [][]string{{"share", "delay"}, {"class", "traffic"}, {"with", "state", "ended", "event"}} {
		if c.file.Has(path+"."+pair[0]) && len(c.given(path, pair[1:])) == 0 {
			c.fail(path+"."+pair[0], "%s goes with %s", pair[0], strings.Join(pair[1:], " or "))
		}
	}
	if k.Traffic != nil && k.At != nil && len(given) == 1 {
		c.fail(path+".at", "traffic is counted where it is sent; say from instead of at")
	}
	c.expand(path+".at", &k.At)
	c.expand(path+".from", &k.From)
	c.expand(path+".sees", &k.Sees)
	c.expand(path+".lost", &k.Lost)
	c.oneOf(path+".call", "call", k.Call, c.calls...)
	c.oneOf(path+".since", "step", k.Since, append(slices.Clip(c.moments), FirstPicture)...)
	c.oneOf(path+".till", "step", k.Till, c.moments...)
	if k.Till != "" && slices.Index(c.moments, k.Since) >= slices.Index(c.moments, k.Till) {
		c.fail(path+".till", "till must name a later step than since")
	}
	if k.Since == FirstPicture && len(given) > len(c.given(path, []string{"intact", "pictures", "delay"})) {
		c.fail(path+".since", "since: %s goes only with intact, pictures and delay", FirstPicture)
	}
	c.checkClaims(path, k)
}

func (c *checker) checkClaims(path string, k *Check) {
	c.oneOf(path+".state", "state", string(k.State), texts(states)...)
	c.oneOf(path+".event", "event", string(k.Event), texts(events)...)
	c.eachOf(path+".ended", "reason", k.Ended, reasons())
	c.eachOf(path+".with.reason", "reason", k.With["reason"], reasons()[1:])
	var classes []string
	for class := range radio.Classes {
		classes = append(classes, class.String())
	}
	c.eachOf(path+".class", "class of traffic", k.Class, classes)
	fields := keysOf[control.Call]()
	if k.Event != "" {
		fields = []string{"peer", "group", "reason", "text"}
		if k.State != "" || k.Ended != nil {
			c.fail(path+".event", "give an event a line of its own, apart from state and ended")
		}
	}
	for _, key := range inFileOrder(c, path+".with", k.With) {
		c.oneOf(path+".with."+key, "field", key, fields...)
	}
	for i, p := range k.Messages {
		at := item(path+".messages", i)
		if p.Type == "" {
			c.fail(at, "a message is missing here")
		}
		c.oneOf(at, "node", p.From, append(c.Names(), "*")...)
		c.oneOf(at, "node or group", p.To, slices.Concat(c.Names(), c.groups, []string{"*"})...)
	}
}
