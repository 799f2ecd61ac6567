package main

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"
)

const (
	cpuRuns, cpuSeconds = 3, 4
	// leastCarried is the percentage of pictures that must reach the viewer for a tool's CPU time to count.
	leastCarried = 99
)

// processor compares the CPU time of whole nodes with that of GStreamer's SRTP pipelines. They take turns to carry the
// same live camera to one viewer, by multicast.
type processor struct {
	megabits int
	ratio    float64
}

// usage is the percentage of one core that each end of a tool took, in each run.
type usage struct{ sender, receiver []float64 }

func (p processor) run(r *rig) ([]figure, error) {
	clip, err := r.liveClip(p.megabits, cmp.Or(r.seconds, cpuSeconds))
	if err != nil {
		return nil, err
	}
	var ours, repacking, relaying usage
	for range cmp.Or(r.runs, cpuRuns) {
		err := ours.measure(r, sidecast{}, clip)
		if err == nil && r.peers {
			err = cmp.Or(repacking.measure(r, repackingPeer, clip), relaying.measure(r, srtpPeer, clip))
		}
		if err != nil {
			return nil, err
		}
	}
	spread := func(what string, shares []float64) figure {
		return note(what, "%.2f%% (%.2f to %.2f)", median(shares), slices.Min(shares), slices.Max(shares))
	}
	figures := []figure{spread("Sidecast's sender, of one core", ours.sender), spread("Its receiver", ours.receiver)}
	if !r.peers {
		return figures, nil
	}
	return append(figures,
		spread("GStreamer's sender", repacking.sender), spread("Its receiver", repacking.receiver),
		spread("GStreamer's sender, only encrypting", relaying.sender),
		atMost("Senders, ratio of medians", "%.2f", median(ours.sender)/median(repacking.sender), p.ratio),
		note("Against only encrypting", "%.2f", median(ours.sender)/median(relaying.sender)),
		note("Receivers, ratio of medians", "%.2f", median(ours.receiver)/median(repacking.receiver)),
	), nil
}

// measure adds one run, having checked that the tool really carried the video.
func (u *usage) measure(parent *rig, t tool, c *clip) error {
	r, err := parent.newRig("run")
	if err != nil {
		return err
	}
	defer r.close()
	if err := r.bridge(2); err != nil {
		return err
	}
	feeds, err := r.connect(t, toAll(1))
	if err != nil {
		return err
	}
	f := feeds[0]
	var shares []float64
	meter := cpuMeter{processes: []int{f.sender, f.receiver}}
	err = r.play(feeds, c, func() error {
		shares = meter.read()
		return nil
	})
	if err != nil {
		return err
	}
	carried := 0
	for _, p := range c.counted() {
		if !f.viewers[0].arrived[p.id].IsZero() {
			carried++
		}
	}
	if 100*carried < leastCarried*len(c.counted()) {
		return fmt.Errorf("%s carried only %d of %d pictures; try a quieter machine", t, carried, len(c.counted()))
	}
	if slices.Min(shares) <= 0 {
		return fmt.Errorf("/proc shows no CPU time for %s; the kernel needs CONFIG_SCHED_INFO", t)
	}
	u.sender, u.receiver = append(u.sender, shares[0]), append(u.receiver, shares[1])
	return nil
}

// cpuMeter measures some processes.
type cpuMeter struct {
	processes []int
	at        time.Time
	used      []time.Duration
}

// read returns the percentage of one core that each has taken since the last reading.
func (m *cpuMeter) read() (shares []float64) {
	since, before := m.at, m.used
	m.at, m.used = time.Now(), nil
	for i, pid := range m.processes {
		m.used = append(m.used, processorTime(pid))
		if before != nil {
			shares = append(shares, 100*float64(m.used[i]-before[i])/float64(m.at.Sub(since)))
		}
	}
	return shares
}

// processorTime sums the scheduler's count for each thread, which is far finer than clock ticks.
func processorTime(pid int) (total time.Duration) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))
	for _, path := range threads {
		var used int64
		text, _ := os.ReadFile(path)
		_, _ = fmt.Sscan(string(text), &used) // a thread that has gone adds nothing
		total += time.Duration(used)
	}
	return total
}
