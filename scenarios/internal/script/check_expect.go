package script

import (
	"reflect"
	"slices"
	"strings"

	"sidecast/agent/control"
	"sidecast/internal/radio"
)

var (
	claims = []string{
		"messages", "state", "ended", "event", "sees", "lost", "route", "carries",
		"intact", "pictures", "recorded", "first-picture", "delay", "freeze",
		"frame-rate", "bitrate", "swing", "fairness", "traffic", "airtime", "busy",
	}
	// pictureClaims may begin at each receiver's first picture.
	pictureClaims = []string{"intact", "pictures", "delay", "freeze", "frame-rate", "bitrate", "swing", "fairness"}
	// linkClaims are about what is sent, so they have no "at".
	linkClaims = []string{"traffic", "airtime"}
	states     = []control.State{
		control.StateCalling, control.StateTrying, control.StateRinging, control.StateIncoming,
		control.StateActive, control.StateLeft, control.StateEnded,
	}
	events = []control.EventType{
		control.EventPeerFound, control.EventPeerLost, control.EventCall, control.EventRequest, control.EventRequestFailed,
		control.EventPassedOn, control.EventRefused, control.EventRecording, control.EventAlert, control.EventAlertEnd,
		control.EventAlertChange,
		control.EventNode, control.EventWarning,
	}
)

func texts[T ~string](values []T) (names []string) {
	for _, value := range values {
		names = append(names, string(value))
	}
	return names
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
		negative := field.CanInt() && field.Int() < 0 || field.CanFloat() && field.Float() < 0
		empty := field.IsZero() || field.Kind() == reflect.Slice && field.Len() == 0 || negative
		if c.file.Has(path+"."+key) && empty {
			c.fail(path+"."+key, "%s needs a value, and a number must be above 0; "+
				"to expect that something does not happen, use never", key)
		}
		if slices.Contains(given, key) && key != "messages" && !slices.Contains(linkClaims, key) && k.At == nil {
			c.fail(path+"."+key, "say where %s is expected, such as \"at: %s\"", key, c.Cast[0].Name)
		}
	}
	for _, pair := range [][]string{
		{"share", "delay"}, {"class", "traffic"}, {"channel", "traffic", "airtime", "busy"},
		{"with", "state", "ended", "event"},
	} {
		if c.file.Has(path+"."+pair[0]) && len(c.given(path, pair[1:])) == 0 {
			c.fail(path+"."+pair[0], "%s goes with %s", pair[0], strings.Join(pair[1:], " or "))
		}
	}
	if k.At != nil && len(given) > 0 && len(given) == len(c.given(path, linkClaims)) {
		c.fail(path+".at", "%s is counted where it is sent; say from instead of at", given[0])
	}
	c.oneOf(path+".channel", "channel", k.Channel, c.channelNames()...)
	if k.Airtime != nil {
		c.needLimit(path+".airtime", k.Channel)
	}
	if k.Busy != nil {
		c.needLimit(path+".busy", k.Channel)
	}
	c.checkRelayClaims(path, k)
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
	if k.Since == FirstPicture && len(given) > len(c.given(path, pictureClaims)) {
		c.fail(path+".since", "since: %s goes only with %s", FirstPicture, strings.Join(pictureClaims, ", "))
	}
	c.checkClaims(path, k)
}

func (c *checker) checkRelayClaims(path string, k *Check) {
	for _, key := range c.given(path, []string{"route", "carries"}) {
		c.needRelaying(path + "." + key)
	}
	c.expand(path+".carries", &k.Carries)
	r := k.Route
	if r == nil {
		return
	}
	path += ".route"
	c.expand(path+".to", &r.To)
	c.expand(path+".via", &r.Via)
	switch {
	case r.To == nil || len(c.given(path, []string{"via", "hops", "changes"})) == 0:
		c.fail(path, "a route needs to, and via, hops or changes, such as {to: %s, hops: 2}", c.Cast[0].Name)
	case c.file.Has(path+".hops") && r.Hops < 1, c.file.Has(path+".changes") && (r.Changes == nil || *r.Changes < 0):
		c.fail(path, "hops must be 1 or more, and changes 0 or more")
	case r.Hops == 1 && r.Via != nil:
		c.fail(path+".via", "a route of 1 hop has no relay; leave out via")
	}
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
		if strings.Contains(c.AdviseOnKey(key), "urgency") && k.Event == "" {
			c.fail(path+".with."+key, `unknown field %q; write "urgency: emergency" or "urgency: imminent-peril"`, key)
		}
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
