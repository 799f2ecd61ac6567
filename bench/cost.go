package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/testnet"
)

const (
	rounds = 3
	// A round plays warmUp, is measured for window, and has a second to spare.
	warmUp = 2 * time.Second
	window = 6 * time.Second
)

// processor compares the CPU time of a whole sending node with that of GStreamer's srtpenc pipeline.
// They take turns to send the same file by multicast to one receiver of their own kind.
type processor struct {
	megabits int
	ratio    float64
}

func (p processor) clip(r *rig) (*clip, error) {
	seconds := int((warmUp + window + time.Second).Seconds())
	return r.clip(fmt.Sprint(p.megabits, "-megabits.mp4"), func(path string) error {
		if p.megabits == 2 {
			return testnet.MakeClip(path, seconds, 60)
		}
		// Noise makes the encoder use the whole rate.
		args := fmt.Sprintf("-v error -y -f lavfi -i testsrc2=s=1280x720:r=30:d=%d,noise=alls=20:allf=t -pix_fmt yuv420p -c:v libx264"+
			" -preset ultrafast -g 60 -bf 0 -b:v %[2]dM -maxrate %[2]dM -bufsize %dM", seconds, p.megabits, p.megabits/2)
		_, err := testnet.Output(exec.Command("ffmpeg", append(strings.Fields(args), path)...))
		return err
	})
}

func (p processor) run(r *rig) ([]figure, error) {
	clip, err := p.clip(r)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(r.build(2), r.routeMulticast()); err != nil {
		return nil, err
	}
	nodes, err := r.team(2, clip.path, false)
	if err != nil {
		return nil, err
	}
	var ours, theirs []float64
	for range rounds {
		call, err := nodes[0].Push(r.ctx, control.PushRequest{Group: group})
		if err != nil {
			return nil, err
		}
		share, err := p.load(r, nodes[0].Process)
		if err != nil {
			return nil, err
		}
		if _, err := nodes[0].Wait(r.ctx, call.ID); err != nil {
			return nil, err
		}
		ours = append(ours, share)

		receiver, err := srtpPeer.start(r, 1, srtpPeer.receiver, clip, 1)
		if err != nil {
			return nil, err
		}
		sender, err := srtpPeer.start(r, 0, srtpPeer.sender, clip, 1)
		if err != nil {
			return nil, err
		}
		if share, err = p.load(r, sender.Process); err != nil {
			return nil, err
		}
		sender.end(0)
		receiver.end(0)
		theirs = append(theirs, share)
	}
	spread := func(what string, shares []float64) figure {
		return note(what, "%.2f%% (%.2f to %.2f)", percentile(shares, 50), slices.Min(shares), slices.Max(shares))
	}
	return []figure{
		spread("Sidecast, of one core", ours), spread("GStreamer", theirs),
		atMost("Ratio of medians", "%.2f", percentile(ours, 50)/percentile(theirs, 50), p.ratio),
	}, nil
}

// load is the percentage of one core that a sender uses, having checked that it really sends.
func (p processor) load(r *rig, sender *os.Process) (float64, error) {
	if err := r.sleep(warmUp); err != nil {
		return 0, err
	}
	bytesBefore, err := r.hosts[0].Sent()
	if err != nil {
		return 0, err
	}
	began, before := time.Now(), processorTime(sender.Pid)
	if err := r.sleep(window); err != nil {
		return 0, err
	}
	used, elapsed := processorTime(sender.Pid)-before, time.Since(began)
	bytesAfter, err := r.hosts[0].Sent()
	if megabits := float64(bytesAfter-bytesBefore) * 8e-6 / elapsed.Seconds(); err == nil && (megabits < 0.9*float64(p.megabits) || used <= 0) {
		err = fmt.Errorf("the sender stopped, or sent only %.1f Mbit/s", megabits)
	}
	return 100 * used.Seconds() / elapsed.Seconds(), err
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
			atMost(fmt.Sprintf("%s, growth over %v", role, r.soak), "%.1f MB", percentile(last, 50)-percentile(second, 50), 2))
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
