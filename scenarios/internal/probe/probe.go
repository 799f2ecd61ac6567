// Package probe runs one real node with a harness, and reports what it sends, receives and tells
// its user. Both back ends use it: the local one directly, and Docker's inside each container.
package probe

import (
	"bytes"
	"context"
	"encoding/binary"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"sidecast/agent"
	"sidecast/agent/control"
	"sidecast/internal/codec"
	"sidecast/internal/harness"
	"sidecast/internal/mesh"
	"sidecast/internal/udp"
	"sidecast/media"
	"sidecast/scenarios/internal/pattern"
	"sidecast/scenarios/internal/trace"
)

// Spec describes the node to run.
type Spec struct {
	Name   string
	Config agent.Config
	// Encoders stand in for the videos of these names.
	Encoders map[string]pattern.Adaptive
	// Relaying is off in a scenario that does not ask for it.
	Relaying bool
	// Folder receives what the node is asked to watch or fetch.
	Folder string
	// Origin is the start of the run.
	Origin time.Time
}

// Probe is a running node.
type Probe struct {
	spec    Spec
	node    *agent.Node
	client  *control.Client
	pipes   *harness.Pipes
	observe func(trace.Record)
	log     io.Writer
	// lifetime ends when the node has stopped, and tasks are those that it bounds.
	lifetime context.Context
	end      context.CancelFunc
	tasks    sync.WaitGroup
	// stopPolling ends the task that would not end with the node. sending is set by each picture sent.
	stopPolling context.CancelFunc
	sending     atomic.Bool
	readView    func() mesh.View
	// abandoned is set once the node counts as killed.
	abandoned atomic.Bool
	// fingerprinters holds a *Fingerprinter for each trace.Stream.
	fingerprinters sync.Map
}

// Start runs a node on a network. observe and log are used from several goroutines.
func Start(spec Spec, network udp.Network, observe func(trace.Record), log io.Writer) (*Probe, error) {
	// An origin from another process has no monotonic reading; this gives it one.
	now := time.Now()
	spec.Origin = now.Add(spec.Origin.Sub(now))
	p := &Probe{spec: spec, pipes: harness.NewPipes(), observe: observe, log: log}
	p.client = control.NewClient(spec.Config.State)
	config := spec.Config
	config.Harness = &harness.Harness{Network: network, Control: p.pipes, Message: p.message, Frame: p.frame}
	config.Harness.NoRelaying = !spec.Relaying
	config.Harness.Relaying = func(read func() mesh.View) { p.readView = read }
	config.Harness.Sources = map[string]harness.Source{}
	for name, video := range spec.Encoders {
		config.Harness.Sources[name] = pattern.NewSource(video)
	}
	stamp := zerolog.HookFunc(func(e *zerolog.Event, _ zerolog.Level, _ string) {
		e.Float64("at", p.now().Round(time.Millisecond).Seconds())
	})
	config.Log = zerolog.New(logWriter{p}).Level(zerolog.DebugLevel).Hook(stamp)
	node, err := agent.Start(config)
	if err != nil {
		return nil, err
	}
	p.node = node
	p.lifetime, p.end = context.WithCancel(p.pipes.Reach(context.Background()))
	p.tasks.Go(func() {
		// This ends when the node does.
		_ = p.client.Events(p.lifetime, 0, true, p.event)
	})
	var polling context.Context
	polling, p.stopPolling = context.WithCancel(p.lifetime)
	p.tasks.Go(func() { p.poll(polling) })
	return p, nil
}

// Abandon ends the reports and the log, as if the node's process had died.
func (p *Probe) Abandon() { p.abandoned.Store(true) }

// Close stops the node cleanly.
func (p *Probe) Close() error {
	p.stopPolling()
	err := p.node.Close()
	// The node has closed its API streams. Their readers get one second to drain them.
	defer time.AfterFunc(time.Second, p.end).Stop()
	p.tasks.Wait()
	p.end()
	return err
}

type logWriter struct{ *Probe }

func (w logWriter) Write(line []byte) (int, error) {
	if w.abandoned.Load() {
		return len(line), nil
	}
	return w.log.Write(line)
}

func (p *Probe) now() time.Duration { return time.Since(p.spec.Origin) }

func (p *Probe) report(r trace.Record) {
	if !p.abandoned.Load() {
		p.observe(r)
	}
}

func (p *Probe) message(m harness.Message) {
	p.report(trace.Record{Message: &trace.Message{
		At: p.now(), Node: p.spec.Name, Sent: m.Sent, From: m.From, To: m.To, Group: m.Group, MONP: slices.Clone(m.MONP),
	}})
}

func (p *Probe) event(e control.Event) {
	// The event's own time is exact, unless the wall clock has just been stepped.
	age := max(0, min(time.Since(e.Time), time.Second))
	p.report(trace.Record{Event: &trace.Event{At: max(0, p.now()-age), Node: p.spec.Name, Event: e}})
}

func (p *Probe) frame(name string, sent bool, f *media.Frame) {
	if f.Track != 0 {
		return
	}
	if sent {
		p.sending.Store(true)
	}
	call, fork := harness.SplitFork(name)
	at, stream := p.now(), trace.Stream{Node: p.spec.Name, Call: call, Sent: sent, Fork: fork}
	fingerprinter, _ := p.fingerprinters.LoadOrStore(stream, new(Fingerprinter))
	p.report(trace.Record{Picture: &trace.Picture{
		Stream: stream, At: at, Fingerprint: fingerprinter.(*Fingerprinter).Fingerprint(f),
		DTS: f.DTS, Bytes: f.Size(), Entry: f.Entry, Disposable: f.Disposable,
	}})
}

// Fingerprinter identifies the pictures of one video by their slice data.
type Fingerprinter struct{ h265 atomic.Bool }

// Fingerprint is given the pictures in order. It tells the codec from the parameter sets of the first.
func (p *Fingerprinter) Fingerprint(f *media.Frame) uint64 {
	if f.Entry {
		isVideoParameterSet := func(unit []byte) bool { return bytes.HasPrefix(unit, []byte{0x40, 0x01}) }
		p.h265.Store(slices.ContainsFunc(f.Units, isVideoParameterSet))
	}
	kind := media.H264
	if p.h265.Load() {
		kind = media.H265
	}
	sum := codec.Fingerprint(kind, f)
	return binary.BigEndian.Uint64(sum[:])
}
