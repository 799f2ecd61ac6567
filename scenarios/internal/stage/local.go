package stage

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"sync"
	"time"

	"sidecast/agent/control"
	"sidecast/scenarios/internal/channel"
	"sidecast/scenarios/internal/kit"
	"sidecast/scenarios/internal/probe"
	"sidecast/scenarios/internal/script"
	"sidecast/scenarios/internal/trace"
)

// stopTime is how long a node may take to stop.
const stopTime = 30 * time.Second

// local is the back end that runs every node in this process, on a link that exists only in memory.
type local struct {
	root    string
	observe func(trace.Record)
	nodes   map[string]*localNode

	applying sync.Mutex
	channels channel.Set
}

type localNode struct {
	log   io.Writer
	probe *probe.Probe
	// stopped, if not nil, yields the result of closing the last probe.
	stopped chan error
}

func newLocal(s *script.Script, k *kit.Kit, observe func(trace.Record), logs map[string]io.Writer) *local {
	l := &local{root: k.Dir, observe: observe, nodes: map[string]*localNode{}, channels: channel.New(channel.PlanOf(s))}
	for name, log := range logs {
		l.nodes[name] = &localNode{log: log}
	}
	return l
}

func (l *local) Where() string { return "in one process" }

func (l *local) Root() string { return l.root }

func (l *local) Apply(_ context.Context, change script.Change) ([]trace.Channel, error) {
	l.applying.Lock()
	defer l.applying.Unlock()
	return l.channels.Apply(change), nil
}

func (l *local) Start(_ context.Context, spec probe.Spec) (err error) {
	if err := l.Stop(spec.Name); err != nil {
		return err
	}
	node := l.nodes[spec.Name]
	l.setMute(spec.Name, false)
	node.probe, err = probe.Start(spec, l.channels.Hosts(spec.Name), l.observe, node.log)
	return err
}

func (l *local) setMute(node string, mute bool) {
	for _, host := range l.channels.Hosts(node) {
		host.SetMute(mute)
	}
}

func (l *local) Do(ctx context.Context, node string, r probe.Request) (control.Call, error) {
	return l.nodes[node].probe.Do(ctx, r)
}

func (n *localNode) beginStop() {
	if running := n.probe; running != nil {
		stopped := make(chan error, 1)
		n.probe, n.stopped = nil, stopped
		go func() { stopped <- running.Close() }()
	}
}

func (l *local) Stop(name string) error {
	node := l.nodes[name]
	node.beginStop()
	if node.stopped == nil {
		return nil
	}
	defer func() { node.stopped = nil }()
	select {
	case err := <-node.stopped:
		return err
	case <-time.After(stopTime):
		return fmt.Errorf("still running after %v", stopTime)
	}
}

// Kill cuts the node off first, so the others see what they would of a real kill.
func (l *local) Kill(name string) error {
	l.setMute(name, true)
	l.nodes[name].probe.Abandon()
	l.nodes[name].beginStop()
	return nil
}

func (l *local) Collect(node, dir string) error {
	return filepath.WalkDir(kit.Home(l.root, node), func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() || !kit.IsVideo(path) {
			return err
		}
		return kit.Create(filepath.Join(dir, entry.Name()), 0o644, kit.From(path))
	})
}

func (l *local) Close() error { return nil }
