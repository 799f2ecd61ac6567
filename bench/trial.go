package main

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"
)

const trialSeconds = 10

// trial is a situation in which any tool can be tried.
type trial struct {
	hosts  int
	routes []route
	// The link is Wi-Fi if that is set. Otherwise it is a bridge, where every host loses a percentage of its packets.
	wifi *wifi
	loss int
	// seconds, if set, replaces trialSeconds. A story, if there is one, moves hosts on Wi-Fi in that time.
	seconds int
	story   func(r *rig, air *wifinet, length time.Duration) error
}

// outcome is the result of one tool in one trial.
type outcome struct {
	// worst has, for each route, the worst of each figure among its viewers.
	worst []reception
	// bytes are those on the link for each byte of one video.
	bytes float64
	air   airReport
	// The rest are of the first route. first runs from the request for the call to its first picture. cpu is the
	// percentage of one core that the sender took, and then each node that is at neither end.
	met, first time.Duration
	cpu        []float64
}

func (t trial) run(parent *rig, tool tool, seconds int) (o outcome, err error) {
	clip, err := parent.liveClip(referenceMegabits, seconds)
	if err == nil && slices.ContainsFunc(t.routes, func(r route) bool { return r.offer == renditions }) {
		err = parent.addSubStream(clip)
	}
	if err != nil {
		return o, err
	}
	r, err := parent.newRig("run")
	if err != nil {
		return o, err
	}
	defer r.close()
	feeds, o, err := t.carry(r, tool, clip)
	if err != nil {
		return o, fmt.Errorf("%s: %w", tool, err)
	}
	r.close() // leaves the processor to the decoder
	for _, f := range feeds {
		worst := reception{intact: 100, inTime: 100}
		for _, v := range f.viewers {
			seen, err := f.sightings(r, v, clip)
			if err != nil {
				return o, err
			}
			worst = worst.worse(judge(v.arrived[clip.live[pictureCount(leadIn)-1].id], seen))
		}
		o.worst = append(o.worst, worst)
	}
	if f := feeds[0]; f.call != nil {
		o.met, o.first = f.met, time.Duration(math.MaxInt64)
		for _, at := range f.viewers[0].arrived {
			o.first = min(o.first, at.Sub(f.called))
		}
	}
	return o, nil
}

// carry plays the clip through the tool, and measures the link.
func (t trial) carry(r *rig, tool tool, c *clip) (feeds []*feed, o outcome, err error) {
	var air *wifinet
	if t.wifi != nil {
		air, err = r.wifinet(t.hosts, *t.wifi)
	} else {
		err = r.bridge(t.hosts)
	}
	if err == nil {
		feeds, err = r.connect(tool, t.routes...)
	}
	if err == nil && t.loss > 0 {
		err = r.setLoss(t.loss)
	}
	if err != nil {
		return nil, o, err
	}
	var stories []func(time.Duration) error
	if t.story != nil {
		stories = append(stories, func(length time.Duration) error { return t.story(r, air, length) })
	}
	var sent int64
	meter := cpuMeter{processes: append([]int{feeds[0].sender}, feeds[0].others...)}
	err = r.play(feeds, c, func() (err error) { // the second call leaves the figures for the time between the two
		o.cpu = meter.read()
		if air != nil {
			o.air, err = air.report()
			return err
		}
		before, size := sent, 0
		for _, p := range c.counted() {
			size += p.size
		}
		sent, err = r.sent()
		o.bytes = float64(sent-before) / float64(size)
		return err
	}, stories...)
	return feeds, o, cmp.Or(err, o.air.check())
}
