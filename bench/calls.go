package main

import (
	"fmt"
	"slices"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/testnet"
)

// pair starts a sender of the reference clip and its receivers.
func (r *rig) pair(receivers int, probe bool) ([]*node, error) {
	clip, err := r.reference()
	if err != nil {
		return nil, err
	}
	if err := r.build(receivers + 1); err != nil {
		return nil, err
	}
	return r.team(receivers+1, clip.path, probe)
}

// setUp times a hundred private calls, pushes and pulls in turn, from the request to its answer.
func setUp(r *rig) ([]figure, error) {
	const calls = 100
	nodes, err := r.pair(1, false)
	if err != nil {
		return nil, err
	}
	if err := r.setLoss(20); err != nil {
		return nil, err
	}
	var times []float64
	prompt := 0.0
	for i := 0; i < calls && r.ctx.Err() == nil; i++ {
		var call control.Call
		caller, began := nodes[i%2], time.Now()
		if i%2 == 0 {
			call, err = caller.Push(r.ctx, control.PushRequest{To: name(1)})
		} else {
			call, err = caller.Pull(r.ctx, control.PullRequest{From: name(0)})
		}
		if err != nil {
			continue
		}
		took := time.Since(began)
		times = append(times, milliseconds(took))
		if took <= time.Second {
			prompt++
		}
		if _, err := caller.Release(r.ctx, control.ReleaseRequest{Call: call.ID}); err != nil {
			return nil, err
		}
		for _, n := range nodes {
			if _, err := n.Wait(r.ctx, call.ID); err != nil {
				return nil, err
			}
		}
	}
	if len(times) == 0 {
		return nil, fmt.Errorf("no call succeeded: %w", err)
	}
	return []figure{
		atLeast("Succeed, of 100", "%.0f", float64(len(times)), calls),
		atLeast("Within 1 s", "%.0f", prompt, 95),
		note("Median, slowest", "%.0f ms, %.0f ms", percentile(times, 50), slices.Max(times)),
	}, nil
}

// firstPicture times pulls and group pushes, from the request to the first picture at the last receiver.
func firstPicture(r *rig) ([]figure, error) {
	const tries = 10
	nodes, err := r.pair(3, true)
	if err != nil {
		return nil, err
	}
	type request struct {
		id      string
		at      time.Time
		toGroup bool
	}
	var requests []request
	for i := range 2 * tries {
		var call control.Call
		caller, at, toGroup := nodes[1], time.Now(), i >= tries
		options := control.CallOptions{For: control.Duration(time.Second)}
		if toGroup {
			caller = nodes[0]
			call, err = caller.Push(r.ctx, control.PushRequest{Group: group, CallOptions: options})
		} else {
			call, err = caller.Pull(r.ctx, control.PullRequest{From: name(0), CallOptions: options})
		}
		if err == nil {
			_, err = caller.Wait(r.ctx, call.ID)
		}
		if err != nil {
			return nil, err
		}
		requests = append(requests, request{call.ID, at, toGroup})
	}
	times := make([]float64, len(requests))
	for i, n := range nodes[1:] {
		seen, err := collect(n)
		if err != nil {
			return nil, err
		}
		for j, q := range requests {
			if i > 0 && !q.toGroup {
				continue
			}
			if len(seen.Pictures[q.id]) == 0 {
				return nil, fmt.Errorf("%s got no picture of call %s", name(i+1), q.id)
			}
			times[j] = max(times[j], milliseconds(seen.Pictures[q.id][0].At.Sub(q.at)))
		}
	}
	return []figure{
		atMost("Pull, slowest of 10", "%.0f ms", slices.Max(times[:tries]), 100),
		atMost("Group push, slowest of 10", "%.0f ms", slices.Max(times[tries:]), 300),
	}, nil
}

// lateJoin starts nodes at three moments between two keyframes of a running push.
func lateJoin(r *rig) ([]figure, error) {
	const latecomers = 3
	clip, err := r.clip("long-gop.mp4", func(path string) error { return testnet.MakeClip(path, 12, 300) })
	if err != nil {
		return nil, err
	}
	if err := r.build(latecomers + 2); err != nil {
		return nil, err
	}
	nodes, err := r.team(2, clip.path, true)
	if err != nil {
		return nil, err
	}
	call, err := nodes[0].Push(r.ctx, control.PushRequest{Group: group})
	if err != nil {
		return nil, err
	}
	began := time.Now()
	for i := range latecomers {
		if err := r.sleep(time.Until(began.Add(time.Duration(i+1) * 2500 * time.Millisecond))); err != nil {
			return nil, err
		}
		n, err := r.node(i+2, "", true)
		if err != nil {
			return nil, err
		}
		nodes = append(nodes, n)
	}
	if _, err := nodes[0].Wait(r.ctx, call.ID); err != nil {
		return nil, err
	}
	source, err := collect(nodes[0])
	if err != nil {
		return nil, err
	}
	sentAt := map[time.Duration]time.Time{}
	for _, m := range source.Pictures[call.ID] {
		sentAt[m.DTS] = m.At
	}
	var first, live float64
	for _, n := range nodes[2:] {
		seen, err := collect(n)
		if err != nil {
			return nil, err
		}
		pictures := seen.Pictures[call.ID]
		i := slices.IndexFunc(pictures, func(m mark) bool { return m.At.Sub(sentAt[m.DTS]) < 200*time.Millisecond })
		if i < 0 {
			return nil, fmt.Errorf("a latecomer got %d pictures, and none live", len(pictures))
		}
		first = max(first, milliseconds(pictures[0].At.Sub(seen.Told)))
		live = max(live, milliseconds(pictures[i].At.Sub(seen.Told)))
	}
	return []figure{
		atMost("First picture, slowest of 3", "%.0f ms", first, 500),
		note("Caught up to within 200 ms of live", "%.0f ms", live),
	}, nil
}
