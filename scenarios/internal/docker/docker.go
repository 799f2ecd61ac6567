// Package docker runs a scenario's nodes in containers on an internal network, and writes Compose
// projects.
//
// One more container, the hub, runs the radio model, and the nodes' sockets are tunnelled to it. A
// shared rate limit needs one place that sees every datagram, and this way the model is the very
// code that the local back end uses, with no privileges in any container.
package docker

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"sidecast/agent/control"
	"sidecast/scenarios/internal/channel"
	"sidecast/scenarios/internal/kit"
	"sidecast/scenarios/internal/probe"
	"sidecast/scenarios/internal/script"
	"sidecast/scenarios/internal/trace"
)

const (
	// label marks all that a run creates, with the run's name as its value.
	label = "sidecast.lab"
	// hubName cannot be a node's.
	hubName = "_hub"
	// maxCreating bounds the containers that are being created together.
	maxCreating = 4
)

// Backend is one run's image, network and containers. Its methods are safe for concurrent use on
// different nodes.
type Backend struct {
	name    string
	observe func(trace.Record)
	logs    map[string]io.Writer
	// undo holds the commands that remove the image and the network, once they exist.
	undo [][]string

	hubAddress netip.AddrPort
	// clockOffset is how far the containers' clock is ahead of this process's, as it may be in a virtual machine.
	clockOffset time.Duration

	mu       sync.Mutex
	attached map[string]*attachment
}

// Open creates the containers and starts their processes, which then wait for Start.
func Open(
	ctx context.Context, s *script.Script, k *kit.Kit, binary string, observe func(trace.Record), logs map[string]io.Writer,
) (*Backend, error) {
	name := "sidecast-lab-" + strings.ToLower(rand.Text()[:10])
	b := &Backend{name: name, observe: observe, logs: logs, attached: map[string]*attachment{}}
	if err := b.open(ctx, s, k, binary); err != nil {
		return nil, errors.Join(err, b.Close())
	}
	return b, nil
}

func (b *Backend) open(ctx context.Context, s *script.Script, k *kit.Kit, binary string) error {
	binary, err := staticBinary(binary)
	if err != nil {
		return err
	}
	if err := run(nil, nil, "network", "create", "--internal", "--label", label+"="+b.name, b.name); err != nil {
		return err
	}
	b.undo = append(b.undo, []string{"network", "rm", b.name})
	if err := importImage(b.name, binary, k.Dir); err != nil {
		return err
	}
	b.undo = append(b.undo, []string{"image", "rm", b.name})
	group, starting := errgroup.WithContext(ctx)
	group.SetLimit(maxCreating)
	for _, node := range append(s.Names(), hubName) {
		group.Go(func() error {
			if err := starting.Err(); err != nil {
				return err
			}
			err := run(nil, nil, "create", "--interactive", "--name", b.container(node), "--label", label+"="+b.name,
				"--network", b.name, "--pull", "never", "--cap-drop", "ALL", "--log-driver", "none",
				b.name, executable, "lab", "node")
			if err == nil {
				_, err = b.running(starting, node)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	before := time.Now()
	r, err := b.roundTrip(ctx, hubName, request{Hub: new(channel.PlanOf(s))})
	b.hubAddress = r.Address
	// The clock offset is estimated as NTP does. A time that lies between request and reply shows no offset.
	if r.Now.Before(before) || r.Now.After(time.Now()) {
		b.clockOffset = r.Now.Sub(before) - time.Since(before)/2
	}
	return err
}

func (b *Backend) container(node string) string { return b.name + "-" + node }

// running returns a node's container, and starts it if it was stopped or killed.
func (b *Backend) running(ctx context.Context, node string) (*attachment, error) {
	b.mu.Lock()
	a := b.attached[node]
	b.mu.Unlock()
	if a != nil {
		return a, nil
	}
	a, err := attach(ctx, b.container(node), b.observe, b.logs[node])
	if err != nil {
		return nil, err
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.attached[node] = a
	return a, nil
}

func (b *Backend) roundTrip(ctx context.Context, node string, r request) (reply, error) {
	a, err := b.running(ctx, node)
	if err != nil {
		return reply{}, err
	}
	return a.roundTrip(ctx, r)
}

// Where names the network, which is also the value of the run's label.
func (b *Backend) Where() string { return "in containers on the network " + b.name }

// Root is where nodes see the kit.
func (b *Backend) Root() string { return root }

// Apply changes the channels, and returns their state.
func (b *Backend) Apply(ctx context.Context, change script.Change) ([]trace.Channel, error) {
	r, err := b.roundTrip(ctx, hubName, request{Change: &change})
	return r.Channels, err
}

// Start starts a node, on the state that it had.
func (b *Backend) Start(ctx context.Context, spec probe.Spec) error {
	spec.Origin = spec.Origin.Add(b.clockOffset)
	_, err := b.roundTrip(ctx, spec.Name, request{Node: &nodeSpec{spec, b.hubAddress}})
	return err
}

// Do makes a request of a node.
func (b *Backend) Do(ctx context.Context, node string, do probe.Request) (control.Call, error) {
	r, err := b.roundTrip(ctx, node, request{Do: &do})
	return r.Call, err
}

// Stop stops a node cleanly, if it is running.
func (b *Backend) Stop(node string) error {
	b.mu.Lock()
	a := b.attached[node]
	delete(b.attached, node)
	b.mu.Unlock()
	if a == nil {
		return nil
	}
	return a.stop()
}

// Kill sends SIGKILL to a node's process.
func (b *Backend) Kill(node string) error {
	if err := run(nil, nil, "kill", b.container(node)); err != nil {
		return err
	}
	_ = b.Stop(node) // The error is the kill's own exit status.
	return nil
}

// Collect puts the videos of a node that has stopped into dir.
func (b *Backend) Collect(node, dir string) error {
	return copyVideos(b.container(node), kit.Home(root, node), dir)
}

// Close removes all that the run created.
func (b *Backend) Close() error {
	if b.undo == nil {
		return nil
	}
	var containers strings.Builder
	err := run(nil, &containers, "ps", "--all", "--quiet", "--filter", "label="+label+"="+b.name)
	if containers.Len() > 0 {
		err = run(nil, nil, append([]string{"rm", "--force"}, strings.Fields(containers.String())...)...)
	}
	for _, a := range b.attached {
		_ = a.stop()
	}
	for _, args := range b.undo {
		if failure := run(nil, nil, args...); err == nil {
			err = failure
		}
	}
	if err != nil {
		return fmt.Errorf("%w; remove what is left with the label %s=%s", err, label, b.name)
	}
	return nil
}
