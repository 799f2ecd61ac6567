// Package trace holds what was observed in one run, and works out from it what each receiver got.
// Times count from the start of the run.
package trace

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"sidecast/agent/control"
	"sidecast/signalling/monp"
)

// Record is one observation at a node. Exactly one of its pointers is set.
type Record struct {
	Message *Message `json:",omitempty"`
	Picture *Picture `json:",omitempty"`
	Event   *Event   `json:",omitempty"`
	File    *File    `json:",omitempty"`
	View    *View    `json:",omitempty"`
	Pace    *Pace    `json:",omitempty"`
}

// Pace is what a sender made of the link at one moment, as its user is shown it.
type Pace struct {
	Stream
	At time.Duration
	// Capacity and Target are as in control.MediaStats.
	Capacity, Target float64
}

// File is where a node records a stream.
type File struct {
	Stream
	Path string
}

// Message is a call control message that Node sent, or received and authenticated.
type Message struct {
	At   time.Duration
	Node string
	Sent bool
	// To is a node, or a group if Group is set.
	From, To string
	Group    bool
	MONP     []byte
	// Type and Fields are read from MONP when the message is added to a log.
	Type, Fields string `json:"-"`
}

// Stream names the pictures that one node sent, or was delivered, in one call.
type Stream struct {
	Node, Call string
	Sent       bool
	// Fork counts, from 1, the further streams of the video that the sender took for some of its receivers.
	Fork int `json:",omitempty"`
}

// Picture is one picture of a stream.
type Picture struct {
	Stream
	At, DTS           time.Duration
	Fingerprint       uint64
	Bytes             int
	Entry, Disposable bool
}

// Event is something that Node told its user.
type Event struct {
	At   time.Duration
	Node string
	control.Event
}

// Off is the type of the event that the lab adds when a node stops or is killed.
const Off control.EventType = "off"

// Mark is what the name of a step stands for.
type Mark struct {
	At time.Duration
	// Sample was taken at that moment. On virtual time, the samples of several steps share one At.
	Sample Sample
	// Call is the call that the step led to, if any.
	Call control.Call
}

// Trace is all that was observed up to End. Nobody changes what it points to.
type Trace struct {
	End time.Duration
	// Messages and Samples are in order of time, and so are each node's events and each stream.
	Messages []Message
	Samples  []Sample
	Events   map[string][]Event
	Streams  map[Stream][]*Picture
	Marks    map[string]Mark
	Paces    []Pace
	// Views holds each node's, in order of time.
	Views map[string][]View
	// AfterSteps was taken when the last step ended. It is nil until then.
	AfterSteps *Sample
	// Files may name a recording more than once.
	Files []File
	// Recorded holds the fingerprints of the pictures that can be read from each receiver's recordings. It
	// is nil until the nodes have stopped.
	Recorded map[Stream][]uint64
}

// Log collects a trace. It is safe for concurrent use.
type Log struct {
	// Origin is the start of the run.
	Origin time.Time

	mu    sync.Mutex
	trace Trace
}

// NewLog starts a run.
func NewLog() *Log {
	empty := Trace{
		Events: map[string][]Event{}, Streams: map[Stream][]*Picture{}, Marks: map[string]Mark{}, Views: map[string][]View{},
	}
	return &Log{Origin: time.Now(), trace: empty}
}

// Now is the time since the start of the run.
func (l *Log) Now() time.Duration { return time.Since(l.Origin) }

// Add takes over a record.
func (l *Log) Add(r Record) {
	if m := r.Message; m != nil {
		m.Type = "unreadable"
		if parsed, err := monp.Parse(m.MONP); err == nil {
			m.Type, m.Fields, _ = strings.Cut(parsed.String(), " ")
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	switch t := &l.trace; {
	case r.Message != nil:
		t.Messages = append(t.Messages, *r.Message)
	case r.Picture != nil:
		t.Streams[r.Picture.Stream] = append(t.Streams[r.Picture.Stream], r.Picture)
	case r.Event != nil:
		t.Events[r.Event.Node] = append(t.Events[r.Event.Node], *r.Event)
		if call := r.Event.Call; call != nil && call.File != "" {
			t.Files = append(t.Files, File{Stream{Node: r.Event.Node, Call: call.ID}, call.File})
		}
	case r.View != nil:
		t.Views[r.View.Node] = append(t.Views[r.View.Node], *r.View)
	case r.Pace != nil:
		t.Paces = append(t.Paces, *r.Pace)
	case r.File != nil && r.File.Path != "":
		t.Files = append(t.Files, *r.File)
	}
}

// Sample adds the state of the channels, and returns it with its time.
func (l *Log) Sample(channels []Channel) Sample {
	l.mu.Lock()
	defer l.mu.Unlock()
	sample := Sample{l.Now(), channels}
	l.trace.Samples = append(l.trace.Samples, sample)
	return sample
}

// EndSteps notes that the last step has ended.
func (l *Log) EndSteps(sample Sample) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.trace.AfterSteps = &sample
}

// Mark gives a step's name its meaning.
func (l *Log) Mark(name string, mark Mark) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.trace.Marks[name] = mark
}

// Trace returns what has been observed so far.
func (l *Log) Trace() *Trace {
	l.mu.Lock()
	t := l.trace
	t.End, t.Events, t.Streams, t.Marks = l.Now(), maps.Clone(t.Events), maps.Clone(t.Streams), maps.Clone(t.Marks)
	t.Views = maps.Clone(t.Views)
	l.mu.Unlock()
	t.Messages = slices.Clone(t.Messages)
	slices.SortStableFunc(t.Messages, func(a, b Message) int { return cmp.Compare(a.At, b.At) })
	return &t
}

// Calls returns a node's calls as it last reported them, oldest first.
func (t *Trace) Calls(node string) (calls []control.Call) {
	index := map[string]int{}
	for _, e := range t.Events[node] {
		if e.Type != control.EventCall || e.Call == nil {
			continue
		}
		if i, known := index[e.Call.ID]; known {
			calls[i] = *e.Call
		} else {
			index[e.Call.ID], calls = len(calls), append(calls, *e.Call)
		}
	}
	return calls
}
