package main

import (
	"errors"
	"fmt"
	"os"
	"slices"

	"sidecast/agent/control"
)

// memory watches a node that sends a looped clip to a group and one that records it, at 5% loss.
func memory(r *rig) ([]figure, error) {
	const samples = 60
	clip, err := r.reference()
	if err != nil {
		return nil, err
	}
	if err := r.build(2); err != nil {
		return nil, err
	}
	nodes, err := r.team(2, "loop:"+clip.path, false)
	if err != nil {
		return nil, err
	}
	if err := r.setLoss(5); err != nil {
		return nil, err
	}
	if _, err := nodes[0].Push(r.ctx, control.PushRequest{Group: group}); err != nil {
		return nil, err
	}
	var resident [2][]float64
	for range samples {
		if err := r.sleep(r.soak / samples); err != nil {
			return nil, err
		}
		for i, n := range nodes {
			size, err := megabytes(n.Process.Pid)
			if err != nil {
				return nil, err
			}
			resident[i] = append(resident[i], size)
		}
	}
	if calls, err := nodes[1].Calls(r.ctx, false); err != nil || len(calls) != 1 {
		return nil, errors.Join(err, errors.New("the call did not last"))
	}
	var figures []figure
	for i, role := range []string{"Sender", "Receiver"} {
		second, last := resident[i][samples/5:2*samples/5], resident[i][4*samples/5:]
		figures = append(figures,
			atMost(role+", most resident", "%.0f MB", slices.Max(resident[i]), 60),
			atMost(fmt.Sprintf("%s, growth over %v", role, r.soak), "%.1f MB", median(last)-median(second), 2))
	}
	return figures, nil
}

func megabytes(pid int) (float64, error) {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/statm", pid))
	if err != nil {
		return 0, err
	}
	var size, pages int
	_, err = fmt.Sscan(string(text), &size, &pages)
	return float64(pages*os.Getpagesize()) / 1e6, err
}
