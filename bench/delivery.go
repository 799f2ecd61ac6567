package main

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"time"

	"sidecast/agent/control"
)

// delivery pushes the reference clip to a group. Loss applies to every host, the sender too.
type delivery struct {
	receivers, loss int
	junk            bool
	// The targets. The delay, in milliseconds, is that of the given percentile; zero sets no target for it.
	intact, bytes, delay float64
	percentile           int
}

func (d delivery) run(r *rig) ([]figure, error) {
	clip, err := r.reference()
	if err != nil {
		return nil, err
	}
	hosts := d.receivers + 1
	if d.junk {
		hosts++
	}
	if err := r.build(hosts); err != nil {
		return nil, err
	}
	nodes, err := r.team(d.receivers+1, clip.path, true)
	if err != nil {
		return nil, err
	}
	if err := r.setLoss(d.loss); err != nil {
		return nil, err
	}
	if d.junk {
		if err := r.startJunk(nodes); err != nil {
			return nil, err
		}
	}
	before, err := r.sent()
	if err != nil {
		return nil, err
	}
	began := time.Now()
	call, err := nodes[0].Push(r.ctx, control.PushRequest{Group: group})
	for i := 0; i < len(nodes) && err == nil; i++ {
		_, err = nodes[i].Wait(r.ctx, call.ID)
	}
	if err == nil && d.junk {
		err = r.checkJunk(time.Since(began))
	}
	if err != nil {
		return nil, err
	}
	after, err := r.sent()
	if err != nil {
		return nil, err
	}
	delay, err := worstDelay(nodes, call.ID, d.percentile)
	if err != nil {
		return nil, err
	}
	var files []string
	for i := 1; i < len(nodes); i++ {
		found, _ := filepath.Glob(filepath.Join(r.recordings(i), "*.mp4"))
		if len(found) != 1 {
			return nil, fmt.Errorf("%s made %d recordings", name(i), len(found))
		}
		files = append(files, found[0])
	}
	intact, err := clip.intact(files)
	if err != nil {
		return nil, err
	}

	figures := []figure{atLeast("Intact, worst receiver", "%.1f%%", slices.Min(intact), d.intact)}
	if !d.junk {
		figures = append(figures, atMost("Bytes ÷ clip", "%.2f", float64(after-before)/clip.size, d.bytes))
	}
	if d.percentile > 0 {
		what := fmt.Sprintf("Delay, %dth percentile", d.percentile)
		figures = append(figures, unless(d.delay == 0, atMost(what, "%.1f ms", delay, d.delay)))
	}
	return figures, nil
}

// unless takes the target off a figure that has none.
func unless(none bool, f figure) figure {
	if none {
		f.target = ""
	}
	return f
}

// worstDelay stops the probes and returns a percentile of the time from source to sink, at the
// receiver where that is longest. A picture that never came counts as infinitely late.
func worstDelay(nodes []*node, call string, percent int) (worst float64, err error) {
	source, err := collect(nodes[0])
	if err != nil {
		return 0, err
	}
	if len(source.Pictures[call]) == 0 {
		return 0, fmt.Errorf("call %s sent no picture", call)
	}
	for _, n := range nodes[1:] {
		sink, err := collect(n)
		if err != nil {
			return 0, err
		}
		arrived := map[time.Duration]time.Time{}
		for _, m := range sink.Pictures[call] {
			arrived[m.DTS] = m.At
		}
		var delays []float64
		for _, m := range source.Pictures[call] {
			delay := math.Inf(1)
			if at, ok := arrived[m.DTS]; ok {
				delay = milliseconds(at.Sub(m.At))
			}
			delays = append(delays, delay)
		}
		worst = max(worst, percentile(delays, percent))
	}
	return worst, nil
}
