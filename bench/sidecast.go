package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"sidecast/agent/control"
	"sidecast/internal/alarm"
)

const (
	// pullGap separates the pulls of one camera, which people do not make at the same instant.
	pullGap = 300 * time.Millisecond
	// A viewer asks for its call at intervals that grow between these two.
	firstPoll, slowestPoll = 5 * time.Millisecond, 250 * time.Millisecond
)

// sidecast is the product, with these flags at every node.
type sidecast []string

func (s sidecast) String() string { return strings.Join(append([]string{"Sidecast"}, s...), " ") }

func (s sidecast) connect(r *rig, feeds []*feed) error {
	if err := r.provision(); err != nil {
		return err
	}
	sources := map[int][]string{}
	for _, f := range feeds {
		sources[f.from] = []string{"--source", fmt.Sprintf("cam=udp://%s:%d", loopback, cameraPort)}
	}
	var nodes []*node
	for host := range r.hosts {
		n, err := r.launch(host, false, append(sources[host], s...)...)
		if err != nil {
			return err
		}
		nodes = append(nodes, n)
	}
	for _, f := range feeds {
		f.camera.ports = []uint16{cameraPort}
		f.sender, f.receiver = nodes[f.from].Process.Pid, nodes[f.to[0]].Process.Pid
		f.call = func(ctx context.Context) error { return placeCalls(ctx, f, nodes) }
	}
	return meet(nodes)
}

func placeCalls(ctx context.Context, f *feed, nodes []*node) error {
	options := control.CallOptions{Urgency: f.urgency, Detach: true}
	var pushed control.Call
	if !f.pull {
		var err error
		pushed, err = nodes[f.from].Push(ctx, control.PushRequest{Group: group, CallOptions: options})
		if err != nil {
			return err
		}
	}
	var all errgroup.Group
	for i, v := range f.viewers {
		all.Go(func() (err error) {
			call := pushed
			if f.pull {
				alarm.Sleep(ctx, time.Duration(i)*pullGap)
				call, err = nodes[v.host].Pull(ctx, control.PullRequest{From: name(f.from), CallOptions: options})
			}
			if err == nil {
				watch(ctx, nodes[v.host], call.ID, v)
			}
			return err
		})
	}
	return all.Wait()
}

// watch has a node send a call to a viewer as soon as it has that call. If it never does, the viewer scores nothing.
func watch(ctx context.Context, n *node, call string, v *viewer) {
	request := control.WatchRequest{Call: call, To: fmt.Sprintf("rtp://%s:%d", loopback, v.port())}
	for wait := firstPoll; ctx.Err() == nil; wait = min(wait*9/8, slowestPoll) {
		if _, err := n.WatchTo(ctx, request); err == nil {
			return
		}
		alarm.Sleep(ctx, wait)
	}
}
