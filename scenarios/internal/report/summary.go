// Package report writes what came of a run: for people as HTML, for machines as JSON and JUnit XML,
// and for Wireshark as a capture.
package report

import (
	"encoding/json"
	"io"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/radio"
	"sidecast/scenarios/internal/judge"
	"sidecast/scenarios/internal/stage"
	"sidecast/scenarios/internal/trace"
)

// version is that of the JSON format.
const version = 1

// summary is one scenario in the JSON report. Times are seconds from the start of the nodes.
type summary struct {
	Name         string            `json:"name"`
	File         string            `json:"file"`
	About        string            `json:"about,omitempty"`
	Status       judge.Status      `json:"status"`
	Backend      string            `json:"backend"`
	Relaying     bool              `json:"relaying,omitempty"`
	VirtualTime  bool              `json:"virtual_time,omitempty"`
	Seed         uint64            `json:"seed"`
	Slack        float64           `json:"slack"`
	Seconds      float64           `json:"seconds"`
	Nodes        []string          `json:"nodes"`
	Steps        []step            `json:"steps"`
	Expectations []judge.Verdict   `json:"expectations"`
	Calls        []call            `json:"calls"`
	Receptions   []reception       `json:"receptions"`
	Messages     []message         `json:"messages"`
	Traffic      map[string]uint64 `json:"bytes_on_link"`
	Channels     []channel         `json:"channels"`
	Paths        []paths           `json:"paths"`
	// Hint says what relaying would change, in a scenario that leaves it off.
	Hint     string `json:"hint,omitempty"`
	timeline timeline
}

type step struct {
	Line     int             `json:"line,omitempty"`
	Text     string          `json:"text"`
	Status   judge.Status    `json:"status"`
	Began    float64         `json:"began"`
	Ended    float64         `json:"ended"`
	Note     string          `json:"note,omitempty"`
	Verdicts []judge.Verdict `json:"verdicts,omitempty"`
}

type call struct {
	Node string `json:"node"`
	control.Call
}

type reception struct {
	Call    string `json:"call"`
	From    string `json:"from"`
	To      string `json:"to"`
	Sent    int    `json:"pictures"`
	Intact  int    `json:"intact"`
	Damaged int    `json:"damaged"`
	// The rest are absent if no picture was intact.
	First  *float64 `json:"first_picture,omitempty"`
	Median *float64 `json:"delay_median,omitempty"`
	Worst  *float64 `json:"delay_99,omitempty"`
	// Freeze is the longest one after the first picture.
	Freeze *float64 `json:"longest_freeze,omitempty"`
	fates  []trace.Fate
}

type message struct {
	At     float64  `json:"at"`
	From   string   `json:"from"`
	To     string   `json:"to"`
	Group  bool     `json:"group,omitempty"`
	Type   string   `json:"type"`
	Fields string   `json:"fields"`
	Heard  []string `json:"heard_by"`
}

func seconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1e6 }

func summarise(r *stage.Result) summary {
	t := r.Trace
	s := summary{
		Name: r.Script.Name, File: r.Script.File, About: r.Script.About, Status: judge.Passed, Backend: "local",
		Seed: r.Script.Seed, Slack: r.Slack, Seconds: seconds(t.End), Nodes: r.Script.Names(),
		Expectations: append([]judge.Verdict{}, r.Verdicts...),
		Calls:        []call{}, Receptions: []reception{}, Messages: []message{}, Traffic: map[string]uint64{},
		VirtualTime: r.VirtualTime, Relaying: r.Script.Relaying,
	}
	if len(r.Failures()) > 0 {
		s.Status = judge.Failed
	}
	if r.Docker {
		s.Backend = "docker"
	}
	for _, one := range r.Steps {
		began, ended := seconds(one.Began), seconds(one.Ended)
		s.Steps = append(s.Steps, step{one.Line, one.Text, one.Status, began, ended, one.Note, one.Verdicts})
	}
	streams := t.Sent()
	for _, node := range s.Nodes {
		for _, c := range t.Calls(node) {
			s.Calls = append(s.Calls, call{node, c})
		}
		for _, sent := range streams {
			if t.Receives(node, sent) {
				s.Receptions = append(s.Receptions, summariseReception(t.Reception(node, sent)))
			}
		}
	}
	for class, bytes := range t.SampleAt(t.End).Total().Sent {
		s.Traffic[radio.Class(class).String()] = bytes
	}
	s.timeline = newTimeline(t)
	s.Channels = s.timeline.channels(s.Receptions)
	s.Paths = s.timeline.paths(s.Receptions)
	if !s.Relaying {
		s.Hint = relayingHint(r)
	}
	for _, e := range t.Exchanges() {
		heard := append([]string{}, e.Heard...)
		s.Messages = append(s.Messages, message{seconds(e.At), e.From, e.To, e.Group, e.Type, e.Fields, heard})
	}
	return s
}

// causes lists what was wrong with the run as a whole: a full channel, a machine that was too busy, or no relaying.
func (s summary) causes() (causes []string) {
	for _, c := range s.Channels {
		causes = append(causes, c.Full...)
	}
	if warning := stall(s.timeline.Trace); warning != "" {
		causes = append(causes, warning)
	}
	if s.Hint != "" {
		causes = append(causes, s.Hint)
	}
	return causes
}

func summariseReception(r trace.Reception) reception {
	s := reception{Call: r.Call, From: r.From, To: r.To, Sent: len(r.Fates), Damaged: r.Damaged, fates: r.Fates}
	var delays []time.Duration
	for _, f := range r.Fates {
		if !f.Intact {
			continue
		}
		delays = append(delays, f.Got-f.At)
		if s.First == nil {
			s.First = new(seconds(f.Got))
		}
	}
	s.Intact = len(delays)
	if s.Intact > 0 {
		s.Median, s.Worst = new(seconds(judge.Percentile(delays, 0.5))), new(seconds(judge.Percentile(delays, 0.99)))
		freeze, _ := trace.LongestFreeze(r.Fates, true)
		s.Freeze = new(seconds(freeze))
	}
	return s
}

// JSON writes the results for programs.
func JSON(w io.Writer, results []*stage.Result) error {
	var all struct {
		Version   int       `json:"version"`
		Scenarios []summary `json:"scenarios"`
	}
	all.Version = version
	for _, r := range results {
		all.Scenarios = append(all.Scenarios, summarise(r))
	}
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", " ")
	return encoder.Encode(all)
}
