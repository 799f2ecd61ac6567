package main

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"sidecast/agent/control"
	"sidecast/internal/alarm"
	"sidecast/internal/testnet"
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
		uri := func(port int) string { return fmt.Sprintf("udp://%s:%d", loopback, port) }
		switch f.offer {
		case oneStream:
			sources[f.from] = []string{"--source", "cam=" + uri(cameraPort)}
		case renditions:
			sources[f.from] = []string{"--source", "cam=" + uri(cameraPort), "--source", "cam=" + uri(subStreamPort)}
			f.subStream.ports = []uint16{subStreamPort}
		case encoded:
			sources[f.from] = []string{"--source", "cam=encode:" + uri(cameraPort)}
		}
	}
	var nodes []*node
	for host := range r.hosts {
		n, err := r.launch(host, false, append(sources[host], s...)...)
		if err != nil {
			return err
		}
		nodes = append(nodes, n)
	}
	started := time.Now()
	for _, f := range feeds {
		met := func() bool { return nodes[f.from].sees(r.ctx, f.to[0]) && nodes[f.to[0]].sees(r.ctx, f.from) }
		if err := testnet.Until(met); err != nil {
			return fmt.Errorf("the two ends have not found each other: %w", err)
		}
		f.met = time.Since(started)
		for host, n := range nodes {
			if host != f.from && !slices.Contains(f.to, host) {
				f.others = append(f.others, n.Process.Pid)
			}
		}
		f.camera.ports = []uint16{cameraPort}
		f.sender, f.receiver = nodes[f.from].Process.Pid, nodes[f.to[0]].Process.Pid
		f.call = func(ctx context.Context) error { return placeCalls(ctx, f, nodes) }
	}
	return meet(nodes)
}

func (n *node) sees(ctx context.Context, host int) bool {
	peers, _ := n.Peers(ctx)
	return slices.ContainsFunc(peers, func(p control.Peer) bool { return p.Name == name(host) })
}

func placeCalls(ctx context.Context, f *feed, nodes []*node) error {
	f.called = time.Now()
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
