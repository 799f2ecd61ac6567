package report

import (
	"fmt"
	"reflect"
	"slices"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/radio"
	"sidecast/scenarios/internal/judge"
	"sidecast/scenarios/internal/stage"
	"sidecast/scenarios/internal/trace"
)

// usableReach is the percentage of transmissions from which a link, both ways, counts as one that could carry a call.
const usableReach = 50

// paths is how the videos travelled for a time, in the JSON report.
type paths struct {
	From   float64 `json:"from"`
	Till   float64 `json:"till"`
	Videos []tree  `json:"videos"`
	// off lists the nodes that were not running.
	off []string
}

// tree is the way of one video to all its receivers.
type tree struct {
	Call      string   `json:"call"`
	From      string   `json:"from"`
	Receivers []string `json:"receivers"`
	// Hops are those that the nodes meant it to take and that the radio allowed.
	Hops []trace.Edge `json:"hops"`
}

// spell is when a receiver was in a call that was sending.
type spell struct {
	reception
	group      bool
	from, till time.Duration
}

func (l timeline) spellOf(r reception) spell {
	sent := l.Streams[trace.Stream{Node: r.From, Call: r.Call, Sent: true}]
	s := spell{reception: r, from: l.End, till: l.End}
	for _, e := range l.Events[r.To] {
		if c := e.Call; c != nil && c.ID == r.Call {
			s.group, s.from, s.till = c.Group != "", min(s.from, e.At), l.End
			if c.State == control.StateEnded || c.State == control.StateLeft {
				s.till = e.At
			}
		}
	}
	if len(sent) > 0 {
		s.from, s.till = max(s.from, sent[0].At), min(s.till, sent[len(sent)-1].At+trace.SampleTime)
	}
	return s
}

// paths cuts the run into the spans in which no video's way changed, and no node started or stopped.
func (l timeline) paths(receptions []reception) []paths {
	var spells []spell
	for _, r := range receptions {
		spells = append(spells, l.spellOf(r))
	}
	all := []paths{}
	for at := trace.SampleTime; at <= l.End; at += trace.SampleTime {
		now := l.pathsAt(spells, at)
		n := len(all)
		if n > 0 {
			all[n-1].Till = now.From
		}
		if n == 0 || !reflect.DeepEqual(now.Videos, all[n-1].Videos) || !slices.Equal(now.off, all[n-1].off) {
			all = append(all, now)
		}
	}
	return all
}

func (l timeline) pathsAt(spells []spell, at time.Duration) paths {
	now, links := paths{From: seconds(at), Till: seconds(at), Videos: []tree{}}, l.linksAt(at)
	for _, node := range links.nodes {
		if !l.ViewAt(node, at).Running {
			now.off = append(now.off, node)
		}
	}
	for _, s := range spells {
		if at < s.from || at > s.till || slices.Contains(now.off, s.To) {
			continue
		}
		i := slices.IndexFunc(now.Videos, func(t tree) bool { return t.Call == s.Call && t.From == s.From })
		if i < 0 {
			i, now.Videos = len(now.Videos), append(now.Videos, tree{Call: s.Call, From: s.From, Hops: []trace.Edge{}})
		}
		t := &now.Videos[i]
		t.Receivers = append(t.Receivers, s.To)
		for _, hop := range l.Path(s.From, s.To, s.group, at) {
			if links.reach(hop.From, hop.To) > 0 && !slices.Contains(t.Hops, hop) {
				t.Hops = append(t.Hops, hop)
			}
		}
	}
	return now
}

// links is who hears whom at one moment.
type links struct {
	trace.Sample
	nodes []string
	// numbers holds, for each channel, the number of each of its nodes that is running.
	numbers []map[string]int
}

func (l timeline) linksAt(at time.Duration) links {
	k := links{Sample: l.SampleAt(at)}
	listed := map[string]bool{}
	for _, c := range k.Channels {
		numbers := map[string]int{}
		for i, one := range c.Interfaces {
			if l.ViewAt(one.Node, at).Running {
				numbers[one.Node] = i
			}
			if !listed[one.Node] {
				listed[one.Node], k.nodes = true, append(k.nodes, one.Node)
			}
		}
		k.numbers = append(k.numbers, numbers)
	}
	return k
}

// reach is the percentage of one node's transmissions that get to another, on the best channel.
func (k links) reach(from, to string) (best uint8) {
	for n, numbers := range k.numbers {
		i, sends := numbers[from]
		j, hears := numbers[to]
		if sends && hears {
			best = max(best, k.Channels[n].Reach[i][j])
		}
	}
	return best
}

func (k links) usable(a, b string) bool { return min(k.reach(a, b), k.reach(b, a)) >= usableReach }

// bridged finds two of some nodes that do not hear each other, and a third that has a usable link with both.
func (k links) bridged(nodes []string) (a, relay, b string) {
	for i, a := range nodes {
		for _, b := range nodes[i+1:] {
			if min(k.reach(a, b), k.reach(b, a)) > 0 {
				continue
			}
			if j := slices.IndexFunc(nodes, func(n string) bool { return k.usable(a, n) && k.usable(n, b) }); j >= 0 {
				return a, nodes[j], b
			}
		}
	}
	return "", "", ""
}

// relayingHint names the first two members that a relay would have joined. It is empty if there are none.
func relayingHint(r *stage.Result) string {
	const mostMoments = 50
	type layout struct {
		members []string
		reach   []radio.Reach
	}
	var searched layout
	l := timeline{Trace: r.Trace}
	for at := trace.SampleTime; at <= l.End; at += max(trace.SampleTime, l.End/mostMoments) {
		var now layout
		for _, node := range r.Script.Cast {
			if !node.Stranger && l.ViewAt(node.Name, at).Running {
				now.members = append(now.members, node.Name)
			}
		}
		for _, c := range l.SampleAt(at).Channels {
			now.reach = append(now.reach, c.Reach)
		}
		if reflect.DeepEqual(now, searched) {
			continue
		}
		searched = now
		if a, relay, b := l.linksAt(at).bridged(now.members); relay != "" {
			return fmt.Sprintf("At %s, %s and %s had no link, and %s had one with each. In the field it would relay "+
				"for them. To let it here, put \"relaying: true\" at the top of the scenario.", judge.Brief(at), a, b, relay)
		}
	}
	return ""
}
