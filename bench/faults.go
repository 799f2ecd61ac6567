package main

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/team"
	"sidecast/internal/testnet"
)

const (
	outageLength = 10 * time.Second
	// settling is no multiple of a protocol timer, so that faults strike at different phases.
	settling = 2130 * time.Millisecond
)

const (
	dropIPv4 = "addr flush dev " + testnet.Interface + " scope global"
	setLink  = "link set " + testnet.Interface
)

// outage times the picture's return after a fault during a private pull and a group push.
type outage struct {
	// prepare runs on each host before its node starts.
	prepare    []string
	begin, end change
}

// change makes or mends a fault, in a turn that counts from 0.
type change func(r *rig, turn int) error

// atOneEnd runs a command of ip(8) at the sender or at the receiver, in turn.
func atOneEnd(command string) change {
	return func(r *rig, turn int) error { return r.hosts[turn%2].IP(command) }
}

func everywhereLoses(percent int) change {
	return func(r *rig, _ int) error { return r.setLoss(percent) }
}

var (
	fade       = outage{begin: everywhereLoses(100), end: everywhereLoses(0)}
	linkDown   = outage{begin: atOneEnd(setLink + " down"), end: atOneEnd(setLink + " up")}
	linkDownV6 = outage{prepare: []string{dropIPv4}, begin: linkDown.begin, end: linkDown.end}
	newAddress = outage{begin: atOneEnd(dropIPv4), end: func(r *rig, turn int) error {
		return atOneEnd(fmt.Sprintf("addr add 10.77.0.%d/24 dev %s", 100+turn, testnet.Interface))(r, turn)
	}}
)

func (o outage) run(r *rig) ([]figure, error) {
	const turns = 4
	clip, err := r.reference()
	if err != nil {
		return nil, err
	}
	if err := r.build(2); err != nil {
		return nil, err
	}
	for _, host := range r.hosts {
		if err := host.IP(o.prepare...); err != nil {
			return nil, err
		}
	}
	nodes, err := r.team(2, "loop:"+clip.path, true)
	if err != nil {
		return nil, err
	}
	private, err := nodes[1].Pull(r.ctx, control.PullRequest{From: name(0)})
	if err != nil {
		return nil, err
	}
	shared, err := nodes[0].Push(r.ctx, control.PushRequest{Group: group})
	if err != nil {
		return nil, err
	}
	var mended []time.Time
	for turn := 0; turn < turns && err == nil; turn++ {
		err = cmp.Or(r.sleep(settling), o.begin(r, turn), r.sleep(outageLength))
		mended = append(mended, time.Now())
		err = cmp.Or(err, o.end(r, turn), r.sleep(settling))
	}
	if err != nil {
		return nil, err
	}
	seen, err := collect(nodes[1])
	if err != nil {
		return nil, err
	}
	times := make([]float64, turns)
	for turn, at := range mended {
		for _, id := range []string{private.ID, shared.ID} {
			pictures := seen.Pictures[id]
			i := slices.IndexFunc(pictures, func(m mark) bool { return m.At.After(at) })
			if i < 1 || at.Sub(pictures[i-1].At) < outageLength-time.Second {
				return nil, fmt.Errorf("in turn %d the picture of call %s never stopped, or never returned", turn, id)
			}
			times[turn] = max(times[turn], milliseconds(pictures[i].At.Sub(at)))
		}
	}
	return []figure{
		note("Picture back, quickest of 4", "%.0f ms", slices.Min(times)),
		atMost("Slowest", "%.0f ms", slices.Max(times), 2000),
	}, nil
}

// revocation takes members out one at a time, and times each update from "team apply" at one node
// until all that remain have it.
func revocation(r *rig) ([]figure, error) {
	const size, revoked = 12, 5
	nodes, err := r.pair(size-1, false)
	if err != nil {
		return nil, err
	}
	if err := r.setLoss(20); err != nil {
		return nil, err
	}
	var times []float64
	for epoch := 1; epoch <= revoked; epoch++ {
		path, err := team.Revoke(filepath.Join(r.dir, "team"), name(size-epoch))
		if err != nil {
			return nil, err
		}
		update, err := os.ReadFile(path)
		if err := cmp.Or(err, r.sleep(settling)); err != nil {
			return nil, err
		}
		began := time.Now()
		if _, err := nodes[epoch].Apply(r.ctx, update); err != nil {
			return nil, err
		}
		for _, n := range nodes[:size-epoch] {
			if err := testnet.Until(func() bool {
				status, err := n.Status(r.ctx)
				return err == nil && int(status.Epoch) == epoch
			}); err != nil {
				return nil, err
			}
		}
		times = append(times, milliseconds(time.Since(began)))
	}
	return []figure{
		note("All have the update, median of 5", "%.0f ms", percentile(times, 50)),
		atMost("Slowest", "%.0f ms", slices.Max(times), 5000),
	}, nil
}
